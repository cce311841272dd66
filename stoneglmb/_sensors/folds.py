"""New targets where Doppler folds, so that one peak may be any of several speeds.

A clear peak gets one label, with the whole prior of the speed. The frame leaves that a mode at each
speed that fits, and the next frames keep the one that agrees with the change of range. A label for
each speed would not do: they fit equally well, so sampling error would choose among them.
"""

from __future__ import annotations

import numpy as np

from .grid import Grid
from .linearising import Peaks

# Speeds are sought up to so many periods either side of the likeliest, and so many nats below it.
MOST_FOLDS, FOLD_NATS = 4, 12.0
# A peak is clear from this share of a sure one: noise gives that power once in 1,000 cells.
CLEAR_SHARE = 1 / 3
_TURNS = np.arange(-MOST_FOLDS, MOST_FOLDS + 1)
# A label whose Doppler has a sigma of this share of the period may reach more than one fold.
_WIDE = 1 / 8
_HINT_PRECISION = 9.0  # a search for a mode starts at a third of the point spread


def folding_place(grid: Grid, mapping: list[int]) -> int | None:
    """Return the axis that folds a velocity, if any does. A folded position needs no resolving."""
    for place, axis in enumerate(grid.axes):
        if axis.folding and not axis.sine and (grid.pose or axis.element not in mapping):
            return place
    return None


def chosen_folds(
    gaps: np.ndarray, sigma: float, clear: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Choose the speeds of some peaks, which lie `gaps` (n,) from rest. The unit is the period.

    Returns the periods to add, the factor on the prior there, and whether the speed is left open.
    A faint peak is most likely noise, so it takes one fold, drawn by the prior, for all of them.
    """
    turns = _TURNS - np.round(gaps)[:, None]
    costs = 0.5 * ((gaps[:, None] + turns) / sigma) ** 2
    costs -= costs[:, [MOST_FOLDS]]
    drawn = np.arange(len(gaps)), (rng.gumbel(size=costs.shape) - costs).argmax(axis=1)
    factors = np.exp(costs[drawn]) * np.exp(-costs).sum(axis=1)
    return turns[drawn], factors, clear & ((costs < FOLD_NATS).sum(axis=1) > 1)


def fold_peaks(
    grid: Grid, place: int, frame: np.ndarray, means: np.ndarray, covariances: np.ndarray
) -> Peaks | None:
    """Point each label whose speed is still open to the highest cell of each fold in its reach."""
    axis, size = grid.axes[place], means.shape[1]
    variances = grid.measured.variances(means, covariances)[:, place]
    if not len(labels := np.flatnonzero(variances > (_WIDE * axis.period) ** 2)):
        return None
    means, covariances, variances = means[labels], covariances[labels], variances[labels, None]
    nudges = 1e-4 * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2).clip(1e-30))
    nudged = (means[:, None] + nudges[:, None] * np.eye(size)).reshape(-1, size)
    middles = grid.measured.coordinates(means)
    changes = grid.measured.coordinates(nudged).reshape(len(labels), size, -1) - middles[:, None]
    slopes = changes / nudges[..., None]  # (labels, d, axes)
    gains = (covariances @ slopes[..., [place]])[..., 0] / variances

    def given(gaps: np.ndarray) -> np.ndarray:
        return (means[:, None] + gaps[..., None] * gains[:, None]).reshape(-1, size)

    gaps = np.tile(_TURNS * axis.period, (len(labels), 1))
    for _ in range(2):  # the range that a label expects depends on its speed
        cells = grid.cells_of(given(gaps)).round().astype(int).clip(0, np.subtract(grid.shape, 1))
        lines = np.moveaxis(frame, place, -1)[tuple(np.delete(cells, place, axis=1).T)]
        best = np.broadcast_to(np.nan_to_num(lines).argmax(axis=-1), len(cells))
        gaps += axis.folded(axis.centres[best].reshape(gaps.shape) - middles[:, [place]] - gaps)
    owners, folds = np.nonzero(gaps**2 < 2 * FOLD_NATS * variances)
    scaled = slopes / [each.sigma for each in grid.axes]
    precisions = _HINT_PRECISION * scaled @ scaled.swapaxes(1, 2)
    return Peaks(labels[owners], given(gaps)[owners * len(_TURNS) + folds], precisions[owners])
