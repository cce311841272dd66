"""Which tracks were seen to move."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .resolution import Resolution


def moving_tracks(
    chunks: Iterable[np.ndarray], tracks: int, time: np.ndarray, resolution: Resolution
) -> np.ndarray:
    """Say for each track whether it strays or drifts by more than the point spread and its error.

    On a Doppler axis, rest is zero. The rows pass once, and only a few sums are kept of each track.
    """
    axes = len(resolution.is_speed)
    first = np.full((tracks, 1 + axes), np.nan)  # time and place, which keep the sums small
    count, sums = np.zeros(tracks), np.zeros((6, tracks, axes))
    for chunk in chunks:
        rows = chunk[chunk["reported"]]
        own = rows["track"]
        points = np.column_stack([time[rows["scan"]], resolution.places(rows)])
        numbers, starts = np.unique(own, return_index=True)
        new = count[numbers] == 0
        first[numbers[new]] = points[starts[new]]
        t = points[:, :1] - first[own, :1]
        x = resolution.shortest(points[:, 1:] - first[own, 1:] * ~resolution.is_speed)
        count += np.bincount(own, minlength=tracks)
        # A body's centre shifts with its pose, by about half its size.
        errors = resolution.variances(rows) + (resolution.bodies(rows) / 2) ** 2
        terms = (t, t * t, x, x * x, t * x, errors)
        for total, term in zip(sums, terms, strict=True):
            np.add.at(total, own, term)

    t, tt, x, xx, tx, error = sums / count.clip(1)[:, None]
    spread = xx - x**2
    trend = (tx - t * x) ** 2 / (tt - t**2).clip(1e-300)  # the part of it that a line explains
    strays = spread > 1 + 4 * error
    # A steady run of length L has a variance of L²/12.
    drifts = (trend > 0.8 * spread) & (12 * trend > 1 + 25 * error)
    return np.where(resolution.is_speed, xx > 1 + 4 * error, strays | drifts).any(axis=1)
