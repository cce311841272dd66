"""How far a planned look would lower the squared GOSPA error (Rahmathullah et al., 2017).

With the cutoff c, a label of existence r and position variance s costs r c²/2 if it is left out,
and (1 - r) c²/2 + r s if it is reported. A look is taken to settle whether it exists, and to shrink
s as a Kalman update would.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.constants import MISSED_SHARE
from .._births.intensity import Undetected
from .belief import Belief

POINTS = 32  # that stand for a label; twice the most elements in a state
LEAST_EXISTENCE = 1e-3


class Look(NamedTuple):
    """One sensor, as it will be pointed."""

    sees: Callable[[np.ndarray], np.ndarray]  # which of the states (n, d) are in its view
    # For points (labels, n, d), how far (labels, n, m) each one's measurement lies from the first
    # one's, in standard deviations of the noise.
    deviations: Callable[[np.ndarray], np.ndarray]
    mapping: Sequence[int]  # the state elements of the position
    # States spread over the view, and the share of a process's targets that each stands for.
    places: Callable[[Undetected], tuple[np.ndarray, np.ndarray]]


def expected_gain(belief: Belief, looks: Sequence[Look], cutoff: float) -> float:
    """Return the expected fall in the squared error, if all the `looks` are taken."""
    if not looks:
        return 0.0
    missed = cutoff**2 / 2
    return _label_gain(belief, looks, missed) + missed * _undetected_in(belief, looks)


def _undetected_in(belief: Belief, looks: Sequence[Look]) -> float:
    """Return how many targets with no label the looks would find. Each place counts once."""
    count = 0.0
    for number, look in enumerate(looks):
        for each in belief.undetected:
            states, shares = look.places(each.elsewhere)
            for earlier in looks[:number]:
                shares = shares * ~earlier.sees(states)
            count += shares @ each.at(states, belief.coverage)
    return (1 - MISSED_SHARE) * count


def _label_gain(belief: Belief, looks: Sequence[Look], missed: float) -> float:
    summary = belief.summary
    _, existences, means, covariances = summary.rows(summary.existences > LEAST_EXISTENCE)
    if not len(means):
        return 0.0
    variances, axes = np.linalg.eigh(covariances)
    roots, draws = axes * np.sqrt(variances.clip(0))[:, None], _draws(means.shape[1])
    points = means[:, None] + draws @ roots.swapaxes(1, 2)
    seen = np.array([look.sees(np.concatenate(points)) for look in looks])
    seen = seen.reshape(len(looks), *points.shape[:2])
    in_view = seen.any(axis=0).mean(axis=1)
    information = np.tile(np.eye(draws.shape[1]), (len(means), 1, 1))
    for look, shares in zip(looks, seen.mean(axis=2) / np.maximum(in_view, 1e-9), strict=True):
        slopes = draws.T @ look.deviations(points) / POINTS
        information += shares[:, None, None] * slopes @ slopes.swapaxes(1, 2)
    place = roots[:, sorted({element for look in looks for element in look.mapping})]
    before = np.einsum("lij,lij->l", place, place)
    after = np.einsum("lij,lji->l", place, np.linalg.solve(information, place.swapaxes(1, 2)))
    cost = np.minimum(existences * missed, (1 - existences) * missed + existences * before)
    return float(in_view @ (cost - existences * np.minimum(after, missed)))


@functools.cache
def _draws(dimension: int) -> np.ndarray:
    """Return points (POINTS, dimension) whose mean is zero and whose covariance is the identity."""
    half = np.linalg.qr(np.random.default_rng(0).standard_normal((POINTS // 2, dimension)))[0]
    return np.vstack([half, -half]) * np.sqrt(POINTS / 2)
