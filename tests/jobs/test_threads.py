"""With several threads, a run reads and writes its files during the update."""

import datetime

import numpy as np
import pytest

import stoneglmb
from stoneglmb._files.recording import Frames
from stoneglmb._jobs.request import Request
from stoneglmb._jobs.run import Run
from stoneglmb._jobs.to_files import FileJob, track_to_files
from stoneglmb._kernels.runtime import OPENMP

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
def test_each_frame_is_read_once_and_early_if_there_are_threads(threads, video, monkeypatch):
    reads, read = [], Frames.__getitem__
    with Run(video, Request(config=CONFIG, threads=threads)) as run:

        def watched(frames, scan):
            reads.append((scan, run.tracker.state.belief.scan))
            return read(frames, scan)

        monkeypatch.setattr(Frames, "__getitem__", watched)
        run.advance()
    assert [scan for scan, _ in reads] == list(range(SCANS))
    # On a busy machine the other thread may finish a loop alone, so not every read need be early.
    assert any(tracked == scan - 2 for scan, tracked in reads) == (OPENMP and threads > 1)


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


@pytest.mark.skipif(not OPENMP, reason="one thread does nothing else during an update")
@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_a_failure_during_the_update_leaves_the_tracker_as_it_was(error, video):
    def fail():
        raise error

    def track_on(tracker, scan):
        for seconds in range(20):
            states.append(tracker.state)
            time = scan.timestamp + datetime.timedelta(seconds=seconds)
            tracker.update_tracker(time, {stoneglmb.Scan(scan.data, time)})

    states = []
    with Run(video, Request(config=CONFIG, threads=2)) as run:
        run.tracker.updater._meanwhile = fail
        with pytest.raises(error):
            track_on(run.tracker, run.scan_at(0))
        assert run.tracker.state is states[-1]
