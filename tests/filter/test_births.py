"""Undetected targets from place to place, the default region, capped predictions and outages."""

import datetime
import itertools
import pickle

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState

import stoneglmb as sg
from stoneglmb._base import constants
from stoneglmb.densities import LMB, DeltaGLMB, Gaussian, Hypothesis, Particles

START = datetime.datetime(2026, 1, 1)
SLOW = CombinedLinearGaussianTransitionModel([ConstantVelocity(1e-6)] * 2)
POSITION = LinearGaussian(4, (0, 2), np.eye(2))
SITE = GaussianState([0, 0, 0, 0], np.eye(4))


def at(seconds):
    return START + datetime.timedelta(seconds=float(seconds))


def camera(left, snr_db=6):
    return sg.ImageModel({"y": np.arange(20.0), "x": np.arange(20.0) + left}, 1.2, snr_db=snr_db)


def look(state, model, data):
    scan = sg.Scan(data, state.timestamp, model)
    return sg.GLMBUpdater().update(SingleHypothesis(state, scan))


def blip(state, left, x=None):
    """Show a camera a faint spot at x, or an empty frame."""
    model = camera(left)
    return look(state, model, model.expected([] if x is None else [[x, 0, 10, 0]]))


def odds_at(state, x):
    near = [each.existence for each in state.targets(above=0) if abs(each.mean[0, 0] - x) < 2]
    return max(near) / (1 - max(near))


@pytest.mark.parametrize("region", [None, [(-1, 600), (-1, 20)]])
def test_a_birth_does_not_depend_on_the_order_or_number_of_sensors(region):
    predictor = sg.GLMBPredictor(
        SLOW, birth=sg.BirthAnywhere(0.01, 0.1, initial=0.03), region=region, particles=8000
    )
    found = []
    for lefts in ([0], [0, 100, 200, 300, 400, 500], [500, 300, 100, 0]):
        state = sg.GLMBState()
        for scan in range(3):
            state = predictor.predict(state, at(scan))
            for left in lefts:
                state = blip(state, left, left + 10 if scan == 2 else None)
        found += [odds_at(state, left + 10) for left in lefts]
    np.testing.assert_allclose(found, found[0], rtol=0.2)  # each errs by about 3 %


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_every_sensor_that_shares_a_view_weighs_a_birth_in_any_order(order):
    """One sees a spot, one a trace of it and one nothing. The odds are u ∫ Π ratios."""
    model, spot = camera(0, snr_db=3), [[10.2, 0, 9.7, 0]]
    frames = [model.expected(spot, snr_db=snr_db) for snr_db in (10, -6, -30)]
    grid = np.stack(np.meshgrid(*[np.arange(7, 13, 0.1), [0]] * 2), axis=-1).reshape(-1, 1, 4)
    ratios = np.exp(sum(model.log_ratio(frame, grid).astype(float) for frame in frames))
    birth = sg.BirthAnywhere(0, 0.1, initial=0.1)
    state = sg.GLMBPredictor(SLOW, birth=birth, particles=4000).predict(sg.GLMBState(), START)
    for place in order:
        state = look(state, model, frames[place])
    # If the trace has a label when the spot comes, the place has two, and the odds are doubled.
    twice = order.index(0) == order.index(1) + 1
    exact = 0.1 / 400 * ratios.sum() * 0.1**2
    assert 0.75 < odds_at(state, 10) / exact < 1.25 * (1 + twice)


def test_undetected_targets_pile_up_where_no_sensor_looks():
    rate, initial, survival = 0.002, 0.01, 0.9
    birth, region = sg.BirthAnywhere(rate, 0.1, initial=initial), [(-1, 200), (-1, 20)]
    predictor = sg.GLMBPredictor(
        SLOW, birth=birth, region=region, survival=survival, particles=8000
    )
    state, seen, unseen = predictor.predict(sg.GLMBState(), at(0)), initial, initial
    fresh = odds_at(blip(state, 100, 110), 110)
    for scan in range(1, 15):
        state = predictor.predict(blip(state, 0), at(scan))
        seen, unseen = survival * seen * constants.MISSED_SHARE + rate, survival * unseen + rate
    levels = state.belief.undetected_at(np.array([[10.0, 0, 10, 0], [110, 0, 10, 0]]))
    np.testing.assert_allclose(levels, [seen, unseen], rtol=0.1)  # labels take a little
    # One camera has both a part that was seen and a part that was not.
    assert odds_at(blip(state, 10, 14), 14) == pytest.approx(fresh * seen / initial, rel=0.2)
    assert odds_at(blip(state, 10, 25), 25) == pytest.approx(fresh * unseen / initial, rel=0.2)


def test_detectors_use_up_only_what_they_can_detect():
    """A new target's odds are u p_D / clutter, and each scan multiplies u by 1 - p_D."""

    def detector(low):
        def chance(states):
            return 0.8 * ((low < states[:, 0]) & (states[:, 0] < low + 200))

        return sg.DetectionModel(POSITION, detection_probability=chance, clutter_density=1e-5)

    birth, region = sg.BirthAnywhere(0, 0.1, initial=2), [(0, 1000), (0, 200)]
    predictor = sg.GLMBPredictor(SLOW, birth=birth, region=region, particles=8000)
    state = look(predictor.predict(sg.GLMBState(), START), detector(0), [])
    state = pickle.loads(pickle.dumps(sg.GLMBState(START, belief=state.belief)))
    for low in (0, 400, 800):
        state = look(state, detector(low), [Detection([low + 100, 100], START)])
    odds = [odds_at(state, x) for x in (100, 500, 900)]
    np.testing.assert_allclose(odds, np.array([0.2, 1, 1]) * 2 / 2e5 * 0.8 / 1e-5, rtol=0.12)


def sure_targets(places):
    spread = np.diag([0.1, 1e-6] * 2)
    density = LMB({k: (0.99, Gaussian([x, 0, 10, 0], spread)) for k, x in enumerate(places)})
    return sg.GLMBState.from_density(density, START, particles=50)


class Blind(sg.Likelihood):
    """Sees the 20 m from where its data say, and learns nothing."""

    interaction_distance = 1

    def log_ratio(self, data, targets):
        return np.zeros(len(targets))

    def visible_region(self, data):
        return [(data, data + 20), (0, 20)]


def watch(state, scans, **options):
    predictor = sg.GLMBPredictor(SLOW, survival=1, particles=50, **options)
    for seconds, left in scans:
        state = look(predictor.predict(state, at(seconds)), Blind(), left)
    return state


def test_the_default_region_holds_for_any_number_of_sensors():
    lefts = range(0, 15_000, 100)
    state = watch(sure_targets([10, 14_910]), itertools.product((1, 2), lefts))
    assert len(watch(state, [(3, 0)]).targets()) == 2


def test_sensors_that_report_in_turn_keep_their_views():
    lefts = range(0, 4000, 100)
    scans = [(turn + left / 4000, left) for turn in (0, 1, 2, 100, 101) for left in lefts]
    state = watch(sure_targets([10]), scans)
    assert len(state.targets()) == 1
    assert len(state.belief.coverage.region) == len(lefts)


def test_a_view_that_comes_back_slowly_is_waited_for():
    scans = [(step, 100 * (step % 50)) for step in range(100)]
    assert len(watch(sg.GLMBState(), scans).belief.coverage.region) == 50


def test_a_moving_sensor_forgets_its_views_by_age():
    scans = [(step, 5 * step) for step in range(300)]
    early = watch(sure_targets([2]), scans[: constants.VIEW_STEPS])
    late = watch(early, scans[constants.VIEW_STEPS :])
    assert (len(early.targets()), len(late.targets(above=0))) == (1, 0)
    assert len(late.belief.coverage.region) == constants.VIEW_STEPS
    assert len(late.belief.coverage.views) <= constants.FORMER_VIEWS + 1


@pytest.mark.parametrize("seconds", [1, 10, 60])
@pytest.mark.parametrize("parents", [1, 2, 40])
def test_a_capped_prediction_keeps_each_label_s_existence_and_mean(parents, seconds):
    """Twelve labels have 4,096 ways to die. Survival depends on place, and place on the parent."""
    rng, places = np.random.default_rng(parents), np.arange(5.0)
    points = np.column_stack([places, np.zeros((5, 3))])
    present = np.vstack([np.ones(12, bool), rng.random((parents - 1, 12)) < 0.7])
    weights, shares = rng.dirichlet(np.ones(parents)), rng.dirichlet(np.ones(5), (parents, 12))
    prior = DeltaGLMB(
        Hypothesis(
            weight, {(0, m): Particles(points, own[m]) for m in np.flatnonzero(row).tolist()}
        )
        for weight, row, own in zip(weights, present, shares, strict=True)
    )
    predictor = sg.GLMBPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(0)] * 2),
        survival=lambda states: 0.995 - 0.004 * states[:, 0],
    )
    after = predictor.predict(sg.GLMBState.from_density(prior, START), at(seconds))
    alive = (
        np.einsum("h,hm,hmi->mi", weights, present, shares) * (0.995 - 0.004 * places) ** seconds
    )
    targets = after.targets(above=0)
    np.testing.assert_allclose([each.existence for each in targets], alive.sum(axis=1), rtol=1e-4)
    means = alive @ places / alive.sum(axis=1)
    np.testing.assert_allclose([each.mean[0, 0] for each in targets], means, atol=1e-3)
    assert max(size for _, size in after.belief.density.sizes()) <= constants.FEWEST_PREDICTED


def test_a_capped_prediction_keeps_labels_that_exclude_each_other():
    spot = Gaussian(np.zeros(4), np.eye(4))
    prior = DeltaGLMB(
        Hypothesis(0.5, dict.fromkeys([*range(10), rival], spot)) for rival in (10, 11)
    )
    state = sg.GLMBState.from_density(prior, START, particles=10)
    (group,) = sg.GLMBPredictor(SLOW).predict(state, at(2)).groups()
    rivals = {(0, 10), (0, 11)}
    assert sum(each.weight for each in group.hypotheses if rivals <= set(each.densities)) < 1e-3
    assert len(group.hypotheses) <= constants.FEWEST_PREDICTED


@pytest.mark.filterwarnings("ignore::stoneglmb.CapWarning")
@pytest.mark.parametrize("gap", [90, 3e7])
@pytest.mark.parametrize(
    "birth",
    [
        sg.PoissonBirth(SITE, 0.25),
        sg.LMBBirth([SITE], 0.5),
        sg.IIDClusterBirth(SITE, [0.5, 0.3, 0.2]),
        sg.BirthAnywhere(0.25, 1, region=[(-50, 50)] * 2),
    ],
    ids=lambda birth: type(birth).__name__,
)
def test_every_birth_model_outlasts_an_outage(birth, gap):
    model = sg.DetectionModel(POSITION, detection_probability=0.95, clutter_density=1e-4)
    predictor = sg.GLMBPredictor(SLOW, birth=birth, particles=100)
    tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(model))
    tracker.update_tracker(START, set())
    for seconds in gap + np.arange(5):
        tracker.update_tracker(at(seconds), {Detection([0.5, 0], at(seconds))})
    assert len(tracker.tracks) == 1


class Spot(sg.Likelihood):
    """A Gaussian peak of e^3 and width 0.5 at each place in the data, in a view of 20 m by 50."""

    interaction_distance = 4
    offsets = None

    def log_ratio(self, data, targets):
        gaps = targets[:, :, None, ::2] - np.array(data)
        return (3 - 2 * (gaps**2).sum(axis=-1)).max(axis=2).sum(axis=1)

    def visible_region(self, data):
        return [(0, 20), (0, 50)]

    def propose_births(self, data, known):
        if self.offsets is None:
            return None
        return np.concatenate([np.add(data, offset) for offset in self.offsets]), 2.0


@pytest.mark.parametrize("offsets", [None, [0], [0, 0]])
def test_a_user_s_view_and_boxes_give_the_prior_odds_once(offsets):
    model, birth = Spot(), sg.BirthAnywhere(0, 1, initial=0.01)
    model.offsets = offsets
    state = sg.GLMBPredictor(SLOW, birth=birth, particles=8000).predict(sg.GLMBState(), START)
    state = look(state, model, [(10, 20), (20, 40), (30, 30)])
    whole = 0.01 / 1000 * np.exp(3) * 2 * np.pi * 0.25
    for y, share in ((20, 1), (40, 0.5), (30, 0)):  # in view, on its edge, and outside
        found = [each.existence for each in state.targets(above=0) if abs(each.mean[2, 0] - y) < 2]
        assert sum(found) == pytest.approx(share * whole, rel=0.15)


@pytest.mark.parametrize("boxes", [([1, 2], 1), ([[1, 2]], 0), ([[1, np.nan]], 1), "here"])
def test_bad_boxes_are_refused(boxes):
    model = Spot()
    model.propose_births = lambda data, known: boxes
    state = sg.GLMBPredictor(SLOW, birth=sg.BirthAnywhere(0, 1)).predict(sg.GLMBState(), START)
    with pytest.raises(ValueError, match="propose_births must return"):
        look(state, model, [(1, 2)])


def test_a_model_forgets_what_it_derived_when_a_property_is_set():
    axes, target = {"range": np.arange(200.0)}, [[[100, 0]]]
    frame = sg.RadarModel(axes, 6.0, snr_db=30).simulate(target[0], 0)
    model, fresh = (sg.RadarModel(axes, width, snr_db=30, pedestal=True) for width in (1.0, 6.0))
    before, stored = model.log_ratio(frame, target), len(pickle.dumps(model))
    model.psf_sigma = 6.0
    assert model.log_ratio(frame, target) == fresh.log_ratio(frame, target) != before
    assert len(pickle.dumps(model)) == stored
