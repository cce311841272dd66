"""Weights, resampling, draws and moments against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from stoneglmb._kernels import particles

pytestmark = pytest.mark.usefixtures("variant")
SIZES = [1, 3, 16, 17, 1000, 5001]


@pytest.mark.parametrize("size", SIZES)
def test_normalising_matches_softmax(size):
    logs = np.random.default_rng(size).normal(-300, 8, size).astype(np.float32)
    weights, total = particles.normalise(logs)
    np.testing.assert_allclose(weights, special.softmax(logs.astype(float)), rtol=3e-5, atol=1e-15)
    assert total == pytest.approx(special.logsumexp(logs.astype(float)), abs=2e-5)


def test_impossible_particles_get_no_weight():
    weights, total = particles.normalise([-np.inf, 0, -np.inf])
    assert weights.tolist() == [0, 1, 0]
    assert total == 0


@pytest.mark.parametrize("size", SIZES)
def test_resampling_is_systematic(size):
    """Some one phase must put every draw under its particle's stretch of the cumulative weights."""
    rng = np.random.default_rng(size)
    weights = rng.exponential(size=size) ** 3 * (rng.random(size) < 0.7)
    weights[rng.integers(size)] += 0.1
    edges = np.append(0, np.cumsum(weights)) / weights.sum() * 777
    drawn = particles.resample(weights, 777, size)
    earliest, latest = edges[drawn] - np.arange(777), edges[drawn + 1] - np.arange(777)
    assert max(earliest.max(), 0) <= min(latest.min(), 1) + 1e-3
    assert (weights[drawn] > 0).all()


def test_resampling_is_unbiased():
    weights = np.array([0.03, 0.5, 0.17, 0.3])
    counts = sum(
        np.bincount(particles.resample(weights, 7, key), minlength=4) for key in range(2000)
    )
    # A count varies by less than one between runs, so its mean's deviation is below 0.5 / √2000.
    np.testing.assert_allclose(counts / 2000, 7 * weights, atol=4 * 0.5 / 2000**0.5)


def test_shuffled_draws_of_two_labels_give_the_product_of_their_marginals():
    weights = np.array([0.1, 0.2, 0.3, 0.4])
    first, second = (particles.resample(weights, 20_000, key, shuffle=True) for key in (1, 2))
    assert np.array_equal(np.sort(first), particles.resample(weights, 20_000, 1))
    table = np.bincount(4 * first + second).reshape(4, 4)
    assert stats.chi2_contingency(table)[1] > 1e-3


def test_normal_draws_are_normal_and_independent():
    draws, others = particles.normals(200_001, 7), particles.normals(200_001, 8)
    assert stats.kstest(draws, "norm").pvalue > 1e-3
    assert abs(stats.kurtosis(draws)) < 4 * (24 / draws.size) ** 0.5
    pairs = [(draws, others), (draws[1:], draws[:-1]), (draws[:100_000], draws[100_001:])]
    for first, second in pairs:
        for power in (1, 2):
            assert abs(np.corrcoef(first**power, second**power)[0, 1]) < 4 / first.size**0.5


@pytest.mark.parametrize("dimension", range(1, 7))
@pytest.mark.parametrize("size", SIZES)
def test_moments_match_numpy_far_from_the_origin(size, dimension):
    rng = np.random.default_rng(size)
    states = 1e7 + rng.normal(size=(size, dimension)) @ rng.normal(size=(dimension, dimension))
    weights = rng.dirichlet(np.ones(size))
    mean, covariance = particles.moments(states, weights)
    offsets = states - weights @ states
    np.testing.assert_allclose(mean, weights @ states, rtol=0, atol=1e-5)
    np.testing.assert_allclose(covariance, offsets.T * weights @ offsets, atol=1e-4)
