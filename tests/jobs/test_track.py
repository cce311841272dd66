import os
import pickle
import signal
import time
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track

import stoneglmb
from stoneglmb._config import build, load_config
from stoneglmb._files import read_recording
from stoneglmb._jobs.request import Request
from stoneglmb._jobs.to_files import FileJob, track_to_files
from stoneglmb._learning import complete


def test_it_follows_the_targets(profiles):
    result = stoneglmb.track(profiles.arrays, config=profiles.config)
    assert repr(result) == "Result: 2 tracks of (range, range_rate) in 40 scans"
    for number, track in enumerate(result.tracks):
        rows = result.rows[result.rows["track"] == number]
        errors = np.abs(rows["range"][:, None] - profiles.truth[rows["scan"]])
        assert len(rows) >= 38
        assert errors.mean(axis=0).min() < 0.4
        assert [state.mean[0, 0] for state in track] == list(rows["range"])


def test_rows_are_the_trackers_reports_and_tracks_have_its_gaps_filled(profiles):
    profiles.open_a_gap()
    recording = read_recording(profiles.arrays)
    config, _ = complete(load_config(profiles.config), recording)
    tracker = build(config, recording, seed=3).tracker
    reports, tracks = [], set()
    for scan, step in enumerate(stoneglmb.FrameReader(profiles.arrays)):
        tracks |= tracker.update_tracker(*step)[1]
        reports += [(scan, t.state.existence, t.state.mean[0, 0]) for t in tracker.tracks]
    result = stoneglmb.track(profiles.arrays, config=profiles.config, seed=3)
    assert sorted(result.rows[["scan", "existence", "range"]].tolist()) == sorted(reports)
    assert sum(map(len, result.tracks)) > len(reports)
    ours, theirs = (
        stoneglmb.to_pandas(each).drop(columns="track").sort_values(["time", "range"])
        for each in (result.tracks, tracks)
    )
    np.testing.assert_array_equal(ours.to_numpy(), theirs.to_numpy())


@pytest.mark.parametrize("smoothing", [{"smooth": True}, {"lag": 8}], ids=str)
def test_smoothing_closes_gaps_and_cuts_errors(smoothing, profiles):
    profiles.open_a_gap()
    errors = []
    for options in ({}, smoothing):
        result = stoneglmb.track(profiles.arrays, config=profiles.config, **options)
        rows = result.rows
        errors.append(np.abs(rows["range"][:, None] - profiles.truth[rows["scan"]]).min(1).mean())
    assert repr(result).startswith("Result: 2 smoothed tracks")
    assert [len(track) for track in result.tracks] == [40, 40]
    assert errors[1] < errors[0]


def test_a_row_uses_no_later_scan(profiles):
    whole = stoneglmb.track(profiles.arrays, config=profiles.config).rows
    start = {**profiles.arrays, **{k: profiles.arrays[k][:15] for k in ("frames", "time")}}
    rows = stoneglmb.track(start, config=profiles.config).rows
    np.testing.assert_array_equal(rows, whole[whole["scan"] < 15])


def test_tables_agree_and_keep_the_files_clock(profiles, tmp_path):
    times = profiles.arrays.pop("time") + 1709294400.25
    profiles.config["sensor"]["snr_db"] = [5, 20]
    result = stoneglmb.track(profiles.arrays, config=profiles.config, time=times)
    result = pickle.loads(pickle.dumps(result))
    result.to_csv(tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    names = "scan time track existence range range_rate range_sd range_rate_sd snr_db"
    assert list(table) == names.split()
    pd.testing.assert_frame_equal(table, result.to_pandas(), rtol=1e-4, check_dtype=False)
    assert table["time"].iloc[-1] == times[-1]
    assert result.tracks[0].timestamp.isoformat() == "2024-03-01T12:00:19.750000"
    assert table["snr_db"].iloc[-1] == pytest.approx(12, abs=2)


def test_a_saved_config_repeats_an_untuned_run(profiles, tmp_path):
    result = stoneglmb.track(profiles.arrays, particles=200)
    assert "assumed: noise" in repr(result)
    result.save_config(tmp_path / "a.yaml")
    again = stoneglmb.track(profiles.arrays, config=tmp_path / "a.yaml", particles=200)
    np.testing.assert_array_equal(again.rows, result.rows)


def test_no_targets_give_empty_tables(profiles):
    profiles.arrays["frames"][:] = 1
    result = stoneglmb.track(profiles.arrays, config=profiles.config)
    assert (result.tracks, len(result.to_pandas())) == ([], 0)
    assert list(stoneglmb.to_pandas([])) == ["time", "track", "existence"]


def test_to_pandas_takes_other_trackers_tracks():
    track = Track([GaussianState([1, 2, 3], np.diag([4, 9, 16]), pd.Timestamp(0))], id="a")
    row = stoneglmb.to_pandas([track], state_names=["p", "q", "r"]).iloc[0]
    assert (row["track"], row["q"], row["r_sd"]) == ("a", 2, 4)
    with pytest.raises(ValueError, match="2 names for 3"):
        stoneglmb.to_pandas([track], state_names=["p", "q"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "close", "config": {}}, "not both"),
        ({"seed": None}, "seed must be a whole number"),
        ({"lag": 1.5}, "lag must be a whole number"),
        ({"partcles": 5}, "did you mean 'particles'"),
        ({"checkpoint_every": 5}, "needs --checkpoint"),
    ],
)
def test_bad_arguments(options, message, profiles):
    with pytest.raises(ValueError, match=message):
        stoneglmb.track(profiles.arrays, **options)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize(("stall", "scans"), [(0, 21), (60, 20)], ids=["quick scan", "slow scan"])
def test_ctrl_c_keeps_the_tracks_so_far(stall, scans, profiles, tmp_path, monkeypatch):
    options = {"config": profiles.config, "checkpoint": tmp_path / "run.ckpt"}
    whole = stoneglmb.track(profiles.arrays, config=profiles.config).rows
    update = stoneglmb.GLMBTracker.update_tracker

    def interrupted(self, when, scans):
        step = update(self, when, scans)
        if when.second == 10 and not when.microsecond:
            signal.raise_signal(signal.SIGINT)
            for _ in range(100 * stall):
                time.sleep(0.01)
        return step

    monkeypatch.setattr("stoneglmb._jobs.interrupts._PATIENCE_SECONDS", 0.05 if stall else 60)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        patch.setattr(stoneglmb.GLMBTracker, "update_tracker", interrupted)
        with pytest.warns(UserWarning, match=f"interrupted after {scans} of 40"):
            result = stoneglmb.track(profiles.arrays, **options)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    np.testing.assert_array_equal(result.rows, whole[whole["scan"] < scans])
    np.testing.assert_array_equal(stoneglmb.track(profiles.arrays, **options).rows, whole)


def test_memory_is_flat_on_the_way_to_a_file(make_profiles, tmp_path):
    profiles, held = make_profiles(scans=160), {}

    def measure(done):
        if done == 10:
            tracemalloc.start()
        held[done] = tracemalloc.get_traced_memory()[0] if done in (60, 160) else 0

    job = FileJob(profiles.save(tmp_path), Request(profiles.config), str(tmp_path / "a.csv"))
    track_to_files(job, after_scan=measure)
    tracemalloc.stop()
    # The 200 states of those scans, if kept, would take over 150 kB.
    assert held[160] - held[60] < 60_000
