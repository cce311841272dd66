"""The kernels, beside NumPy, Stone Soup and the machine's limits."""

import ctypes
import datetime
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import scaling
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
from stoneglmb._kernels import frames, particles, peaks, runtime
from stoneglmb._smoothing.search import improve

PARTICLES, CELLS = 10_000, 27
TARGET = np.array([1000.0, -10, 900, -8])


def weighing(model, frame, states):
    """Return a call that weighs `states` (n, 4) as the filter does."""
    evaluator, centre = model._observe(frame, 4).evaluator, states.mean(axis=0)
    offsets = np.ascontiguousarray((states - centre).T, np.float32)
    return lambda: evaluator.weigh_cloud(centre, offsets)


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
    chosen = runtime.variant()
    for variant in reversed(runtime.variants()):
        runtime.use_variant(variant)
        yield f"stoneglmb, {variant}", best_time(weighing(model, frame, states))
    runtime.use_variant(chosen)
    yield "NumPy and SciPy", best_time(lambda: in_numpy(states))
    yield (
        "Stone Soup's ParticleUpdater, with that likelihood",
        best_time(lambda: updater.update(hypothesis)),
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


def smoothing_pass(camera):
    """Return a call that solves the smoother's paths in a short video, and their number of rows."""
    case = scaling.Case(50, scans=20)
    smoother = sg.GLMBSmoother(scaling.tracker(case, camera))
    for _, (scan,) in scaling.steps(scaling.frames(case, camera)):
        smoother._push(scan)
    paths, _ = smoother._delay._window._seeded()
    improve(paths, 0.1)
    rows = paths.where()
    return (lambda: paths.chain.solve(rows)), len(rows)


def kernels(radar, frame, states, rng):
    """Yield each kernel's name, a call, its items, and an item's multiplications and bytes.

    Multiplications are counted in the source, roughly, fused or not. One of doubles counts twice.
    """
    # 17 for each cell, and 110 to place a particle and its template.
    call = weighing(radar, frame, states)
    yield "Radar weight update, a particle", call, PARTICLES, 17 * CELLS + 110, 20
    # A patch of 7 × 7 pixels, 4 for each step along its two axes, and 5 exponentials of 7.
    camera = scaling.camera(scaling.Case(50))
    image = rng.standard_normal([len(axis) for axis in camera.axes.values()], np.float32)
    call = weighing(camera, image, rng.normal(100, 0.25, (PARTICLES, 4)))
    yield "Image weight update, a particle", call, PARTICLES, 7 * 8 + 4 * 14 + 35, 12
    # For a pair: two hashes of 4, a logarithm and a root of 9, and a sine and a cosine of 11.
    yield "A normal draw", partial(particles.normals, PARTICLES, 0), PARTICLES, 14, 4
    call = partial(frames.in_noise_units, image, 0.0, np.ones(1, np.float32))
    yield "Scaling a frame, a pixel", call, image.size, 1, 8
    # Five taps along each axis.
    options = {"pulses": 0, "threshold": 3.5, "separations": (2, 2), "wanted": 20, "certain": 6}
    call = partial(peaks.find_peaks, image, (1.2, 1.2), np.zeros((0, 2)), [], threads=1, **options)
    yield "Matched filter and peaks, a pixel", call, image.size, 10, 4
    # Three eliminations and eight products of 4 × 4 matrices of doubles.
    yield "A smoothing pass, a state", *smoothing_pass(camera), 2000, 1200


def seconds_per_multiply_add():
    with tempfile.TemporaryDirectory() as folder:
        library, source = f"{folder}/peak.so", Path(__file__).with_name("peak.c")
        words = ["cc", "-O3", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        subprocess.run([*words, source, "-o", library], check=True)
        call = partial(ctypes.CDLL(library).multiply_adds, 100_000)
        return best_time(call) / call()


def limit_rows(*scene):
    """A kernel's limit is its multiplications at the peak rate, or a copy of its bytes in cache."""
    source, copy = np.ones((2, 2**17), np.uint8)
    per_byte = best_time(partial(np.copyto, copy, source)) / (2 * source.size)
    per_multiplication = seconds_per_multiply_add()
    for name, call, items, multiplications, size in kernels(*scene):
        arithmetic, memory = multiplications * per_multiplication, size * per_byte
        seconds, limit = best_time(call) / items, max(arithmetic, memory)
        bound = "arithmetic" if arithmetic > memory else "cache"
        yield name, 1e9 * seconds, 1e9 * limit, bound, f"{100 * limit / seconds:.0f} %"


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
    print_table(
        f"The weight update, {PARTICLES:,} particles",
        ["Weight update", "ns a particle-cell", "Ratio"],
        [(name, 1e9 * seconds, seconds / rows[0][1]) for name, seconds in rows],
    )
    rows = list(resampling_rows(states, weights, cloud))
    print_table(
        "Resampling",
        ["Systematic resampling", "ns a particle", "Ratio"],
        [(name, 1e9 * seconds / PARTICLES, seconds / rows[0][1]) for name, seconds in rows],
    )
    header = ["Kernel", "ns", "Limit, ns", "Set by", "Share of the limit"]
    print_table("Against the CPU's limit", header, limit_rows(model, frame, states, rng))
