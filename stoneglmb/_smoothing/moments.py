"""Rauch-Tung-Striebel smoothing of one track's filtered moments, when there are no scans."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .chain import propagated
from .motion import Interval, blended, inverted, wrapped


def smoothed_moments(
    intervals: Sequence[Interval], means: np.ndarray, covariances: np.ndarray, modes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return smoothed means (n, d) and covariances.

    Each interval leads into its own step, with the probabilities `modes` (n, m) of its modes.
    """
    means, covariances = means.copy(), covariances.copy()
    for step in reversed(range(len(means) - 1)):
        interval, mean, covariance = intervals[step + 1], means[[step]], covariances[[step]]
        each = [interval.ending_in(mode, mean, covariance) for mode in range(modes.shape[1])]
        moved, matrix, noise = blended(each, modes[[step + 1]], covariance, interval.angles)
        predicted = propagated(matrix, covariance, noise)
        gain = covariance[0] @ matrix[0].T @ inverted(predicted)[0]
        means[step] += gain @ wrapped(means[step + 1] - moved[0], interval.angles)
        covariances[step] += gain @ (covariances[step + 1] - predicted[0]) @ gain.T
    return means, (covariances + covariances.swapaxes(1, 2)) / 2
