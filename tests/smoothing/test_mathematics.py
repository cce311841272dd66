"""The smoother's parts, against dense linear algebra, enumeration and closed forms."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from stoneglmb._kernels.evaluator import FunctionEvaluator
from stoneglmb._sensors.observation import Observation
from stoneglmb._smoothing import forms
from stoneglmb._smoothing.births import BirthPrior, Site
from stoneglmb._smoothing.chain import Chain
from stoneglmb._smoothing.conditional import ConditionalLikelihood, neighbours
from stoneglmb._smoothing.lifetimes import occupancy
from stoneglmb._smoothing.links import relinked
from stoneglmb._smoothing.paths import Paths
from stoneglmb._smoothing.search import improved
from stoneglmb._smoothing.sites import refitted
from stoneglmb._smoothing.timeline import Motion, Step, Timeline

MOVE, NOISE = np.array([[1.0, 1], [0, 1]]), 0.01 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
BIRTH = Site(0.1, np.zeros(2), np.diag([25.0, 4.0]))


def timeline_of(readings, sigma=1.0, move=MOVE):
    """Each step measures the position of one target, with a ratio that peaks at e^5."""

    def step(reading):
        ratio = FunctionEvaluator(lambda x: 5 - ((x[..., 0] - reading) ** 2).sum(1) / sigma**2 / 2)
        return Step((Observation(ratio, (0,)),), 1.0, Motion(move, NOISE), BirthPrior([BIRTH]))

    return Timeline([step(reading) for reading in readings], survival=0.99)


def path_through(readings, sigma=1.0, owner=0, first=0):
    """A path whose sites are those measurements."""
    count = len(readings)
    return Paths(
        owner=np.full(count, owner),
        step=first + np.arange(count),
        mean=np.column_stack([readings, np.zeros(count)]),
        covariance=np.tile(np.eye(2), (count, 1, 1)),
        site=np.tile(np.diag([sigma**-2, 0, -10]), (count, 1, 1)),
        existence=np.ones(count),
        spread=np.full((count, 2), 100.0),
        label=np.tile([0, owner], (count, 1)),
    )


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
    other = path_through(READINGS[:3] + 1, owner=1, first=2)
    chain = Chain(timeline_of(READINGS, move=move), Paths.gather(path_through(READINGS), other))
    means, covariances, evidence = dense_posterior(READINGS)
    np.testing.assert_allclose(chain.paths.mean[:8], means, atol=1e-7)
    np.testing.assert_allclose(chain.paths.covariance[:8], covariances, atol=1e-7)
    np.testing.assert_allclose(
        chain.paths.mean[8:], dense_posterior(READINGS[:3] + 1)[0], atol=1e-7
    )
    births = [np.log(BIRTH.odds) + dense_posterior(READINGS[k:])[2] for k in range(8)]
    deaths = [dense_posterior(READINGS[: k + 1])[2] - evidence for k in range(8)]
    np.testing.assert_allclose(chain.births[:8], births, atol=1e-5)
    np.testing.assert_allclose(chain.filtered.log_mass[:8], deaths, atol=1e-5)


@pytest.mark.parametrize("sigma", [1.0, 1e-2])
def test_sites_converge_to_a_gaussian_likelihood_however_narrow(sigma):
    readings = 1 + 0.5 * np.arange(8) + sigma * np.random.default_rng(1).normal(size=8)
    timeline, paths = timeline_of(readings, sigma), path_through(readings + 0.5, sigma=2)
    for _ in range(12):
        paths = refitted(ConditionalLikelihood(timeline, paths), Chain(timeline, paths).paths)
    chain, (means, covariances, evidence) = Chain(timeline, paths), dense_posterior(readings, sigma)
    assert (np.abs(chain.paths.mean - means) < 0.02 * np.sqrt(forms.variances(covariances))).all()
    np.testing.assert_allclose(
        forms.variances(chain.paths.covariance), forms.variances(covariances), rtol=0.03
    )
    assert chain.births[0] == pytest.approx(np.log(BIRTH.odds) + evidence, abs=0.1)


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
    found = occupancy(path_through(np.zeros(6)), births, lives, deaths)
    np.testing.assert_allclose(found, [there / total, born / total])


def relink(*paths):
    timeline = timeline_of(np.zeros(21))
    chain = Chain(timeline, Paths.gather(*paths))
    return Chain(timeline, relinked(chain, neighbours(timeline, chain.paths), set())[0]).paths


def test_paths_that_bounce_off_each_other_are_made_to_cross():
    line = np.arange(-10.0, 11)
    paths = relink(path_through(np.abs(line)), path_through(-np.abs(line), owner=1))
    np.testing.assert_allclose(paths.mean[:, 0], np.concatenate([-line, line]), atol=0.2)


@pytest.mark.parametrize(("jump", "owners"), [(0, 1), (-15, 2)])
def test_pieces_are_joined_across_a_gap_only_if_they_line_up(jump, owners):
    line = 0.3 * np.arange(21)
    paths = relink(path_through(line[:8]), path_through(line[12:] + jump, owner=1, first=12))
    assert len(set(paths.owner)) == owners
    assert len(paths) == (21 if owners == 1 else 17)


def test_a_short_seed_grows_to_the_whole_posterior():
    seed = path_through(READINGS[3:5], first=3)
    paths = improved(timeline_of(READINGS), replace(seed, site=seed.site / 4))
    np.testing.assert_allclose(paths.mean, dense_posterior(READINGS)[0], atol=0.03)
