"""Which tracks were seen to move."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from .resolution import Resolution

_SUMS = 8


def moving_tracks(
    chunks: Iterable[np.ndarray], tracks: int, time: np.ndarray, resolution: Resolution
) -> np.ndarray:
    """Say for each of so many tracks whether it moves. Its rows pass once."""
    movement = Movement()
    for chunk in chunks:
        movement.add(chunk, time, resolution)
    return np.isin(np.arange(tracks), movement.moving())


class Movement:
    """A few running sums of each track, which tell whether it has moved."""

    def __init__(self) -> None:
        self._tracks, self._is_speed = np.empty(0, int), np.empty(0, bool)
        self._first = np.empty((0, 1))  # time and place, which keep the sums small
        self._sums = np.empty((0, _SUMS, 0))

    def add(self, rows: np.ndarray, time: np.ndarray, resolution: Resolution) -> None:
        """Take later rows, whose scans have some `time`."""
        if not len(rows := rows[rows["reported"]]):
            return
        measure = _in_cells if resolution.poses is None else _in_the_world
        places, errors, blurs, self._is_speed = measure(rows, resolution)
        points, axes = np.column_stack([time[rows["scan"]], places]), len(self._is_speed)
        numbers, starts = np.unique(rows["track"], return_index=True)
        new = ~np.isin(numbers, self._tracks)
        self._tracks = np.r_[self._tracks, numbers[new]]
        self._first = np.r_[self._first.reshape(-1, 1 + axes), points[starts[new]]]
        self._sums = np.r_[self._sums.reshape(-1, _SUMS, axes), np.zeros((new.sum(), _SUMS, axes))]
        order = np.argsort(self._tracks)
        own = order[np.searchsorted(self._tracks, rows["track"], sorter=order)]
        t = points[:, :1] - self._first[own, :1]
        x = points[:, 1:] - self._first[own, 1:] * ~self._is_speed
        x = resolution.shortest(x) if resolution.poses is None else x
        terms = np.broadcast_arrays(1.0, t, t * t, x, x * x, t * x, errors, blurs)
        np.add.at(self._sums, own, np.stack(terms, axis=1))

    def keep(self, tracks: np.ndarray) -> None:
        """Forget all tracks but these."""
        kept = np.isin(self._tracks, tracks)
        self._tracks, self._first, self._sums = (
            self._tracks[kept],
            self._first[kept],
            self._sums[kept],
        )

    def moving(self) -> np.ndarray:
        """Return the tracks that stray or drift by more than the point spread and their error.

        On a Doppler axis, rest is zero.
        """
        _, t, tt, x, xx, tx, error, blur = (self._sums / self._sums[:, :1]).swapaxes(0, 1)
        spread = xx - x**2
        trend = (tx - t * x) ** 2 / (tt - t**2).clip(1e-300)  # the part of it that a line explains
        strays = spread > blur + 4 * error
        # A steady run of length L has a variance of L²/12.
        drifts = (trend > 0.8 * spread) & (12 * trend > blur + 25 * error)
        moves = np.where(self._is_speed, xx > blur + 4 * error, strays | drifts)
        return self._tracks[moves.any(axis=1)]


def _in_cells(rows: np.ndarray, resolution: Resolution) -> tuple[np.ndarray, ...]:
    """Return places, their variances and the point spread's, and which axes are speeds."""
    # A body's centre shifts with its pose, by about half its size.
    errors = resolution.variances(rows) + (resolution.bodies(rows) / 2) ** 2
    return resolution.places(rows), errors, np.ones(1), resolution.is_speed


def _in_the_world(rows: np.ndarray, resolution: Resolution) -> tuple[np.ndarray, ...]:
    """Return the same for a moving radar: x and y, and the speed along its line of sight."""
    assert resolution.poses is not None
    assert resolution.grid is not None
    axes = zip(resolution.grid.axes, resolution.widths, strict=True)
    widths = {axis.coordinate: width for axis, width in axes}
    at = np.array(resolution.positions)
    places, covariances = rows["mean"][:, at], rows["covariance"]
    offsets = places - resolution.poses["position"][rows["scan"], : len(at)]
    ranges = np.linalg.norm(offsets, axis=1, keepdims=True).clip(1e-9)
    sight = offsets / ranges
    across = ranges * max(widths["bearing"], widths.get("elevation", 0))
    blurs = (widths["range"] * sight) ** 2 + across**2 * (1 - sight**2)
    errors, is_speed = covariances[:, at, at], np.zeros(len(at), bool)
    if "doppler" not in widths:
        return places, errors, blurs, is_speed
    speeds = np.sum(sight * rows["mean"][:, at + 1], axis=1)
    doubts = np.einsum("ni,nij,nj->n", sight, covariances[:, at + 1][:, :, at + 1], sight)
    blur = np.full(len(rows), widths["doppler"] ** 2)
    return np.c_[places, speeds], np.c_[errors, doubts], np.c_[blurs, blur], np.r_[is_speed, True]
