"""A recording of any length, boiled down to a few pictures' worth of cells."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._diagnosis import over_noise
from .._files import Recording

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


def peaks_against_time(recording: Recording, model: Any) -> list[np.ndarray]:
    """Return an array (cell bins, time bins) for each axis, from one pass over the frames."""
    starts = bin_starts(len(recording))
    maps = [np.full((len(bin_starts(size)), len(starts)), np.nan) for size in recording.shape]
    for column, scans in enumerate(np.split(np.arange(len(recording)), starts[1:])):
        for scan in scans.tolist():
            frame = over_noise(model, recording, scan)
            for axis, peaks in enumerate(maps):
                peaks[:, column] = np.fmax(peaks[:, column], peak_along(frame, (axis,)))
    return maps


def peak_over_time(recording: Recording, model: Any, kept: tuple[int, ...]) -> np.ndarray:
    """Return the most that each bin of the `kept` axes ever held."""
    peaks = np.array(np.nan)
    for scan in range(len(recording)):
        peaks = np.fmax(peaks, peak_along(over_noise(model, recording, scan), kept))
    return peaks
