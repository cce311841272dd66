"""Gain, blinking, clutter, unrest and extent, against brute-force sums and integrals."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import stoneglmb as sg

PIXELS = {"y": np.arange(21.0), "x": np.arange(26.0)}
CELLS = {"range": np.arange(21.0), "range_rate": np.arange(26.0)}
WIDTHS, EXTENT = np.array([1.2, 1.6]), np.array([0.5, 3])
GRID = np.stack(np.meshgrid(*PIXELS.values(), indexing="ij"), axis=-1)
TRUTH = np.array([[10, 11], [11, 14], [8, 12.5]])
KINDS = ["image", "psf", "radar"]


def spot(offsets, widths=WIDTHS):
    return np.exp(-0.5 * ((offsets / widths) ** 2).sum(axis=-1))


def comet(offsets):
    """A point spread that is no product along the axes. Its peak is at no offset."""
    return (spot(offsets) + 0.4 * spot(offsets - [2.5, 3], 1)) / (1 + 0.4 * np.exp(-7.625))


def model_of(kind, snr_db, **options):
    if kind == "radar":
        return sg.RadarModel(CELLS, WIDTHS, snr_db=snr_db, **{"overlap": "power", **options})
    if kind == "image":
        return sg.ImageModel(PIXELS, WIDTHS, snr_db=snr_db, mapping=(1, 0), **options)
    psf = comet(np.moveaxis(np.mgrid[-14:15, -14:15] / 2, 0, -1))
    return sg.ImageModel(
        PIXELS, psf=psf, psf_oversampling=2, snr_db=snr_db, mapping=(1, 0), **options
    )


def echo_of(kind, target, snr_db):
    """An image's signal, or a radar's power. A Gaussian ends where it is far below the noise."""
    offsets, power = GRID - target[:2], 10 ** (snr_db / 10)
    if kind == "psf":
        return power**0.5 * comet(offsets)
    widths = np.hypot(WIDTHS, target[2] * EXTENT / 3) if len(target) > 2 else WIDTHS
    reach = np.sqrt(np.log(max(power / 0.06, 20) if kind == "radar" else max(power / 0.03, 400)))
    echo = power**0.5 * spot(offsets, widths) * (np.abs(offsets) <= reach * widths).all(axis=-1)
    return echo**2 if kind == "radar" else echo


def textbook(kind, frame, echoes, gains):
    """The log ratios (n,) for `gains` (n, k) of some `echoes` (k, cells), from the cells' laws."""
    if kind != "radar":
        return gains @ (echoes @ frame) - 0.5 * ((gains @ (echoes @ echoes.T)) * gains).sum(axis=1)
    signal = gains @ echoes
    x = 2 * np.sqrt(frame * signal)
    return (np.log(special.i0e(x)) + x - signal).sum(axis=1)


def brute_force(kind, frame, targets, snr_db, blinking=0, shape=None, nodes=40):
    """Sum over the subsets that shine, and integrate over gains with gamma densities."""
    echoes = np.array([echo_of(kind, target, snr_db) for target in targets])
    lit = echoes.any(axis=0) & ~np.isnan(frame)
    gains, weights = np.ones(1), np.ones(1)
    if shape:  # Gauss and Legendre, in the root of the gain
        roots, weights = special.roots_sh_legendre(nodes)
        law = stats.gamma(shape, scale=1 / shape)
        gains = law.isf(1e-9) * roots**2
        weights = weights * law.pdf(gains) * 2 * gains / roots
    gains, weights = np.r_[0, gains], np.r_[blinking, (1 - blinking) * weights]
    every = np.indices([len(gains)] * len(targets)).reshape(len(targets), -1).T
    logs = textbook(kind, frame[lit], echoes[:, lit], gains[every])
    return special.logsumexp(logs, b=weights[every].prod(axis=1))


def errors_of(kind, size, snr_db, options, frames, nodes=40, missing=0):
    """Against brute force. Every other frame lacks one of the targets."""
    rng, model, errors = np.random.default_rng(size), model_of(kind, snr_db, **options), []
    shape = {0: None, 1: 1, 3: 2}[options.get("swerling", 0)]
    shape = options["fluctuation"] ** -2 if "fluctuation" in options else shape
    for number in range(frames):
        frame = model.simulate(TRUTH[: size - number % 2], rng)
        frame[rng.random(frame.shape) < missing] = np.nan
        targets = TRUTH[:size] + rng.uniform(-0.4, 0.4, (size, 2))
        exact = brute_force(kind, frame, targets, snr_db, options.get("blinking", 0), shape, nodes)
        errors.append(model.log_ratio(frame, [targets])[0] - exact)
    return np.array(errors)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("blinking", [0, 0.2])
@pytest.mark.parametrize("kind", KINDS)
def test_steady_echoes_give_the_textbook_ratio_summed_over_those_that_shine(kind, blinking, size):
    # The plain image has its own loop, which a missing pixel turns off.
    for snr_db, missing in (3, 0), (10, 0), (10, 0.1):
        errors = errors_of(kind, size, snr_db, {"blinking": blinking}, 4, missing=missing)
        # Float32 and polynomials; a measured point spread is also interpolated between its tables.
        assert np.abs(errors).max() < (0.15 if kind == "psf" else 0.01)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("options", [{"fluctuation": 0.4}, {"fluctuation": 0.9, "blinking": 0.2}])
@pytest.mark.parametrize("kind", ["image", "psf"])
def test_an_images_gains_are_integrated_out_together(kind, options, size):
    for snr_db in (3, 10, 18)[: 2 + (size < 3)]:
        errors = errors_of(kind, size, snr_db, options, 4, nodes=(400, 250, 56)[size - 1])
        # Laplace's method is wrong by Stirling's 1 / (12 k) for each gain of shape k, here 0.07.
        assert np.abs(errors).max() < 0.1 * size
        assert np.sqrt(np.mean(errors**2)) < 0.05 * size or options["fluctuation"] > 0.4


@pytest.mark.parametrize("options", [{"swerling": 1}, {"swerling": 3, "blinking": 0.2}])
@pytest.mark.parametrize(
    ("size", "snr_db", "frames", "nodes"),
    [
        *[(1, snr_db, 12, 600) for snr_db in (0, 7, 15, 30)],
        *[(2, snr_db, 6, nodes) for snr_db, nodes in ((5, 40), (12, 60), (25, 130))],
        (3, 7, 2, 24),
    ],
)
def test_a_radars_gains_are_integrated_out_together(variant, options, size, snr_db, frames, nodes):
    errors = errors_of("radar", size, snr_db, options, frames, nodes)
    # As above, with a skew from the cells' own law. A quadratic trusted too far is off by hundreds.
    assert np.sqrt(np.mean(errors**2)) < 0.2 * size


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("kind", ["image", "radar"])
def test_bodies_widen_their_echoes(kind):
    rng, model = np.random.default_rng(0), model_of(kind, 10, extent=EXTENT, blinking=0.2)
    frame = model.simulate(TRUTH, rng, extent=[1.5, 1, 0.3])
    sets = np.c_[TRUTH, [1.5, 1, 0.3]] + rng.uniform(-0.3, 0.3, (9, 3, 3))
    exact = [brute_force(kind, frame, each, 10, blinking=0.2) for each in sets]
    np.testing.assert_allclose(model.log_ratio(frame, sets), exact, rtol=3e-4, atol=0.01)


ROOM = {"blinking": 0.1, "clutter_density": 1e-3, "unrest": 0.3}
IMAGE_TERMS = [
    {"fluctuation": 0.3},
    {"fluctuation": 0.5, "mismatch": 0.05},
    {"fluctuation": 0.3, "mismatch": 0.02, "correlation": 2, "extent": (0.5, 2), **ROOM},
]
RADAR_TERMS = [
    {"swerling": 1},
    {"swerling": 1, "overlap": "random_phase", "blinking": 0.1},
    {"swerling": 3, "pulses": 4, "psf_skirt": (0.05, 2), "overlap": "random_phase"},
    {"swerling": 1, "clutter_shape": 4, "blinking": 0.1},
    {"swerling": 2, "pulses": 3, "mismatch": 0.1, "correlation": 2, "extent": (0.5, 2), **ROOM},
]


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *itertools.product(KINDS, [{name: value} for name, value in ROOM.items()]),
        *itertools.product(["image", "psf"], IMAGE_TERMS),
        *itertools.product(["radar"], RADAR_TERMS),
    ],
    ids=lambda each: each if isinstance(each, str) else "+".join(each),
)
def test_the_order_of_the_targets_does_not_matter(kind, options):
    rng, model = np.random.default_rng(0), model_of(kind, (0, 30), **options)
    for size in 2, 2, 2, 3, 3, 3, 4, 5, 7:
        places, levels = rng.normal([10, 12], 2.5, (size, 2)), rng.uniform(3, 28, size)
        frame = model.simulate(places[1:], rng, snr_db=levels[1:])
        bodies = rng.uniform(0, 1, (size, int("extent" in options)))
        targets = np.c_[places + rng.normal(0, 0.2, places.shape), bodies, levels]
        ratios = model.log_ratio(frame, [rng.permutation(targets) for _ in range(12)])
        assert np.ptp(ratios) < 0.1


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("image", {}),
        ("image", {"fluctuation": 0.3}),
        ("psf", {}),
        ("radar", {}),
        ("radar", {"swerling": 1}),
        ("radar", {"swerling": 1, "pulses": 8}),
    ],
    ids=str,
)
def test_one_bright_peak_is_as_likely_a_blip_as_their_density_says(kind, options):
    """The ratio, summed over places and averaged over the SNR's prior, is one over that density."""
    rng, plain = np.random.default_rng(0), model_of(kind, (6, 30), **options)
    model = model_of(kind, (6, 30), clutter_density=1e-4, **options)
    states = np.mgrid[8:12:0.25, 10:14:0.25, 6.5:30].reshape(3, -1).T[:, None]
    for snr_db in 18, 27:
        frames = [plain.simulate([[10.1, 11.7]], rng, snr_db=snr_db) for _ in range(7)]
        logs = [special.logsumexp(model.log_ratio(frame, states)) for frame in frames]
        # A limit only approximates the sum over blips, to a factor of three. Without one, these
        # peaks earn from thirty to thousands of nats.
        assert np.median(logs) + np.log(0.25**2 / 24) == pytest.approx(np.log(1e4), abs=1.1)


@pytest.mark.parametrize("radar", [False, True])
def test_one_scan_cannot_prove_a_target_in_clutter(radar):
    """Averaged over the frame, the ratio is about one over the expected number of blips."""
    density, places = 1e-4, np.mgrid[8:12:0.02, 10:14:0.02].reshape(2, -1).T[:, None]
    for snr_db in 15, 30, 50:
        model = model_of("radar" if radar else "image", snr_db, clutter_density=density)
        frame = model_of("radar" if radar else "image", snr_db).simulate([[10.2, 11.7]], 0)
        ratios = np.exp(model.log_ratio(frame, places))
        assert 1 / 3 < density * ratios.sum() * 0.02**2 < 3
        assert np.abs(places[ratios.argmax(), 0] - [10.2, 11.7]).max() < 0.3


@pytest.mark.parametrize("kind", KINDS)
def test_a_halo_is_no_target_but_an_equal_neighbour_and_a_far_one_are(kind):
    def earned(place, snr_db, **options):
        model, states = model_of(kind, (0, 40), **options), np.array([[8, 5, 30], [*place, snr_db]])
        frame = model.expected(states[:, :2], snr_db=states[:, 2])
        return model.log_ratio(frame, [states])[0] - model.log_ratio(frame, [states[:1]])[0]

    assert earned([15.5, 4], 12) > 20
    assert abs(earned([15.5, 4], 12, unrest=0.5)) < 1
    assert earned([15.5, 4], 30, unrest=0.1) > 500
    assert earned([16, 21], 12, unrest=0.1) > 20
    # Within the bright peak's own skirt, it is the limit on that peak which masks.
    assert abs(earned([12, 4], 12, unrest=0.1, clutter_density=1e-4)) < 1


@pytest.mark.parametrize("radar", [False, True])
def test_the_density_of_an_empty_frame(radar):
    level = np.linspace(2, 5, 26) * np.ones((21, 1))
    cases = [({"noise_sigma": level, "background": 7}, stats.norm(7, level))]
    if radar:
        cases = [
            ({"noise_power": level}, stats.expon(scale=level)),
            ({"noise_power": level, "pulses": 4}, stats.gamma(4, scale=level / 4)),
            ({"noise_power": 3, "clutter_shape": 5}, stats.betaprime(1, 5, scale=3 * 4)),
        ]
    for options, law in cases:
        model = model_of("radar" if radar else "image", 10, **options)
        frame = model.simulate([], 0)
        for _ in range(2):
            expected = np.nansum(law.logpdf(frame))
            assert model._observe(frame, 2).log_null == pytest.approx(expected, rel=1e-5)
            frame[3:6] = np.nan


@pytest.mark.parametrize(
    ("name", "value"),
    [("blinking", 1), ("clutter_density", -1), ("unrest_sigma", 0), ("extent", (1, 2, 3))],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        model_of("image", 10, **{name: value})


@pytest.mark.parametrize("snr_db", [8, 12, 18, 30])
@pytest.mark.parametrize(
    "options", [{}, {"swerling": 1}, {"correlation": 2.7}, {"swerling": 1, "clutter_shape": 4}]
)
def test_two_labels_make_no_more_of_one_radar_peak_than_one(options, snr_db):
    """Whatever their order, strengths and places, also on its two flanks."""
    room = {"clutter_density": 2e-4, "blinking": 0.01}
    model = sg.RadarModel({"range": np.arange(40.0)}, 1.5, snr_db=(-10, 40), **room, **options)
    ones = [[20 + gap, 0, snr_db - loss] for gap in np.linspace(-3, 3, 13) for loss in (0, 6, 12)]
    rng, pairs = np.random.default_rng(0), [[first, second] for first in ones for second in ones]
    frames = [model.simulate([[20, 0]], rng, snr_db=snr_db) for _ in range(20)]
    one, two = (
        np.mean([model.log_ratio(frame, sets) for frame in frames], axis=0).max()
        for sets in (np.array(ones)[:, None], pairs)
    )
    assert two < one + 0.5  # a label that earned from it again would gain two to seven


@pytest.mark.parametrize("snr_db", [20, 30])
def test_beating_wins_back_no_more_than_blinking_cost(snr_db):
    """Two labels that are far too bright, against the sum over which of them gave an echo."""
    textbook, model = (sg.RadarModel(CELLS, WIDTHS, snr_db=snr_db, blinking=p) for p in (0, 0.1))
    frame, pair = model.expected([[10, 12]], snr_db=10), [[10, 12], [10, 12.2]]
    ratios = [0, *(textbook.log_ratio(frame, [lit])[0] for lit in (pair[:1], pair[1:], pair))]
    exact = special.logsumexp(ratios, b=[0.01, 0.09, 0.09, 0.81])
    assert model.log_ratio(frame, [pair])[0] == pytest.approx(exact, abs=0.5)
