"""The tracker inside Stone Soup's simulators and feeders."""

import datetime

import numpy as np
import pytest
from stonesoup.feeder.filter import BoundingBoxReducer
from stonesoup.feeder.multi import MultiDataFeeder
from stonesoup.feeder.time import TimeBufferedFeeder, TimeSyncFeeder
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
    RandomWalk,
)
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.platform import FixedPlatform, MovingPlatform
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.simulator.simple import SingleTargetGroundTruthSimulator
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.sensordata import SensorData
from stonesoup.types.state import GaussianState, State

import stoneglmb as sg

CELL = 10  # m
STRAIGHT = CombinedLinearGaussianTransitionModel([ConstantVelocity(0)] * 2)


def vehicle(scene, state, *sensors):
    return MovingPlatform(
        State(state, scene.start),
        position_mapping=(0, 2),
        transition_model=STRAIGHT,
        sensors=list(sensors),
    )


def test_fixed_platform(scene, finished):
    tracks, paths = finished
    assert len(tracks) == 2
    assert scene.misses(tracks, paths).max() < CELL
    for track in tracks:
        assert {"{}-{}".format(*state.label) for state in track} == {track.id}
        assert isinstance(track.state, GaussianState)
        assert track.existence > 0.99


def test_moving_platform_turns_with_its_velocity(scene):
    """It flies north from 1 km south of the targets, so only a turned radar sees them."""
    scene.axes["doppler"] = np.arange(-4.0, 16)
    radar = sg.RadarSensor(sg.RadarModel(scene.axes, [10, 0.01, 1], snr_db=13), seed=0)
    simulator = scene.simulator(vehicle(scene, [1000.0, 0, -1050, 6], radar), steps=15)
    tracks = scene.run(scene.tracker(simulator))
    assert radar.measurement_model.heading == pytest.approx(np.pi / 2)
    assert len(tracks) == 2
    assert scene.misses(tracks, simulator.groundtruth.groundtruth_paths).max() < CELL


def test_each_scan_keeps_the_pose_of_its_own_time(scene):
    platform = vehicle(scene, [0.0, 5, 0, 0], sg.RadarSensor(scene.model))
    scans = [scan for _, (scan,) in scene.simulator(platform, steps=3)]
    assert [scan.timestamp for scan in scans] == [scene.time(second) for second in range(3)]
    assert [scan.measurement_model.position[0] for scan in scans] == [0, 5, 10]
    assert all(isinstance(scan, SensorData) and scan.metadata == {} for scan in scans)


def test_two_sensors_give_one_state_for_each_time(scene):
    mast = scene.mast(*(sg.RadarSensor(scene.model, seed=seed) for seed in (1, 2)))
    tracks = scene.run(scene.tracker(scene.simulator(mast, steps=10)))
    assert len(tracks) == 2
    for track in tracks:
        times = [state.timestamp for state in track]
        assert times == [scene.time(second) for second in range(10 - len(times), 10)]


@pytest.mark.parametrize("options", [{}, {"amplitude_index": 4}])
def test_another_platform_is_a_target_with_no_amplitude(scene, options):
    radar = sg.RadarSensor(scene.radar(**options), snr_db=20)
    scene.mast(radar)
    others = {
        vehicle(scene, [900.0, 1, 0, 0]),
        FixedPlatform(State([1100.0, 0], scene.start), position_mapping=(0, 1)),
    }
    (scan,) = radar.measure(others, noise=False)
    assert scan.data[[10, 30], 20] == pytest.approx(101)


def test_sensor_with_no_platform_takes_its_time_from_the_truth(scene):
    radar = sg.RadarSensor(scene.model)
    (scan,) = radar.measure(scene.truths(3), noise=False)
    assert scan.timestamp == scene.time(3)
    np.testing.assert_allclose(scan.data, scene.model.expected(scene.states(3)))


def test_sensor_with_a_pose_of_its_own(scene):
    """From (1000, -1000), facing north, (1000, 0) is in the middle of the frame."""
    pose = {"position": StateVector([1000.0, -1000]), "orientation": StateVector([0, 0, np.pi / 2])}
    truth = GroundTruthState([1000, 0, 0, 0], scene.start)
    (scan,) = sg.RadarSensor(scene.model, **pose).measure({truth}, noise=False)
    assert scan.timestamp == scene.start
    assert scan.data[20, 20] == pytest.approx(1 + 10**1.3)


def test_a_scan_with_no_time_takes_its_steps(scene):
    tracker = scene.running_tracker(6)
    (scan,) = sg.RadarSensor(scene.model).measure(set())
    tracker.update_tracker(scene.time(7), {scan, scene.scan(6)})
    assert tracker.state.timestamp == scene.time(7)


def test_sensor_with_no_truth_gives_noise(scene):
    (scan,) = sg.RadarSensor(scene.model, seed=0).measure(set(), timestamp=scene.start)
    assert scan.timestamp == scene.start
    assert scan.data.mean() == pytest.approx(1, abs=4 / np.sqrt(scan.data.size))


def test_scan_outlives_the_truth_set_and_ignores_its_order(scene):
    truths = list(scene.truths(0))
    (first,) = sg.RadarSensor(scene.model, seed=3).measure(truths)
    (second,) = sg.RadarSensor(scene.model, seed=3).measure(truths[::-1])
    truths.clear()  # as the simulators do to theirs
    np.testing.assert_array_equal(first.data, second.data)


def test_bounding_box_does_not_silently_drop_scans(scene):
    assert not isinstance(scene.scan(0), Detection)
    with pytest.raises(AttributeError, match="state_vector"):
        next(iter(BoundingBoxReducer(scene.steps(0, 1), [[0, 1]], (0,))))


def test_time_sync_feeder_merges_scans_but_each_keeps_its_time(scene):
    merged = TimeSyncFeeder(scene.steps(0, 9), time_window=datetime.timedelta(seconds=3))
    assert max(len(scans) for _, scans in merged) > 1
    tracker = scene.tracker(merged)
    tracks = scene.run(tracker)
    plain = scene.running_tracker(9)
    assert scene.outcome(tracker.state) == scene.outcome(plain.state)
    assert sorted(map(len, tracks)) == sorted(map(len, plain.tracks))


def test_feeders_put_scans_in_order(scene):
    steps, expected = scene.steps(0, 6), scene.outcome(scene.running_tracker(6).state)
    for feeder in (
        TimeBufferedFeeder([steps[index] for index in (0, 2, 1, 3, 5, 4)]),
        MultiDataFeeder([steps[::2], steps[1::2]]),
    ):
        tracker = scene.tracker(feeder)
        scene.run(tracker)
        assert scene.outcome(tracker.state) == expected


def test_nonlinear_motion_finds_the_turn_rate(scene):
    turn = ConstantTurn(np.array([0.01, 0.01]), 1e-6, seed=0)
    start = State([1000.0, 10, -100, 0, 0.1], scene.start)
    truth = SingleTargetGroundTruthSimulator(turn, start, number_steps=30)
    site = GaussianState([1000, 10, -100, 0, 0], np.diag([5, 1, 5, 1, 0.1]) ** 2)
    predictor = scene.predictor(turn, birth=sg.LMBBirth([site], 0.01), particles=2000)
    (track,) = scene.run(
        scene.tracker(PlatformDetectionSimulator(truth, [scene.mast()]), predictor)
    )
    assert scene.misses([track], truth.groundtruth_paths).max() < CELL
    assert track.state_vector[4, 0] == pytest.approx(0.1, abs=0.02)


def test_singular_process_noise_on_a_constant_amplitude(scene):
    scene.model = scene.radar(amplitude_index=4)
    scene.targets = np.array([[1000.0, 0, 0, 0]])
    motion = CombinedLinearGaussianTransitionModel([*scene.motion.model_list, RandomWalk(0)])
    site = GaussianState([1000, 0, 0, 0, 5], np.diag([25.0, 1, 25, 1, 0]))
    tracker = scene.tracker(predictor=scene.predictor(motion, birth=sg.LMBBirth([site], 0.01)))
    for second in range(8):
        frame = scene.model.simulate([[1000, 0, 0, 0, 5]], seed=second)
        _, tracks = tracker.update_tracker(
            scene.time(second), {sg.Scan(frame, scene.time(second), scene.model)}
        )
    (track,) = tracks
    assert scene.misses(tracks, scene.targets).max() < CELL
    assert track.state_vector[4, 0] == pytest.approx(5, abs=1e-3)
