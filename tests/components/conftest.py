import datetime

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.platform import FixedPlatform
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.simulator.simple import MultiTargetGroundTruthSimulator
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import GaussianState, State

import stoneglmb as sg


class Scene:
    """Two 13 dB targets in front of a radar whose cells are about 10 m square."""

    start = datetime.datetime(2026, 1, 1)
    targets = np.array([[950.0, 3, -60, 2], [1060, -2, 70, -1]])

    def __init__(self):
        self.axes = {"range": np.arange(800.0, 1200, 10), "bearing": np.linspace(-0.2, 0.2, 41)}
        self.model = self.radar()
        self.motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.2)] * 2, seed=1)

    def radar(self, **options):
        return sg.RadarModel(self.axes, [10, 0.01], **{"snr_db": 13, **options})

    def time(self, seconds):
        return self.start + datetime.timedelta(seconds=seconds)

    def states(self, seconds):
        moved = self.targets.copy()
        moved[:, ::2] += seconds * moved[:, 1::2]
        return moved

    def truths(self, seconds):
        return {GroundTruthState(each, self.time(seconds)) for each in self.states(seconds)}

    def scan(self, seconds, seed=0):
        rng = np.random.default_rng([seed, round(100 * seconds)])
        frame = self.model.simulate(self.states(seconds), rng, snr_db=np.mean(self.model.snr_db))
        return sg.Scan(frame, self.time(seconds), self.model)

    def steps(self, first, last):
        return [(self.time(second), {self.scan(second)}) for second in range(first, last)]

    def sites(self):
        return [GaussianState(each, np.diag([100.0, 4, 100, 4])) for each in self.targets]

    def predictor(self, motion=None, **options):
        options = {"birth": sg.BirthAnywhere(0.01, 4, initial=2), **options}
        return sg.GLMBPredictor(motion or self.motion, **options)

    def tracker(self, detector=None, predictor=None, **options):
        return sg.GLMBTracker(predictor or self.predictor(), sg.GLMBUpdater(), detector, **options)

    def running_tracker(self, scans=6, **options):
        tracker = self.tracker(**options)
        for step in self.steps(0, scans):
            tracker.update_tracker(*step)
        assert len(tracker.tracks) == 2
        return tracker

    def truth_simulator(self, steps=20):
        return MultiTargetGroundTruthSimulator(
            self.motion,
            GaussianState(np.zeros(4), np.eye(4), self.start),
            number_steps=steps,
            birth_rate=0,
            death_probability=0,
            preexisting_states=[StateVector(each) for each in self.targets],
            seed=0,
        )

    def mast(self, *sensors):
        sensors = list(sensors) or [sg.RadarSensor(self.model, seed=0)]
        return FixedPlatform(
            State(np.zeros(4), self.start), position_mapping=(0, 2), sensors=sensors
        )

    def simulator(self, *platforms, steps=20):
        return PlatformDetectionSimulator(self.truth_simulator(steps), platforms or [self.mast()])

    @staticmethod
    def run(tracker):
        """Return every track that is ever reported."""
        return set().union(*(tracks for _, tracks in tracker))

    @staticmethod
    def misses(tracks, states):
        """Return the distance from each true state to the end of the nearest track."""
        ends = np.array([np.ravel(track.state_vector)[[0, 2]] for track in tracks], float)
        places = np.array([np.ravel(getattr(s, "state_vector", s))[[0, 2]] for s in states], float)
        return np.linalg.norm(places[:, None] - ends, axis=2).min(axis=1)

    @staticmethod
    def outcome(state):
        """Return all that a GLMBState says of its labels, to compare exactly."""
        return [
            (each.label, each.timestamp, each.existence, each.mean.tolist(), each.covar.tolist())
            for each in state.targets(above=0)
        ]


@pytest.fixture
def scene():
    return Scene()


@pytest.fixture(scope="module")
def finished():
    """Tracks and true paths of a run in Stone Soup's simulators."""
    scene = Scene()
    simulator = scene.simulator()
    tracks = scene.run(scene.tracker(simulator))
    return tracks, set(simulator.groundtruth.groundtruth_paths)


class Points:
    """Targets [x, vx, y, vy] on straight lines, and trackers for their detections."""

    start = Scene.start
    time = Scene.time
    xy = LinearGaussian(4, (0, 2), np.eye(2))

    def tracker(self, model=None, *, reach=1000, speed=2, noise=0.01, initial=2, **options):
        motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2)
        birth = sg.BirthAnywhere(0.01, speed, initial=initial, region=[(-reach, reach)] * 2)
        predictor = sg.GLMBPredictor(motion, birth=birth, particles=300)
        model = model or sg.DetectionModel(self.xy, clutter_density=1e-7)
        return sg.GLMBTracker(predictor, sg.GLMBUpdater(model), **options)

    @staticmethod
    def moved(target, seconds):
        x, vx, y, vy = target
        return np.array([x + seconds * vx, vx, y + seconds * vy, vy], float)

    def detect(self, target, seconds, model=None, rng=None, **metadata):
        state = State(self.moved(target, seconds))
        vector = (model or self.xy).function(state, noise=rng is not None, random_state=rng)
        return Detection(vector, self.time(seconds), model, metadata)

    def steps(self, targets, scans, rng=None):
        return [
            (self.time(k), {self.detect(each, k, rng=rng) for each in targets})
            for k in range(scans)
        ]

    @staticmethod
    def run(tracker, steps):
        """Return every track that is ever reported."""
        return set().union(*(tracker.update_tracker(*step)[1] for step in steps))

    def errors(self, tracks, targets):
        """Return the distance from each target to the nearest track, at that track's time."""
        seconds = (max(track.timestamp for track in tracks) - self.start).total_seconds()
        return Scene.misses(tracks, [self.moved(each, seconds) for each in targets])

    @staticmethod
    def histories(tracks):
        """Return all that some tracks hold, to compare exactly."""
        return {
            track.id: [
                (type(state), state.timestamp, state.existence, state.mean.tolist(), metadata)
                for state, metadata in zip(track, track.metadatas, strict=True)
            ]
            for track in tracks
        }


@pytest.fixture
def points():
    return Points()
