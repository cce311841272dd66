"""Clean a map with one value per cell: take out its sampling noise, and its standing targets."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from . import robust
from .robust import Array


def denoise(noisy: Array, error: float) -> Array:
    """Pool each cell with as many others as agree with it, given the standard `error` of a cell.

    A profile along each axis is taken out first, so that a level that depends only on range, or a
    ridge at zero Doppler, stays sharp and is still averaged over all the other axes.
    """
    if noisy.ndim == 1:
        return _widest_agreeing_mean(noisy, error)
    rest = noisy.copy()
    for axis, size in enumerate(noisy.shape):
        lines = np.moveaxis(rest, axis, 0).reshape(size, -1)
        profile = _widest_agreeing_mean(
            robust.quantile(lines, 0.5, axis=1), 1.25 * error / np.sqrt(lines.shape[1])
        )
        rest -= profile.reshape([size if other == axis else 1 for other in range(noisy.ndim)])
    return noisy - rest + _widest_agreeing_mean(rest, error)


def _widest_agreeing_mean(noisy: Array, error: float) -> Array:
    """Widen each cell's window until its confidence intervals have no point in common."""
    best = noisy.copy()
    # Among many cells, chance reaches further.
    sigmas = 1.5 if noisy.size < 300 else float(np.sqrt(2 * np.log(noisy.size)))
    low, high = noisy - sigmas * error, noisy + sigmas * error
    width = 3
    while True:
        whole = width > max(noisy.shape)
        count = np.prod(np.minimum(width, noisy.shape))
        pooled = noisy.mean() if whole else ndimage.uniform_filter(noisy, width, mode="reflect")
        margin = float(sigmas * error / np.sqrt(count))
        low, high = np.maximum(low, pooled - margin), np.minimum(high, pooled + margin)
        best = np.where(low <= high, pooled, best)
        if whole:
            return best
        width = 2 * width + 1


def without_bumps(level: Array, psf_cells: Sequence[float], height: float | Array) -> Array:
    """Flatten what stands more than `height` above the flanks that a target would have."""
    near = [max(round(1.7 * sigma + 0.2), 1) for sigma in psf_cells]
    cores = level - _opening(level, near) > height
    if not cores.any():
        return level
    far = [round(3.5 * sigma + 0.5) for sigma in psf_cells]
    lit = ndimage.maximum_filter(cores, [2 * half - 1 for half in far])
    return np.where(lit, _opening(level, far), level)


def _opening(level: Array, half_widths: Sequence[int]) -> Array:
    """Shave off whatever is narrower than the window along every axis."""
    openings = []
    for axis, half in enumerate(half_widths):
        if level.shape[axis] < 3:
            continue
        margins = [(half, half) if other == axis else (0, 0) for other in range(level.ndim)]
        eroded = ndimage.minimum_filter1d(np.pad(level, margins, "edge"), 2 * half + 1, axis)
        opened = ndimage.maximum_filter1d(eroded, 2 * half + 1, axis)
        openings.append(np.take(opened, np.arange(level.shape[axis]) + half, axis))
    return np.max(openings, axis=0) if openings else level
