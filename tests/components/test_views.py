"""A stock sensor detects only what it can see."""

import numpy as np
import pytest
from stonesoup.platform import FixedPlatform
from stonesoup.sensor.radar import RadarBearingRange, RadarRotatingBearingRange
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.types.array import StateVector
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import State

import stoneglmb as sg

RADAR = {"ndim_state": 4, "position_mapping": (0, 2), "noise_covar": np.diag([1e-4, 4])}
TARGETS = [[x + 100.0, 1, 50, 0] for x in (-800, 0, 800)]


@pytest.fixture
def masts(points):
    np.random.seed(0)  # noqa: NPY002 - the sensors of Stone Soup 1.6 have no seed
    return [
        FixedPlatform(
            State([x, 0, 0, 0], points.start),
            (0, 2),
            sensors=[RadarBearingRange(**RADAR, max_range=300)],
        )
        for x in (-800, 0, 800)
    ]


def truths(points, targets, scans, *, last_ends=99):
    return [
        (
            points.time(k),
            {
                GroundTruthState(points.moved(each, k), points.time(k))
                for each in (targets if k < last_ends else targets[:-1])
            },
        )
        for k in range(scans)
    ]


def model(**options):
    return sg.DetectionModel(detection_probability=0.999, clutter_density=1e-4, **options)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("way", ["detector", "in turns", "pooled"])
def test_each_radar_misses_only_what_is_in_its_range(points, masts, way):
    truth = truths(points, TARGETS, 9, last_ends=7)
    steps = PlatformDetectionSimulator(truth, masts)
    if way == "detector":
        tracker = points.tracker(model(), detector=steps)
        tracks = set().union(*(current for _, current in tracker))
    else:
        if way == "pooled":
            steps = [(t, {z for m in masts for z in m.sensors[0].measure(now)}) for t, now in truth]
        tracker = points.tracker(model(sensors=masts))
        tracks = points.run(tracker, steps)
    assert len(tracks) == 3
    # The third radar's empty sets have ended its target's track, and no other.
    assert len(tracker.tracks) == 2
    assert points.errors(tracker.tracks, TARGETS[:2]).max() < 5


def test_separate_views_that_are_not_given_are_guessed_with_a_warning(points, masts):
    tracker = points.tracker(model())
    with pytest.warns(UserWarning, match=r"separate views.*sensors="):
        tracks = points.run(tracker, PlatformDetectionSimulator(truths(points, TARGETS, 8), masts))
    assert len(tracks) == len(tracker.tracks) == 3


@pytest.mark.parametrize("given", [True, False])
def test_a_radar_that_looks_away_keeps_its_track(points, masts, given):
    radar = RadarRotatingBearingRange(
        **RADAR,
        position=StateVector([0, 0]),
        rpm=60,
        fov_angle=1.5,
        dwell_centre=StateVector([0.0]),
    )
    tracker = points.tracker(model(sensors=[radar] * given))

    def steps():
        for k, (time, now) in enumerate(truths(points, [TARGETS[1], [-100, 0, 0, 1]], 10)):
            radar.dwell_centre = StateVector([np.pi * (k // 3 % 2)])
            yield time, radar.measure(now)

    if given:
        assert len(points.run(tracker, steps())) == len(tracker.tracks) == 2
    else:
        with pytest.warns(UserWarning, match="a sensor turns.*sensors="):
            points.run(tracker, steps())


def test_a_sensor_with_no_view_is_refused_by_name(points):
    with pytest.raises(TypeError, match="LinearGaussian has no is_detectable"):
        sg.DetectionModel(sensors=[points.xy])
