"""An empty step misses what its own sensor could see at its own time, whenever it is read."""

import pickle

import numpy as np
import pytest
from stonesoup.feeder.multi import MultiDataFeeder
from stonesoup.feeder.time import TimeBufferedFeeder
from stonesoup.models.transition import linear
from stonesoup.platform import FixedPlatform, MovingPlatform
from stonesoup.sensor.radar import RadarBearingRange, RadarRotatingBearingRange
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.types.array import StateVector
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import State

import stoneglmb as sg

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RADAR = {"ndim_state": 4, "position_mapping": (0, 2), "noise_covar": np.diag([1e-4, 1])}
EAST, WEST = [300.0, 0, 10, 1], [-300.0, 0, 10, 1]


@pytest.fixture(autouse=True)
def _same_noise():
    np.random.seed(0)  # noqa: NPY002 - the sensors of Stone Soup 1.6 have no seed


def beam(**options):
    """It faces east at first, and turns by its own width each second."""
    dwell = StateVector([0.0])
    return RadarRotatingBearingRange(**RADAR, rpm=15, fov_angle=1.5, dwell_centre=dwell, **options)


def simulate(points, sensor, lives, scans, platform=None):
    """`lives` holds each target, and the scan in which it is gone."""
    truth = [
        (time, {GroundTruthState(points.moved(each, k), time) for each, end in lives if k < end})
        for k, time in enumerate(map(points.time, range(scans)))
    ]
    platform = platform or FixedPlatform(State([0, 0, 0, 0], points.start), (0, 2))
    platform.add_sensor(sensor)
    return PlatformDetectionSimulator(truth, [platform])


def make(points, detector=None, sensors=(), **options):
    model = sg.DetectionModel(detection_probability=0.999, clutter_density=1e-4, sensors=sensors)
    return points.tracker(model, detector=detector, **options)


def record(tracker, detector):
    """Return the tracks, and copies of the steps."""
    tracks, steps = set(), []
    for time, detections in detector:
        tracks |= tracker.update_tracker(time, detections)[1]
        steps.append((time, set(detections)))
    return tracks, steps


@pytest.mark.parametrize("copied", [False, True])
def test_the_smoother_knows_where_a_beam_pointed(points, copied):
    detector = simulate(points, beam(), [(EAST, 99)], 21)  # the last dwell holds the target
    tracker = make(points, detector)
    tracks, steps = record(tracker, detector)
    tracker = pickle.loads(pickle.dumps(tracker)) if copied else tracker
    assert [len(each) for each in sg.GLMBSmoother(tracker).smooth_all(tracks, steps)] == [21]


@pytest.mark.parametrize("in_scans", [False, True])
def test_the_smoother_knows_a_beam_that_was_turned_by_hand(points, in_scans):
    radar = beam(position=StateVector([0, 0]))

    def steps():
        for k in range(21):
            radar.dwell_centre[0, 0], time = k * np.pi / 2, points.time(k)
            seen = radar.measure({GroundTruthState(points.moved(EAST, k), time)})
            yield time, {sg.Scan(seen, time)} if in_scans else seen

    tracker = make(points, sensors=[radar])
    tracks, kept = record(tracker, steps())
    assert [len(each) for each in sg.GLMBSmoother(tracker).smooth_all(tracks, kept)] == [21]


def test_a_stream_takes_the_sensors_of_its_own_detector(points):
    steps = sg.GLMBSmoother(make(points)).stream(simulate(points, beam(), [(EAST, 99)], 21))
    assert [len(each) for each in set().union(*(tracks for _, tracks in steps))] == [21]


def test_a_feeder_may_read_ahead(points):
    detector = TimeBufferedFeeder(simulate(points, beam(), [(EAST, 17)], 26), buffer_size=2)
    with pytest.warns(UserWarning, match="has turned since"):  # of the steps before it was seen
        tracks, _ = record(tracker := make(points, detector), detector)
    assert len(tracks) == 1
    assert tracks.pop().timestamp == points.time(19)  # the beam finds it gone at 20 s
    assert not tracker.tracks


def test_a_recording_of_a_beam_misses_nothing_and_says_so(points):
    steps = list(simulate(points, radar := beam(), [(EAST, 99)], 21))
    with pytest.warns(UserWarning, match="has turned since.*detection_probability"):
        assert len(points.run(make(points, sensors=[radar]), steps)) == 1


def test_a_recording_takes_a_platform_where_it_was(points):
    """The ship sails out of range of a target that stays, and of the place where one vanished."""
    steady = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0)] * 2)
    ship = MovingPlatform(State([0, 50, 0, 0], points.start), (0, 2), transition_model=steady)
    radar, lives = RadarBearingRange(**RADAR, max_range=400), [([100.0, 0, 80, 0], 5)]
    steps = list(simulate(points, radar, lives, 14, ship))
    (track,) = points.run(make(points, sensors=[ship]), steps)
    assert track.timestamp == points.time(4)


def merged(points, scans=12):
    """The second radar's target vanishes. Its empty steps then come before the first radar's."""
    parts = []
    for target, end in (EAST, 99), (WEST, 6):
        mast = FixedPlatform(State([target[0], 0, -100, 0], points.start), (0, 2))
        radar = RadarBearingRange(**RADAR, max_range=200)
        parts.append(simulate(points, radar, [(target, end)], scans, mast))
    return MultiDataFeeder(parts)


def test_each_merged_reader_misses_only_its_own_targets(points):
    tracker = make(points, detector := merged(points))
    tracks, steps = record(tracker, detector)
    for found in tracks, sg.GLMBSmoother(tracker).smooth_all(tracks, steps):
        ends = {track.state_vector[0] > 0: track.timestamp for track in found}
        assert (len(found), ends) == (2, {True: points.time(11), False: points.time(5)})


def test_an_empty_step_of_an_unknown_reader_misses_nothing_and_says_so(points):
    tracker = make(points, detector := merged(points))
    with pytest.warns(UserWarning, match="which of the merged readers"):
        points.run(tracker, ((time, set(seen)) for time, seen in detector))
    assert len(tracker.tracks) == 2


def test_an_endless_stream_keeps_a_bounded_past(points, monkeypatch):
    monkeypatch.setattr("stoneglmb._components.logbook.FEWEST_TIMES", 4)
    tracker = make(points, detector := simulate(points, beam(), [], 12), history=1)
    record(tracker, detector)
    assert len(tracker._logbook.poses) == 4


def in_shadow(state):
    return np.abs(np.asarray(state.state_vector[2], float) - 20) < 4


@pytest.mark.skipif(not hasattr(RadarBearingRange, "is_visible"), reason="Stone Soup lacks it")
@pytest.mark.parametrize("written_for", ["many states", "one state", "the instance"])
def test_a_sensors_own_is_visible_is_obeyed(points, written_for):
    class Shadowed(RadarBearingRange):
        def is_visible(self, state):
            assert state.timestamp is not None
            return ~in_shadow(state) if written_for == "many states" else not in_shadow(state)

    radar = (RadarBearingRange if written_for == "the instance" else Shadowed)(**RADAR)
    if written_for == "the instance":
        radar.is_visible = lambda state: ~in_shadow(state)
    detector = simulate(points, radar, [([40.0, 0, 8, 1], 99)], 22)
    tracks, steps = record(make(points, detector), detector)
    assert sum(not seen for _, seen in steps) == 7
    assert len(tracks) == 1
