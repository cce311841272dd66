"""The clearest targets in a recording, and their width. They calibrate; they are not tracked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from .._kernels.peaks import find_peaks
from . import robust
from .robust import Array

FALSE_PEAKS_PER_CELL = 1e-5
_MOST_FITTED = 1000
_WIDTHS = np.geomspace(0.3, 12, 76)


class Peaks(NamedTuple):
    """Local maxima of a matched filter, in the order of their scans."""

    scan: NDArray[np.intp]
    cell: NDArray[np.intp]  # (peaks, axes)
    position: Array  # the same, to a fraction of a cell
    score: Array  # in standard deviations of the filtered noise


def clear_peaks(field: Array, template_cells: Sequence[float]) -> Peaks:
    """Find what stands out of roughly Gaussian noise of mean zero."""
    smooth = ndimage.gaussian_filter(
        robust.filled(field, 0), (0, *template_cells), mode="constant", truncate=3
    )
    centre, spread = robust.centre_and_spread(smooth)
    smooth = (smooth - centre) / (spread or 1.0)
    halves = [max(round(1.5 * sigma + 0.3), 1) for sigma in template_cells]
    threshold, axes = -special.ndtri(FALSE_PEAKS_PER_CELL), field.ndim - 1
    rows = [np.empty((0, field.ndim))]
    for scan in np.flatnonzero(smooth.reshape(len(smooth), -1).max(axis=1) > threshold):
        cells, _ = find_peaks(
            smooth[scan],
            np.full(axes, 0.1),  # no more smoothing
            np.empty((0, axes)),
            np.empty(0),
            separations=np.add(halves, 1),
            pulses=0,
            wanted=0,
            threshold=threshold,
            certain=threshold,
            threads=1,
        )
        rows.append(np.column_stack([np.full(len(cells), scan), cells]))
    found = np.concatenate(rows).astype(np.intp)
    position = found[:, 1:].astype(float)
    for axis in range(1, field.ndim):
        before, at, after = lines_through(smooth, found, axis, 1).T
        with np.errstate(invalid="ignore", divide="ignore"):
            position[:, axis - 1] += robust.filled(
                (after - before) / (2 * at - before - after) / 2, 0
            )
    return Peaks(found[:, 0], found[:, 1:], position, smooth[tuple(found.T)])


def best_scale(field: Array) -> tuple[float, float]:
    """Return the filter width, in cells, that brings out the most, and how much that is."""
    field = field[:: max(field.size // 2_000_000, 1)]
    scales = [scale for scale in (0.6, 1.2, 2.4, 4.8) if 8 * scale < max(*field.shape[1:], 8)]
    found = [clear_peaks(field, [scale] * (field.ndim - 1)).score for scale in scales]
    totals = [float(np.sum(scores - 4)) for scores in found]
    return scales[int(np.argmax(totals))], max(totals)


def fit_widths(signal: Array, peaks: Peaks, guess: Sequence[float]) -> list[float]:
    """Fit one Gaussian sigma per axis, in cells, to the profiles of `signal` through the peaks."""
    real = len(peaks.score) - round(FALSE_PEAKS_PER_CELL * signal.size)
    strongest = np.argsort(-peaks.score)[: max(real // 2, 20)]
    chosen = strongest[:: len(strongest) // _MOST_FITTED + 1]
    found = np.column_stack([peaks.scan, peaks.cell])[chosen]
    widths = []
    for axis, sigma in enumerate(guess, start=1):
        # Averaging across the other axes keeps a separable profile's shape, with less noise.
        across = [0.0 if other == axis else 0.7 * s for other, s in enumerate([0.0, *guess])]
        pooled = ndimage.gaussian_filter(robust.filled(signal, 0), across, truncate=2)
        widths.append(fit_width(lines_through(pooled, found, axis, round(2.5 * sigma + 1))))
    return widths


def fit_width(profiles: Array) -> float:
    """Maximise the explained share of each profile, each with its own height and centre."""
    half = profiles.shape[1] // 2
    present = ~np.isnan(profiles)
    profiles = robust.filled(profiles, 0).astype(float)
    profiles /= np.linalg.norm(profiles, axis=1, keepdims=True) + 1e-300
    offsets = np.arange(-half, half + 1)[:, None] - np.linspace(-1, 1, 21) * max(half / 4, 0.6)
    explained = []
    for width in _WIDTHS:
        shapes = np.exp(-0.5 * (offsets / width) ** 2)
        shares = (profiles @ shapes) ** 2 / (present @ shapes**2 + 1e-300)
        explained.append(shares.max(axis=1).sum())
    return float(_WIDTHS[np.argmax(explained)])


def lines_through(frames: Array, found: NDArray[np.intp], axis: int, half: int) -> Array:
    """Return the values within `half` cells of each peak along an axis; NaN off the frame."""
    index = [found[:, [other]] for other in range(frames.ndim)]
    along = index[axis] + np.arange(-half, half + 1)
    index[axis] = np.clip(along, 0, frames.shape[axis] - 1)
    return np.where(along == index[axis], frames[tuple(index)], np.nan)
