import re
import sys
from pathlib import Path

import numpy as np
import pytest

import stoneglmb
from stoneglmb._cli import flags, main, track
from stoneglmb._cli.main import _parser
from stoneglmb._config import PRESETS
from stoneglmb._files import OPTION_NAMES
from stoneglmb._kernels import runtime

TRACK = "track a.npz --config config.yaml --out out.csv"


@pytest.fixture(autouse=True)
def files(profiles, folder):
    profiles.save(folder)


def test_it_writes_what_the_one_call_does(command, make_profiles, folder):
    status, lines = command(TRACK)
    assert status == 0
    assert re.fullmatch(r"2 tracks in 40 scans, [\d.]+ ms a scan; wrote out.csv", lines[-1])
    make_profiles(amplitude=1.8).save(folder)  # only faint targets have particles
    assert command(f"{TRACK} --seed 4 --particles 300 --threads 2")[0] == 0
    stoneglmb.track("a.npz", config="config.yaml", seed=4, particles=300).to_csv("call.csv")
    assert Path("out.csv").read_bytes() == Path("call.csv").read_bytes()
    for changed in ("--seed 4", "--particles 300"):
        assert command(f"{TRACK} {changed} --quiet") == (0, [])
        assert Path("out.csv").read_bytes() != Path("call.csv").read_bytes()


def test_with_no_config_it_says_and_saves_what_it_assumed(command, profiles):
    np.save("bare.npy", 10 * np.log10(profiles.arrays["frames"].T))
    flags = "--axes range=0:1 --time-axis -1 --interval 0.5 --units dB"
    status, lines = command(f"track bare.npy {flags} --out first.csv --save-config saved.yaml")
    assert status == 0
    assert 2 < sum(line.startswith("assumed: ") for line in lines) < 9
    assert command("track bare.npy --config saved.yaml --out second.csv")[0] == 0
    assert Path("first.csv").read_text() == Path("second.csv").read_text()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "give a command"),
        ("track a.npz", 2, "give --out"),
        (f"{TRACK} --smoth", 2, "did you mean --smooth?"),
        (f"{TRACK} --preset close", 2, "not allowed with"),
        (f"{TRACK} --particles 0", 2, "whole number from 1"),
        (f"{TRACK} --particles 100000000000", 1, "particles"),
        (f"{TRACK} --interval nan", 1, "interval"),
        (f"{TRACK} --plot a.doc", 1, "--plot needs"),
        (f"{TRACK} --plot nowhere/a.png", 1, "there is no folder nowhere"),
        (f"{TRACK} --save-config config.yaml", 1, "is an input"),
        (f"{TRACK} --checkpoint out.csv", 1, "two results"),
        ("track a.npz --out a.npz", 1, "is an input"),
        ("track b.npz --out out.csv", 1, "b.npz: no such file"),
        ("track config.yaml --out out.csv", 1, "is none of"),
        ("track a.npz --config a.npz --out out.csv", 1, "a.npz"),
        ("track a.npz a.npz --out out.csv", 1, "need a folder"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(line, status, message, command, folder):
    Path("out.csv").write_text("precious")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    outcome, (said,) = command(line)
    assert outcome == status
    assert said.startswith("stoneglmb: error: ")
    assert message in said
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_failure_midway_leaves_the_output_alone(command, monkeypatch, folder):
    update = stoneglmb.GLMBTracker.update_tracker

    def failing(self, time, scans):
        if time.second == 10:
            raise ValueError("a bad\nframe \x1b[2J")
        return update(self, time, scans)

    monkeypatch.setattr(stoneglmb.GLMBTracker, "update_tracker", failing)
    Path("out.csv").write_text("precious")
    status, lines = command(TRACK)
    assert (status, lines[-1]) == (1, r"stoneglmb: error: a.npz, scan 20: a bad frame \x1b[2J")
    assert Path("out.csv").read_text() == "precious"
    assert len(list(folder.iterdir())) == 3


def test_awkward_frames_give_one_plain_warning_and_finite_tracks(command, profiles, folder):
    frames = profiles.arrays["frames"]
    frames[5:9, 3], frames[12], frames[20], frames[30, 90] = np.inf, np.nan, 0, -np.inf
    profiles.save(folder)
    warning = "stoneglmb: warning: a.npz: infinite cells are read as missing"
    assert command(f"{TRACK} --quiet") == (0, [warning])
    table = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert np.isfinite(table).all()
    assert np.sum(table[:, 0] == 12) == np.sum(table[:, 0] == 39) == 2


@pytest.mark.parametrize(
    ("flag", "kept", "last_scan"),
    [("--smooth", "2 unsmoothed tracks", 19), ("--lag 5", "2 tracks", 14)],
)
def test_an_interrupt_while_smoothing_says_what_it_kept(
    flag, kept, last_scan, command, monkeypatch
):
    update = stoneglmb.GLMBTracker.update_tracker

    def interrupted(self, time, scans):
        if time.second == 10:
            raise KeyboardInterrupt
        return update(self, time, scans)

    monkeypatch.setattr(stoneglmb.GLMBTracker, "update_tracker", interrupted)
    status, lines = command(f"{TRACK} {flag}")
    assert status == 130
    assert f"; {kept} so far in out.csv" in lines[-1]
    assert last_scan <= np.loadtxt("out.csv", delimiter=",", skiprows=1)[-1, 0] <= 19


def test_plot(command):
    assert command(f"{TRACK} --plot tracks.png")[0] == 0
    assert Path("tracks.png").read_bytes().startswith(b"\x89PNG")


def test_the_bar_shows_only_on_a_terminal(capsys, monkeypatch):
    main(TRACK.split())
    assert "\r" not in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(TRACK.split())
    assert re.search(r"\r\[#*\.*\] \d+/40 scans", capsys.readouterr().err)


def test_the_learning_has_a_bar_of_its_own(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(["track", "a.npz", "--save-config", "found.yaml"])
    assert re.search(r"\r\[#*\.*\] learning the settings, \d+ %", capsys.readouterr().err)


def test_version_names_the_vector_instructions(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert runtime.variant() in capsys.readouterr().out


def test_the_flags_keep_up_with_the_library(command):
    assert tuple(flags._FILE_OPTIONS) == OPTION_NAMES
    assert set(OPTION_NAMES) < set(stoneglmb.FrameReader.properties)
    _, (said,) = command("track a.npz --out out.csv --preset other")
    assert all(name in said for name in PRESETS)


def test_several_files_go_to_a_folder_and_one_bad_file_stops_no_other(
    command, make_profiles, folder
):
    make_profiles(seed=1).save(folder, "b")
    Path("c.npz").write_bytes(Path("a.npz").read_bytes()[:999])
    for jobs in (1, 2):
        line = f"track a.npz c.npz b.npz --config config.yaml --out by{jobs} --jobs {jobs} --quiet"
        status, lines = command(line)
        assert status == 1
        assert lines[0].startswith("stoneglmb: error: c.npz: ")
        assert lines[1:] == ["stoneglmb: 1 of 3 files failed"]
    command(TRACK)
    assert Path("by2/a.csv").read_text() == Path("out.csv").read_text()
    assert (
        Path("by2/b.csv").read_text()
        == Path("by1/b.csv").read_text()
        != Path("out.csv").read_text()
    )


def test_a_recording_with_no_data_is_warned_of(command, profiles, folder):
    profiles.arrays["frames"][:] = np.nan
    profiles.save(folder)
    _, lines = command(f"{TRACK} --quiet")
    assert lines[0] == "stoneglmb: warning: no cell of a.npz holds data: all are missing"


def test_every_example_in_the_help_is_understood():
    lines = re.findall(r"stoneglmb (track .*)", track.EXAMPLES.replace("\\\n", ""))
    assert len(lines) > 4
    assert all(_parser().parse_args(line.split()).files for line in lines)
