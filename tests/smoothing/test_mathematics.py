"""The smoother's parts, against dense linear algebra, enumeration and closed forms."""

import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from stoneglmb._kernels.evaluator import FunctionEvaluator
from stoneglmb._sensors.observation import Observation
from stoneglmb._smoothing.births import Anywhere, BirthPrior, Site
from stoneglmb._smoothing.covariances import widen
from stoneglmb._smoothing.crowd import nearest_pairs
from stoneglmb._smoothing.lifetimes import occupancy
from stoneglmb._smoothing.links import relink
from stoneglmb._smoothing.motion import Interval, Motion, variances
from stoneglmb._smoothing.paths import Paths
from stoneglmb._smoothing.search import improve
from stoneglmb._smoothing.space import Space
from stoneglmb._smoothing.switching import smooth_modes
from stoneglmb._smoothing.timeline import Step, Timeline

MOVE, NOISE = np.array([[1.0, 1], [0, 1]]), 0.01 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
BIRTH = Site(0.1, np.zeros(2), np.diag([25.0, 4.0]))


def paths_in(readings, sigma=1.0, motions=((MOVE, NOISE),), switching=((1.0,),), modes=(1.0,)):
    """Each step measures the position of one target, with a ratio that peaks at e^5."""

    def step(reading):
        ratio = FunctionEvaluator(lambda x: 5 - ((x[..., 0] - reading) ** 2).sum(1) / sigma**2 / 2)
        motion = Interval([[Motion(*each) for each in motions]], np.array(switching))
        return Step((Observation(ratio, (0,)),), 1.0, motion, BirthPrior([BIRTH]))

    return Paths(Timeline(list(map(step, readings)), Space(2, modes=modes), survival=0.99))


def add_path(paths, readings, sigma=1.0, first=0):
    """Add a path whose sites are those measurements, and return its rows."""
    rows = paths.table.add(
        np.column_stack([readings, np.zeros(len(readings))]),
        step=first + np.arange(len(readings)),
        covariance=np.eye(2),
        site=[sigma**-2, 0, 0, 0, 0, 0, 5],
        existence=1,
        spread=100,
        modes=paths.timeline.space.modes,
        prior_modes=paths.timeline.space.modes,
    )
    paths.table.link(rows[:-1], rows[1:])
    paths.refresh(rows)
    paths.chain.solve(rows)
    return rows


def dense_posterior(readings, sigma=1.0, noises=None):
    """Condition the joint Gaussian of all states. Return means, covariances and log evidence."""
    count, power = len(readings), np.linalg.matrix_power
    spread = np.block(
        [[power(MOVE, abs(i - j)) * (j <= i) for j in range(count)] for i in range(count)]
    )
    kicks = block_diag(BIRTH.covariance, *(noises or [NOISE] * (count - 1)))
    prior = spread @ kicks @ spread.T
    innovation = prior[::2, ::2] + sigma**2 * np.eye(count)
    gain = prior[:, ::2] @ np.linalg.inv(innovation)
    blocks = np.einsum("kikj->kij", (prior - gain @ prior[::2]).reshape(count, 2, count, 2))
    evidence = multivariate_normal(np.zeros(count), innovation).logpdf(readings)
    peaks = count * (5 + np.log(2 * np.pi * sigma**2) / 2)
    return (gain @ readings).reshape(count, 2), blocks, evidence + peaks


READINGS = 1 + 0.5 * np.arange(8) + np.random.default_rng(0).normal(size=8)


@pytest.mark.parametrize("move", [MOVE, lambda states: states @ MOVE.T], ids=["matrix", "function"])
def test_a_chain_gives_the_joint_posterior_and_the_evidence_of_every_birth_and_death(move):
    paths = paths_in(READINGS, motions=[(move, NOISE)])
    rows, other = add_path(paths, READINGS), add_path(paths, READINGS[:3] + 1, first=2)
    table, (means, covariances, evidence) = paths.table, dense_posterior(READINGS)
    np.testing.assert_allclose(table.mean[rows], means, atol=1e-7)
    np.testing.assert_allclose(table.covariance[rows], covariances, atol=1e-7)
    np.testing.assert_allclose(table.mean[other], dense_posterior(READINGS[:3] + 1)[0], atol=1e-7)
    births = [np.log(BIRTH.odds) + dense_posterior(READINGS[k:])[2] for k in range(8)]
    onward = [evidence - dense_posterior(READINGS[: k + 1])[2] for k in range(8)]
    np.testing.assert_allclose(paths.chain.log_links([-1] * 8, rows), births, atol=1e-5)
    np.testing.assert_allclose(table.onward[rows], onward, atol=1e-5)


@pytest.mark.parametrize("sigma", [1.0, 1e-2])
def test_sites_converge_to_a_gaussian_likelihood_however_narrow(sigma):
    readings = 1 + 0.5 * np.arange(8) + sigma * np.random.default_rng(1).normal(size=8)
    paths = paths_in(readings, sigma)
    rows = add_path(paths, readings + 0.5, sigma=2)
    for _ in range(12):
        paths.fit(rows)
        paths.chain.solve(rows)
    table, (means, covariances, evidence) = paths.table, dense_posterior(readings, sigma)
    assert (np.abs(table.mean[rows] - means) < 0.02 * np.sqrt(variances(covariances))).all()
    np.testing.assert_allclose(variances(table.covariance[rows]), variances(covariances), rtol=0.03)
    assert paths.chain.log_links([-1], [0]) == pytest.approx(np.log(BIRTH.odds) + evidence, abs=0.1)


def test_occupancy_matches_enumeration():
    births, lives, deaths = np.random.default_rng(2).normal(size=(3, 6))
    there, born, total = np.zeros(6), np.zeros(6), 0.0
    for rows in itertools.product("-bc", repeat=6):  # empty, birth, carries on
        text = f"-{''.join(rows)}-"
        if "-c" not in text:
            weight = np.exp(
                sum(
                    births[k] * (row == "b") + (lives if text[k + 2] == "c" else deaths)[k]
                    for k, row in enumerate(rows)
                    if row != "-"
                )
            )
            total += weight
            there += weight * (np.array(rows) != "-")
            born += weight * (np.array(rows) == "b")
    found = occupancy(births, lives, deaths)
    np.testing.assert_allclose(found, [there / total, born / total])


def test_the_nearest_footprints_are_those_of_a_full_search():
    rng = np.random.default_rng(3)
    centres, extents = rng.uniform(0, 30, (2, 200, 2)), rng.lognormal(0, 2, (2, 200, 2))
    distances = ((centres[0, :, None] - centres[1]) ** 2 / (extents[0, :, None] + extents[1])).sum(
        2
    )
    nearest = distances.argsort(axis=1)[:, :3]
    expected = [[a, b] for a in range(200) for b in nearest[a] if distances[a, b] < 1]
    assert nearest_pairs(centres[0], extents[0], centres[1], extents[1], 3).tolist() == expected


def relinked(*pieces):
    """Return the positions along each path, after pieces (readings, first step) are relinked."""
    paths = paths_in(np.zeros(21))
    for readings, first in pieces:
        add_path(paths, readings, first=first)
    relink(paths, paths.where())
    table, rows = paths.table, paths.where()
    rows = rows[table.step[rows].argsort()]
    return [table.mean[rows[table.head[rows] == head], 0] for head in np.unique(table.head[rows])]


def test_paths_that_bounce_off_each_other_are_made_to_cross():
    line = np.arange(-10.0, 11)
    found = relinked((np.abs(line), 0), (-np.abs(line), 0))
    np.testing.assert_allclose(found, [-line, line], atol=0.2)


@pytest.mark.parametrize(("jump", "lengths"), [(0, [21]), (-15, [8, 9])])
def test_pieces_are_joined_across_a_gap_only_if_they_line_up(jump, lengths):
    line = 0.3 * np.arange(21)
    assert list(map(len, relinked((line[:8], 0), (line[12:] + jump, 12)))) == lengths


def test_a_short_seed_grows_to_the_whole_posterior():
    paths = paths_in(READINGS)
    add_path(paths, READINGS[3:5], sigma=2, first=3)
    improve(paths, 0.1)
    rows = paths.where()
    means = paths.table.mean[rows[paths.table.step[rows].argsort()]]
    np.testing.assert_allclose(means, dense_posterior(READINGS)[0], atol=0.03)


def test_the_excess_of_the_sites_is_taken_back_to_first_order():
    paths = paths_in(READINGS)
    rows = add_path(paths, READINGS)
    paths.table.excess[rows, 0, 0] = 1e-3
    widen(paths.table, rows, 1)
    before, after = (dense_posterior(READINGS, sigma)[1] for sigma in (1, (1 - 1e-3) ** -0.5))
    np.testing.assert_allclose(paths.table.covariance[rows] - before, after - before, atol=1e-6)


def test_the_passes_over_a_chain_of_modes_match_an_enumeration():
    rng, steps, initial = np.random.default_rng(3), 5, np.array([0.5, 0.3, 0.2])
    switching = rng.dirichlet(np.ones(3), (steps, 3))
    paths = paths_in([0] * steps, 1, [(MOVE, NOISE)] * 3, switching[0], tuple(initial))
    whole, late = add_path(paths, np.zeros(steps)), add_path(paths, np.zeros(3), first=2)
    table, evidence = paths.table, rng.random(paths.table.modes.shape)
    smooth_modes(table, rng.permutation([*whole, *late]), evidence.copy(), switching, initial, 0)
    for rows in whole, late:
        expected, own = np.zeros((len(rows), 3)), table.step[rows]
        for modes in itertools.product(range(3), repeat=len(rows)):
            prior = initial[modes[0]] * switching[own[1:], modes[:-1], modes[1:]].prod()
            expected[range(len(rows)), modes] += prior * evidence[rows, modes].prod()
        np.testing.assert_allclose(table.modes[rows], expected / expected[0].sum())
    with pytest.raises(ValueError, match="differ in shape"):
        smooth_modes(table, whole, evidence, switching[1:], initial, 0)


def test_modes_are_near_those_of_an_enumeration():
    readings = np.array([0, 1, 2, 3, 3, 2, 1, 0.0])
    noises, switching = [NOISE, 300 * NOISE], np.array([[0.9, 0.1], [0.5, 0.5]])
    exact = np.zeros((7, 2))
    for modes in itertools.product(range(2), repeat=7):
        evidence = dense_posterior(readings, 0.2, [noises[mode] for mode in modes])[2]
        chance = (0.8, 0.2)[modes[0]] * switching[modes[:-1], modes[1:]].prod()
        exact[range(7), modes] += chance * np.exp(evidence)
    paths = paths_in(readings, 0.2, [(MOVE, each) for each in noises], switching, (0.8, 0.2))
    rows = add_path(paths, readings, sigma=0.2)
    improve(paths, 0.1)
    # Each step sees the others through one Gaussian, which blurs a switch over its neighbours.
    found, exact = paths.table.modes[rows[:7]], exact / exact.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(found, exact, atol=0.15)
    assert np.ptp(exact[:, 1]) > 0.7


def test_an_interval_of_several_legs_has_the_moments_of_its_mixture():
    moves, switching = [MOVE, np.diag([1.0, 0])], np.array([[0.7, 0.3], [0.3, 0.7]])
    leg, mean, covariance = [Motion(move, NOISE) for move in moves], np.array([1.0, 2]), np.eye(2)
    interval = Interval([leg, leg], switching, np.array([0.5, 0.5]))
    (moved,), (matrix,), (noise,) = interval.ending_in(0, mean[None], covariance[None])
    means = [MOVE @ move @ mean for move in moves]
    spreads = [MOVE @ (move @ covariance @ move.T + NOISE) @ MOVE.T + NOISE for move in moves]
    gap = means[0] - means[1]
    np.testing.assert_allclose(moved, 0.7 * means[0] + 0.3 * means[1])
    expected = 0.7 * spreads[0] + 0.3 * spreads[1] + 0.21 * np.outer(gap, gap)
    np.testing.assert_allclose(matrix @ covariance @ matrix.T + noise, expected)


def test_a_path_that_the_scans_say_nothing_about_is_no_target():
    # Five births a step are expected anywhere, and a ratio of one rules none of them out.
    silent = Observation(FunctionEvaluator(lambda x: np.zeros(len(x))), (0,))
    births = BirthPrior(anywhere=[Anywhere(5.0, (0,), (100.0, 1.0), None, (0.0, 0.0))])
    steps = [Step((silent,), 1.0, Interval([[Motion(MOVE, NOISE)]]), births)] * 10
    paths = Paths(Timeline(steps, Space(2), survival=0.9))
    add_path(paths, READINGS[:2], sigma=30)
    improve(paths, 0.1)
    assert len(paths.where()) == 0
