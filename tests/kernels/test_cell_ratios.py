"""The compiled weight update against a NumPy twin that is written from the densities."""

import numpy as np
import pytest
from scipy import special, stats

import stoneglmb as sg

pytestmark = pytest.mark.usefixtures("variant")

AXES = {
    "range": np.arange(900.0, 1300, 20),
    "doppler": np.arange(-12.0, 13, 2),
    "bearing": np.radians(np.arange(20.0, 60, 2)),
}
SIGMAS = {"range": 14.0, "doppler": 1.4, "bearing": np.radians(1.4)}
CENTRE = np.array([840.0, -3, 700, 2])


def measured(state, name, position=(0, 0), velocity=(0, 0), heading=0):
    x, y = state[0] - position[0], state[2] - position[1]
    if name == "bearing":
        return np.arctan2(y, x) - heading
    closing = -(x * (state[1] - velocity[0]) + y * (state[3] - velocity[1])) / np.hypot(x, y)
    return np.hypot(x, y) if name == "range" else closing


def template(offsets, peak, cut, skirt=(0, 1), amplitudes=False):
    """One echo's power in every cell, from its distance to them in sigmas along each axis."""
    depth = np.log(max(peak / cut, 20**2 if amplitudes else 20))
    reach = np.sqrt(max(depth, skirt[1] ** 2 * (depth + np.log(skirt[0] + 1e-99))))
    power = np.array(peak)
    for offset in offsets:
        shape = (1 - skirt[0]) * np.exp(-(offset**2)) + skirt[0] * np.exp(
            -((offset / skirt[1]) ** 2)
        )
        power = np.multiply.outer(power, np.where(np.abs(offset) <= reach, shape, 0))
    return power


def radar_cells(
    z, powers, *, pulses=1, mismatch=0, overlap="random_phase", clutter_shape=None, **_
):
    """The log ratio of cells `z`, in units of their mean noise, for echoes (targets, cells)."""
    total = np.sqrt(powers).sum(axis=0) ** 2 if overlap == "in_phase" else powers.sum(axis=0)
    z = z * pulses
    if clutter_shape:
        law = stats.betaprime(pulses, clutter_shape, scale=clutter_shape - 1)
        return law.logpdf(z / (1 + total)) - np.log1p(total) - law.logpdf(z)
    steady = np.sqrt((powers**2).sum(axis=0)) if overlap == "random_phase" else total
    steady = steady * (1 - mismatch)
    noise = 1 + (total - steady).clip(0)
    echo = stats.ncx2.logpdf(2 * z / noise, 2 * pulses, 2 * pulses * steady / noise + 1e-12)
    return echo + np.log(2 / noise) - stats.gamma.logpdf(z, pulses)


def radar_twin(frame, targets, axes, snr_db, pose=None, **options):
    powers = []
    for state in targets:
        offsets = []
        for name, centres in axes.items():
            offset = centres - measured(state, name, **(pose or {}))
            turned = (offset + np.pi) % (2 * np.pi) - np.pi
            offsets.append((turned if name == "bearing" else offset) / SIGMAS[name])
        peak = 10 ** ((state[4] if snr_db is None else snr_db) / 10)
        cut = 0.06 / options.get("pulses", 1) ** 0.5
        shape = options.get("psf_skirt", (0, 1)), options.get("overlap") == "in_phase"
        powers.append(template(offsets, peak, cut, *shape).ravel())
    powers = np.array(powers)
    lit = powers.any(axis=0) & ~np.isnan(frame.ravel())
    cells = radar_cells(frame.ravel()[lit], powers[:, lit], **options)
    return cells.sum() / options.get("correlation", 1)


def sets_near(centre, size, rng, count=19, spread=(15, 1.5, 15, 1.5)):
    return centre + rng.normal(0, spread, (count, size, len(spread)))


def assert_close(found, expected):
    # Float32, and polynomials good to 1e-4 in each of up to a few hundred cells.
    np.testing.assert_allclose(found, expected, rtol=3e-4, atol=0.01)


def check_radar(axes=AXES, *, size, centre=CENTRE, snr_db=7, pose=None, missing=0, **options):
    rng = np.random.default_rng(size)
    model = sg.RadarModel(
        axes,
        [SIGMAS[name] for name in axes],
        noise_power=2,
        snr_db=snr_db,
        mapping=(0, 2),
        **(pose or {}),
        **options,
    )
    frame = model.simulate([centre], rng)
    frame[rng.random(frame.shape) < missing] = np.nan
    sets = sets_near(centre, size, rng)
    expected = [radar_twin(frame / 2, each, axes, snr_db, pose, **options) for each in sets]
    assert np.ptp(expected) > 0.1
    assert_close(model.log_ratio(frame, sets), expected)


@pytest.mark.parametrize("size", [1, 2, 4])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"overlap": "power"},
        {"overlap": "in_phase"},
        {"mismatch": 1},
        {"mismatch": 0.3},
        {"pulses": 4},
        {"pulses": 2.5, "mismatch": 1},
        {"clutter_shape": 3, "pulses": 2},
        {"mismatch": 0.2, "overlap": "power"},
        {"correlation": 2.5},
        {"psf_skirt": (0.05, 2)},
        {"snr_db": 20},
        {"missing": 0.2},
    ],
    ids=str,
)
def test_each_radar_law(size, options):
    check_radar(size=size, **options)


@pytest.mark.parametrize(
    "names",
    [
        ["range"],
        ["doppler"],
        ["bearing"],
        ["bearing", "range"],
        ["doppler", "range"],
        ["bearing", "doppler", "range"],
    ],
    ids=str,
)
def test_any_axes_in_any_order(names):
    check_radar({name: AXES[name] for name in names}, size=2)


def test_uneven_and_descending_cells():
    ranges = 900 + np.cumsum(np.linspace(8, 30, 20))
    check_radar({**AXES, "range": ranges, "doppler": AXES["doppler"][::-1]}, size=2)


def test_targets_across_the_edge_of_the_grid():
    check_radar(size=2, centre=np.array([845.0, 10, 310, 5]))
    check_radar(size=2, centre=np.array([680.0, -6, 1085, -10]))


def test_a_bearing_axis_that_wraps():
    circle = np.radians(np.arange(-180.0, 180, 2))
    check_radar({"range": AXES["range"], "bearing": circle}, size=3, centre=[-1100.0, 0, 5, 0])


def test_a_moving_turned_sensor_far_from_the_origin():
    pose = {"position": (1e7, -3e6), "velocity": (5, -2), "heading": 0.1}
    check_radar(size=2, centre=CENTRE + np.array([1e7, 5, -3e6, -2]), pose=pose)


def test_a_target_a_thousand_kilometres_away_loses_no_precision():
    model = sg.RadarModel(
        {"range": 1e6 + np.arange(-10, 10) * 0.1}, 0.07, snr_db=15, mapping=(0, 2)
    )
    frame = model.simulate([[6e5, 0, 8e5, 0]], 0)
    sets = sets_near(np.array([6e5, 0, 8e5, 0]), 1, np.random.default_rng(0), spread=[0.05] * 4)
    offsets = (model.axes["range"] - np.hypot(sets[..., 0], sets[..., 2])) / 0.07
    expected = [radar_cells(frame, template([each], 10**1.5, 0.06)[None]).sum() for each in offsets]
    assert_close(model.log_ratio(frame, sets), expected)


def test_the_snr_in_the_state():
    rng = np.random.default_rng(0)
    model = sg.RadarModel(AXES, SIGMAS, snr_db=(0, 20))
    frame = model.simulate([CENTRE], rng, snr_db=10)
    sets = sets_near(np.append(CENTRE, 10), 2, rng, spread=(15, 1.5, 15, 1.5, 4))
    expected = [radar_twin(frame, each, AXES, None) for each in sets]
    assert_close(model.log_ratio(frame, sets), expected)
    sets[..., 4] = 10 ** (sets[..., 4] / 20)
    assert_close(sg.RadarModel(AXES, SIGMAS, amplitude_index=4).log_ratio(frame, sets), expected)


def test_a_point_spread_that_widens_with_range():
    cells = np.arange(80.0)
    model = sg.RadarModel({"range": cells}, 1.5, psf_growth=0.06, snr_db=12)
    frame = model.simulate([[50, 0]], 0)
    for places in ([8.3], [49.6], [42, 49.6], [49.6, 42]):
        powers = [
            template([(cells - at) / np.hypot(1.5, 0.06 * at)], 10**1.2, 0.06) for at in places
        ]
        found = model.log_ratio(frame, [[[at, 0] for at in places]])
        assert_close(found, [radar_cells(frame, np.array(powers)).sum()])


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("mismatch", [0, 0.1])
def test_an_image(size, mismatch):
    rng, axes = np.random.default_rng(size), {"y": np.arange(15.0), "x": np.arange(22.0)}
    model = sg.ImageModel(axes, [1.2, 2], background=9, noise_sigma=3, snr_db=10, mismatch=mismatch)
    frame = model.simulate([[19, 0, 3, 0]], rng)
    sets = sets_near(np.array([19.0, 0, 3, 0]), size, rng, spread=[2] * 4)
    expected, z = [], (frame - 9) / 3
    for targets in sets:
        signal = sum(
            template([(axes["y"] - y) / 1.2, (axes["x"] - x) / 2], 10, 0.03, amplitudes=True) ** 0.5
            for x, _, y, _ in targets
        )
        cells = stats.norm.logpdf(z, signal, np.sqrt(1 + mismatch * signal**2))
        expected.append((cells - stats.norm.logpdf(z)).sum())
    assert_close(model.log_ratio(frame, sets), expected)


@pytest.mark.parametrize("pulses", [1, 2, 7.5, 64])
def test_the_error_of_the_log_bessel_function_is_bounded(pulses):
    """One cell of power z under a steady echo s gives log 0F1(; n; n² z s) - n s."""
    model = sg.RadarModel({"range": [0.0]}, 1, amplitude_index=1, pulses=pulses)
    powers = np.geomspace(1e-3, 1e6, 300)
    sets = np.column_stack([0 * powers, powers**0.5])[:, None]
    for z in (0.01, 1, 30, 1e4):
        x = 2 * pulses * np.sqrt(z * powers)
        bessel = np.log(special.ive(pulses - 1, x)) + x
        exact = special.gammaln(pulses) + (1 - pulses) * np.log(x / 2) + bessel - pulses * powers
        error = np.abs(model._observe([z], 2).evaluator.conditional(sets)[:, 0] - exact)
        assert (error < 2e-4 * pulses + 1e-6 * (x + pulses * powers)).all()


@pytest.mark.parametrize("swerling", [1, 3])
@pytest.mark.parametrize("pulses", [1.5, 2, 4, 30, 500])
def test_pulses_that_share_a_fluctuation_are_near_their_exact_law(pulses, swerling):
    """The exact law is a steady echo's, averaged over a gamma density of its power."""
    shape, scales = (swerling + 1) / 2, np.geomspace(1e-7, 40, 20_000)
    chances = stats.gamma.pdf(scales, shape, scale=1 / shape) * np.gradient(scales)
    for snr in (0.1, 3, 100):
        model = sg.RadarModel(
            {"range": [0.0]}, 1, snr_db=10 * np.log10(snr), pulses=pulses, swerling=swerling
        )
        for z in pulses * np.array([0.9, 1, 1 + snr / 3, 1 + 4 * snr]):
            density = 2 * stats.ncx2.pdf(2 * z, 2 * pulses, 2 * pulses * snr * scales) @ chances
            exact = np.log(density) - stats.gamma.logpdf(z, pulses)
            found = model.log_ratio([z / pulses], [[[0.0, 0]]])[0]
            assert found == pytest.approx(exact, abs=0.2, rel=1e-6)


def test_the_ratio_has_a_mean_of_one_in_noise():
    """True of any likelihood ratio, and of no wrongly scaled one."""
    rng = np.random.default_rng(0)
    for options in ({}, {"swerling": 3}, {"pulses": 3}, {"clutter_shape": 4}):
        model = sg.RadarModel({"range": np.arange(2e5)}, 0.7, snr_db=-3, **options)
        places = np.arange(5, 2e5 - 5, 8) + rng.random()
        sets = np.column_stack([places, 0 * places])[:, None]
        ratios = np.exp(model.log_ratio(model.simulate([], rng), sets))
        assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.06


def test_a_faint_spot_earns_all_of_its_evidence_wherever_it_lies_between_pixels():
    """The smoother sums hundreds of such ratios, so a jump between pixels would add up."""
    model = sg.ImageModel({"y": np.arange(21.0), "x": np.arange(21.0)}, 1.3, snr_db=-14)
    for x in np.linspace(10, 11, 9):
        frame = model.expected([[x, 0, 10.2, 0]])
        ratio = model.log_ratio(frame, [[[x, 0, 10.2, 0]]])[0]
        assert ratio == pytest.approx(10**-1.4 * np.pi * 1.3**2 / 2, rel=0.003)
