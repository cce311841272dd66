import datetime

import numpy as np
import pytest
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.state import State

from stoneglmb import Scenario
from stoneglmb._studies.detections import BearingRangeRate, threshold_frame
from stoneglmb._studies.names import METHODS
from stoneglmb._studies.scores import score
from stoneglmb._studies.trials import run_methods


@pytest.fixture(scope="module")
def strong():
    """The two targets of the pair at 13 dB, before they meet."""
    scenario = Scenario("pair", snr_db=13)
    scenario.scans = scenario.scans[:15]
    return scenario


@pytest.mark.parametrize("method", METHODS)
def test_every_tracker_holds_strong_targets_and_repeats_itself(strong, method):
    first, second = (
        run_methods(strong, (method,), 1000 if method == "printed" else 300, 1)[method]["estimates"]
        for _ in "12"
    )
    last = strong._truth[strong._truth["scan"] == 14]
    held = first[first["scan"] == 14]
    for target in last:
        assert np.hypot(held["x"] - target["x"], held["y"] - target["y"]).min() < 25
    if method == "printed":  # which counts one target twice in about half of such scenes
        assert len(held) in (2, 3)
    elif method != "separable":  # which may count a target again at its birth site
        assert score(last, held, 15).counts[-1] == 2
    assert np.array_equal(first, second)


def test_smoothing_leaves_the_filters_estimates_alone(strong):
    alone, both = (run_methods(strong, m, 300, 1) for m in (("default",), ("default", "smoothed")))
    assert np.array_equal(alone["default"]["estimates"], both["default"]["estimates"])


def test_the_printed_form_has_the_papers_model(strong):
    tracker, second = strong.tracker("printed-model"), datetime.timedelta(seconds=1)
    model, (births,) = tracker.updater.measurement_model, tracker.predictor.birth
    assert (model.overlap, model.amplitude_index) == ("in_phase", 4)
    assert tracker.predictor.calm == 1
    noise = tracker.predictor.transition_model.covar(time_interval=second)
    assert np.diag(noise) == pytest.approx([1, 3, 1, 3, 1])
    assert births.sites[0].mean[4, 0] == pytest.approx(np.sqrt(2 * 10**1.3))


@pytest.mark.parametrize("joint", [True, False])
def test_the_printed_filters_first_scan_is_bayes_rule(joint):
    scenario = Scenario("pair", seed=1)
    tracker, rng = scenario.tracker("printed", particles=30_000), np.random.default_rng(0)
    tracker.joint = joint
    next(tracker)
    (scan,) = scenario.scans[0][1]
    for index, site in enumerate(tracker.predictor.birth[0].sites):
        draws = rng.multivariate_normal(np.ravel(site.mean), site.covar, (30_000, 1))
        odds = 0.01 / 0.99 * np.exp(tracker.model.log_ratio(scan.data, draws)).mean()
        existence = sum(h.weight for h in tracker._density if (0, index) in h.clouds)
        assert existence == pytest.approx(odds / (1 + odds), rel=0.2)  # both sides are sampled


def test_the_detection_tracker_is_stone_soups_own(strong):
    assert type(strong.tracker("detections")) is MultiTargetTracker


def test_the_jacobian_matches_finite_differences():
    model, state = BearingRangeRate(4, (0, 2), np.eye(3)), np.array([900, -12, 500, 7.0])
    steps = [
        model.function(State(state + step)) - model.function(State(state - step))
        for step in 1e-3 * np.eye(4)
    ]
    assert model.jacobian(State(state)) == pytest.approx(np.hstack(steps) / 2e-3, abs=1e-8)


def test_a_peak_is_placed_between_cells():
    model = Scenario(snr_db=30).model
    distance, speed, bearing = 1007, 14.6, np.radians(40.7)
    state = np.outer([np.cos(bearing), np.sin(bearing)], [distance, -speed]).ravel()
    (peak,) = threshold_frame(model.expected([state]), model, threshold=5)
    errors = (peak[:3] - [distance, speed, bearing]) / [20, 2, np.radians(2)]
    assert abs(errors).max() < 0.1  # the cell centre is 0.3 or more away
