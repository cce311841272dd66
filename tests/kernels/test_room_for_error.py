"""Gain, blinking, clutter, unrest and extent: against a NumPy twin, and against exact integrals."""

import numpy as np
import pytest
from scipy import special, stats

import stoneglmb as sg

PIXELS = {"y": np.arange(21.0), "x": np.arange(26.0)}
CELLS = {"range": np.arange(21.0), "range_rate": np.arange(26.0)}
WIDTHS = np.array([1.2, 1.6])
GRID = np.stack(np.meshgrid(*PIXELS.values(), indexing="ij"))


class Twin:
    """The likelihood of a frame on `GRID`, written cell by cell from its definition."""

    def __init__(self, frame, radar, snr_db, **options):
        self.z, self.radar, self.power = frame, radar, 10 ** (snr_db / 10)
        self.shape = {0: np.inf, 1: 1, 3: 2}[options.get("swerling", 0)]
        if "fluctuation" in options:
            self.shape = options["fluctuation"] ** -2
        self.blinking, self.clutter = options.get("blinking", 0), options.get("clutter_density", 0)
        self.unrest, self.extent = options.get("unrest", 0), np.array(options.get("extent", (0, 0)))

    def distances(self, target):
        widths = np.hypot(WIDTHS, target[2] * self.extent)
        return (GRID - target[:2, None, None]) / widths[:, None, None], widths

    def echo(self, target):
        t = self.distances(target)[0]
        reach = np.sqrt(np.log(max(self.power / (0.06 if self.radar else 0.03), 20)))
        power = self.power * np.exp(-(t**2).sum(0)) * (np.abs(t) <= reach).all(0)
        return power if self.radar else np.sqrt(power)

    def law(self, z, signal):
        if not self.radar:
            return (signal * (z - signal / 2)).sum()
        x = 2 * np.sqrt(z * signal)
        return (np.log(special.i0e(x)) + x - signal).sum()

    def likeliest(self, score, information):
        pull = score - self.shape
        return (pull + np.sqrt(pull**2 + 4 * self.shape * information)) / (2 * information)

    def newton(self, gain, ratio, bend, total):
        for _ in range(3):
            pull, last = total * ratio / np.sqrt(1 + bend * gain), gain
            curvature = pull * bend / (1 + bend * gain) / 2 + 1e-12
            gain = self.likeliest(pull - total + curvature * gain, curvature)
        return last, curvature

    def own_gains(self, echoes, h, y):
        """Several companions are each fitted first, one after another."""
        gains, w = np.ones(len(echoes)), 1 / (1 + 2 * self.radar * max(h @ y / h.sum(), 0))
        if self.shape < np.inf and echoes.any(axis=1).sum() > 1:
            for place, echo in 8 * list(enumerate(echoes)):
                rest = y - gains @ echoes + gains[place] * echo
                gains[place] = self.likeliest(w * echo @ rest, w * echo @ echo)
        return gains

    def conditional(self, target, companions):
        own = self.echo(target)
        lit = (own > 0) & ~np.isnan(self.z)
        h, z, k = own[lit], self.z[lit], self.shape
        y, others = (
            z - self.radar,
            np.reshape([self.echo(e)[lit] for e in companions], (-1, len(h))),
        )
        c = self.own_gains(others, h, y) @ others
        height = (own**3).sum() / (own**2).sum()
        level = max(h @ y / (h @ h), 0) * height
        w = 1 / (1 + 2 * level * self.radar + 0.003 * level**2 * (self.clutter > 0))
        gain = before = after = 1.0
        slope = occam = prior = 0.0
        if k < np.inf and c.any():
            before = self.likeliest(w * c @ y, w * c @ c)
            slope = w * h @ c / (w * c @ c + k / before**2)
        score, information = w * h @ (y - before * c), w * h @ (h - slope * c)
        if k < np.inf:
            if c.any():
                after = self.likeliest(
                    w * c @ (y - self.likeliest(score, information) * h), w * c @ c
                )
            gain = self.likeliest(w * h @ (y - after * c), w * h @ h)
            curvature = information
            if self.radar:
                noise = 1 + 2 * after * (h @ c) / (h @ h) * height
                ratio = max(1 + h @ (y - after * c) / (h.sum() * noise), 0)
                bend, total = (1 + ratio) * (h @ h) / (h.sum() * noise), h.sum()
                gain, curvature = self.newton(gain, ratio, bend, total * w * (1 + 2 * level))
                curvature *= information / (w * h @ h)
            narrowing = 1 / (1 + curvature * gain**2 / k)
            occam = (
                k * (np.log(gain) - gain + 1)
                + np.log(narrowing) / 2
                - (1 - narrowing) ** 3 / 12 / k
            )
            prior = k * (np.log(after / before) - after + before)
        log = self.law(z, gain * h + after * c) - self.law(z, before * c) + prior
        if self.clutter:
            best = max(score / information, 0)
            gained = (best - gain) * (score - information * (best + gain) / 2)
            residual = y - (before - slope * best) * c - best * h
            blip = gained + self.blip(target, lit, h, residual, best, w, best * information**0.5)
            bounded = log - np.logaddexp(0, log + blip)
            if c.any():
                alike = (h @ c / np.sqrt((h @ h) * (c @ c))) ** (1 / 8 if self.radar else 1)
                clear = max(h @ y, 0) ** 2 / (h @ h) * (1 / (1 + level / 4) if self.radar else w)
                shared = np.clip((alike - 0.1) / 0.3, 0, 1) / (
                    1 + np.exp(-clear / 2) / self.clutter
                )
                followed, gained = w * (1 + 2 * level * self.radar), max(log, 0)
                charged = max(gain * (score - gain * information / 2), 0) if self.radar else np.inf
                tail = 2 * np.log1p(min(followed * gained, charged) / 2)
                bounded = min(bounded, log + shared * (tail - gained))
            log = bounded
        seen = (1 - self.blinking) * (1 - self.clutter * np.prod(2.5 * WIDTHS))
        log = np.logaddexp(np.log(1 - seen + 1e-300), np.log(seen) + log + occam)
        return self.masked(log, target, companions, min(gain, 1) ** (1 if self.radar else 2))

    def blip(self, target, lit, h, residual, best, w, strength):
        t, widths = self.distances(target)
        t, slope = t[:, lit], best * (1 + self.radar)
        directions = [(each, ((each * h) ** 2).sum() - (each @ h**2) ** 2 / (h @ h)) for each in t]
        if self.extent.any():
            shares = self.extent**2 / (self.extent**2 + WIDTHS**2)
            directions.append((shares @ t**2, 2 * shares**2 @ (t**2 @ h**2) ** 2 / (h @ h)))
        volume = self.clutter * 5 / (5 + strength) ** 2 * (2 * np.pi) ** 1.5 * widths.prod()
        shift = 0
        for along, spread in directions:
            volume /= np.sqrt(1 + w * slope**2 * spread)
            shift += (w * slope * (along * h) @ residual) ** 2 / (1 + w * slope**2 * spread)
        return np.log(volume) + (4 + len(directions)) / 2 * np.log1p(shift / 4)

    def masked(self, log, target, companions, share):
        unrest = 0
        for each in companions:
            reach = np.hypot(3 * WIDTHS, 2 * each[2] * self.extent)
            unrest += self.unrest * np.exp(-0.5 * (((each - target)[:2] / reach) ** 2).sum())
        masked = np.clip((unrest / share - 0.25) / 0.75, 0, 1)
        return (1 - masked) * log - 0.1 * masked

    def log_ratio(self, targets):
        return sum(self.conditional(each, targets[:place]) for place, each in enumerate(targets))


def model_of(radar, snr_db, **options):
    if radar:
        return sg.RadarModel(CELLS, WIDTHS, snr_db=snr_db, overlap="power", **options)
    return sg.ImageModel(PIXELS, WIDTHS, snr_db=snr_db, mapping=(1, 0), **options)


TERMS = [
    {"fluctuation": 0.3},
    {"blinking": 0.2},
    {"clutter_density": 1e-3},
    {"unrest": 0.6},
    {"extent": (0.5, 3)},
]
TERMS.append({key: value for term in TERMS[:4] for key, value in term.items()})
TERMS.append(TERMS[-1] | TERMS[4])


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("radar", [False, True])
@pytest.mark.parametrize("options", TERMS, ids=lambda terms: "+".join(terms))
def test_each_term_equals_its_twin(options, radar):
    rng, options = np.random.default_rng(3), dict(options)
    if radar and options.pop("fluctuation", 0):
        options["swerling"] = 3
    truth = np.array([[10, 11, 0.5], [11, 15, 0.3], [8, 12, 0.1]])
    # The plain image has its own loop, which a missing pixel turns off.
    for size, snr_db, missing in (1, 3, 0), (1, 20, 0), (2, 14, 0), (3, 10, 0), (2, 14, 0.1):
        model = model_of(radar, snr_db, **options)
        frame = model.simulate(truth[:size, :2], rng)
        frame[rng.random(frame.shape) < missing] = np.nan
        sets = truth[:size] + rng.uniform(-1, 1, (9, size, 3)) * [0.6, 0.6, 0.1]
        twin = Twin(frame, radar, snr_db, **options)
        found = model.log_ratio(frame, (sets * [1, 1, 3])[..., : 2 + ("extent" in options)])
        # Float32, and polynomials good to 1e-4 in each of up to a few hundred cells.
        np.testing.assert_allclose(found, list(map(twin.log_ratio, sets)), rtol=3e-4, atol=0.01)


@pytest.mark.parametrize("snr_db", [0, 7, 15, 30])
@pytest.mark.parametrize(
    ("radar", "options"),
    [(True, {"swerling": 1}), (True, {"swerling": 3}), (False, {"fluctuation": 0.4})],
)
def test_one_gain_for_the_whole_echo_is_near_the_exact_integral(radar, options, snr_db):
    rng, target, errors = np.random.default_rng(0), np.array([10.3, 11.6, 0]), []
    model, gains = model_of(radar, snr_db, **options), np.geomspace(1e-5, 20, 1500)
    for _ in range(12):
        twin = Twin(model.simulate([target[:2]], rng), radar, snr_db, **options)
        echo = twin.echo(target)
        logs = [twin.law(twin.z[echo > 0], gain * echo[echo > 0]) for gain in gains]
        weights = stats.gamma.pdf(gains, twin.shape, scale=1 / twin.shape) * np.gradient(gains)
        errors.append(
            model.log_ratio(twin.z, [[target[:2]]])[0] - special.logsumexp(logs, b=weights)
        )
    # Least squares is 3/4 efficient for a bright echo's power, which loses chi-squared / 6 nats.
    assert np.sqrt(np.mean(np.square(errors))) < (0.45 if radar else 0.05)


@pytest.mark.parametrize("radar", [False, True])
def test_one_scan_cannot_prove_a_target_in_clutter(radar):
    """Averaged over the frame, the ratio is at most about one over the expected number of blips."""
    density, places = 1e-4, np.mgrid[8:12:0.02, 10:14:0.02].reshape(2, -1).T[:, None]
    for snr_db in 15, 30, 50:
        model = model_of(radar, snr_db, clutter_density=density)
        frame = model.simulate([[10.2, 11.7]], 0)
        ratios = np.exp(model.log_ratio(frame, places))
        # Its known strength is worth up to a few hundred more, against a blip's unknown one.
        assert 1 < density * ratios.sum() * 0.02**2 < 10 ** (snr_db / 10) * 30
        assert np.abs(places[ratios.argmax(), 0] - [10.2, 11.7]).max() < 0.3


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
        model = model_of(radar, 10, **options)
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
        model_of(False, 10, **{name: value})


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
