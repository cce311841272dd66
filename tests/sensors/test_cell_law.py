"""A user's law of one cell, against sums over every cell and against the stock laws."""

import datetime
import pickle

import numpy as np
import pytest
from scipy import special, stats
from stonesoup.models.transition import linear

import stoneglmb
from stoneglmb._base.declaring import replaced

CELLS = {"range": np.arange(40.0), "doppler": np.arange(-8, 8) / 4}
PIXELS = {"y": np.arange(24), "x": np.arange(32)}
START = datetime.datetime(2026, 1, 1)


def rician(z, signal):
    x = 2 * np.sqrt(z * signal)
    return np.log(special.i0e(x)) + x - signal


def gaussian(z, signal):
    return signal * (z - signal / 2)


def weibull(z, signal):
    scales = np.array([1 + signal, 1 + 0 * signal]) / special.gamma(1 + 1 / 0.5)
    return np.subtract(*stats.weibull_min.logpdf(z, 0.5, scale=scales))


def poisson(z, signal):
    return (4 + 2 * z) * np.log1p(signal / 2) - 2 * signal


def one_bit(z, signal):
    return special.log_ndtr(np.where(z > 0, signal, -signal)) + np.log(2)


def student(z, signal):
    return stats.t.logpdf(z - signal, 3) - stats.t.logpdf(z, 3)


def radar(law, **options):
    return stoneglmb.RadarModel(CELLS, (1, 0.25), cell_law=law, **{"snr_db": 12} | options)


def image(law, **options):
    return stoneglmb.ImageModel(PIXELS, 1.3, cell_law=law, **{"snr_db": 8} | options)


DRAWS = {
    rician: (radar, lambda mean, rng: rng.noncentral_chisquare(2, 2 * (mean - 1) + 1e-9) / 2),
    weibull: (radar, lambda mean, rng: mean * rng.weibull(0.5, mean.shape) / 2),
    poisson: (image, lambda mean, rng: (rng.poisson(4 + 2 * mean) - 4) / 2),
    one_bit: (image, lambda mean, rng: 1.0 * (rng.normal(mean) > 0)),
    student: (image, lambda mean, rng: mean + rng.standard_t(3, mean.shape)),
}
PAIRS = {radar: [[20, 0.5], [21, 0.3]], image: [[15, 0, 12, 0], [17, 0, 11, 0]]}


@pytest.mark.parametrize("law", DRAWS)
@pytest.mark.parametrize("count", [1, 2])
def test_the_ratio_is_the_sum_of_the_law_over_every_cell(law, count):
    (make, draw), rng = DRAWS[law], np.random.default_rng(0)
    model, targets = make(law), np.array(PAIRS[make])[:count]
    frame = draw(model.expected(targets), rng)
    frame[3, 4] = np.nan
    sets = targets + rng.normal(0, 0.2, (30, *targets.shape))
    exact = [np.nansum(law(frame, model.expected(each) - (make is radar))) for each in sets]
    np.testing.assert_allclose(model.log_ratio(frame, sets), exact, atol=0.5, rtol=0.01)


@pytest.mark.parametrize(
    ("make", "law", "options"),
    [
        (radar, rician, {"overlap": "power", "snr_db": 28}),
        (radar, rician, {"overlap": "power", "swerling": 1, "blinking": 0.2}),
        (radar, rician, {"overlap": "power", "correlation": 2, "clutter_density": 1e-4}),
        (image, gaussian, {"snr_db": 30, "dark": True, "noise_sigma": 3}),
        (image, gaussian, {"fluctuation": 0.3, "blinking": 0.2}),
    ],
)
def test_a_stock_law_written_out_is_the_stock_law(make, law, options):
    stock, rng, targets = make(None, **options), np.random.default_rng(1), np.array(PAIRS[make])
    frame, sets = stock.simulate(targets, rng), targets + rng.normal(0, 0.1, (30, *targets.shape))
    for each in (sets, sets[:, :1]):
        ratios = make(law, **options).log_ratio(frame, each)
        np.testing.assert_allclose(ratios, stock.log_ratio(frame, each), atol=0.3, rtol=2e-3)


@pytest.mark.parametrize("law", [weibull, poisson, one_bit])
def test_a_gain_is_integrated_out_under_any_law(law):
    (make, draw), rng = DRAWS[law], np.random.default_rng(2)
    options, shape = ({"swerling": 3}, 2) if make is radar else ({"fluctuation": 0.3}, 1 / 0.09)
    model, target = make(law, **options), PAIRS[make][:1]
    gains = stats.gamma.ppf((np.arange(1000) + 0.5) / 1000, shape, scale=1 / shape)
    signal = model.expected(target) - (make is radar)
    for frame in (draw(model.expected(each), rng) for each in (target, target, [])):
        lit = signal > 1e-3
        logs = law(frame[lit], gains[:, None] * signal[lit]).sum(axis=1)
        exact = special.logsumexp(logs) - np.log(len(gains))
        # Laplace's method is too low where the law is far from concave.
        assert -1.5 < model.log_ratio(frame, [target])[0] - exact < 0.5


def test_a_radars_cell_is_the_mean_of_its_pulses():
    stock = radar(None, pulses=4, snr_db=5)
    frame, sets = stock.simulate([[20, 0.5]], 0), [[[20.2, 0.4]]]

    def law(z, signal):
        return np.log(special.hyp0f1(4, 16 * z * signal)) - 4 * signal

    own = replaced(stock, cell_law=law).log_ratio(frame, sets)
    assert own == pytest.approx(stock.log_ratio(frame, sets), abs=0.02)


def tracker_of(model):
    axes = 1 if isinstance(model, stoneglmb.RadarModel) else 2
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(1e-4)] * axes)
    birth = stoneglmb.BirthAnywhere(0.01, velocity_sigma=0.3)
    predictor = stoneglmb.GLMBPredictor(motion, birth=birth)
    return stoneglmb.GLMBTracker(predictor, stoneglmb.GLMBUpdater(model), seed=0)


def follow(model, frames):
    tracker, tracks = tracker_of(model), set()
    for scan, frame in enumerate(frames):
        time = START + datetime.timedelta(seconds=scan)
        tracks |= tracker.update_tracker(time, {stoneglmb.Scan(frame, time)})[1]
    return sorted(tracks, key=len)


def scene(law, snr_db, scans=40):
    (make, draw), rng = DRAWS[law], np.random.default_rng(3)
    model, start = make(law, snr_db=snr_db), [8, 0.4] if make is radar else [8, 0.4, 12, 0]
    states = start + np.outer(range(scans), [0.4, 0, 0, 0][: len(start)])
    return model, states, [draw(model.expected([state]), rng) for state in states]


@pytest.mark.parametrize(
    ("law", "snr_db"),
    [
        (rician, 2),
        (weibull, 6),
        (weibull, 20),
        (poisson, -2),
        (one_bit, 0),
        (one_bit, 20),
        (student, 25),
    ],
)
def test_faint_and_bright_targets_are_found(law, snr_db):
    model, states, frames = scene(law, snr_db)
    *others, track = follow(model, frames)
    assert len(track) >= (10 if snr_db < 10 else 35)
    assert all(len(each) <= 5 for each in others)
    np.testing.assert_allclose(track.mean[::2, 0], states[-1, ::2], atol=1.5)


def test_the_grid_has_the_ratios_of_the_law():
    model, _, frames = scene(weibull, 0, 3)
    tracker = tracker_of(model)
    for scan, frame in enumerate(frames):
        time = START + datetime.timedelta(seconds=scan)
        tracker.update_tracker(time, {stoneglmb.Scan(frame, time)})
    (((plan,),),) = (each.plans.values() for each in tracker.state.belief.undetected[0].gathered)
    maps = plan.ratios(model._observe(frames[0], 2), np.empty((0, 2)), 1)
    still = plan.lattice.slices[~plan.lattice.ticks.any(axis=1)][0] * plan.lattice.phases.prod()
    exact = [weibull(frames[0], model.expected([[at, 0]]) - 1).sum() for at in CELLS["range"]]
    np.testing.assert_allclose(np.log(maps[still].ravel()), exact, atol=0.1)


def test_the_stock_law_is_fooled_by_weibull_clutter():
    model, _, frames = scene(weibull, 10, 20)
    own, stock = (follow(each, frames) for each in (model, replaced(model, cell_law=None)))
    assert sum(map(len, own[:-1])) <= 3 < 20 < sum(map(len, stock[:-1]))


def test_the_smoother_and_a_pickle_keep_the_law():
    model, states, frames = scene(one_bit, 3)
    tracker = tracker_of(pickle.loads(pickle.dumps(model)))
    times = [START + datetime.timedelta(seconds=scan) for scan in range(len(frames))]
    steps = [(time, {stoneglmb.Scan(z, time)}) for time, z in zip(times, frames, strict=True)]
    tracks = set().union(*(tracker.update_tracker(*step)[1] for step in steps))
    (track,) = stoneglmb.GLMBSmoother(tracker).smooth_all(tracks, steps)
    assert len(track) >= 38
    np.testing.assert_allclose(track[-20].mean[::2, 0], states[-20, ::2], atol=0.7)


def test_a_law_that_changes_in_place_is_tabulated_again():
    scale = [1.0]
    law = lambda z, signal: scale[0] * gaussian(z, signal)  # noqa: E731
    frame, sets = image(None).simulate(PAIRS[image], 0), [PAIRS[image]]
    first = image(law).log_ratio(frame, sets)
    scale[0] = 0.5
    assert image(law).log_ratio(frame, sets) == pytest.approx(first / 2)


@pytest.mark.parametrize(
    ("make", "law", "options", "message"),
    [
        (radar, "weibull", {}, "cell_law must be a function"),
        (radar, lambda z, s: -z / (1 + s), {}, "cell_law must be zero at no signal"),
        (radar, lambda z, s: (z * s).sum(), {}, "must return real numbers of that shape"),
        (radar, lambda z, s: z * np.log(s), {}, "cell_law is not finite near z = 1 and signal = 0"),
        (image, lambda z, s: s * np.log(z + 1), {}, "cell_law is not finite near z = -"),
        (image, lambda z, s: s * np.sin(900 * z), {}, "changes too fast with z"),
        (image, lambda z, s: z * np.sin(900 * s), {}, "changes too fast with signal"),
        (radar, rician, {"clutter_shape": 3}, "clutter_shape belongs to the stock law"),
        (image, gaussian, {"mismatch": 0.1}, "mismatch belongs to the stock law"),
    ],
)
def test_bad_laws_are_named(make, law, options, message):
    frame = make(None).simulate([], 0)
    with pytest.raises(ValueError, match=message):
        make(law, **options).log_ratio(frame, [PAIRS[make]])


def test_what_a_law_cannot_do_is_refused():
    with pytest.raises(ValueError, match="does not say how to draw a frame"):
        radar(rician).simulate([], 0)
    with pytest.raises(ValueError, match="cell_law needs a Gaussian point spread"):
        stoneglmb.ImageModel(PIXELS, psf=np.ones((3, 3)), cell_law=gaussian)


@pytest.mark.parametrize("name", ["log_ratio", "visible_region", "propose_births"])
def test_an_override_that_would_be_ignored_is_refused(name):
    model = type("Mine", (stoneglmb.ImageModel,), {name: lambda *given: None})(PIXELS, 1.3)
    with pytest.raises(TypeError, match=f"Mine overrides {name}"):
        follow(model, [model.simulate([], 0)])
