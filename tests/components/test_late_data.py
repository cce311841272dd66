"""Data within the stated delay give the tracks of ordered data, exactly."""

import copy
import datetime

import numpy as np
import pytest
from stonesoup.types.detection import Detection

import stoneglmb as sg

TARGETS = [[0.0, 1, 0, 0], [50, -1, 30, 1]]


def cluttered(points, scans):
    rng = np.random.default_rng(0)
    steps = points.steps(TARGETS, scans, rng)
    for k, (time, detections) in enumerate(steps):
        detections.add(Detection(rng.uniform(-1000, 1000, 2), time))
        if k >= 4:
            detections.add(points.detect([-200, 0, 0, 0], k, rng=rng, scan=k))
    return steps


@pytest.mark.parametrize("history", [None, 3])
def test_steps_out_of_order(points, history):
    steps, model = cluttered(points, 10), sg.DetectionModel(points.xy, clutter_density=3e-6)
    expected = points.run(points.tracker(model, history=history), steps)
    tracker = points.tracker(model, history=history, max_delay=3)
    tracks = points.run(tracker, [steps[k] for k in (1, 2, 0, 3, 5, 6, 7, 4, 9, 8)])
    assert len(tracks) == 3
    assert points.histories(tracks) == points.histories(expected)
    assert len(tracker._stops) == 4


@pytest.mark.parametrize("options", [{}, {"report_interval": 1}])
def test_single_detections_that_are_late_join_their_scans(points, options):
    model = sg.DetectionModel(points.xy, clutter_density=3e-6, **options)
    steps, rng = cluttered(points, 8), np.random.default_rng(1)
    arrived = [(time, set()) for time, _ in steps]
    for k, (_, detections) in enumerate(steps):
        for detection in sorted(detections, key=lambda each: each.state_vector[0, 0]):
            arrived[min(k + (2 if k == 3 else rng.integers(3)), 7)][1].add(detection)
    tracker = points.tracker(model, max_delay=datetime.timedelta(seconds=2))
    tracks = points.run(tracker, arrived[:5])
    copied = copy.deepcopy(tracker)
    tracks |= points.run(tracker, arrived[5:])
    expected = points.histories(points.run(points.tracker(model), steps))
    assert points.histories(tracks) == expected
    points.run(copied, arrived[5:])
    assert points.histories(copied.tracks) == expected


def test_frames_out_of_order_are_tracked_and_smoothed(scene, points):
    steps = scene.steps(0, 6)
    shuffled = [steps[k] for k in (0, 2, 1, 3, 5, 4)]
    for run in (scene.run, lambda tracker: scene.run(sg.GLMBSmoother(tracker).stream())):
        tracks = run(scene.tracker(shuffled, max_delay=1))
        assert len(tracks) == 2
        assert points.histories(tracks) == points.histories(run(scene.tracker(steps)))


def test_later_data_are_dropped_with_a_warning(points):
    steps, tracker = points.steps(TARGETS, 6), points.tracker(max_delay=1.5)
    expected = points.histories(points.run(tracker, steps[:3] + steps[4:]))
    with pytest.warns(UserWarning, match="dropped.*max_delay=1.5"):
        assert points.histories(tracker.update_tracker(*steps[3])[1]) == expected


def test_with_no_stated_delay_only_empty_steps_can_be_overtaken(points):
    tracker = points.tracker()
    steps = [(points.time(k + 1.5), z) for k, (_, z) in enumerate(points.steps(TARGETS, 7))]
    steps[3] = (steps[3][0], set())
    assert len(points.run(tracker, steps)) == len(tracker.tracks) == 2
    with pytest.raises(ValueError, match=r"time order.*max_delay"):
        tracker.update_tracker(*steps[4])
