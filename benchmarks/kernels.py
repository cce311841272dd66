"""The weight update and the resampler, beside NumPy, Stone Soup and the machine's limits."""

import datetime

import numpy as np
from measuring import best_time, print_table
from numpy_radar import NumpyRadar
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.resampler.particle import SystematicResampler
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import ParticleStatePrediction
from stonesoup.updater.particle import ParticleUpdater

import stoneglmb as sg
from stoneglmb._kernels import particles, runtime

PARTICLES, CELLS = 10_000, 27
# Vector instructions for one cell of a steady echo, and for placing a particle and its template.
INSTRUCTIONS_PER_CELL = 24 + 270 / CELLS
TARGET = np.array([1000.0, -10, 900, -8])


def weight_rows(model, frame, states, cloud):
    radar, magnitudes = NumpyRadar(model), np.sqrt(frame)
    amplitudes = np.full((PARTICLES, 1), np.sqrt(2 * 10**0.7))

    def in_numpy(points):
        return radar.log_ratio(magnitudes, np.hstack([points, amplitudes])[:, None])

    class Radar(LinearGaussian):
        def logpdf(self, detection, state, **kwargs):
            return in_numpy(np.asarray(state.state_vector).T)

    updater = ParticleUpdater(Radar(4, (0,), np.eye(1)))
    hypothesis = SingleHypothesis(cloud, Detection([0.0], timestamp=cloud.timestamp))
    evaluator, chosen = model._observe(frame, 4).evaluator, runtime.variant()
    offsets = np.ascontiguousarray((states - TARGET).T, np.float32)
    for variant in reversed(runtime.variants()):
        runtime.use_variant(variant)
        yield f"stoneglmb, {variant}", best_time(lambda: evaluator.weigh_cloud(TARGET, offsets))
    runtime.use_variant(chosen)
    yield "stoneglmb, from float64 states", best_time(lambda: evaluator.conditional(states[None]))
    beside = [TARGET[None] + 5]
    yield (
        "The same, beside a second target",
        best_time(lambda: evaluator.conditional(states[None], beside)),
    )
    yield "NumPy and SciPy", best_time(lambda: in_numpy(states))
    yield (
        "Stone Soup's ParticleUpdater, with that likelihood",
        best_time(lambda: updater.update(hypothesis)),
    )


def limit_rows():
    matrix = np.ones((512, 512), np.float32)
    multiply_add = best_time(lambda: matrix @ matrix) / 512**3
    yield "Limit: its instructions at the rate of BLAS", multiply_add * INSTRUCTIONS_PER_CELL
    source, copy = np.ones((2, 2**16), np.float32)
    yield (
        "Limit: reading one cell from the cache",
        best_time(lambda: np.copyto(copy, source)) / source.size,
    )


def resampling_rows(states, weights, cloud):
    rng, resampler = np.random.default_rng(0), SystematicResampler()

    def in_numpy():
        teeth = (rng.random() + np.arange(PARTICLES)) / PARTICLES
        return np.searchsorted(weights.cumsum()[:-1], teeth)

    yield "stoneglmb", best_time(lambda: particles.resample(weights, PARTICLES, 0))
    yield "NumPy", best_time(in_numpy)
    yield (
        "Stone Soup's SystematicResampler, which also copies the states",
        best_time(lambda: resampler.resample(cloud)),
    )


def main():
    rng, model = np.random.default_rng(0), sg.Scenario("close").model
    frame = model.simulate([TARGET], rng).astype(np.float32)
    states, weights = (
        rng.normal(TARGET, [10, 2, 10, 2], (PARTICLES, 4)),
        rng.dirichlet(np.ones(PARTICLES)),
    )
    cloud = ParticleStatePrediction(
        StateVectors(states.T), log_weight=np.log(weights), timestamp=datetime.datetime(2026, 1, 1)
    )
    rows = [
        (name, seconds / PARTICLES / CELLS)
        for name, seconds in weight_rows(model, frame, states, cloud)
    ]
    rows += limit_rows()
    print_table(
        f"The weight update, {PARTICLES:,} particles",
        ["", "ns a particle-cell", "Ratio"],
        [(name, 1e9 * seconds, seconds / rows[0][1]) for name, seconds in rows],
    )
    rows = list(resampling_rows(states, weights, cloud))
    print_table(
        "Resampling",
        ["", "ns a particle", "Ratio"],
        [(name, 1e9 * seconds / PARTICLES, seconds / rows[0][1]) for name, seconds in rows],
    )
