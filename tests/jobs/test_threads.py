"""A run on several threads."""

import numpy as np
import pytest

import stoneglmb
from stoneglmb._files.recording import Frames
from stoneglmb._jobs.request import Request
from stoneglmb._jobs.run import Run
from stoneglmb._jobs.to_files import FileJob, track_to_files

SCANS, SIDE = 6, 300
CONFIG = {
    "sensor": {
        "kind": "image",
        "dark": False,
        "background": 0,
        "noise_sigma": 1,
        "psf_sigma": 1.2,
        "snr_db": 10,
        "correlation": 1,
        "haze_sigma": "none",
    },
    "motion": {"process_noise": 0.01},
    "birth": {"rate": 5, "initial": 150, "velocity_sigma": 0.3},
}


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    """Enough targets and pixels for every loop to use two threads."""
    rng, states = np.random.default_rng(0), np.zeros((150, 4))
    states[:, ::2] = rng.uniform(5, SIDE - 5, (150, 2))
    model = stoneglmb.ImageModel({"y": range(SIDE), "x": range(SIDE)}, 1.2, snr_db=10)
    path = tmp_path_factory.mktemp("video") / "video.npy"
    np.save(path, np.array([model.simulate(states, rng) for _ in range(SCANS)], np.float32))
    return str(path)


def test_the_table_is_the_same_on_any_number_of_threads(video, tmp_path, monkeypatch):
    monkeypatch.setattr("stoneglmb._jobs.to_files._CSV_SECONDS", 0)
    tables = set()
    for threads in (1, 2, 3):
        out = tmp_path / f"{threads}.csv"
        report = track_to_files(FileJob(video, Request(config=CONFIG, threads=threads), str(out)))
        tables.add(out.read_bytes())
        assert report.scans == SCANS
        assert report.tracks > 130
    assert len(tables) == 1


@pytest.mark.parametrize("threads", [1, 2])
def test_each_frame_is_read_once(threads, video, monkeypatch):
    reads, read = [], Frames.__getitem__
    with Run(video, Request(config=CONFIG, threads=threads)) as run:

        def watched(frames, scan):
            reads.append(scan)
            return read(frames, scan)

        monkeypatch.setattr(Frames, "__getitem__", watched)
        monkeypatch.setattr(run, "_check_the_fit", lambda: None)  # which samples a few again
        run.advance()
    assert reads == list(range(SCANS))


@pytest.mark.parametrize("threads", [1, 2])
def test_an_unreadable_frame_fails_in_its_turn_and_costs_no_other(threads, video, tmp_path):
    frames, cut = np.load(video), tmp_path / "cut.npy"
    np.save(cut, frames)
    request = Request(config=CONFIG, threads=threads, checkpoint=tmp_path / "c", checkpoint_every=1)
    with Run(cut, request) as run:
        with cut.open("r+b") as file:
            file.truncate(cut.stat().st_size - frames[4:].nbytes)
        with pytest.raises(ValueError, match=r"^[^,]*cut\.npy: the file is cut short$"):
            run.advance()
    with Run(video, request) as run:
        assert run.resume() == 4
