"""The likeliest detection of each label. The filter sums over them all; tracks show one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from .measuring import Batch, principal_axes


def likeliest_detections(
    batches: Sequence[Batch], log_scales: np.ndarray, means: np.ndarray, covariances: np.ndarray
) -> list[Any]:
    """Return a detection or None for each Gaussian, by the assignment with the greatest odds.

    A pair's odds are ``exp(log_scale) p(detection | Gaussian) / clutter``, and a miss's are one.
    """
    matched: list[Any] = [None] * len(means)
    if not (batches and len(means)):
        return matched
    axes = principal_axes(means, covariances)
    logs = np.hstack([_log_densities(batch, axes) - batch.log_clutter for batch in batches])
    gains = np.nan_to_num(logs + log_scales[:, None]).clip(0)
    detections = [detection for batch in batches for detection in batch.detections]
    for row, column in zip(*linear_sum_assignment(gains, maximize=True), strict=True):
        if gains[row, column] > 0:
            matched[row] = detections[column]
    return matched


def both_ways(axes: np.ndarray) -> np.ndarray:
    """Add the other end of each of some `principal_axes`."""
    return np.concatenate([axes, 2 * axes[:, :1] - axes[:, 1:]], axis=1)


def _log_densities(batch: Batch, axes: np.ndarray) -> np.ndarray:
    """Return the log density (n, k) of each detection under each Gaussian."""
    if batch.noise is None:  # the mean over points one standard deviation out
        states = both_ways(axes)
        rows = batch.moved(states.reshape(-1, axes.shape[2]))
        logs = np.array([batch.measurer.logpdf(point, rows) for point in batch.points])
        logs = np.logaddexp.reduce(logs.reshape(len(logs), *states.shape[:2]), axis=2)
        return logs.T - math.log(states.shape[1])
    centres, spreads = batch.spread(axes)
    roots = np.linalg.cholesky(spreads.swapaxes(1, 2) @ spreads + batch.noise)
    misfits = np.linalg.inv(roots) @ batch.gaps(batch.points, centres[:, None]).swapaxes(1, 2)
    log_volumes = np.log(math.sqrt(2 * math.pi) * roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
    return -(misfits**2).sum(axis=1) / 2 - log_volumes[:, None]
