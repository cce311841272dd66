import itertools

import numpy as np
import pytest
from scipy import stats

from stoneglmb import RadarModel

RANGES = {"range": np.arange(60.0)}
CUBE = {
    "range": np.arange(100.0, 160, 4),
    "doppler": np.arange(-5.0, 6),
    "bearing": np.linspace(0.5, 1.0, 12),
}
WIDTHS = {"range": 4.0, "doppler": 1.0, "bearing": 0.04}
# An echo fluctuates as a whole, and the model takes its cells as independent: hence correlation.
LAWS = [
    {"swerling": 1, "correlation": 2},
    {"swerling": 3, "correlation": 2},
    {"pulses": 8},
    {"pulses": 8, "swerling": 1, "correlation": 2},
    {"pulses": 8, "swerling": 3, "correlation": 2},
    {"units": "amplitude", "noise_power": 1e-18},
    {"units": "db", "noise_power": 1e-9},
    {"clutter_shape": 3, "swerling": 1, "correlation": 2},
]


def simulated(model, truth, seed=0, **options):
    rng = np.random.default_rng(seed)
    return [model.simulate(states, rng, **options) for states in truth]


@pytest.mark.parametrize("options", LAWS, ids=str)
def test_each_law_gives_one_track(harness, options):
    model = RadarModel(RANGES, 1.2, snr_db=4 if "pulses" in options else 13, **options)
    truth = harness.straight([[15, 0.8]], 30)
    tracks = harness.run(harness.tracker(model, axes=1), simulated(model, truth))
    harness.assert_follows(tracks, truth, within=1.5)


@pytest.mark.parametrize(
    ("options", "with_target", "without"),
    [
        ({}, stats.ncx2(2, 10, scale=1 / 2), stats.expon()),
        ({"swerling": 1}, stats.expon(scale=6), stats.expon()),
        ({"pulses": 8}, stats.ncx2(16, 80, scale=1 / 16), stats.gamma(8, scale=1 / 8)),
        ({"pulses": 4, "swerling": 2}, stats.gamma(4, scale=6 / 4), stats.gamma(4, scale=1 / 4)),
        ({"clutter_shape": 3}, None, stats.lomax(3, scale=2)),
    ],
)
def test_one_cell_has_its_textbook_law(options, with_target, without):
    model = RadarModel({"range": [10.0]}, 1, snr_db=10 * np.log10(5), **options)
    target, powers = np.array([[[10.0, 0]]]), without.ppf([0.1, 0.5, 0.9, 0.999])
    noise = RadarModel({"range": np.arange(2000.0)}, 1, **options).simulate([], 0)
    assert stats.kstest(noise, without.cdf).pvalue > 1e-3
    if with_target is not None:
        found = [model.log_ratio([power], target)[0] for power in powers]
        exact = with_target.logpdf(powers) - without.logpdf(powers)
        # A fluctuating echo's gain is integrated out by Laplace's method.
        assert found == pytest.approx(exact, abs=0.03 if "swerling" in options else 0.02)


@pytest.mark.parametrize(("swerling", "variance"), [(1, 1), (2, 1 / 4), (3, 1 / 2), (4, 1 / 8)])
def test_simulated_echoes_fluctuate_by_scan_or_by_pulse(swerling, variance):
    model = RadarModel({"range": [10.0]}, 1, snr_db=40, pulses=4, swerling=swerling)
    powers = np.ravel(simulated(model, [[[10.0, 0]]] * 2000)) / 1e4
    # At worst the variance of 2,000 draws has a deviation of √(8 / 2000), or 6 %.
    assert (powers.mean(), powers.var()) == pytest.approx((1, variance), rel=0.2)


def test_swerling_3_is_near_its_exact_law():
    """The power is chi-squared with four degrees of freedom."""
    model, powers = (
        RadarModel({"range": [10.0]}, 1, snr_db=10, swerling=3),
        np.array([1, 4, 10, 25]),
    )
    exact = powers * 5 / 6 + np.log((1 + powers * 5 / 6) / 6**2)
    found = [model.log_ratio([power], [[[10.0, 0]]])[0] for power in powers]
    assert found == pytest.approx(exact, abs=0.2)


def test_amplitudes_and_decibels_equal_powers():
    options = {"psf_sigma": 1.2, "snr_db": 10, "noise_power": 3}
    sets = np.random.default_rng(0).uniform(15, 25, (20, 2, 2))
    power = RadarModel(RANGES, **options).simulate(sets[0], 0)
    expected = pytest.approx(RadarModel(RANGES, **options).log_ratio(power, sets), abs=1e-3)
    for units, frame in {"amplitude": np.sqrt(power), "db": 10 * np.log10(power)}.items():
        assert RadarModel(RANGES, units=units, **options).log_ratio(frame, sets) == expected


@pytest.mark.parametrize("direction", [1, -1])
def test_uneven_cells_in_either_direction(harness, direction):
    centres = np.geomspace(10, 70, 70)[::direction]
    truth, rng = harness.straight([[15, 1.5]], 30), np.random.default_rng(0)
    echoes = 4 * np.exp(-0.5 * ((centres - truth[:, :, 0]) / 1.3) ** 2)
    frames = np.abs(echoes + rng.normal(0, 0.5**0.5, (30, 70, 2)).view(complex)[..., 0]) ** 2
    tracker = harness.tracker(RadarModel({"range": centres}, 1.3), axes=1)
    harness.assert_follows(harness.run(tracker, frames), truth, within=1)


@pytest.mark.parametrize(
    "names",
    [names for count in (1, 2, 3) for names in itertools.permutations(CUBE, count)],
    ids="-".join,
)
def test_every_subset_and_order_of_axes(harness, names):
    """The frames are made here, and the track must agree with whatever they measure."""
    truth, rng = harness.straight([[85, 1.5, 88, 1]], 10), np.random.default_rng(0)

    def measured(state):
        x, vx, y, vy = state
        distance = np.hypot(x, y)
        closing = -(x * vx + y * vy) / distance
        return {"range": distance, "doppler": closing, "bearing": np.arctan2(y, x)}

    axes = {name: CUBE[name][:: (-1) ** place] for place, name in enumerate(names)}
    cells, frames = np.meshgrid(*axes.values(), indexing="ij"), []
    for (state,) in truth:
        at = measured(state)
        squares = sum(((c - at[n]) / WIDTHS[n]) ** 2 for c, n in zip(cells, names, strict=True))
        noise = rng.normal(0, 0.5**0.5, (*squares.shape, 2)).view(complex)[..., 0]
        frames.append(np.abs(4 * np.exp(-squares / 2) + noise) ** 2)
    model = RadarModel(axes, WIDTHS, snr_db=12, mapping=(0, 2))
    tracker = harness.tracker(model, speed=2, region=[(70, 115)] * 2)
    harness.run(tracker, frames)
    (track,) = tracker.tracks
    found = measured(track.state_vector[:, 0])
    assert all(abs(found[name] - at[name]) < WIDTHS[name] for name in names)


@pytest.mark.parametrize(
    ("bearings", "heading"),
    [
        (np.linspace(-np.pi, np.pi, 72, endpoint=False), 0),
        (np.linspace(-np.pi, np.pi, 73), 0),
        (np.linspace(2 * np.pi, 0, 72, endpoint=False), np.pi),
    ],
)
def test_a_target_crosses_the_seam_of_the_bearings(harness, bearings, heading):
    axes = {"bearing": bearings, "range": np.arange(20.0, 60, 2)}
    model = RadarModel(axes, (0.08, 2), snr_db=11, heading=heading)
    truth = harness.straight([[-40, 0, -15, 1.2]], 26)
    tracks = harness.run(harness.tracker(model), simulated(model, truth))
    harness.assert_follows(tracks, truth, within=2.5)


def test_heavy_tailed_clutter_does_not_flood_the_tracker(harness):
    axes = {"range": np.arange(60.0), "doppler": np.arange(-4.0, 4, 0.5)}
    options = {"psf_sigma": (1, 0.5), "snr_db": (8, 20), "swerling": 1}
    spiky, truth = RadarModel(axes, clutter_shape=2, **options), harness.straight([[15, 0.8]], 30)
    frames = simulated(spiky, truth, snr_db=14)
    harness.assert_follows(harness.run(harness.tracker(spiky, axes=1), frames), truth, within=1.5)
    plain = harness.tracker(RadarModel(axes, **options), axes=1)
    assert len(harness.run(plain, frames[:10])) > 5
