import datetime

import numpy as np
import pytest
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.platform import FixedPlatform
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.simulator.simple import MultiTargetGroundTruthSimulator
from stonesoup.types.array import StateVector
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
