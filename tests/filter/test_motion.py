"""Modes of motion, transition functions, and the state elements that are not plain numbers."""

import datetime
import itertools
import pickle

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
    KnownTurnRate,
)
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.serialise import YAML
from stonesoup.simulator.simple import SingleTargetGroundTruthSimulator
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State

import stoneglmb as sg
from stoneglmb._births.hidden import BoundedWalk
from stoneglmb._kernels.evaluator import FunctionEvaluator
from stoneglmb._sensors.observation import Observation
from stoneglmb.densities import LMB, Gaussian

START, SECOND = datetime.datetime(2026, 1, 1), datetime.timedelta(seconds=1)
STRAIGHT = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.05)] * 2)
TURNS = [KnownTurnRate([0.05, 0.05], rate) for rate in (0.4, -0.4)]
SWITCHING = np.array([[0.8, 0.15, 0.05], [0.3, 0.6, 0.1], [0.3, 0.1, 0.6]])


def at(seconds):
    return START + seconds * SECOND


def one_target(mean, variances, particles=1000):
    density = LMB({"a": (1, Gaussian(mean, np.diag(variances)))})
    return sg.GLMBState.from_density(density, START, particles=particles)


def opaque(model):
    """The same model, which the predictor can only call."""
    return Function(model.ndim, lambda x, **options: model.function(State(x), **options))


class Function:
    def __init__(self, ndim, move):
        self.ndim, self.move, self.times = ndim, move, []

    def function(self, state, **options):
        self.times.append(state.timestamp)
        return self.move(state.state_vector, **options)


class Reading(sg.Likelihood):
    """One element of each target, in noise."""

    element, sigma = 2, 1.0

    def log_ratio(self, data, targets):
        return (-0.5 * ((targets[..., self.element] - data) / self.sigma) ** 2).sum(axis=1)


def step(predictor, model, state, seconds, data):
    prediction = predictor.predict(state, at(seconds))
    return sg.GLMBUpdater(model).update(SingleHypothesis(prediction, sg.Scan(data, at(seconds))))


@pytest.mark.parametrize("hide", [(), (1,), (0, 1, 2)])
def test_modes_match_a_kalman_filter_for_every_sequence_of_modes(hide):
    models, readings, initial = [STRAIGHT, *TURNS], [0.3, 1.5, 4.5, 9.0], [0.6, 0.3, 0.1]
    mean, variances = np.array([0.0, 8, 0, 0]), [1.0, 0.3, 1, 0.3]
    weights, means, last = [], [], []
    for modes in itertools.product(range(3), repeat=len(readings)):
        weight, x, spread = (initial @ SWITCHING)[modes[0]], mean, np.diag(variances)
        weight *= np.prod(SWITCHING[modes[:-1], modes[1:]])
        for mode, reading in zip(modes, readings, strict=True):
            matrix = np.asarray(models[mode].matrix(time_interval=SECOND))
            noise = np.asarray(models[mode].covar(time_interval=SECOND))
            x, spread = matrix @ x, matrix @ spread @ matrix.T + noise
            weight *= norm.pdf(reading, x[2], (spread[2, 2] + 1) ** 0.5)
            gain = spread[2] / (spread[2, 2] + 1)
            x, spread = x + gain * (reading - x[2]), spread - np.outer(gain, spread[2])
        weights, means, last = [*weights, weight], [*means, x], [*last, modes[-1]]
    weights = np.array(weights) / sum(weights)
    given = [opaque(model) if m in hide else model for m, model in enumerate(models)]
    motion = sg.MotionModes(given, switching=SWITCHING, probabilities=initial)
    predictor = sg.GLMBPredictor(motion, survival=1, particles=20_000, jitter=0.1)
    state = one_target(mean, variances, 20_000)
    for scan, reading in enumerate(readings, 1):
        state = step(predictor, Reading(), state, scan, reading)
    (target,) = state.targets()
    # Some 2,000 particles count: a probability errs by 0.011, and a mean by 0.05.
    np.testing.assert_allclose(target.mode_probabilities, np.bincount(last, weights), atol=0.04)
    np.testing.assert_allclose(np.ravel(target.mean), weights @ means, atol=0.2)


@pytest.mark.parametrize("seconds", [0.25, 1, 7.5])
def test_switching_is_right_for_any_interval(seconds):
    rates = np.array([[-0.2, 0.15, 0.05], [0.4, -0.5, 0.1], [0.1, 0.1, -0.2]])
    motion = sg.MotionModes([STRAIGHT, *TURNS], switching=expm(rates), probabilities=[1, 0, 0])
    np.testing.assert_allclose(motion.switching_over(seconds), expm(seconds * rates), atol=1e-9)
    predictor = sg.GLMBPredictor(motion, particles=10_000)
    (target,) = predictor.predict(one_target([0, 8, 0, 0], [1] * 4, 10_000), at(seconds)).targets()
    np.testing.assert_allclose(target.mode_probabilities, expm(seconds * rates)[0], atol=0.02)


@pytest.mark.parametrize(
    "chain", [[[0.5, 0.5], [0.5, 0.5]], [[0, 1], [1, 0]], [[1, 0], [0.3, 0.7]]]
)
def test_a_chain_with_no_rates_still_gives_probabilities(chain):
    motion = sg.MotionModes(TURNS, switching=chain)
    np.testing.assert_allclose(motion.switching_over(3), np.linalg.matrix_power(chain, 3))
    np.testing.assert_allclose(motion.initial @ chain, motion.initial, atol=1e-9)
    assert (motion.switching_over(0.4) >= 0).all()
    np.testing.assert_allclose(motion.switching_over(0.4).sum(axis=1), 1)


def test_jitter_keeps_the_modes_apart():
    """Two turns that never switch part for good, however often the cloud is resampled."""
    exact = [KnownTurnRate([1e-6, 1e-6], rate) for rate in (0.4, -0.4)]
    predictor = sg.GLMBPredictor(sg.MotionModes(exact, switching=0), survival=1, jitter=0.9)
    state, along = one_target([0, 8, 0, 0], [1, 1e-4, 1e-4, 1e-4]), Reading()
    along.element, along.sigma = 0, 0.2
    for scan in range(1, 5):
        state = step(predictor, along, state, scan, 20 * np.sin(0.4 * scan))
    cloud = state.to_density().marginal((0, 0))
    np.testing.assert_allclose(np.abs(cloud.states[:, 2]), 20 * (1 - np.cos(1.6)), atol=1)
    assert 0.2 < cloud.weights @ (cloud.states[:, 2] > 0) < 0.8


def test_a_simulated_target_remembers_its_mode():
    exact = [KnownTurnRate([1e-12, 1e-12], rate) for rate in (0.4, -0.4)]
    motion = sg.MotionModes(exact, switching=[[0.9, 0.1], [0.3, 0.7]], seed=1)
    start = GaussianState([0, 8, 0, 0], np.zeros((4, 4)), START)
    *_, (_, (path,)) = SingleTargetGroundTruthSimulator(motion, start, number_steps=600)
    velocity = np.array(
        [state.state_vector[1, 0] + 1j * state.state_vector[3, 0] for state in path]
    )
    right = np.angle(velocity[1:] / velocity[:-1]) < 0
    # Standard errors of 0.014 and 0.037.
    assert right[1:][~right[:-1]].mean() == pytest.approx(0.1, abs=0.05)
    assert right[1:][right[:-1]].mean() == pytest.approx(0.7, abs=0.13)


def test_modes_have_a_density_a_mean_and_noise():
    noisy = CombinedLinearGaussianTransitionModel([ConstantVelocity(2)] * 2)
    motion = sg.MotionModes([noisy, TURNS[0]], switching=0, probabilities=[0.25, 0.75])
    before, after, over = State([0, 8, 0, 0]), State([8, 7.5, 1.5, 3]), {"time_interval": SECOND}
    for method, states in (("pdf", (after, before)), ("function", (before,)), ("covar", ())):
        first, second, both = (
            getattr(m, method)(*states, **over) for m in (*motion.models, motion)
        )
        np.testing.assert_allclose(
            np.array(both, float), np.array(first / 4 + second * 0.75, float)
        )
    noise = motion.rvs(20_000, random_state=0, **over)
    np.testing.assert_allclose(np.cov(np.asarray(noise)), motion.covar(**over), atol=0.05)


def test_models_of_different_sizes_need_their_mappings():
    models = [STRAIGHT, ConstantTurn([1e-9, 1e-9], 1e-9)]
    with pytest.raises(ValueError, match="model_mappings"):
        sg.MotionModes(models)
    motion = sg.MotionModes(models, switching=0, model_mappings=[range(4), range(5)])
    prior = one_target([0, 8, 0, 0, 0.4], [1e-6] * 5, 4000)
    (target,) = sg.GLMBPredictor(motion).predict(prior, at(1)).targets()
    assert target.mean[3, 0] == pytest.approx(8 * np.sin(0.4) / 2, abs=0.1)
    assert target.mean[4, 0] == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"switching": 2},
        {"switching": np.eye(3)},
        {"switching": [[1, 1], [0, 1]]},
        {"probabilities": [1]},
        {"model_mappings": [[0, 1, 2, 2], range(4)]},
    ],
)
def test_bad_modes_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        sg.MotionModes(TURNS, **options)


def test_modes_and_their_states_survive_saving():
    motion = sg.MotionModes([STRAIGHT, *TURNS], switching=SWITCHING)
    predictor = sg.GLMBPredictor(motion, particles=100)
    state = predictor.predict(one_target([0, 8, 0, 0], [1] * 4, 100), at(1))
    (wanted,) = predictor.predict(state, at(2)).targets()
    for copy in (lambda x: pickle.loads(pickle.dumps(x)), lambda x: YAML().load(YAML().dumps(x))):
        (got,) = copy(predictor).predict(copy(state), at(2)).targets()
        assert copy(got).mode_probabilities == wanted.mode_probabilities
        assert np.array_equal(got.mean, wanted.mean)


def test_hidden_elements_keep_their_places_whichever_sensor_asks_first():
    class Sized(sg.Likelihood):
        """Reads an extent of 3, to within 0.2."""

        def _observe(self, data, dimension, threads=1):
            places = {}
            weigh = FunctionEvaluator(
                lambda x: -12.5 * ((x[..., places["extent"]] - 3) ** 2).sum(1)
            )
            observation = Observation(weigh, (0, 2), extent=BoundedWalk(0, 10, 0.05))
            observation.locate = places.update
            return observation

        def log_ratio(self, data, targets):
            raise NotImplementedError

    camera = sg.ImageModel({"y": np.arange(20), "x": np.arange(20)}, 1.2, snr_db=(0, 20))
    predictor = sg.GLMBPredictor(sg.MotionModes([STRAIGHT, *TURNS]), survival=1)
    state = one_target([10, 0, 10, 0], [0.1, 0.01] * 2)
    frame = camera.expected([[10, 0, 10, 0]], snr_db=15)
    for scan, model in enumerate([camera, Sized()] * 3, 1):
        state = step(predictor, model, state, scan, frame)
    (target,) = state.targets()
    assert target.ndim == 4
    assert target.extent == pytest.approx(3, abs=0.2)
    assert target.snr_db == pytest.approx(15, abs=1.5)
    assert sum(target.mode_probabilities) == pytest.approx(1)


def test_a_linear_model_s_own_function_is_honoured():
    class Falling(ConstantVelocity):
        def function(self, state, noise=False, **kwargs):
            return super().function(state, noise, **kwargs) - [[20], [20]]

    prediction = sg.GLMBPredictor(Falling(1e-4)).predict(one_target([100, 0], [1e-4] * 2), at(2))
    np.testing.assert_allclose(np.ravel(prediction.state_vector), [80, -20], atol=0.01)


def test_a_transition_gets_the_time_of_each_leg():
    model = Function(2, lambda x, **_: x)
    sg.GLMBPredictor(model).predict(one_target([0, 0], [1, 1]), at(4))
    sg.GLMBPredictor(sg.MotionModes([model] * 2, switching=0.125)).predict(
        one_target([0, 0], [1, 1]), at(4)
    )
    assert model.times == [at(0), at(0), at(0), at(2), at(2)]


@pytest.mark.parametrize("low", [-np.pi, 0])
@pytest.mark.parametrize("calm", [1, 0.5])
def test_a_heading_is_followed_through_its_wrap(low, calm):
    def turn(x, noise=False, random_state=None, **_):
        heading = x[1] + 0.5 + noise * random_state.normal(0, 0.1, x.shape[1])
        return np.array([x[0], (heading - low) % (2 * np.pi) + low])

    class Compass(sg.Likelihood):
        def log_ratio(self, data, targets):
            return 100 * (np.cos(targets[..., 1] - data) - 1).sum(axis=1)

    predictor = sg.GLMBPredictor(Function(2, turn), survival=1, calm=calm)
    state = one_target([0, np.pi - 1.5], [1, 0.01])
    for scan in range(1, 16):
        heading = np.pi - 1.5 + 0.5 * scan
        state = step(predictor, Compass(), state, scan, heading)
        (target,) = state.targets()
        assert np.cos(target.mean[1, 0] - heading) > np.cos(0.05)
        assert target.covar[1, 1] < 0.01


def test_a_jump_of_about_a_turn_is_no_angle():
    predictor = sg.GLMBPredictor(Function(1, lambda x, **_: x - 2 * np.pi))
    state = one_target([7.0], [0.01])
    for scan in (1, 2, 3):
        state = predictor.predict(state, at(scan))
    assert state.state_vector[0, 0] == pytest.approx(7 - 6 * np.pi, abs=0.02)


@pytest.mark.parametrize(("values", "named"), [((0, 1, 2), ()), ((-0.25, 0.1, 0.3), (1,))])
def test_a_discrete_element_is_never_blurred(values, named):
    seen = []

    def jump(x, random_state=None, **_):
        seen.append(np.array(x[1]))
        count = x.shape[1]
        return np.array(
            [x[0] + random_state.normal(size=count), random_state.choice(values, count)]
        )

    sensor = LinearGaussian(2, (0,), np.eye(1) / 4)
    tracker = sg.GLMBTracker(
        sg.GLMBPredictor(Function(2, jump), discrete=named),
        sg.GLMBUpdater(sg.DetectionModel(sensor)),
        prior=one_target([0, 0], [1, 1]),
    )
    for scan in range(1, 7):
        tracker.update_tracker(at(scan), {Detection([0], at(scan))})
    gaps = np.abs(np.concatenate(seen[1:])[:, None] - values).min(axis=1)
    assert gaps.max() <= (1e-6 if named else 0)
