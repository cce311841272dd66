"""Odd shapes, strides and values at every compiled entry point: an answer or an error, no crash."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stoneglmb._base.geometry import Coordinate, Pose
from stoneglmb._births.intensity import Births
from stoneglmb._filter import packing
from stoneglmb._filter.belief import Summary
from stoneglmb._filter.births import add_births
from stoneglmb._filter.gaussian import sample_gaussians
from stoneglmb._filter.glmb import GroupedGLMB
from stoneglmb._filter.hidden_elements import mode_shares, widened
from stoneglmb._filter.predict import bounds, motion, switching
from stoneglmb._filter.predict.survival import survive
from stoneglmb._filter.update.bayes import posterior
from stoneglmb._filter.update.step import UpdateSettings
from stoneglmb._kernels import particles, runtime, sheets
from stoneglmb._kernels.cells import LAWS, STRENGTHS, CellEvaluator
from stoneglmb._kernels.evaluator import FunctionEvaluator
from stoneglmb._kernels.frames import padded_pair, painted
from stoneglmb._kernels.neighbours import overlapping_pairs, places_among
from stoneglmb._kernels.peaks import find_peaks
from stoneglmb._kernels.projection import KINDS, Projection
from stoneglmb._kernels.separable import AxisMatrix, filtered
from stoneglmb._sensors.echo import Echo
from stoneglmb._sensors.grid import GridAxis
from stoneglmb._sensors.observation import Observation

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32)
ODD = [0, -1, 1e-40, 1e-12, 1e9, -1e14, 1e30, 1e300, np.inf, -np.inf, np.nan]
POSE = Pose((0, 2), (1, 3), (0.0, 0.0), (0.0, 0.0))


class Meddler:
    """Makes arguments that are usually right, so that the odd one reaches deep code."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def size(self):
        return self.pick([0, 1, 1, 2, 3, 15, 17, 70])

    def number(self, usual):
        return self.pick(ODD) if self.rng.random() < 0.06 else usual

    def array(self, *shape, low=0.0, high=1.0):
        if self.rng.random() < 0.06:
            shape = self.pick([shape[1:], (*shape, 2), (shape[0] + 1, *shape[1:])]) or (1,)
        values = self.rng.uniform(low, high, shape)
        if values.size and self.rng.random() < 0.15:
            values.flat[self.rng.integers(values.size)] = self.pick(ODD)
        values = self.pick(
            [
                values,
                values[::-1],
                np.asfortranarray(values),
                values.astype(">f8"),
                np.repeat(values, 2, axis=-1)[..., ::2],
            ]
        )
        values.flags.writeable = False
        return values


@contextlib.contextmanager
def answer_or_error():
    with contextlib.suppress(ValueError, IndexError, OverflowError), np.errstate(all="ignore"):
        yield


@seeded
@given(seeds)
def test_particles(seed):
    odd = Meddler(seed)
    size, count = odd.size(), odd.size()
    with answer_or_error():
        weights = odd.array(size)
        assert (weights[particles.resample(weights, count, seed, shuffle=seed % 2)] > 0).all()
    with answer_or_error():
        assert abs(particles.normalise(odd.array(size, low=-99))[0].sum() - 1) < 1e-5
    with answer_or_error():
        assert np.isfinite(particles.normals(count, seed)).all()
    with answer_or_error():
        mean, covariance = particles.moments(odd.array(size, count), odd.array(size))
        assert covariance.shape == mean.shape * 2


def odd_evaluator(odd):
    names = [odd.pick(list(KINDS)) for _ in range(odd.pick([1, 2, 3, 4]))]
    axes = [
        GridAxis(
            np.cumsum(odd.array(odd.size(), low=odd.pick([0.1, 1]))) - 3,
            odd.number(odd.pick([0.01, 1, 40])),
            False,
            name,
            odd.pick([0, 1, 2, 3]),
        )
        for name in names
    ]
    echo = Echo(
        odd.pick(LAWS),
        odd.pick(STRENGTHS),
        odd.pick([1e-6, 5, 1e10]),
        0.06,
        1,
        skirt=odd.pick([0, 0.1]),
        skirt_width=3,
        steadiness=odd.pick([0, 0.5, 1]),
        beating=odd.pick([True, False]),
        fluctuation=odd.pick([0, 0, 1e-3, 1]),
        blinking=odd.pick([0, 0.1]),
        extent=odd.pick([(), (), (30.0,) * len(axes)]),
    )
    frame = odd.array(*(len(axis.centres) for axis in axes), high=9).clip(0, 1e12)
    response = odd.pick([None, odd.array(*frame.shape or (1,)).clip(0, 1e3)])
    return CellEvaluator(frame, axes, echo, POSE, response)


@settings(seeded, max_examples=600)
@given(seeds, st.sampled_from(runtime.variants()))
def test_cell_ratios(seed, variant):
    odd, before = Meddler(seed), runtime.variant()
    runtime.use_variant(variant)
    try:
        with answer_or_error():
            evaluator = odd_evaluator(odd)
            sets = odd.array(
                odd.size(), odd.pick([0, 1, 2, 5, 50]), 4, low=-5, high=odd.pick([9, 99])
            )
            assert np.isfinite(evaluator.log_ratio(sets * odd.pick([0, 1, 1, 1]))).all()
            companions = [odd.array(odd.size(), 4) for _ in range(2)]
            assert np.isfinite(evaluator.conditional(odd.array(2, odd.size(), 4), companions)).all()
    finally:
        runtime.use_variant(before)


@seeded
@given(seeds)
def test_searches(seed):
    odd = Meddler(seed)
    axes, count = odd.pick([1, 2, 3, 4]), odd.size()
    with answer_or_error():
        frame = odd.array(*(odd.size() for _ in range(axes)), high=9)
        cells, _ = find_peaks(
            frame,
            odd.array(axes, high=9),
            odd.array(count, axes, low=-9, high=30),
            odd.array(count),
            pulses=odd.number(seed % 2),
            threshold=odd.number(1),
            separations=odd.array(axes, high=9),
            wanted=odd.size(),
            certain=odd.number(9),
        )
        assert ((cells >= 0) & (cells < frame.shape)).all()
    with answer_or_error():
        pairs, distances = overlapping_pairs(odd.array(count, axes), odd.array(count, axes))
        assert (pairs[:, 0] < pairs[:, 1]).all()
        assert (distances < 1).all()
    with answer_or_error():
        codes = np.arange(count)[::-1] * 2**32
        assert (codes[places_among(codes[::2], codes)] == codes[::2]).all()
    with answer_or_error():
        kinds = list(KINDS)
        projection = Projection(
            [
                Coordinate(odd.pick(kinds), 0, odd.number(1), odd.pick([-1, 0, 3, 9]))
                for _ in range(axes)
            ],
            POSE,
        )
        states = odd.array(count, 4)
        variances = projection.variances(states, odd.array(count, 4, 4))
        assert projection.coordinates(states).shape == variances.shape
        assert projection.contains(states).shape == (len(states),)


@settings(seeded, max_examples=300)
@given(seeds)
def test_the_recursion(seed):
    odd, density = Meddler(seed), GroupedGLMB(2)
    count, size = odd.pick([0, 1, 2, 5, 40]), odd.size()
    options = UpdateSettings(odd.pick([1, 2, 50]), odd.pick([1, 4, 32]), True, 0.01, 1)
    levels = [-np.inf, -50, 0, 0, 3, 1e6]
    evaluator = FunctionEvaluator(lambda sets: odd.rng.choice(levels, len(sets)))
    observation = Observation(evaluator, (0, 1), interaction_distance=1.0)
    if odd.pick([False, True]):
        observation.widths = lambda means, _: np.zeros(len(means))  # allows quadrature
    for scan in range(3):
        with answer_or_error():
            births = Births(
                odd.array(count, 2),
                odd.array(count, 2, 2),
                odd.array(count),
                np.zeros(count),
                size,
                odd.pick([0, 1, 9]),
                odd.pick([False, True]),
            )
            add_births(density, births, scan=scan, first_index=0, key=seed)
        with answer_or_error():
            motion.move(
                density, odd.array(2, 2), odd.array(2, 2), odd.number(0.3), seed, 1, odd.number(0.5)
            )
            bounds.reflect(density, odd.pick([1, 2]), odd.number(0), odd.number(1), size, seed)
        if odd.pick([False, True]):
            with answer_or_error():
                sample_gaussians(density, odd.size(), seed)
        with answer_or_error():
            density.discrete, density.angles = odd.pick([0, 2, 255]), odd.pick([0, 1, 255])
            bounds.unwrap(density)
            maps = (odd.array(2, 2, 2), odd.array(2, 2, 2))
            switching.move_by_mode(density, odd.pick([1, 1, 2]), odd.array(3, 2), *maps, 0.3, seed)
            assert mode_shares(density, odd.pick([0, 1, 2]), 2).shape == (len(density), 2)
        density.discrete = density.angles = 0
        with answer_or_error():
            chosen = range(min(odd.size(), len(density) + 1))
            states = density.states(chosen)
            survive(density, odd.number(0.9), by_particle=odd.array(len(states)).round())
        with answer_or_error():
            motion.replace_states(density, odd.array(len(density.states(range(len(density)))), 2))
            assert widened(density, odd.pick([0, 2, 3]), odd.number(0), 1, seed).dimension == 3
        with answer_or_error():
            summary = Summary(*density.summary())
            density, *_ = posterior(density.copy(), observation, options, summary, odd.size(), seed)
        existences = density.summary()[1]
        assert ((existences >= 0) & (existences <= 1)).all()
    for labels, weights, choices in packing.unpack(density)[:3]:
        name = odd.pick(list(labels[0]))
        labels[0][name] = odd.array(*labels[0][name].shape)
        with answer_or_error():
            packing.add_group(GroupedGLMB(2), labels, weights, choices + odd.pick([0, 0, 1, 99999]))


@seeded
@given(seeds)
def test_filters_and_spots(seed):
    odd = Meddler(seed)
    shape, count = tuple(odd.pick([0, 1, 2, 3, 17]) for _ in range(odd.pick([1, 2, 4]))), odd.size()
    with answer_or_error():
        matrices = [
            AxisMatrix(odd.array(count, 3, low=-2, high=20), odd.array(count, 3), size)
            for size in shape
        ]
        result = filtered(odd.array(*shape), matrices, largest=seed % 2, threads=2)
        assert result.shape == tuple(matrix.rows for matrix in matrices)
    with answer_or_error():
        centres, sigmas = (odd.array(count, len(shape), low=low, high=20) for low in (-9, 0))
        assert painted(shape, centres, sigmas, odd.array(count)).shape == shape


@seeded
@given(seeds)
def test_sheets(seed):
    odd = Meddler(seed)
    count, *shape = (odd.pick([1, 1, 2, 3, 9]) for _ in range(4))
    wraps = odd.rng.random(3) < 0.5

    def array(*shape, dtype=np.float32, **limits):
        return np.array(odd.array(*shape, **limits), dtype, order="C")

    with answer_or_error():
        values, totals, _ = sheets.advanced(
            array(count, *shape),
            array(count, 3, dtype=np.intc, low=-12, high=12),
            wraps,
            survival=odd.number(0.9),
            born=array(count, odd.pick([1, 1, 2])),
            places=array(*shape),
            ratios=array(2, *shape),
            chosen=array(count, dtype=np.intc, high=2),
        )
        options = {"reach": [odd.pick([0, 1, 2, 30])] * 3, "near": odd.number(1.5), "most": 5}
        offsets, ticks = (array(count, 3, dtype=float) for _ in range(2))
        masses, means, _ = sheets.take_modes(
            values, totals, offsets, ticks, wraps, least=odd.number(0.05), **options
        )
        assert len(masses) == len(means) <= 5
    with answer_or_error():
        scores = odd.array(*shape)
        ratios = sheets.mixed_ratios(scores, odd.array(*shape), odd.array(2, 2), odd.array(2), 0)
        assert ratios.shape == scores.shape


def ones(*shape):
    return np.ones(shape, np.float32)


CALLS = {
    sheets.advanced: {
        "sheets": ones(2, 3, 1, 4),
        "shifts": np.ones((2, 3), np.intc),
        "wraps": (False,) * 3,
        "survival": 1,
        "born": ones(2, 3),
        "places": ones(3, 1, 4),
        "ratios": ones(2, 3, 1, 4),
        "chosen": np.ones(2, np.intc),
    },
    sheets.take_modes: {
        "sheets": ones(2, 3, 1, 4),
        "totals": ones(3, 1, 4),
        "offsets": np.ones((2, 3)),
        "ticks": np.ones((2, 3)),
        "wraps": (False,) * 3,
        "reach": (1, 0, 1),
        "near": 1,
        "least": 0.1,
        "most": 1,
    },
    sheets.mixed_ratios: {
        "scores": ones(5),
        "energies": ones(5),
        "tilts": ones(3, 2),
        "costs": ones(3),
        "constant": 0,
    },
    painted: {"shape": (4, 5), "centres": ones(3, 2), "sigmas": ones(3, 2), "heights": ones(3)},
    padded_pair: {"frame": ones(3, 4), "response": ones(3, 4)},
    AxisMatrix: {"cells": ones(3, 2), "weights": ones(3, 2), "size": 4},
    filtered: {"frame": ones(2, 2), "matrices": [AxisMatrix([[0, 1]], [[1, 1]], 2)] * 2},
}


@pytest.mark.parametrize("function", CALLS, ids=lambda function: function.__name__)
def test_an_argument_that_is_too_long_or_too_short_is_refused(function):
    right = CALLS[function]
    function(**right)
    for name, value in right.items():
        if isinstance(value, np.ndarray | tuple | list):
            # The ratios may hold maps that no sheet has chosen.
            wrong = [value[:-1]] + [[*value, value[0]]] * (name != "ratios")
            for each in wrong:
                given = np.array(each) if isinstance(value, np.ndarray) else each
                with pytest.raises((ValueError, IndexError)):
                    function(**{**right, name: given})
