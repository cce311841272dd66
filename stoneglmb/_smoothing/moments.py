"""Rauch-Tung-Striebel smoothing of one track's filtered moments, when there are no scans."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .motion import Motion, inverted, regressed


def smoothed_moments(
    motions: Sequence[Motion], means: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return smoothed means (n, d) and covariances. Each motion leads into its own step."""
    means, covariances = means.copy(), covariances.copy()
    for step in reversed(range(len(means) - 1)):
        (move, noise), mean, covariance = motions[step + 1], means[step], covariances[step]
        if callable(move):
            moved, matrix, error = (
                each[0] for each in regressed(move, mean[None], covariance[None])
            )
            noise = noise + error
        else:
            moved, matrix = move @ mean, move
        predicted = matrix @ covariance @ matrix.T + noise
        gain = covariance @ matrix.T @ inverted(predicted[None])[0]
        mean += gain @ (means[step + 1] - moved)
        covariance += gain @ (covariances[step + 1] - predicted) @ gain.T
    return means, (covariances + covariances.swapaxes(1, 2)) / 2
