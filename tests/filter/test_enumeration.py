"""The compiled recursion, through its public API, against exact sums on a small discrete space.

A state is [position, velocity], in whole numbers, with a velocity below 8. The exact sums come from
`stoneglmb.densities`, which tests/densities checks against plain probability tables.
"""

import datetime
from itertools import combinations, count

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.models.transition.base import TransitionModel
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState

import stoneglmb as glmb
from stoneglmb import densities as d

START = datetime.datetime(2020, 1, 1)
LABELS = [(0, 0), (0, 1), (0, 2)]
CELLS = np.arange(64)
PARTICLES = 100_000

# Weights are summed in float32, and ways to die that are rarer than 1e-9 are not followed.
ROUNDING = 2e-6
# Systematic resampling is right to one particle in each of a few cells.
RESAMPLING = 10 / PARTICLES
# Five standard errors of a probability that is estimated from independent draws.
SAMPLING = 5 * 0.5 / np.sqrt(PARTICLES)

seeds = pytest.mark.parametrize("seed", range(2))


class Echoes(glmb.Likelihood):
    """Each target adds to its own cell and the next; the noise is white and Gaussian."""

    mapping = (0,)

    def log_ratio(self, data, targets):
        cells = np.rint(targets[..., 0]).astype(int)
        gaps = np.abs(cells[:, :, None] - cells[:, None, :])
        energy = np.clip(2 - gaps, 0, None).sum((1, 2))
        return 0.6 * (data[cells] + data[cells + 1]).sum(1) - 0.6**2 * energy / 2


class LocalEchoes(Echoes):
    interaction_distance = 1.5


class Folding(TransitionModel):
    """Not linear, and sends several cells to one."""

    ndim_state = 2

    def function(self, state, **kwargs):
        position, velocity = np.rint(np.asarray(state.state_vector, float))
        return np.array([position**2 % 5, velocity])

    rvs = pdf = None


def cloud(rng, first, velocity):
    return d.Particles([[first + i, velocity] for i in range(4)], rng.uniform(0.1, 1, 4))


def dependent_prior(rng, firsts=(0, 1, 2), velocities=(0, 1, 2)):
    """Every label set, with its own weight and densities. Velocity tells the labels apart."""
    return d.DeltaGLMB(
        d.Hypothesis(
            rng.uniform(0.1, 1), {LABELS[i]: cloud(rng, firsts[i], velocities[i]) for i in members}
        )
        for size in range(4)
        for members in combinations(range(3), size)
    )


def independent_prior(rng, firsts=(0, 1, 2)):
    return d.LMB({LABELS[i]: (rng.uniform(0.2, 0.9), cloud(rng, firsts[i], i)) for i in range(3)})


priors = pytest.mark.parametrize("make_prior", [dependent_prior, independent_prior])


def on_grid(density):
    """Undo the rounding of float32 storage, and pool equal states."""

    def snap(particles):
        assert np.abs(particles.states - np.rint(particles.states)).max() < 1e-4
        weights = np.bincount(np.rint(particles.states).astype(int) @ [8, 1], particles.weights)
        return d.Particles(np.column_stack(divmod(np.arange(len(weights)), 8)), weights)

    return density.map(snap)


def assert_same(state, exact, tolerance):
    """Compare each label set's weight, and each of its labels' marginals."""
    found, exact = on_grid(state.to_density()), d.marginal_product(exact)
    terms = {frozenset(term.labels): term for term in found.hypotheses}
    assert len(terms) == len(found.hypotheses)
    for term in (*found.hypotheses, *exact.hypotheses):
        assert found.weight(term.labels) == pytest.approx(exact.weight(term.labels), abs=tolerance)
    for term in exact.hypotheses:
        if term.weight > 1e-4:
            for label, marginal in term.densities.items():
                masses = terms[frozenset(term.labels)].densities[label].pdf(marginal.states)
                assert_allclose(masses, marginal.pdf(marginal.states), rtol=0, atol=tolerance)
    existence = {label: state.existence().get(label, 0) for label in exact.labels}
    assert existence == pytest.approx(exact.existence(), abs=tolerance)


def as_state(prior, seed=0):
    return glmb.GLMBState.from_density(prior, START, particles=PARTICLES, seed=seed)


def updated(state, data, model, **options):
    scan = glmb.Scan(data, state.timestamp)
    updater = glmb.GLMBUpdater(model, split_tolerance=0, **options)
    return updater.update(SingleHypothesis(state, scan))


def bayes(prior, data):
    """Bayes' rule, from the Gaussian likelihood of every cell."""

    def log_likelihood(targets, labels):
        offsets = CELLS - targets[..., :1]
        signal = 0.6 * ((offsets == 0) | (offsets == 1)).sum(1)
        return -0.5 * ((data - signal) ** 2).sum(1)

    return d.joint_update(prior, log_likelihood)


def frame(rng):
    return rng.normal(0.5, 1, len(CELLS))


def predicted(state, seconds, transition=None, **options):
    predictor = glmb.GLMBPredictor(
        transition or ConstantVelocity(0), jitter=0, **{"particles": 200, **options}
    )
    return predictor.predict(state, state.timestamp + datetime.timedelta(seconds=seconds))


def survival(states):
    """Certain in some cells, impossible in others."""
    return np.array([0.9, 0.3, 1.0, 0.0, 0.6])[np.rint(states[:, 0]).astype(int) % 5]


def chapman_kolmogorov(prior, seconds, birth=None, move=None):
    return d.predict(
        prior,
        move or (lambda states, _: states @ [[1, 0], [seconds, 1]]),
        survival=lambda states, _: survival(states) ** seconds,
        birth=birth,
    )


@priors
def test_a_density_comes_back_as_it_went_in(make_prior):
    prior = make_prior(np.random.default_rng(0))
    assert_same(as_state(prior), prior, ROUNDING)


@seeds
@priors
@pytest.mark.parametrize("model", [Echoes, LocalEchoes])
def test_update_is_bayes_rule_then_marginalisation(model, make_prior, seed):
    rng = np.random.default_rng(seed)
    prior, data = make_prior(rng), frame(rng)
    assert_same(updated(as_state(prior, seed), data, model()), bayes(prior, data), SAMPLING)


@priors
@pytest.mark.parametrize(
    ("firsts", "tolerance"),
    [((0, 25, 50), RESAMPLING), ((0, 1, 50), SAMPLING), ((0, 4, 8), SAMPLING)],
    ids=["apart", "pair and one", "chain"],
)
def test_factorised_update_loses_nothing(firsts, tolerance, make_prior):
    rng = np.random.default_rng(3)
    prior, data = make_prior(rng, firsts), frame(rng)
    assert_same(updated(as_state(prior), data, LocalEchoes()), bayes(prior, data), tolerance)


@priors
def test_separable_approximation_is_proposition_1_and_is_not_bayes_rule(make_prior):
    rng = np.random.default_rng(4)
    prior, data = make_prior(rng), frame(rng)
    state = updated(as_state(prior), data, Echoes(), joint=False)
    alone = d.separable_update(prior, lambda states, _: Echoes().log_ratio(data, states[:, None]))
    assert_same(state, alone, RESAMPLING)
    assert np.abs(state.cardinality() - bayes(prior, data).cardinality()).max() > 3 * SAMPLING


@seeds
def test_merging_like_labels_keeps_cardinality_and_phd(seed):
    rng = np.random.default_rng(seed)
    prior, data = dependent_prior(rng, (0, 0, 1), (0, 0, 0)), frame(rng)
    found, exact = (
        on_grid(updated(as_state(prior), data, Echoes()).to_density()),
        bayes(prior, data),
    )
    states = np.column_stack([CELLS, 0 * CELLS])
    assert_allclose(found.cardinality(), exact.cardinality(), rtol=0, atol=SAMPLING)
    assert_allclose(found.phd(states), exact.phd(states), rtol=0, atol=SAMPLING)


def test_sets_that_the_likelihood_rules_out_get_no_weight():
    class Exclusive(Echoes):
        def log_ratio(self, data, targets):
            shared = (np.diff(np.sort(np.rint(targets[..., 0]))) == 0).any(1)
            return np.where(shared, -np.inf, super().log_ratio(data, targets))

    rng = np.random.default_rng(7)
    prior, data = dependent_prior(rng), frame(rng)
    exact = d.joint_update(prior, lambda targets, _: Exclusive().log_ratio(data, targets))
    assert_same(updated(as_state(prior), data, Exclusive()), exact, SAMPLING)


def test_existence_stays_exact_when_one_particle_takes_all_the_evidence():
    """The particles' weights are then tempered, so only existence is Bayes' rule."""
    states = np.column_stack([1 + np.arange(999) % 50, np.arange(999) / 999])
    prior = d.LMB({(0, 0): (0.5, d.Particles([[0, 0], *states]))})
    data = 12.0 * (CELLS == 0)
    existence = updated(as_state(prior), data, Echoes()).existence()
    assert existence == pytest.approx(bayes(prior, data).existence(), abs=ROUNDING)


def site(position, velocity):
    return GaussianState([position, velocity], np.zeros((2, 2)))


def lmb_birth(seconds):
    first, second = 1 - np.array([0.7, 0.4]) ** seconds
    exact = d.LMB({(1, 0): (first, d.Particles([[1, 3]])), (1, 1): (second, d.Particles([[4, 4]]))})
    return glmb.LMBBirth([site(1, 3), site(4, 4)], [0.3, 0.6]), exact, ROUNDING


def poisson_birth(seconds):
    labels = ((1, index) for index in count())
    exact = d.LabelledPoisson(0.4 * seconds, d.Particles([[1, 3]]), labels=labels)
    # The predictor leaves out the counts whose total probability is below 1e-5.
    return glmb.PoissonBirth(site(1, 3), 0.4), exact, 1e-5 + ROUNDING


def cluster_birth(seconds):
    counts = np.array([0.5, 0.1, 0.0, 0.4])
    scaled = [0.5**seconds, *counts[1:] * (1 - 0.5**seconds) / 0.5]
    exact = d.LabelledIIDCluster(scaled, d.Particles([[1, 3]]), labels=[(1, 0), (1, 1), (1, 2)])
    return glmb.IIDClusterBirth(site(1, 3), counts), exact, ROUNDING


def density_birth(seconds):
    exact = dependent_prior(np.random.default_rng(9))
    renamed = d.DeltaGLMB(
        d.Hypothesis(term.weight, {(1, i): p for (_, i), p in term.densities.items()})
        for term in exact.hypotheses
    )
    return exact, renamed, ROUNDING


@priors
@pytest.mark.parametrize("seconds", [1, 2])
@pytest.mark.parametrize("make_birth", [lmb_birth, poisson_birth, cluster_birth, density_birth])
def test_prediction_is_the_chapman_kolmogorov_sum(make_birth, seconds, make_prior):
    prior = make_prior(np.random.default_rng(seconds))
    birth, exact_birth, tolerance = make_birth(seconds)
    state = predicted(as_state(prior), seconds, survival=survival, birth=birth)
    assert_same(state, chapman_kolmogorov(prior, seconds, exact_birth), tolerance)


def test_prediction_with_a_nonlinear_motion():
    prior = dependent_prior(np.random.default_rng(5))
    exact = chapman_kolmogorov(prior, 1, move=lambda x, _: np.c_[x[:, 0] ** 2 % 5, x[:, 1]])
    assert_same(predicted(as_state(prior), 1, Folding(), survival=survival), exact, ROUNDING)


def test_targets_die_outside_the_region_after_they_move():
    prior = dependent_prior(np.random.default_rng(6))
    state = predicted(as_state(prior), 2, survival=0.9, region=[(0.5, 7.5)])
    moved = d.predict(prior, lambda states, _: states @ [[1, 0], [2, 1]], survival=0.9**2)
    exact = d.predict(moved, lambda x, _: x, survival=lambda x, _: np.abs(x[:, 0] - 4) < 3.5)
    assert_same(state, exact, ROUNDING)


def test_process_noise_and_birth_sites_give_the_gaussian_moments():
    spread, motion = np.array([[2, 0.5], [0.5, 1]]), ConstantVelocity(0.7)
    prior = d.LMB({(0, 0): (0.8, d.Gaussian([1, 2], spread))})
    birth = glmb.LMBBirth([GaussianState([5, 0], spread)], 0.3)
    found = predicted(as_state(prior), 1, motion, birth=birth, particles=PARTICLES).to_density()
    step = {"time_interval": datetime.timedelta(seconds=1)}
    exact = d.predict(
        prior,
        d.LinearGaussian(motion.matrix(**step), motion.covar(**step)),
        birth=d.LMB({(1, 0): (0.3, d.Gaussian([5, 0], spread))}),
    )
    # Variances are at most 4.3: standard errors of 0.007 and 0.02.
    for label in exact.labels:
        assert_allclose(found.marginal(label).mean, exact.marginal(label).mean, atol=0.03)
        assert_allclose(
            found.marginal(label).covariance, exact.marginal(label).covariance, atol=0.08
        )


def test_three_scans_follow_the_exact_marginal_product_filter():
    rng = np.random.default_rng(0)
    exact = dependent_prior(rng)
    # A hypothesis of weight 0.01 has about an eighth of the particles to itself.
    plenty = 8 * PARTICLES
    state = glmb.GLMBState.from_density(exact, START, particles=plenty, seed=0)

    def gentle(states, label=None):
        return 0.6 + 0.4 * survival(states)

    for _ in range(3):
        data = frame(rng)
        state = updated(predicted(state, 1, survival=gentle, particles=plenty), data, Echoes())
        exact = d.predict(exact, lambda states, _: states @ [[1, 0], [1, 1]], survival=gentle)
        exact = d.marginal_product(bayes(d.marginal_product(exact), data))
    assert_same(state, exact, np.sqrt(3) * SAMPLING)
