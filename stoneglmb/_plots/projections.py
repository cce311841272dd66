"""A recording of any length, boiled down to a few pictures' worth of cells."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

MOST_BINS = 1400  # along one side of a picture


def bin_starts(count: int) -> np.ndarray:
    """Return the first index of each of at most `MOST_BINS` equal runs of `count` items."""
    return np.arange(0, count, -(-count // MOST_BINS))


def binned(centres: np.ndarray) -> np.ndarray:
    """Return the centres of the bins."""
    starts = bin_starts(len(centres))
    return np.add.reduceat(np.asarray(centres, float), starts) / np.diff([*starts, len(centres)])


def peak_along(frame: np.ndarray, kept: tuple[int, ...]) -> np.ndarray:
    """Return the strongest cell in each bin of the `kept` axes. Missing cells are passed over."""
    others = tuple(axis for axis in range(frame.ndim) if axis not in kept)
    peaks = np.fmax.reduce(frame, axis=others).transpose(np.argsort(np.argsort(kept)))
    for axis, size in enumerate(peaks.shape):
        if size > MOST_BINS:
            peaks = np.fmax.reduceat(peaks, bin_starts(size), axis=axis)
    return peaks


def projected(
    frames: Iterable[np.ndarray], scans: int, wanted: Sequence[tuple[int, ...]]
) -> list[np.ndarray]:
    """Return a map for each of the `wanted` sets of axes, from one pass over the frames.

    Two axes give the most that each bin ever held. One gives an array (cell bins, time bins).
    """
    starts = bin_starts(scans)
    maps: list[np.ndarray] = []
    for scan, frame in enumerate(frames):
        column = np.searchsorted(starts, scan, "right") - 1
        for place, kept in enumerate(wanted):
            peaks, against_time = peak_along(frame, kept), len(kept) == 1
            if not scan:
                maps.append(np.full(peaks.shape + (len(starts),) * against_time, np.nan))
            so_far = maps[place][:, column] if against_time else maps[place]
            np.fmax(so_far, peaks, out=so_far)
    return maps
