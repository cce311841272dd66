"""The learning loop on trackers that are built by hand, against the settings of the simulation."""

import datetime

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.types.detection import Detection

import stoneglmb as sg

TIMES = [datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=k) for k in range(40)]


def tracker_of(model, noise=1.0):
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(noise)])
    birth = sg.BirthAnywhere(0.2, velocity_sigma=1.5, initial=2)
    predictor = sg.GLMBPredictor(motion, birth=birth, survival=0.9, region=[(0, 300)])
    return sg.GLMBTracker(predictor, sg.GLMBUpdater(model))


def places(rng, noise):
    """Three targets, which live throughout."""
    velocities = np.cumsum(rng.normal(0, noise**0.5, (len(TIMES), 3)), axis=0)
    return np.cumsum(velocities, axis=0) + np.array([60, 150, 240])


def test_the_settings_of_a_detector_are_learned():
    rng, steps = np.random.default_rng(0), []
    for time, truth in zip(TIMES, places(rng, 0.02), strict=True):
        seen = np.r_[truth[rng.random(3) < 0.7], rng.uniform(0, 300, rng.poisson(1.5))]
        steps.append((time, {Detection([each + rng.normal(0, 0.5)], time) for each in seen}))
    sensor = LinearGaussian(2, (0,), np.array([[0.25]]))
    given = tracker_of(sg.DetectionModel(sensor, detection_probability=0.95, clutter_density=1e-3))
    names = ["process_noise", "detection_probability", "clutter_density", "survival"]
    learned = sg.learn(given, steps, names)
    model = learned.updater.measurement_model
    # The search moves in steps of 4 and of 1.4, and stops at a gain of three nats.
    assert 0.005 < learned.predictor.transition_model.model_list[0].noise_diff_coeff < 0.08
    assert 0.55 < model.detection_probability < 0.85
    assert 0.0025 < model.clutter_density < 0.01
    assert learned.predictor.survival > 0.98
    assert learned.predictor.birth is given.predictor.birth
    assert (given.predictor.survival, given.state.timestamp) == (0.9, None)


def test_blinks_and_blips_are_counted():
    rng, cells, steps = np.random.default_rng(1), np.arange(300.0), []
    seen = []
    for time, truth in zip(TIMES, places(rng, 0.005), strict=True):
        seen.append(rng.random(3) > 0.25)
        lit = np.r_[truth[seen[-1]], rng.uniform(0, 300, rng.poisson(0.5))]
        frame = 8 * np.exp(-0.5 * (cells[:, None] - lit) ** 2).sum(axis=1) + rng.normal(size=300)
        steps.append((time, {sg.Scan(frame, time)}))
    given, shown = tracker_of(sg.ImageModel({"x": cells}, 1, snr_db=(6, 25)), 0.01), []
    names = ["blinking", "clutter_density", "snr_db", "birth"]
    given.predictor.survival = 0.995
    learned = sg.learn(given, steps, names, progress=lambda *done: shown.append(done))
    model = learned.updater.measurement_model
    # The prior's 25 scans pull the share down by up to 0.06, and 20 blips vary by a fifth.
    assert model.blinking == pytest.approx(1 - np.mean(seen), abs=0.1)
    assert model.clutter_density / 2 == pytest.approx(0.5 / 300, rel=0.6)  # all of these are clear
    assert 12 < model.snr_db[0] < 18
    assert learned.predictor.birth.rate < 0.1
    assert shown == sorted(shown)
    assert shown[-1] == (100, 100)


@pytest.mark.parametrize(
    ("name", "message"),
    [("speed", "none of birth"), ("snr_db", "wide"), ("mismatch", "above 0")],
)
def test_what_cannot_be_learned_is_named(name, message):
    tracker = tracker_of(sg.ImageModel({"x": range(9)}, 1, snr_db=5))
    with pytest.raises(ValueError, match=message):
        sg.learn(tracker, [(time, set()) for time in TIMES], name)
