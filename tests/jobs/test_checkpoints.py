import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import stoneglmb
from stoneglmb._config import build, load_config
from stoneglmb._files import read_recording
from stoneglmb._jobs.request import Request
from stoneglmb._jobs.rows import RowLog
from stoneglmb._jobs.run import Run
from stoneglmb._learning import complete

VERSION_1 = Path(__file__).parent / "version_1"


def stop_after(scans, source, request):
    """Run until the given scan, and end as abruptly as a kill."""

    def after_scan(done):
        if done == scans:
            raise KeyboardInterrupt

    with Run(source, request) as run:
        run.advance(after_scan)


@pytest.fixture
def saved(profiles, tmp_path):
    options = {"config": profiles.config, "checkpoint": tmp_path / "run.ckpt"}
    stop_after(17, profiles.arrays, Request(**options, checkpoint_every=5))
    return options


@pytest.mark.parametrize("smoothing", [{}, {"smooth": True}, {"lag": 4}], ids=str)
def test_a_resumed_run_equals_an_unbroken_one(smoothing, profiles, tmp_path):
    profiles.arrays["frames"][:22, 50:] = 1  # one track starts after the checkpoint
    options = {"config": profiles.config, **smoothing}
    whole = stoneglmb.track(profiles.arrays, **options)
    options["checkpoint"] = tmp_path / "run.ckpt"
    stop_after(17, profiles.arrays, Request(**options, checkpoint_every=5))
    with Run(profiles.arrays, Request(**options)) as run:
        assert run.resume() == 15
    for threads in (2, 1):  # the second time, from the checkpoint of the finished run
        resumed = stoneglmb.track(profiles.arrays, **options, threads=threads)
        np.testing.assert_array_equal(resumed.rows, whole.rows)
    assert stoneglmb.to_pandas(resumed.tracks).equals(stoneglmb.to_pandas(whole.tracks))


def test_another_runs_checkpoint_is_refused(saved, profiles):
    with pytest.raises(ValueError, match="made with seed 0, not 1; delete it"):
        stoneglmb.track(profiles.arrays, **saved, seed=1)
    profiles.arrays["frames"][9, 3] += 1
    with pytest.raises(ValueError, match="other data"):
        stoneglmb.track(profiles.arrays, **saved)
    profiles.config["motion"]["survival"] = 0.9
    with pytest.raises(ValueError, match=r"motion\.survival 0\.99, not 0\.9"):
        stoneglmb.track(profiles.arrays, **saved)


def test_a_resumed_run_keeps_the_settings_that_were_found(profiles, tmp_path, monkeypatch):
    del profiles.config["sensor"]["noise_power"], profiles.config["sensor"]["psf_sigma"]
    profiles.arrays["frames"] *= np.geomspace(1, 30, 100)  # so that the noise is a map
    options = {"config": profiles.config, "checkpoint": tmp_path / "run.ckpt"}
    whole = stoneglmb.track(profiles.arrays, config=profiles.config)
    stop_after(17, profiles.arrays, Request(**options, checkpoint_every=5))
    monkeypatch.setattr("stoneglmb._jobs.settling.complete", None)
    resumed = stoneglmb.track(profiles.arrays, **options)
    assert resumed.rows.tobytes() == whole.rows.tobytes()
    assert resumed.assumed == whole.assumed


def rewritten(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w") as archive:
        for each, data in members.items():
            archive.writestr(each, data)


def pickled(path):
    np.save(path.with_suffix(".npy"), np.array([{}], object))
    rewritten(path, "tracker/tracks.npy", lambda _: path.with_suffix(".npy").read_bytes())


def newer(text):
    return json.dumps({**json.loads(text), "version": 2})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-50]), "cut short"),
        (lambda path: path.write_text("notes"), "not a checkpoint"),
        (lambda path: rewritten(path, "header.json", newer), "version 2"),
        (pickled, "pickled objects"),
    ],
)
def test_a_bad_checkpoint_is_refused_and_left_alone(damage, message, saved, profiles):
    damage(saved["checkpoint"])
    before = saved["checkpoint"].read_bytes()
    with pytest.raises(ValueError, match=rf"run\.ckpt: .*{message}"):
        stoneglmb.track(profiles.arrays, **saved)
    assert saved["checkpoint"].read_bytes() == before


def test_a_tracker_of_ones_own(profiles, tmp_path):
    profiles.open_a_gap()
    steps = list(stoneglmb.FrameReader(profiles.arrays))
    config, recording = load_config(profiles.config), read_recording(profiles.arrays)
    config, _ = complete(config, recording)
    unbroken, resumed = (build(config, recording, seed=3).tracker for _ in range(2))
    stoneglmb.save_checkpoint(unbroken, tmp_path / "fresh.ckpt")
    stoneglmb.load_checkpoint(resumed, tmp_path / "fresh.ckpt")
    for step in steps[:21]:
        unbroken.update_tracker(*step)
    assert len(unbroken.tracks) == 1
    stoneglmb.save_checkpoint(unbroken, tmp_path / "a.ckpt")
    stoneglmb.load_checkpoint(resumed, tmp_path / "a.ckpt")
    for tracker in (unbroken, resumed):
        for step in steps[21:]:
            tracker.update_tracker(*step)
    assert stoneglmb.to_pandas(resumed.tracks).equals(stoneglmb.to_pandas(unbroken.tracks))


def test_a_version_1_file_still_resumes(tmp_path):
    """The files were saved by the first release, after 20 of 40 scans. Never regenerate them."""
    folder = shutil.copytree(VERSION_1, tmp_path / "copy")
    options = {"config": folder / "config.yaml", "checkpoint": folder / "run.ckpt"}
    result = stoneglmb.track(folder / "profiles.npz", **options)
    assert "they were found again" in result.assumed[-1]
    rows = result.rows
    then = np.loadtxt(folder / "first_20_scans.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(rows[rows["scan"] < 20].tolist(), then, rtol=1e-4)
    last = rows[rows["scan"] == 39]
    assert list(last["track"]) == [0, 1]
    truth = np.load(folder / "profiles.npz")["truth"][-1]
    np.testing.assert_allclose(sorted(last["range"]), truth, atol=1)


@pytest.mark.parametrize("smoothing", [{}, {"lag": 4}], ids=str)
def test_a_long_run_saves_only_its_new_rows(smoothing, profiles, tmp_path, monkeypatch):
    monkeypatch.setattr("stoneglmb._jobs.resuming._MOST_COPIED_BYTES", 0)
    options = {"config": profiles.config, **smoothing}
    whole = stoneglmb.track(profiles.arrays, **options)
    options["checkpoint"] = path = tmp_path / "run.ckpt"
    firsts, chunks = [], RowLog.chunks
    with monkeypatch.context() as patch:
        patch.setattr(
            RowLog, "chunks", lambda log, first=0: firsts.append(first) or chunks(log, first)
        )
        stop_after(17, profiles.arrays, Request(**options, checkpoint_every=5))
    assert max(firsts) == np.sum(whole.rows["scan"] < 10) or smoothing
    assert not [name for name in zipfile.ZipFile(path).namelist() if name.endswith(".bin")]
    journal = tmp_path / "run.ckpt.filtered"
    rows = journal.read_bytes()
    journal.write_bytes(rows[:-1])
    with pytest.raises(ValueError, match="damaged"):
        stoneglmb.track(profiles.arrays, **options)
    journal.write_bytes(rows + b"half a row, from a save that was killed")
    resumed = stoneglmb.track(profiles.arrays, **options, checkpoint_every=5)
    np.testing.assert_array_equal(resumed.rows, whole.rows)
    assert list(tmp_path.iterdir()) == [path]
