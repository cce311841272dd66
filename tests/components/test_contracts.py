"""What Stone Soup's other components, and Python's own times, expect of ours."""

import datetime
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import ExtendedKalmanPredictor
from stonesoup.sensor.radar import RadarRotatingBearingRange
from stonesoup.sensormanager.reward import ExpectedKLDivergence
from stonesoup.smoother.kalman import KalmanSmoother
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import BernoulliParticleState, GaussianState, State
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

import stoneglmb as sg
from stoneglmb.densities import DeltaGLMB, Density

TARGET = [300.0, 2, 0, 1]


def berlin(month, day):
    """Return times a second apart, in the middle of which the clocks change."""
    change = datetime.datetime(2027, month, day, 1, tzinfo=datetime.timezone.utc)
    times = (change + datetime.timedelta(seconds=k - 5) for k in range(10))
    return [time.astimezone(ZoneInfo("Europe/Berlin")) for time in times]


def means(track):
    return np.hstack([state.mean for state in track])


@pytest.mark.parametrize("day", [(3, 28), (10, 31)])
@pytest.mark.parametrize("in_scans", [False, True])
def test_a_change_of_the_clocks_changes_no_track(points, day, in_scans):
    def tracks(times):
        seen = [{Detection([2.0 * k, k], time)} for k, time in enumerate(times)]
        items = [{sg.Scan(*each)} for each in zip(seen, times, strict=True)] if in_scans else seen
        steps, tracker = list(zip(times, items, strict=True)), points.tracker()
        (track,), smoother = points.run(tracker, steps), sg.GLMBSmoother(tracker)
        return track, smoother.smooth(track), smoother.smooth(track, steps)

    local = berlin(*day)
    assert local[0].utcoffset() != local[-1].utcoffset()
    for ours, plain in zip(tracks(local), tracks([*map(points.time, range(10))]), strict=True):
        np.testing.assert_array_equal(means(ours), means(plain))
        assert ours.timestamp.isoformat() == local[-1].isoformat()
        assert set(sg.to_pandas([ours]).time.diff().dropna().dt.total_seconds()) == {1}


def test_the_predictor_alone_counts_real_seconds(points):
    predictor, times = points.tracker().predictor, berlin(10, 31)
    prior = points.tracker(prior=Track([GaussianState(TARGET, np.eye(4), times[4])])).state
    prior.timestamp = times[4]
    (target,) = predictor.predict(prior, times[5]).targets()
    assert target.mean[0] == pytest.approx(302, abs=0.2)


def test_a_kalman_smoother_finds_the_transition_model_in_a_track(points):
    steps = points.steps([TARGET], 8, np.random.default_rng(0))
    steps[5] = steps[5][0], set()
    (track,) = points.run(tracker := points.tracker(), steps)
    assert isinstance(track[-3], sg.TargetPrediction)
    told = KalmanSmoother(tracker.predictor.transition_model).smooth(track)
    for each in track, pickle.loads(pickle.dumps(track)):
        np.testing.assert_array_equal(means(KalmanSmoother(None).smooth(each)), means(told))


def test_a_kalman_smoother_keeps_its_own_model_for_a_track_with_modes(points):
    tracker = points.tracker()
    steady = tracker.predictor.transition_model
    tracker.predictor.transition_model = sg.MotionModes([steady, linear.KnownTurnRate([1, 1], 0.2)])
    (track,) = points.run(tracker, points.steps([TARGET], 6))
    assert len(KalmanSmoother(steady).smooth(track)) == len(track)


@pytest.fixture
def steering(points):
    """A tracker with one target in the east, and a beam that can turn to any quarter."""
    tracker = points.tracker()
    points.run(tracker, points.steps([TARGET], 5))
    radar = RadarRotatingBearingRange(
        position_mapping=(0, 2),
        noise_covar=np.diag([1e-6, 0.1]),
        ndim_state=4,
        position=StateVector([0, 0]),
        dwell_centre=StateVector([np.pi]),
        rpm=120,
        fov_angle=1.0,
        max_range=320,
        resolution=np.pi / 2,
    )
    radar.timestamp = points.time(4)
    return tracker, radar


def facing_east(radar, time):
    (dwells,) = radar.actions(time)
    return {radar: [dwells.action_from_value(0.0)]}


def test_the_divergence_reward_is_that_of_a_kalman_filter(points, steering):
    tracker, radar = steering
    ours = ExpectedKLDivergence(tracker.predictor, tracker.updater)
    motion = tracker.predictor.transition_model
    theirs = ExpectedKLDivergence(ExtendedKalmanPredictor(motion), ExtendedKalmanUpdater(None))
    look = facing_east(radar, points.time(5)), tracker.tracks, points.time(5)
    assert ours(*look) == theirs(*look) > 0


def test_a_second_look_in_a_branch_is_worth_only_what_it_adds(points, steering):
    (tracker, radar), time = steering, points.time(5)
    reward = sg.GLMBRewardFunction(tracker, cutoff=5)
    first, planned = reward(facing_east(radar, time), tracker.tracks, time)
    assert first == reward(facing_east(radar, time), tracker.tracks, time)
    assert planned == tracker.tracks
    assert 0 < reward(facing_east(radar, time), planned, time) < first / 4


def test_a_tree_search_turns_the_beam_to_the_target(points, steering):
    search = pytest.importorskip("stonesoup.sensormanager.tree_search")
    tracker, radar = steering
    np.random.seed(0)  # noqa: NPY002 - the search draws from these
    manager = search.MonteCarloTreeSearchSensorManager(
        {radar}, reward_function=sg.GLMBRewardFunction(tracker, cutoff=2), niterations=12
    )
    (choice,) = manager.choose_actions(tracker.tracks, points.time(5))
    radar.add_actions(choice[radar])
    radar.act(points.time(5))
    assert np.cos(float(radar.dwell_centre[0, 0])) > 0.99


def test_modes_give_the_log_density_of_many_states_and_of_far_ones():
    parts, second = [linear.RandomWalk(1.0), linear.RandomWalk(4.0)], datetime.timedelta(seconds=1)
    modes, places = sg.MotionModes(parts), np.array([0.0, 1.5, 200.0])
    exact = np.logaddexp(-(places**2) / 2, -(places**2) / 8 - np.log(2)) - np.log(8 * np.pi) / 2
    logs = modes.logpdf(State(StateVectors([places])), State([0.0]), time_interval=second)
    np.testing.assert_allclose(logs, exact)
    assert modes.logpdf(State([1.5]), State([0.0]), time_interval=second) == pytest.approx(exact[1])


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_phd_of_particles_names_its_remedy(scene):
    state = scene.running_tracker().state
    places = np.asarray(state.state_vector).T
    with pytest.warns(UserWarning, match=r"map\(Density.to_gaussian\)"):
        state.groups()[0].phd(places)
    assert (sum(each.map(Density.to_gaussian).phd(places) for each in state.groups()) > 0).all()
    assert type(pickle.loads(pickle.dumps(state.groups()[0]))) is DeltaGLMB


@pytest.mark.parametrize("with_prior", [False, True])
def test_a_bearing_is_followed_through_pi(points, with_prior):
    circle, compass = [(-np.pi, np.pi)], LinearGaussian(2, (0,), np.array([[1e-4]]))
    birth = sg.BirthAnywhere(0.01, 0.05, region=circle)
    known = GaussianState([Bearing(-2.8), -0.04], 1e-4 * np.eye(2), points.start)
    # The state must wrap too if it is to stay in the predictor's region.
    predictor = sg.GLMBPredictor(
        linear.ConstantVelocity(1e-6), birth=birth, region=circle if with_prior else None
    )
    updater = sg.GLMBUpdater(sg.DetectionModel(compass, clutter_density=1e-3))
    tracker = sg.GLMBTracker(predictor, updater, prior=Track([known]) if with_prior else None)
    times = {k: points.time(k) for k in range(1, 18)}
    steps = [(time, {Detection([Bearing(-2.8 - 0.04 * k)], time)}) for k, time in times.items()]
    (track,) = points.run(tracker, steps)
    assert abs(float(Bearing(track.mean[0] + 2.8 + 0.04 * 17))) < 0.02
    assert isinstance(track.state, sg.TargetUpdate)


def test_a_bernoulli_prior_is_no_surer_than_it_says(points):
    cloud = StateVectors(np.random.default_rng(0).normal(size=(4, 50)))
    weights = np.full(50, -np.log(50))
    doubtful = BernoulliParticleState(cloud, log_weight=weights, existence_probability=0.3)
    tracker = points.tracker(prior=Track([doubtful]))
    assert tracker.state.existence() == {(0, 0): pytest.approx(0.3)}


@pytest.mark.parametrize("kind", [int, np.random.RandomState, np.random.default_rng])
def test_a_radar_sensor_draws_from_a_random_state(scene, kind):
    def frame(own, given):
        sensor = sg.RadarSensor(scene.model, seed=own)
        return sensor.measure(scene.truths(0), random_state=kind(given)).pop().data

    assert np.array_equal(frame(0, 5), frame(1, 5))
    assert not np.array_equal(frame(0, 5), frame(0, 6))


def test_a_radar_sensor_adds_the_noise_that_it_is_given(scene):
    sensor, noise = sg.RadarSensor(scene.model), np.random.default_rng(0).random((40, 41))
    quiet, noisy = (sensor.measure(scene.truths(0), each).pop().data for each in (False, noise))
    np.testing.assert_allclose(noisy, quiet + noise)
    with pytest.raises(ValueError, match=r"noise has shape \(41, 40\)"):
        sensor.measure(scene.truths(0), noise.T)


def test_the_updater_tells_the_two_readings_of_a_repeated_hour_apart(points):
    tracker, first = points.tracker(), berlin(10, 31)[0]
    prediction = tracker.predictor.predict(sg.GLMBState(), first)
    with pytest.raises(ValueError, match="but the prediction is for"):
        tracker.updater.update(SingleHypothesis(prediction, sg.Scan([], first.replace(fold=1))))


def test_napari_gets_a_cell_along_each_of_at_least_two_axes():
    def last_row(file_axes, axes, **more):
        model, rng = sg.RadarModel(axes, 1.0, snr_db=18), np.random.default_rng(1)
        frames = [model.simulate([[30.0 - 2 * k, -2]], rng) for k in range(10)]
        sensor = {"kind": "radar", "psf_sigma": 1.0, "snr_db": 18, "noise_power": 1, **more}
        config = {"sensor": sensor, "motion": {"process_noise": 0.01}}
        config["birth"] = {"rate": 0.01, "initial": 1, "velocity_sigma": 2}
        result = sg.track({"frames": frames, "time": np.arange(10.0), **file_axes}, config=config)
        return result.to_pandas(layout="napari").query("t == 9").iloc[0].round().to_dict()

    ranges, speeds = {"range": np.arange(5.0, 40)}, np.arange(-4.0, 5)
    both, head = {**ranges, "doppler": speeds}, {"track_id": 0, "t": 9, "range": 7}
    assert last_row(both, both) == {**head, "doppler": 6}
    bins = {**ranges, "doppler_bin": 2 * speeds}
    in_bins = {"doppler_bin_size": 0.5, "psf_sigma": [1.0, 2.0]}
    assert last_row(bins, both, **in_bins) == {**head, "doppler_bin": 6}
    assert last_row(ranges, ranges) == {**head, "row": 9}
