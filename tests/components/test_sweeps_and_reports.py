"""Detections that carry their own times."""

import datetime
import pickle

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from stonesoup.feeder.multi import MultiDataFeeder
from stonesoup.feeder.track import Tracks2GaussianDetectionFeeder
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.linear import KnownTurnRate
from stonesoup.types.array import StateVector
from stonesoup.types.state import State

import stoneglmb as sg

ROW = [[100.0 * i - 300, 0, 200, 1] for i in range(6)]


def radar_at(x, heading=0.0):
    pose = {
        "translation_offset": StateVector([x, 0]),
        "rotation_offset": StateVector([0, 0, heading]),
    }
    return CartesianToBearingRange(4, (0, 2), np.diag([0.003, 1]) ** 2, **pose)


@pytest.mark.parametrize(
    ("offsets", "model_at"),
    [
        (np.arange(6) / 1000, lambda seconds: None),
        (np.arange(6) / 6, lambda seconds: None),
        ([0, 0.01, 0.4, 0.4, 0.7, 0.95], lambda seconds: radar_at(0, 2 * np.pi * seconds)),
        ([0, 0.01, 0.4, 0.5, 0.7, 0.95], lambda seconds: radar_at(20 * seconds)),
    ],
    ids=["a moment", "even", "turning", "moving"],
)
@pytest.mark.filterwarnings("ignore:a sensor turns")
def test_a_sweep_does_not_miss_its_own_targets(points, offsets, model_at):
    def sweep(k):
        times = k + np.array(offsets)
        return {points.detect(x, t, model_at(t)) for x, t in zip(ROW, times, strict=True)}

    tracker = points.tracker(initial=6)
    tracks = points.run(tracker, [(points.time(k + 1), sweep(k)) for k in range(5)])
    assert tracks == tracker.tracks
    assert len(tracks) == 6
    assert points.errors(tracks, ROW).max() < 1.5


def test_a_detection_is_weighed_at_its_own_time(points):
    """Moved back by t, the position is x - t v, and white acceleration adds q t³ / 3."""
    tracker, lags = points.tracker(noise=3), [0, 0.5, 0.8, 1, 1.5, 2]
    targets = [[100.0 * i, 30, 0, -20] for i in range(6)]
    detections = [points.detect(x, 2 - lag) for x, lag in zip(targets, lags, strict=True)]
    (scan,) = next(tracker._in_order([(points.time(2), sg.Scan(detections, points.time(2)))])).scans
    states = np.array([points.moved(each, 2) for each in targets]) + np.array([1, 0, 0.5, 1])
    expected = [
        0.1 + 0.9e7 * multivariate_normal.pdf([1, 0.5 - lag], cov=(1 + lag**3) * np.eye(2))
        for lag in lags
    ]
    found = tracker.updater.measurement_model.log_ratio(scan.data, states[:, None])
    assert found == pytest.approx(np.log(expected), abs=1e-3)


@pytest.mark.parametrize("sweep", [None, False])
def test_several_scans_in_a_step_are_not_taken_for_a_sweep(points, sweep):
    steps = points.steps(ROW[:2], 9)
    pooled = [(steps[k + 2][0], set().union(*(z for _, z in steps[k : k + 3]))) for k in (0, 3, 6)]
    tracker = points.tracker(sg.DetectionModel(points.xy, clutter_density=1e-7, sweep=sweep))
    tracks = points.run(tracker, pooled)
    assert len(tracks) == 2
    if sweep is False:
        assert points.histories(tracks) == points.histories(points.run(points.tracker(), steps))


def reports(points, targets, interval, seconds):
    rng = np.random.default_rng(0)
    made = [
        points.detect(target, time, name=name)
        for name, target in enumerate(targets)
        for time in np.arange(rng.uniform(0, interval), seconds, interval)
    ]
    return [(each.timestamp, {each}) for each in sorted(made, key=lambda each: each.timestamp)]


def test_reports_that_arrive_when_they_do(points, tmp_path):
    model = sg.DetectionModel(points.xy, clutter_density=1e-9, report_interval=3)
    tracker, steps = points.tracker(model, initial=6), reports(points, ROW, 3, 15)
    points.run(tracker, steps[:20])
    sg.save_checkpoint(tracker, tmp_path / "saved")
    copies = [pickle.loads(pickle.dumps(tracker)), points.tracker(model, initial=6)]
    sg.load_checkpoint(copies[1], tmp_path / "saved")
    tracks = points.run(tracker, steps[20:])
    assert sorted(track.metadata["name"] for track in tracks) == list(range(6))
    assert points.errors(tracks, ROW).max() < 2
    for copied in copies:
        points.run(copied, steps[20:])
        assert copied.state.existence() == tracker.state.existence()


def test_silence_counts_by_its_length(points):
    """The odds of existence fall by exp(-0.9 t / interval), however the time is cut up."""
    model = sg.DetectionModel(points.xy, report_interval=datetime.timedelta(seconds=4))
    for times in ([10], [4.5, 5, 8, 10]):
        tracker = points.tracker(model)
        tracker.predictor.survival = 1
        points.run(tracker, points.steps(ROW[:1], 2))
        label, before = max(tracker.state.existence().items(), key=lambda each: each[1])
        points.run(tracker, [(points.time(time), set()) for time in times])
        after = tracker.state.existence()[label]
        assert after / (1 - after) == pytest.approx(
            before / (1 - before) * np.exp(-0.9 * 9 / 4), 0.02
        )


def test_reports_taken_for_scans_give_a_warning(points):
    with pytest.warns(UserWarning, match="report_interval"):
        points.run(points.tracker(), reports(points, ROW, 3, 18))


@pytest.mark.parametrize("pooled", [False, True])
def test_two_trackers_tracks_are_fused(points, pooled):
    def local(seed):
        steps = points.steps(ROW[:2], 8, np.random.default_rng(seed))
        return Tracks2GaussianDetectionFeeder(points.tracker(detector=steps, seed=seed))

    steps = list(MultiDataFeeder([local(1), local(2)]))
    if pooled:
        steps = [(a[0], a[1] | b[1]) for a, b in zip(steps[::2], steps[1::2], strict=True)]
    tracks = points.run(points.tracker(sg.DetectionModel(clutter_density=1e-9)), steps)
    assert len(tracks) == 2
    assert points.errors(tracks, ROW[:2]).max() < 3


def test_a_state_goes_back_by_its_own_mode(points):
    turns = [KnownTurnRate(np.zeros(2), rate) for rate in (0.5, -0.5, 1e-9)]
    tracker = points.tracker()
    tracker.predictor.transition_model = sg.MotionModes(turns)
    end = np.array([0.0, 40, 0, 0])
    start = turns[0].function(State(end), time_interval=datetime.timedelta(seconds=-2))
    others = [points.detect([500, 0, 500, 0], seconds) for seconds in (0.5, 1, 2)]
    scan = sg.Scan([points.detect(np.ravel(start), 0), *others], points.time(2))
    (scan,) = next(tracker._in_order([(scan.timestamp, scan)])).scans
    observation = tracker.updater.measurement_model._observe(scan.data, 4)
    observation.locate({"mode": 4})
    states = np.array([[[*end, mode] for mode in range(3)]])
    expected = np.log([0.1 + 0.9e7 / (2 * np.pi), 0.1, 0.1])
    assert observation.evaluator.conditional(states)[0] == pytest.approx(expected, abs=1e-3)
