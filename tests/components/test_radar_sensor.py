"""A radar's pose, its noise and its dwell, and the sensor managers that steer it."""

import copy
import pickle

import numpy as np
import pytest
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.platform import FixedPlatform, MovingPlatform
from stonesoup.sensor.radar import RadarRotatingBearingRange
from stonesoup.sensormanager import BruteForceSensorManager
from stonesoup.sensormanager.optimise import OptimizeBruteSensorManager
from stonesoup.sensormanager.reward import UncertaintyRewardFunction
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import State

import stoneglmb as sg
from stoneglmb.densities import LMB, Gaussian


def frame_of(radar, truths=(), **options):
    (scan,) = radar.measure(truths, **options)
    return scan.data


def test_default_radars_and_their_copies_do_not_share_noise(scene):
    first, second = sg.RadarSensor(scene.model), sg.RadarSensor(scene.model)
    frames = [frame_of(each).ravel() for each in (copy.deepcopy(first), first, second)]
    # Six standard errors, since the seeds are not fixed.
    assert np.abs(np.corrcoef(frames) - np.eye(3)).max() < 6 / np.sqrt(frames[0].size)


def test_a_seeded_radar_carries_on_from_a_pickle(scene):
    radar = sg.RadarSensor(scene.model, seed=1)
    first = frame_of(radar)
    np.testing.assert_array_equal(frame_of(pickle.loads(pickle.dumps(radar))), frame_of(radar))
    assert not np.array_equal(first, frame_of(radar))


def test_the_models_heading_holds_until_the_sensor_has_its_own(scene):
    model, place = scene.radar(heading=1.0), StateVector([5.0, 0])
    assert sg.RadarSensor(model, position=place).measurement_model.heading == 1
    turned = sg.RadarSensor(model, position=place, orientation=StateVector([0, 0, 2.0]))
    with pytest.warns(UserWarning, match="replaces its model's heading"):
        assert turned.measurement_model.heading == pytest.approx(2)


def test_an_empty_sky_has_the_time_of_the_platform(scene):
    radar = sg.RadarSensor(scene.model)
    start = State([0, 5, 0, 0], scene.start)
    ship = MovingPlatform(start, (0, 2), transition_model=scene.motion, sensors=[radar])
    for second in range(3):
        ship.move(scene.time(second))
        assert radar.measure(set()).pop().timestamp == scene.time(second)


def test_a_raised_radar_measures_slant_range(scene):
    radar = sg.RadarSensor(scene.model)
    FixedPlatform(State([0, 0, 600], scene.start), (0, 1, 2), sensors=[radar])
    frame = frame_of(radar, {GroundTruthState([800, 0, 0, 0], scene.start)}, noise=False)
    assert scene.axes["range"][frame.max(axis=1).argmax()] == 1000


def test_pitch_and_yaw_point_the_beam_as_stone_soup_means_them(scene):
    axes = {**scene.axes, "elevation": np.linspace(-0.1, 0.1, 5)}
    pose = {"position": StateVector([0, 0, 100.0]), "orientation": StateVector([0, 0.5, 2.0])}
    radar = sg.RadarSensor(sg.RadarModel(axes, [10, 0.01, 0.05], snr_db=20), **pose)
    ahead = 1000 * np.array([np.cos(0.5) * np.cos(2), np.cos(0.5) * np.sin(2), np.sin(0.5)])
    truth = GroundTruthState([ahead[0], 0, ahead[1], 0, ahead[2] + 100, 0], scene.start)
    assert frame_of(radar, {truth}, noise=False)[20, 20, 2] == pytest.approx(101)


def test_what_is_detectable_follows_the_dwell(scene):
    radar = sg.RadarSensor(scene.model, dwell_centre=StateVector([np.pi / 2]))
    assert radar.is_detectable(State([0, 0, 1000, 0])) is True
    states = State(StateVectors([[0, 1000, 0], [0, 0, 0], [1000, 0, 1500], [0, 0, 0]]))
    assert radar.is_detectable(states).tolist() == [True, False, False]


def dwells(radar, time):
    (generator,) = radar.actions(time)
    return {round(float(action.target_value), 6): action for action in generator}


def test_an_array_turns_at_once_within_its_limits_and_stays(scene):
    radar = sg.RadarSensor(scene.model, resolution=0.5, dwell_limits=(-0.6, 1.0))
    scene.mast(radar)
    choices = dwells(radar, scene.time(0.001))
    assert list(choices) == [-0.5, 0, 0.5, 1]
    radar.add_actions([choices[1]])
    for second in (0.001, 5):
        radar.act(scene.time(second))
        assert radar.measurement_model.heading == 1


def test_an_antenna_turns_at_its_rate(scene):
    radar = sg.RadarSensor(scene.model, rpm=60 / (2 * np.pi), resolution=0.4)
    scene.mast(radar)
    choices = dwells(radar, scene.time(1))
    assert list(choices) == [-0.8, -0.4, 0, 0.4, 0.8]
    radar.add_actions([choices[-0.8]])
    radar.act(scene.time(1))
    radar.act(scene.time(3))
    assert radar.measurement_model.heading == pytest.approx(1.2, abs=1e-5)


def tracker_of(scene, *targets, birth=()):
    """Each target is its existence, its bearing at 1 km, and its position's variance."""
    tracks = {
        label: (r, Gaussian([1e3 * np.cos(b), 0, 1e3 * np.sin(b), 0], np.diag([v, 1, v, 1])))
        for label, (r, b, v) in enumerate(targets)
    }
    prior = sg.GLMBState.from_density(LMB(tracks), scene.start, particles=4000)
    predictor = sg.GLMBPredictor(scene.motion, survival=1, birth=birth, region=[(-2e3, 2e3)] * 2)
    return sg.GLMBTracker(predictor, sg.GLMBUpdater(), prior=prior)


@pytest.mark.parametrize("manager", [BruteForceSensorManager, OptimizeBruteSensorManager])
@pytest.mark.parametrize(
    ("targets", "best"),
    [([(1, 1.0, 25), (1, -2.0, 200)], -2), ([(0.5, 1.0, 25), (1, -2.0, 200)], 1)],
    ids=["the vaguer", "the doubtful"],
)
def test_a_manager_looks_where_there_is_most_to_learn(scene, manager, targets, best):
    radar = sg.RadarSensor(scene.model)
    scene.mast(radar)
    reward = sg.GLMBRewardFunction(tracker_of(scene, *targets), cutoff=100)
    options = {"n_grid_points": 33} if manager is OptimizeBruteSensorManager else {}
    chooser = manager({radar}, reward_function=reward, **options)
    (choice,) = chooser.choose_actions(set(), scene.time(1))
    radar.add_actions(choice[radar])
    radar.act(scene.time(1))
    assert radar.measurement_model.heading == pytest.approx(best, abs=0.2)


def stock_radar(scene):
    radar = RadarRotatingBearingRange(
        position_mapping=(0, 2),
        noise_covar=np.diag([1e-4, 25]),
        ndim_state=4,
        position=StateVector([0.0, 0]),
        rpm=0,
        fov_angle=1,
        dwell_centre=StateVector([np.pi]),
    )
    radar.timestamp = scene.start
    return radar


def test_the_reward_for_a_sure_target_is_the_kalman_filters_fall_in_variance(scene):
    """The target is on the seam of the bearings, and the radar is one of Stone Soup's."""
    tracker, radar = tracker_of(scene, (1, np.pi, 100)), stock_radar(scene)
    (target,) = tracker.state.targets()
    slope = CartesianToBearingRange(4, (0, 2), radar.noise_covar).jacobian(target).astype(float)
    spread = np.asarray(target.covar)
    fall = spread @ slope.T @ np.linalg.solve(slope @ spread @ slope.T + radar.noise_covar, slope)
    reward = sg.GLMBRewardFunction(tracker, cutoff=100)
    expected = np.trace((fall @ spread)[::2, ::2])
    assert reward({radar: []}, set(), scene.start) == pytest.approx(expected, rel=0.01)
    assert reward({}, set(), scene.start) == 0


def test_stone_soups_own_reward_takes_our_components(scene):
    tracker, radar = tracker_of(scene, (1, np.pi, 100)), stock_radar(scene)
    tracker.update_tracker(scene.time(1), set())
    reward = UncertaintyRewardFunction(tracker.predictor, tracker.updater)
    assert reward({radar: []}, tracker.tracks, scene.time(2)) > 30
    radar.dwell_centre = StateVector([0.0])
    assert reward({radar: []}, tracker.tracks, scene.time(2)) == 0


def test_with_nothing_known_a_manager_searches_each_sector_in_turn(scene):
    sector = scene.axes["bearing"].size * 0.01
    radar = sg.RadarSensor(scene.model, resolution=sector, dwell_limits=(-1, 1), seed=0)
    scene.mast(radar)
    tracker = tracker_of(scene, birth=sg.BirthAnywhere(0.01, 1, initial=0.1))
    manager = BruteForceSensorManager({radar}, reward_function=sg.GLMBRewardFunction(tracker, 50))
    visited = set()
    for time in map(scene.time, range(1, 6)):
        (choice,) = manager.choose_actions(set(), time)
        radar.add_actions(choice[radar])
        radar.act(time)
        tracker.update_tracker(time, radar.measure(set()))
        visited.add(round(radar.measurement_model.heading / sector))
    assert visited == {-2, -1, 0, 1, 2}
