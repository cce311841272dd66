"""Where measured points put labels whose spread is far wider than a point's error."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.constants import GUIDE_BELOW, MOST_PEAKS, PEAK_GATE

# The step of a finite difference, in a label's deviations, and the most Gauss-Newton steps.
NUDGE, MOST_STEPS = 1e-4, 8


class Peaks(NamedTuple):
    """Narrow peaks of a likelihood, each near one label."""

    labels: np.ndarray  # (k,): the label's row
    states: np.ndarray  # (k, d): the likeliest state of the label on that peak
    precisions: np.ndarray  # (k, d, d): the peak's curvature

    @classmethod
    def joined(cls, parts: Sequence[Peaks | None]) -> Peaks | None:
        """Return all the peaks of some parts, or None if there is none."""
        found = [part for part in parts if part is not None]
        return cls(*map(np.concatenate, zip(*found, strict=True))) if found else None


def square_roots(covariances: np.ndarray) -> np.ndarray:
    """Return roots (n, d, d) whose rows are the principal axes. A covariance may be singular."""
    scales = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2).clip(1e-200))[:, None]
    variances, directions = np.linalg.eigh(covariances / scales / scales.swapaxes(1, 2))
    return (directions * np.sqrt(variances.clip(0))[:, None]).swapaxes(1, 2) * scales


def peaks_at_points(
    points: np.ndarray,
    measure: Callable[[np.ndarray], np.ndarray],
    misfit: Callable[[np.ndarray, np.ndarray], np.ndarray],
    means: np.ndarray,
    roots: np.ndarray,
) -> Peaks | None:
    """Pair labels with the `points` (k, m) in their gates, by an iterated Kalman update.

    `measure` maps states (..., d) to points (..., m), and `misfit` gives the difference of two
    points in units of their error. A label that is narrow enough to find its peaks gets none.
    """
    size = means.shape[1]
    nudges = NUDGE * np.eye(size + 1, size, -1)

    def linearised(labels: np.ndarray, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        measured = measure(means[labels, None] + (white[:, None] + nudges) @ roots[labels])
        return measured[:, 0], misfit(measured[:, 1:], measured[:, :1]) / NUDGE

    centres, slopes = linearised(np.arange(len(means)), np.zeros(means.shape))
    spreads = np.nan_to_num(slopes.swapaxes(1, 2) @ slopes) + np.eye(points.shape[1])
    wide = np.flatnonzero(np.linalg.det(spreads) > GUIDE_BELOW**-2)
    if not len(wide):
        return None
    gaps = misfit(points, centres[wide, None])
    distances = (gaps @ np.linalg.pinv(spreads[wide], hermitian=True) * gaps).sum(axis=2)
    nearest = np.argsort(distances, axis=1)[:, :MOST_PEAKS]
    rows, ranks = np.nonzero(np.take_along_axis(distances, nearest, axis=1) < PEAK_GATE)
    if not len(rows):
        return None
    labels, targets = wide[rows], points[nearest[rows, ranks]]
    white, centres, slopes = np.zeros((len(rows), size)), centres[labels], slopes[labels]
    for _ in range(MOST_STEPS):
        pulls = slopes @ misfit(targets, centres)[..., None] - white[..., None]
        steps = np.linalg.solve(slopes @ slopes.swapaxes(1, 2) + _ridge(slopes), pulls)
        white = white + steps[..., 0]
        if not (steps * pulls).sum(axis=1).max() > 1:
            break
        centres, slopes = linearised(labels, white)
    states = means[labels] + (white[:, None] @ roots[labels])[:, 0]
    slopes = np.linalg.pinv(roots[labels], 1e-12) @ np.nan_to_num(slopes)
    kept = (white**2).sum(axis=1) < PEAK_GATE
    return Peaks(labels[kept], states[kept], (slopes @ slopes.swapaxes(1, 2))[kept])


def _ridge(slopes: np.ndarray) -> np.ndarray:
    """Return the prior's precision, raised if rounding would lose it beside the points'."""
    return np.eye(slopes.shape[1]) * (1 + 1e-14 * (slopes**2).sum(axis=(1, 2), keepdims=True))
