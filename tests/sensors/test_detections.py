import itertools

import numpy as np
import pytest
from scipy.special import comb, perm
from scipy.stats import laplace
from stonesoup.models.measurement import MeasurementModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import (
    Cartesian2DToBearing,
    CartesianToBearingRange,
    CartesianToElevationBearingRange,
)
from stonesoup.simulator.simple import MultiTargetGroundTruthSimulator, SimpleDetectionSimulator
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState, State

from stoneglmb import DetectionModel, RadarModel
from stoneglmb._base.geometry import FieldOfView
from stoneglmb._births.intensity import Undetected
from stoneglmb._kernels.association import AssociationEvaluator, gaussian_odds
from stoneglmb._sensors.observation import Search

SQUARE = [(-50, 50)] * 2
LINEAR = LinearGaussian(4, (0, 2), np.array([[1, 0.3], [0.3, 0.5]]))
POLAR = CartesianToBearingRange(4, (0, 2), np.diag([0.02, 0.7]) ** 2)


class Laplace(MeasurementModel):
    ndim_meas = 2

    def function(self, state, noise=False, **kwargs):
        return state.state_vector[self.mapping, :]

    def rvs(self, num_samples=1, random_state=None):
        return laplace.rvs(scale=0.5, size=(2, num_samples), random_state=random_state)

    def pdf(self, state1, state2):
        gaps = np.asarray(state1.state_vector - self.function(state2), float)
        return laplace.pdf(gaps, scale=0.5).prod(axis=0)


MODELS = {"linear": LINEAR, "polar": POLAR, "laplace": Laplace(4, (0, 2))}


def detect(model, states, rng, time=None):
    return [
        Detection(model.function(State(state)) + model.rvs(random_state=rng), time, model)
        for state in states
    ]


def enumerated(detections, targets, detected, clutter):
    """Sum over every assignment, with Stone Soup's own densities."""
    odds = [
        [
            detected(x[None])[0] * np.exp(z.measurement_model.logpdf(z, State(x))).item() / clutter
            for z in detections
        ]
        + [1 - detected(x[None])[0]]
        for x in targets
    ]
    total, missed = 0, len(detections)
    for choice in itertools.product(range(missed + 1), repeat=len(targets)):
        taken = [each for each in choice if each != missed]
        if len(set(taken)) == len(taken):
            total += np.prod([row[each] for row, each in zip(odds, choice, strict=True)])
    return np.log(total)


@pytest.mark.parametrize("names", [["linear"], ["polar"], ["laplace"], list(MODELS)])
@pytest.mark.parametrize("size", [1, 2, 4])
def test_ratio_matches_enumeration(names, size):
    rng = np.random.default_rng(size)
    sets = rng.normal([-30, 0, 0, 0], 1.5, (8, size, 4))  # on the seam of the bearing
    sources = rng.normal([-30, 0, 0, 0], 1.5, (3, 1, 4))
    detections = [detect(MODELS[names[i % len(names)]], sources[i], rng)[0] for i in range(3)]

    def detected(states):
        return 0.7 + 0.2 * np.tanh(states[:, 1])

    model = DetectionModel(detection_probability=detected, clutter_density=0.01)
    expected = [enumerated(detections, targets, detected, 0.01) for targets in sets]
    assert model.log_ratio(detections, sets) == pytest.approx(expected, abs=2e-3)


def test_a_large_tangle_is_near_its_closed_form():
    model = DetectionModel(LINEAR, detection_probability=0.9, clutter_density=0.01)
    found = model.log_ratio([Detection([0, 0]) for _ in range(6)], np.zeros((1, 12, 4)))
    odds, taken = 9 * float(LINEAR.pdf(State([0, 0]), State(np.zeros(4)))) / 0.01, np.arange(7)
    exact = 12 * np.log(0.1) + np.log((comb(6, taken) * perm(12, taken) * odds**taken).sum())
    # Five terms are approximate. With no competition the ratio would be 60 nats higher.
    assert found == pytest.approx(exact, abs=5 * 0.3)


def test_limits_stay_finite():
    model = DetectionModel(LINEAR, detection_probability=1, clutter_density=0)
    sets = np.zeros((1, 2, 4))
    one, two = [Detection([0, 0])], [Detection([0, 0]), Detection([1, 0])]
    assert -np.inf < model.log_ratio([], sets) < model.log_ratio(one, sets[:, :1]) < np.inf
    assert model.log_ratio(one, sets) < model.log_ratio(one, sets[:, :1]) - 10
    assert model.log_ratio(two, sets) > model.log_ratio(two, sets[:, :1]) + 10


@pytest.mark.parametrize("name", ["linear", "polar"])
def test_a_birth_has_the_existence_that_bayes_gives(name):
    """With intensity b and clutter k in measurement space, the odds are pD b / k."""
    (detection,) = detect(MODELS[name], [[-30, 0, 0.1, 0]], np.random.default_rng(0))
    observation = DetectionModel(clutter_density=1e-4)._observe([detection], 4)
    undetected = Undetected(2.0, (1.0,) * 4, FieldOfView.of_region(SQUARE, 4))
    births = observation.propose(Search(undetected, np.empty((0, 4)), None, 100, 0, 1))
    draws = np.random.default_rng(0).uniform(-1, 1, (20_000, 4))
    states = births.centres + draws @ births.factors[0].T
    ratio = np.exp(observation.evaluator.conditional(states[None])).mean() - 0.1
    intensity = 2 / 100**2 * (float(detection.state_vector[1, 0]) if name == "polar" else 1)
    odds = births.existences / (1 - births.existences) * ratio
    assert odds == pytest.approx([0.9 * intensity / 1e-4], rel=0.05)


@pytest.mark.parametrize("name", MODELS)
def test_follows_two_targets_in_clutter(harness, name):
    model, rng = MODELS[name], np.random.default_rng(0)
    truth = harness.straight([[-30, 0, -8, 1], [10, 1, 30, -0.5]], 16)
    steps = [
        set(detect(model, [*states[rng.random(2) < 0.9], *rng.uniform(-50, 50, (2, 4))], rng))
        for states in truth
    ]
    density = 2 / 100**2 * (40 if name == "polar" else 1)
    tracker = harness.tracker(DetectionModel(clutter_density=density), region=SQUARE)
    harness.assert_follows(harness.run(tracker, steps), truth, within=2)


def test_follows_a_target_in_space(harness):
    model = CartesianToElevationBearingRange(6, (0, 2, 4), np.diag([0.02, 0.02, 0.5]) ** 2)
    truth, rng = harness.straight([[-30, 0, -8, 1, 20, 0.5]], 12), np.random.default_rng(0)
    tracker = harness.tracker(DetectionModel(model), axes=3, region=[(-50, 50)] * 3)
    tracks = harness.run(tracker, [set(detect(model, states, rng)) for states in truth])
    harness.assert_follows(tracks, truth, within=2)


def test_two_bearings_in_one_set_are_two_sensors(harness):
    rng, truth = np.random.default_rng(0), harness.straight([[-10, 1, 20, -0.5]], 14)
    models = [
        Cartesian2DToBearing(4, (0, 2), np.array([[1e-4]]), translation_offset=StateVector(place))
        for place in ([-50, -50], [50, -50])
    ]
    steps = [{detect(model, states, rng)[0] for model in models} for states in truth]
    tracker = harness.tracker(DetectionModel(clutter_density=0.05), region=SQUARE)
    harness.assert_follows(harness.run(tracker, steps), truth, within=2)


def test_runs_on_stone_soups_simulator(harness):
    sensor = LinearGaussian(4, (0, 2), np.eye(2), seed=1)
    tracker = harness.tracker(region=SQUARE, noise=0)
    truth = MultiTargetGroundTruthSimulator(
        tracker.predictor.transition_model,
        GaussianState(np.zeros(4), np.eye(4), harness.start),
        number_steps=15,
        birth_rate=0,
        death_probability=0,
        preexisting_states=[[-20, 1, 0, 1], [20, 0, 10, -1]],
        seed=1,
    )
    tracker.detector = SimpleDetectionSimulator(truth, sensor, np.array(SQUARE), seed=1)
    tracker.predictor.transition_model = harness.tracker().predictor.transition_model
    tracker.updater.measurement_model = DetectionModel(
        detection_probability=tracker.detector.detection_probability,
        clutter_density=tracker.detector.clutter_spatial_density,
    )
    tracks = set().union(*(current for _, current in tracker))
    harness.assert_follows(tracks, harness.straight(truth.preexisting_states, 15), within=2)


def test_the_order_of_a_set_changes_nothing(harness):
    rng, truth = np.random.default_rng(0), harness.straight([[-30, 0, 0, 1], [-28, 0, 1, 1]], 5)
    steps = [detect(LINEAR, states, rng) + detect(POLAR, states, rng) for states in truth]
    summaries = []
    for order, threads in ((1, 1), (-1, 2)):
        tracker = harness.tracker(DetectionModel(), region=SQUARE, threads=threads)
        assert harness.run(tracker, [step[::order] for step in steps])
        summaries.append(tracker.state.belief.summary)
    assert all(map(np.array_equal, *summaries))


def test_an_empty_set_is_a_miss(harness):
    tracker = harness.tracker(DetectionModel(LINEAR), region=SQUARE, survival=0.99)
    (track,) = harness.run(tracker, [{Detection([0, 0])}] * 5)
    alive = 0.99 * track.state.existence
    tracker.update_tracker(harness.at(5), set())
    assert track.state.existence == pytest.approx(0.1 * alive / (1 - 0.9 * alive), abs=0.005)


def test_refuses_bad_input(harness):
    sets = np.zeros((1, 1, 4))
    with pytest.raises(TypeError, match="DetectionModel"):
        harness.run(harness.tracker(RadarModel({"range": [1, 2]}, 1)), [{Detection([0, 0])}])
    with pytest.raises(ValueError, match="region"):
        harness.run(harness.tracker(DetectionModel(LINEAR)), [{Detection([0, 0])}])
    with pytest.raises(ValueError, match="detection_probability"):
        DetectionModel(detection_probability=1.5)
    with pytest.raises(ValueError, match="no measurement_model"):
        DetectionModel().log_ratio([Detection([0, 0])], sets)
    with pytest.raises(ValueError, match="2 elements"):
        DetectionModel(LINEAR).log_ratio([Detection([0])], sets)
    with pytest.raises(ValueError, match="not finite"):
        DetectionModel(LINEAR).log_ratio([Detection([0, np.nan])], sets)


def test_the_kernels_check_shapes():
    with pytest.raises(ValueError, match="differ in shape"):
        gaussian_odds(np.zeros((2, 1)), [0, 3], np.zeros(2), [[0]], [0], [[1]], [False])
    evaluator = AssociationEvaluator(lambda states, starts: ([0.5], [0, 1], [1], [1.0]), 1)
    with pytest.raises(ValueError, match="do not fit"):
        evaluator.log_ratio(np.zeros((1, 1, 4)))
