"""The predictor and the updater, with no tracker."""

import gc
import weakref
from unittest.mock import Mock

import numpy as np
import pytest
from stonesoup.models.transition.base import CombinedGaussianTransitionModel
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor import Predictor
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.sensor.sensor import Sensor
from stonesoup.tracker import Tracker
from stonesoup.types.angle import Bearing
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction, Prediction
from stonesoup.types.state import GaussianState
from stonesoup.types.update import GaussianStateUpdate, Update
from stonesoup.updater import Updater

import stoneglmb as sg
from stoneglmb.densities import DeltaGLMB, Gaussian, Hypothesis

PARTICLES = 20_000


def one_target(scene, site):
    density = DeltaGLMB([Hypothesis(1, {"a": Gaussian(np.ravel(site.mean), site.covar)})])
    return sg.GLMBState.from_density(density, scene.start, particles=PARTICLES)


def test_components_have_stone_soups_base_classes():
    assert issubclass(sg.GLMBPredictor, Predictor)
    assert issubclass(sg.GLMBUpdater, Updater)
    assert issubclass(sg.GLMBTracker, Tracker)
    assert issubclass(sg.RadarSensor, Sensor)


def test_a_loop_by_hand_equals_the_tracker(scene):
    predictor, updater, state = scene.predictor(), sg.GLMBUpdater(), sg.GLMBState()
    for time, (scan,) in scene.steps(0, 6):
        prediction = predictor.predict(state, timestamp=time)
        state = updater.update(SingleHypothesis(prediction, scan))
    assert isinstance(prediction, Prediction)
    assert isinstance(state, Update)
    assert state.hypothesis.measurement is scan
    assert scene.outcome(state) == scene.outcome(scene.running_tracker(6).state)
    assert state.cardinality().argmax() == state.state_vector.shape[1] == 2


@pytest.mark.parametrize(
    "combined", [CombinedLinearGaussianTransitionModel, CombinedGaussianTransitionModel]
)
def test_prediction_matches_kalmans_on_the_fast_and_the_general_path(scene, combined):
    parts, site = [ConstantVelocity(2.0)] * 2, scene.sites()[0]
    site.timestamp = scene.start
    predictor = sg.GLMBPredictor(combined(parts), survival=0.9, particles=PARTICLES)
    prior = one_target(scene, site)
    prediction = predictor.predict(prior, scene.time(2.5))
    (target,) = prediction.targets()
    exact = KalmanPredictor(CombinedLinearGaussianTransitionModel(parts)).predict(
        site, scene.time(2.5)
    )
    sigmas, error = np.sqrt(np.diag(exact.covar)), 5 / np.sqrt(PARTICLES)
    assert target.existence == pytest.approx(0.9**2.5)
    assert np.abs(np.ravel(target.mean - exact.mean) / sigmas).max() < error
    assert np.abs((target.covar - exact.covar) / np.outer(sigmas, sigmas)).max() < 2 * error
    # The model has no seed of its own, so this holds only if it is given the filter's generator.
    assert scene.outcome(predictor.predict(prior, scene.time(2.5))) == scene.outcome(prediction)


def test_a_linear_model_is_asked_once_for_all_particles(scene):
    motion = ConstantVelocity(1)
    birth = sg.LMBBirth([GaussianState([0, 1], np.eye(2))] * 3, 0.5)
    predictor = sg.GLMBPredictor(motion, birth=birth)
    prior = predictor.predict(sg.GLMBState(), scene.start)
    motion.matrix, motion.covar = Mock(wraps=motion.matrix), Mock(wraps=motion.covar)
    predictor.predict(prior, scene.time(1))
    assert (motion.matrix.call_count, motion.covar.call_count) == (1, 1)


def test_nothing_is_born_or_dies_in_no_time(scene):
    predictor = scene.predictor(birth=sg.LMBBirth(scene.sites(), 0.2), survival=0.5)
    first = predictor.predict(sg.GLMBState(), scene.start)
    assert list(first.existence().values()) == pytest.approx([0.2, 0.2])
    assert scene.outcome(predictor.predict(first, scene.start)) == scene.outcome(first)
    assert scene.outcome(predictor.predict(first)) == scene.outcome(first)


def test_predictions_are_not_cached_and_keep_no_prior(scene):
    predictor, prior = scene.predictor(), one_target(scene, scene.sites()[0])
    predictor.predict(prior, scene.time(1))
    predictor.survival = 0.25
    prediction = predictor.predict(prior, scene.time(1))
    assert list(prediction.existence().values()) == pytest.approx([0.25])
    alive = weakref.ref(prior)
    del prior
    gc.collect()
    assert alive() is None


def test_a_step_leaves_its_input_unchanged(scene):
    prior = scene.running_tracker().state
    before = scene.outcome(prior)
    prediction = scene.predictor().predict(prior, scene.time(6))
    hypothesis = SingleHypothesis(prediction, scene.scan(6))
    first, second = (sg.GLMBUpdater().update(hypothesis) for _ in range(2))
    assert scene.outcome(first) == scene.outcome(second)
    prior.belief.__dict__.pop("summary")  # look again at the particles
    assert scene.outcome(prior) == before


def test_predicted_measurement_is_the_expected_frame(scene):
    site = GaussianState([1000.0, 0, 0, 0], 1e-8 * np.eye(4))
    predictor = scene.predictor(birth=sg.LMBBirth([site], 0.25))
    prediction, updater = (
        predictor.predict(sg.GLMBState(), scene.start),
        sg.GLMBUpdater(scene.model),
    )
    scan = updater.predict_measurement(prediction)
    assert scan.timestamp == scene.start
    assert scan.data[[0, 20], 20] == pytest.approx([1, 1 + 0.25 * 10**1.3])
    quiet = updater.predict_measurement(prediction, measurement_noise=False)
    np.testing.assert_allclose(quiet.data, scan.data - 1, atol=1e-9)


def test_a_target_holds_what_its_constructor_would_store(scene):
    """Targets are made without it, so this fails if Stone Soup stores properties otherwise."""
    target = scene.running_tracker().state.targets()[0]
    built = sg.TargetState(**{name: getattr(target, name) for name in sg.TargetState.properties})
    np.testing.assert_equal(vars(target), vars(built))
    assert (type(target.mean), type(target.covar)) == (type(built.mean), type(built.covar))


def test_from_state_keeps_stone_soups_types_and_knows_ours(scene):
    ours, gaussian = scene.running_tracker().state, scene.sites()[0]
    assert type(Update.from_state(gaussian, hypothesis=None)) is GaussianStateUpdate
    assert type(Prediction.from_state(gaussian)) is GaussianStatePrediction
    prediction = Prediction.from_state(ours)
    update = Update.from_state(prediction, hypothesis=None)
    assert (type(prediction), type(update)) == (sg.GLMBPrediction, sg.GLMBUpdate)
    assert scene.outcome(update) == scene.outcome(ours)
    target = ours.targets()[0]
    assert sg.TargetState.from_state(target, timestamp=scene.start).label == target.label


@pytest.mark.parametrize("mean", [[950, 3, -60, 2], [950, 3, -60, Bearing(2)]])
def test_integer_and_object_vectors_become_floats(scene, mean):
    birth = sg.LMBBirth([GaussianState(mean, np.eye(4, dtype=int))], 0.9)
    (target,) = scene.predictor(birth=birth).predict(sg.GLMBState(), scene.start).targets()
    assert target.state_vector.dtype == target.covar.dtype == float
    assert np.ravel(target.mean) == pytest.approx([950, 3, -60, 2], abs=0.25)
    assert np.diag(target.covar) == pytest.approx(np.ones(4), abs=0.3)


def test_repr_lists_the_likely_targets(scene):
    tracker = scene.running_tracker()
    assert all(str(track.label) in repr(tracker.state) for track in tracker.tracks)
    assert repr(scene.scan(0)) == "Scan(frame of shape (40, 41) at 2026-01-01 00:00:00)"
