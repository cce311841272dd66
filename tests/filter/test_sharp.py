"""Bayes' rule holds for a sensor of any sharpness, against closed forms and sums over a grid."""

import datetime
import itertools

import numpy as np
import pytest
from scipy import optimize, special, stats
from scipy.linalg import block_diag, solve_discrete_are
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState

import stoneglmb as sg
from stoneglmb._filter.packing import unpack
from stoneglmb.densities import LMB, Gaussian, Particles

START, SECOND = datetime.datetime(2026, 1, 1), datetime.timedelta(seconds=1)
AXES = {1: linear.RandomWalk, 2: linear.ConstantVelocity, 3: linear.ConstantAcceleration}
DETECTION, CLUTTER = 0.999, 1e-20


class Reading(sg.Likelihood):
    """Some elements of one target, in unit Gaussian noise."""

    elements = ()

    def log_ratio(self, data, targets):
        gaps = targets[:, :, self.elements] - data
        return -0.5 * (gaps**2 + np.log(2 * np.pi)).sum(axis=(1, 2))


def linear_problem(orders, ratio):
    """Return a motion whose steady prediction is `ratio` times the sensor's width, and that."""

    def steady(model):
        matrix, noise = model.matrix(time_interval=SECOND), model.covar(time_interval=SECOND)
        return solve_discrete_are(matrix.T, np.eye(len(matrix), 1), noise, np.eye(1))

    def tuned(kind):
        gap = lambda level: np.log(steady(kind(np.exp(level)))[0, 0] / ratio**2)  # noqa: E731
        return kind(np.exp(optimize.brentq(gap, -36, 16)))

    parts = [tuned(AXES[order]) for order in orders]
    return linear.CombinedLinearGaussianTransitionModel(parts), block_diag(*map(steady, parts))


def against_kalman(orders, ratio, sensor, scans, seed=0, particles=1000, **options):
    """Return our RMS error over Kalman's, our NEES over its, and our excess evidence a scan."""
    motion, covariance = linear_problem(orders, ratio)
    size, elements = sum(orders), np.cumsum([0, *orders[:-1]]).tolist()
    matrix, noise = motion.matrix(time_interval=SECOND), motion.covar(time_interval=SECOND)
    rng, mean, seen = np.random.default_rng(seed), np.zeros(size), np.eye(size)[elements]
    truth = np.linalg.cholesky(covariance) @ rng.standard_normal(size)
    prior = sg.GLMBState.from_density(LMB({0: (1.0, Gaussian(mean, covariance))}), START, seed=seed)
    if sensor == "detections":
        points = LinearGaussian(size, elements, np.eye(len(elements)))
        model = sg.DetectionModel(points, detection_probability=DETECTION, clutter_density=CLUTTER)
    else:
        model = Reading()
        model.elements = elements
    predictor = sg.GLMBPredictor(motion, survival=1, particles=particles)
    tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(model, **options), prior=prior)
    errors, nees, evidence = np.zeros(2), np.zeros(2), 0
    for scan in range(scans):
        time, reading = START + scan * SECOND, seen @ truth + rng.standard_normal(len(elements))
        data = {Detection(reading, time)} if sensor == "detections" else {sg.Scan(reading, time)}
        (track,) = tracker.update_tracker(time, data)[1]
        assert track.id == "0-0"
        spread = seen @ covariance @ seen.T + np.eye(len(elements))
        evidence += stats.multivariate_normal(seen @ mean, spread).logpdf(reading)
        evidence += np.log(DETECTION / CLUTTER) * (sensor == "detections")
        gain = np.linalg.solve(spread, seen @ covariance).T
        mean, covariance = (
            mean + gain @ (reading - seen @ mean),
            covariance - gain @ spread @ gain.T,
        )
        for row, (at, ours) in enumerate([(np.ravel(track.mean), track.covar), (mean, covariance)]):
            errors[row] += ((at - truth)[elements] ** 2).sum()
            nees[row] += (at - truth) @ np.linalg.solve(ours, at - truth)
        truth = matrix @ truth + np.linalg.cholesky(noise) @ rng.standard_normal(size)
        mean, covariance = matrix @ mean, matrix @ covariance @ matrix.T + noise
    excess = (tracker.state.log_evidence - evidence) / scans
    return np.sqrt(errors[0] / errors[1]), nees[0] / nees[1], excess


@pytest.mark.parametrize("sensor", ["numpy", "detections"])
@pytest.mark.parametrize("ratio", [0.1, 2, 20, 1000])
@pytest.mark.parametrize("orders", [(2,), (2, 2, 1), (3, 3, 3)], ids=lambda each: f"{sum(each)}-D")
def test_one_target_is_followed_as_by_a_kalman_filter(orders, ratio, sensor):
    error, nees, excess = against_kalman(orders, ratio, sensor, scans=15)
    assert error < 1.15
    assert nees == pytest.approx(1, abs=0.2)
    # With 100 effective particles or more, a scan's evidence is right to 0.1, and the mean of 15
    # to 0.03.
    assert abs(excess) < 0.08


@pytest.mark.parametrize("seed", range(3))
def test_sampling_error_does_not_build_up_in_nine_dimensions(seed):
    """A sensor as wide as the prediction thins the particles, and the filter's memory is long."""
    error, nees, _ = against_kalman((3, 3, 3), 1, "numpy", scans=50, seed=seed)
    assert error < 1.15
    assert nees == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("ratio", [5, 1000])
def test_particles_alone_follow_a_sharp_sensor_too(ratio):
    error, nees, excess = against_kalman((2, 2), ratio, "numpy", scans=30, gaussians=False)
    assert error < 1.15
    assert nees == pytest.approx(1, abs=0.3)
    assert abs(excess) < 0.1


def updated(prior, model, data, seed=0, **options):
    state = sg.GLMBState.from_density(prior, START, seed=seed)
    return sg.GLMBUpdater(model, **options).update(SingleHypothesis(state, sg.Scan(data, START)))


def test_the_guided_evidence_is_unbiased():
    model, reading = Reading(), np.array([150.0, -80])
    model.elements = [0, 2]
    prior = LMB({0: (1.0, Gaussian(np.zeros(4), np.diag([1e4, 1, 1e4, 1])))})
    exact = stats.norm(0, np.sqrt(1e4 + 1)).logpdf(reading).sum()
    ratios = [
        np.exp(updated(prior, model, reading, seed).log_evidence - exact) for seed in range(40)
    ]
    assert abs(np.mean(ratios) - 1) < 4 * stats.sem(ratios) < 0.03


class Range(sg.Likelihood):
    def log_ratio(self, data, targets):
        return -0.5 * ((np.hypot(targets[..., 0], targets[..., 1]) - data) ** 2).sum(axis=1)


def test_a_curved_ridge_keeps_its_length():
    """The arc bends by 30 noise deviations within two of the prior's."""
    prior = LMB({0: (1.0, Gaussian([2500, 0], 200**2 * np.eye(2)))})
    states = [updated(prior, Range(), 2500.0, seed) for seed in range(8)]
    turns = np.linspace(-0.5, 0.5, 2001)
    arc = 2500 * np.stack([np.cos(turns) - 1, np.sin(turns)])
    density = stats.norm(0, 200).pdf(arc).prod(axis=0)
    evidence = np.sqrt(2 * np.pi) * density.sum() * 2500 * (turns[1] - turns[0])
    length = np.sqrt(density @ arc[1] ** 2 / density.sum())
    assert np.mean([each.log_evidence for each in states]) == pytest.approx(
        np.log(evidence), abs=0.15
    )
    found = np.mean([each.targets()[0].covar[1, 1] ** 0.5 for each in states])
    assert found == pytest.approx(length, rel=0.15)


def camera(side=20, **options):
    return sg.ImageModel({"y": np.arange(side), "x": np.arange(side)}, 1.2, **options)


class Spots(sg.Likelihood):
    """Gaussian spots on a line of 24 cells. A state is a position and a strength in dB."""

    def spots(self, states):
        heights = 10 ** (states[..., 1:] / 20)
        return heights * np.exp(-0.5 * ((np.arange(24) - states[..., :1]) / 1.2) ** 2)

    def log_ratio(self, data, targets):
        signal = self.spots(targets).sum(axis=1)
        return signal @ data - 0.5 * (signal**2).sum(axis=1)


@pytest.mark.parametrize("prior", ["gaussian", "grid"])
@pytest.mark.parametrize("gap", [2.5, 5])
@pytest.mark.parametrize("loud_db", [3, 25, 53])
def test_a_faint_target_beside_a_loud_one_has_its_exact_existence(loud_db, gap, prior):
    model, rng = Spots(), np.random.default_rng(1)
    truth = np.array([[9.3, loud_db], [9.3 + gap, 3]])
    frame = model.spots(truth).sum(axis=0) + 0.5 * rng.standard_normal(24)
    width = min(20 * 10 ** (-loud_db / 20), 2)
    places = [9.3 + np.linspace(-width, width, 401), 9 + gap + np.linspace(-2.5, 2.5, 201)]
    if prior == "grid":
        places = [9.3 + 0.2 * np.arange(-5, 6), 9 + gap + 0.2 * np.arange(-5, 6)]
    states = [
        np.column_stack([at, 0 * at + db]) for at, db in zip(places, truth[:, 1], strict=True)
    ]
    masses = [
        stats.norm(middle, 0.5).pdf(at) * (at[1] - at[0])
        for middle, at in zip([9, 9 + gap], places, strict=True)
    ]
    if prior == "grid":
        masses = [each / each.sum() for each in masses]
        densities = list(map(Particles, states, masses))
    else:
        spread = np.diag([0.25, 0])
        densities = [Gaussian([9, loud_db], spread), Gaussian([9 + gap, 3], spread)]
    pairs = np.array(list(itertools.product(*states)))
    logs = [
        np.log(0.1 * 0.8),
        special.logsumexp(model.log_ratio(frame, states[0][:, None]), b=0.9 * 0.8 * masses[0]),
        special.logsumexp(model.log_ratio(frame, states[1][:, None]), b=0.1 * 0.2 * masses[1]),
        special.logsumexp(model.log_ratio(frame, pairs), b=0.9 * 0.2 * np.outer(*masses).ravel()),
    ]
    exact = special.softmax(logs)
    given = LMB({0: (0.9, densities[0]), 1: (0.2, densities[1])})
    after = updated(given, model, frame, safeguards=False)
    assert after.existence()[0, 0] == pytest.approx(exact[1] + exact[3], abs=0.04)
    assert after.existence()[0, 1] == pytest.approx(exact[2] + exact[3], abs=0.04)
    assert after.log_evidence == pytest.approx(special.logsumexp(logs), abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_faint_spot_is_found_five_pixels_from_a_loud_one(seed):
    model, rng = camera(32, snr_db=(3, 50)), np.random.default_rng(seed)
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.02)] * 2)
    predictor = sg.GLMBPredictor(motion, birth=sg.BirthAnywhere(0.01, 0.3))
    tracker, counts, names = sg.GLMBTracker(predictor, sg.GLMBUpdater(model)), [], set()
    for scan in range(20):
        count, time = 1 + (scan >= 8), START + scan * SECOND
        frame = model.simulate(
            [[14, 0, 16, 0], [19, 0, 16, 0]][:count], rng, snr_db=[45, 10][:count]
        )
        tracks = tracker.update_tracker(time, [sg.Scan(frame, time)])[1]
        counts.append(len(tracks))
        names |= {track.id for track in tracks}
    assert (counts[:8], counts[10:], len(names)) == ([1] * 8, [2] * 10, 2)


def test_a_birth_site_far_wider_than_the_sensor_gives_its_exact_odds():
    site = GaussianState(np.zeros(4), np.diag([1000, 2, 1000, 2]) ** 2)
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.1)] * 2)
    prediction = sg.GLMBPredictor(motion, birth=sg.LMBBirth([site], 0.2)).predict(
        sg.GLMBState(), START
    )
    model = sg.DetectionModel(LinearGaussian(4, (0, 2), np.eye(2)), clutter_density=1e-8)
    points = np.array([[400.0, -900], [-1500, 30]])
    scan = sg.Scan({Detection(point, START) for point in points}, START, model)
    after = sg.GLMBUpdater().update(SingleHypothesis(prediction, scan))
    odds = 0.25 * (0.1 + 0.9 * stats.norm(0, 1000).pdf(points).prod(axis=1).sum() / 1e-8)
    assert after.existence()[0, 0] == pytest.approx(odds / (1 + odds), abs=0.01)


def particle_counts(state):
    return [
        label["offsets"].shape[1] for group in unpack(state.belief.density) for label in group[0]
    ]


@pytest.mark.parametrize("snr_db", [0, 10, 50])
def test_quadrature_matches_a_fine_grid(snr_db):
    model = camera(snr_db=snr_db)
    frame = model.simulate([[10.3, 0, 9.6, 0]], 3)
    covariance = np.kron(np.eye(2), [[0.25, 0.05], [0.05, 0.04]])
    after = updated(LMB({0: (1.0, Gaussian([10, 0, 10, 0], covariance))}), model, frame)
    assert particle_counts(after) == [0]
    (target,) = after.targets()
    sigmas = np.sqrt(np.diag(target.covar))
    x, y = (target.mean[at, 0] + sigmas[at] * np.linspace(-7, 7, 71) for at in (0, 2))
    grid = np.stack(np.meshgrid(x, 0, y, 0, indexing="ij"), axis=-1).reshape(-1, 4)
    logs = model.log_ratio(frame, grid[:, None]) + stats.norm(10, 0.5).logpdf(grid[:, ::2]).sum(1)
    weights = special.softmax(logs)
    mean = weights @ grid[:, 0]
    variance = weights @ (grid[:, 0] - mean) ** 2
    assert target.mean[0, 0] == pytest.approx(mean, abs=0.05 * sigmas[0])
    assert target.covar[0, 0] == pytest.approx(variance, rel=0.1)
    # The velocity follows by regression on the position, with the slope 0.05 / 0.25.
    assert target.mean[1, 0] == pytest.approx(0.2 * (target.mean[0, 0] - 10), abs=1e-4)
    assert target.covar[1, 1] == pytest.approx(0.03 + 0.04 * target.covar[0, 0], rel=1e-4)


def test_a_label_has_particles_only_while_a_gaussian_does_not_fit():
    model = camera(snr_db=10)
    motion = linear.CombinedLinearGaussianTransitionModel([linear.RandomWalk(0.05)] * 4)
    two_spots = model.expected([[7.5, 0, 10, 0], [12.5, 0, 10, 0]])
    prior = LMB({0: (1.0, Gaussian([10, 0, 10, 0], np.diag([2.0, 1, 0.3, 1])))})
    state = updated(prior, model, two_spots)
    assert particle_counts(state) != [0]
    assert state.targets()[0].covar[0, 0] > 2  # both modes are kept
    for scan in (1, 2, 3):
        time = START + scan * SECOND
        prediction = sg.GLMBPredictor(motion).predict(state, time)
        one_spot = sg.Scan(model.expected([[12.5, 0, 10, 0]]), time)
        state = sg.GLMBUpdater(model).update(SingleHypothesis(prediction, one_spot))
    assert particle_counts(state) == [0]
    assert particle_counts(updated(prior, model, 0 * two_spots, gaussians=False)) != [0]
