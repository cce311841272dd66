"""The smoother's parts, against dense linear algebra, enumeration and closed forms."""

import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from stoneglmb._kernels.evaluator import FunctionEvaluator
from stoneglmb._sensors.observation import Observation
from stoneglmb._smoothing.births import BirthPrior, Site
from stoneglmb._smoothing.crowd import nearest_pairs
from stoneglmb._smoothing.lifetimes import occupancy
from stoneglmb._smoothing.links import relink
from stoneglmb._smoothing.motion import Motion, variances
from stoneglmb._smoothing.paths import Paths
from stoneglmb._smoothing.search import improve
from stoneglmb._smoothing.space import Space
from stoneglmb._smoothing.timeline import Step, Timeline

MOVE, NOISE = np.array([[1.0, 1], [0, 1]]), 0.01 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
BIRTH = Site(0.1, np.zeros(2), np.diag([25.0, 4.0]))


def paths_in(readings, sigma=1.0, motions=((MOVE, NOISE),), switching=((1.0,),), modes=(1.0,)):
    """Each step measures the position of one target, with a ratio that peaks at e^5."""

    def step(reading):
        ratio = FunctionEvaluator(lambda x: 5 - ((x[..., 0] - reading) ** 2).sum(1) / sigma**2 / 2)
        moves = tuple(Motion(*each) for each in motions)
        return Step((Observation(ratio, (0,)),), 1.0, moves, switching, BirthPrior([BIRTH]))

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
    )
    paths.table.link(rows[:-1], rows[1:])
    paths.refresh(rows)
    paths.chain.solve(rows)
    return rows


def dense_posterior(readings, sigma=1.0):
    """Condition the joint Gaussian of all states. Return means, covariances and log evidence."""
    count, power = len(readings), np.linalg.matrix_power
    spread = np.block(
        [[power(MOVE, abs(i - j)) * (j <= i) for j in range(count)] for i in range(count)]
    )
    kicks = np.kron(np.eye(count), NOISE)
    kicks[:2, :2] = BIRTH.covariance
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
    relink(paths, paths.where(), set())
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
    improve(paths)
    rows = paths.where()
    means = paths.table.mean[rows[paths.table.step[rows].argsort()]]
    np.testing.assert_allclose(means, dense_posterior(READINGS)[0], atol=0.03)
