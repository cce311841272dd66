"""New targets at detections: where each detection puts a target, and how closely."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._base.geometry import Coordinate
from ..._births.intensity import Births, Undetected
from ..._kernels.neighbours import overlapping_pairs
from .measuring import Batch

# A box reaches this many standard deviations from where its detection puts the target.
HALF_WIDTH = 3.0
STARTS, MOST_ROUNDS = 200, 12
# A detection fixes a position if its standard deviations are below this share of the region.
VAGUEST = 0.15


def boxes_at_detections(
    batches: Sequence[Batch], region: Sequence[Coordinate], undetected: Undetected, particles: int
) -> Births | None:
    """Return a label for each detection in the region; None if they do not fix positions."""
    if any(batch.noise is None for batch in batches):
        return None
    elements, size = [axis.element for axis in region], len(undetected.sigmas)
    low, high = np.array([(axis.low, axis.high) for axis in region]).T
    # The fit works in these units, in which its weak prior is a standard normal.
    origin, units = np.zeros(size), np.array(undetected.sigmas)
    origin[elements], units[elements] = (low + high) / 2, high - low
    fits = [_fit(batch, elements, origin, units) for batch in batches]
    places = np.concatenate([np.empty((0, len(region))), *(fit[0] for fit in fits)])
    spreads = np.concatenate([np.empty((0, len(region), len(region))), *(fit[1] for fit in fits)])
    variances, directions = np.linalg.eigh(spreads)
    if len(places) and np.median(variances[:, -1]) > VAGUEST**2:
        return None
    halves = HALF_WIDTH * directions * np.sqrt(variances.clip(1e-24, VAGUEST**2))[:, None]
    inside = (np.abs(places) - np.linalg.norm(halves, axis=2) / HALF_WIDTH < 0.5).all(axis=1)
    places, halves = places[inside], halves[inside]
    centres, factors = np.zeros((len(places), size)), np.zeros((len(places), size, size))
    centres[:, elements] = origin[elements] + units[elements] * places
    factors[:, elements, : len(elements)] = units[elements, None] * halves
    others = [element for element in range(size) if element not in elements]
    factors[:, others, range(len(elements), size)] = units[others]
    shares = np.abs(np.linalg.det(2 * halves)) / _cover(places, halves)
    return undetected.in_boxes(
        centres, factors, shares, uniform_columns=len(elements), particles=particles
    )


def _fit(
    batch: Batch, elements: list[int], origin: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each detection's position (k, axes) and its covariance, by Gauss-Newton steps."""
    size, axes, nudge = len(origin), len(elements), 1e-6

    def misfits(measured: np.ndarray) -> np.ndarray:
        return batch.gaps(batch.points[:, None], measured) @ batch.whitening.T

    side = max(round(STARTS ** (1 / axes)) // 2 * 2, 2)  # even, as a sensor is often in the middle
    starts = np.zeros((side**axes, size))
    starts[:, elements] = (np.indices((side,) * axes).reshape(axes, -1).T + 0.5) / side - 0.5
    states = starts[
        (misfits(batch.measure(origin + units * starts)) ** 2).sum(axis=2).argmin(axis=1)
    ]
    nudges = nudge * np.eye(size + 1, size, -1)
    for _ in range(MOST_ROUNDS):
        measured = batch.measure(origin + units * (states[:, None] + nudges))
        slopes = batch.gaps(measured[:, 1:], measured[:, :1]) @ batch.whitening.T / nudge
        precisions = slopes @ slopes.swapaxes(1, 2) + np.eye(size)
        pulls = slopes @ misfits(measured[:, :1]).swapaxes(1, 2) - states[:, :, None]
        steps = np.linalg.solve(precisions, pulls)
        states = states + steps[:, :, 0]
        if (steps * pulls).sum(axis=1).max() < 0.01:
            break
    return states[:, elements], np.linalg.inv(precisions)[:, elements][:, :, elements]


def _cover(places: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """Return how many boxes hold each box's centre. They must share the prior there."""
    if len(places) < 2:
        return np.ones(len(places))
    pairs = overlapping_pairs(places, places.shape[1] ** 2 * (halves**2).sum(axis=2))[0]
    own, other = np.concatenate([pairs, pairs[:, ::-1]]).T
    within = np.linalg.solve(halves[other], (places[own] - places[other])[:, :, None])
    return 1 + np.bincount(own, (np.abs(within) < 1).all(axis=(1, 2)), len(places))
