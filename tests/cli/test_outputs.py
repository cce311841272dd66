"""What a run may replace, and what it leaves when it fails."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

import stoneglmb

TRACK = "track a.npz --config config.yaml"
PIXELS = np.random.default_rng(0).integers(0, 255, (9, 12, 12), np.uint8)


@pytest.fixture(autouse=True)
def files(profiles, folder):
    profiles.save(folder)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_recordings():
    np.savez("b.npz", frames=PIXELS)
    np.save("b.npy", PIXELS)
    savemat("b.mat", {"frames": PIXELS[0]}, format="4")
    np.savetxt("b.csv", PIXELS[0], delimiter=";")
    first, *rest = map(Image.fromarray, PIXELS)
    for name in ("b.tif", "b.gif"):
        first.save(name, save_all=True, append_images=rest)
    os.mkdir("long"), os.mkdir("short")
    for scan, frame in enumerate(PIXELS):
        Image.fromarray(frame).save(f"long/{scan}.png")
        Image.fromarray(frame).save(f"short/{scan % 3}.png")


@pytest.mark.parametrize(
    "line",
    [
        *(f"{TRACK} --out b.{suffix}" for suffix in ("npz", "npy", "mat", "csv", "tif", "gif")),
        f"{TRACK} --save-config b.npz",
        f"{TRACK} --plot b.tif",
        f"{TRACK} --plot long/3.png",
        "track short --out short/1.png",
        "track short --plot short/1.png",
        "demo --plot long/3.png",
    ],
)
def test_no_output_replaces_a_recording(line, command, folder):
    write_recordings()
    before = contents(folder)
    status, (said,) = command(line)
    assert status == 1
    assert "no result may" in said
    assert contents(folder) == before


@pytest.mark.parametrize("columns", [2, 12])
@pytest.mark.parametrize("title", ["Test track 3", "time,track,particle", "track_id,t,x of day 2"])
def test_a_table_is_not_ours_for_a_word_in_its_title(title, columns, command, folder):
    np.savetxt("b.csv", PIXELS[0, :, :columns], delimiter=",", header=title, comments="")
    before = contents(folder)
    assert command(f"{TRACK} --out b.csv")[0] == 1
    assert contents(folder) == before


@pytest.mark.parametrize("layout", ["", "--layout trackpy", "--layout napari"])
def test_each_of_our_own_results_is_replaced(layout, command):
    for seed in range(2):
        line = f"{TRACK} --out out.csv --save-config out.yaml --seed {seed} {layout}"
        assert command(line)[0] == 0


def test_nor_does_one_from_python(profiles, folder):
    result, before = stoneglmb.track("a.npz", config="config.yaml"), contents(folder)
    for write in (result.to_csv, result.save_config, lambda p: stoneglmb.save_checkpoint(None, p)):
        with pytest.raises(ValueError, match=r"a\.npz looks like a recording"):
            write("a.npz")
    with pytest.raises(ValueError, match="not a checkpoint"):
        stoneglmb.track(profiles.arrays, config="config.yaml", checkpoint="a.npz")
    assert contents(folder) == before


def test_earlier_results_are_replaced_even_among_the_frames(command, profiles):
    os.mkdir("f")
    for scan, frame in enumerate(profiles.arrays["frames"][:9]):
        np.save(f"f/{scan}.npy", frame)
    line = "track f --axes range --config config.yaml --out f/1.csv --plot f/1.png --frames *.npy"
    assert command(line)[0] == 0
    first = Path("f/1.csv").read_text()
    assert command(f"{line} --seed 1")[0] == 0
    assert Path("f/1.csv").read_text() != first


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_checkpoint_must_be_a_regular_file(command):
    os.mkfifo("pipe")
    status, (said,) = command(f"{TRACK} --out out.csv --checkpoint pipe")
    assert status == 1
    assert "pipe is not a regular file" in said
    with pytest.raises(ValueError, match="not a regular file"):
        stoneglmb.load_checkpoint(None, "pipe")


@pytest.mark.parametrize("failing", ["out.csv", "out.png", "out.yaml"])
def test_a_full_disk_is_named_and_every_output_stays(failing, command, folder, monkeypatch):
    def copymode(target, draft):
        if target.name == failing:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("shutil.copymode", copymode)
    monkeypatch.setattr("stoneglmb._jobs.to_files._plot", lambda run, path: path.touch())
    for name in ("out.csv", "out.png", "out.yaml"):
        Path(name).write_text("precious")
    before = contents(folder)
    status, lines = command(f"{TRACK} --out out.csv --plot out.png --save-config out.yaml")
    assert (status, lines[-1]) == (1, f"stoneglmb: error: {failing}: no space left on device")
    assert contents(folder) == before


def test_ctrl_c_while_drawing_keeps_the_table(command, folder, monkeypatch):
    def interrupted(run, path):
        path.write_text("half a picture")
        raise KeyboardInterrupt

    monkeypatch.setattr("stoneglmb._jobs.to_files._plot", interrupted)
    assert command(f"{TRACK} --out out.csv --plot out.png")[0] == 130
    assert {path.name for path in folder.iterdir()} == {"a.npz", "config.yaml", "out.csv"}
