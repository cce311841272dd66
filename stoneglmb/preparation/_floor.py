"""The mean noise power in each cell of a radar, from scans that also hold targets."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from .._base import robust
from ._filters import Widths
from ._maps import denoised, without_spots
from ._noise_law import fit_noise_law, noise_only

_BLOCK_SCANS, _MOST_BLOCKS = 8, 40


def estimate_noise_power(frames: ArrayLike, *, psf_cells: ArrayLike = 1.5) -> NDArray[np.float64]:
    """Estimate the mean noise power in each cell from scans that may hold targets.

    Each cell is judged by its quieter stretches, so a slow target does not raise it, and cells
    that agree are pooled. An isolated bump as sharp as a target is left out, as one that stands
    still. Any other is taken for clutter and stays in.

    Parameters
    ----------
    frames : array_like, shape (scans, ...)
        Linear power, in any unit. NaN cells and all-zero frames are skipped.
    psf_cells : float or sequence of float
        The sigma of an echo's amplitude along each axis of a frame, in cells.

    Returns
    -------
    numpy.ndarray
        The shape of one frame, for ``RadarModel(noise_power=...)``.

    See Also
    --------
    stoneglmb.preparation.Background : Fits this, and can subtract static clutter first.

    Examples
    --------
    >>> frames = np.random.default_rng(0).exponential(4, (200, 50))
    >>> round(estimate_noise_power(frames).mean())
    4
    """
    power = np.asarray(frames)
    if power.ndim < 2 or not power.size or power.dtype.kind not in "fiu":
        raise ValueError("frames must be real power, with the shape (scans, cells, ...)")
    widths = np.atleast_1d(np.asarray(psf_cells, float))
    if widths.shape not in ((1,), (power.ndim - 1,)) or not np.all((widths > 0) & (widths < 1e4)):
        raise ValueError("psf_cells must be one positive width, or one for each axis of a frame")
    return noise_floor(power, np.broadcast_to(widths, power.ndim - 1), (1, 1.5))


def noise_floor(
    power: np.ndarray, widths: Widths, scales: Iterable[float], wraps: ArrayLike = False
) -> np.ndarray:
    """Return that floor. Standing echoes of these `scales` times the `widths` are left out.

    That holds across the seam of each axis that `wraps`, too.
    """
    logs, unit = _logarithms(power)
    shape = denoised(*_quiet_levels(logs))
    least = robust.spread(np.diff(logs, axis=0)) / 2
    margins = np.multiply(shape.shape, wraps) // 2
    shape = np.pad(shape, np.c_[margins, margins], "wrap")
    shape = without_spots(shape, widths, scales, least=max(least, 0.1), is_log_power=True)
    shape = shape[tuple(map(slice, margins, margins + power.shape[1:]))]
    law = fit_noise_law(noise_only(np.exp(np.minimum(logs - shape, 40))))
    return np.exp(shape.astype(float)) * law.mean * unit


def _logarithms(power: np.ndarray) -> tuple[np.ndarray, float]:
    """Return log(power / unit), NaN where there is no measurement, and the unit."""
    power = np.where(np.isfinite(power), power, np.nan)
    if np.any(power < 0):
        raise ValueError("the frames hold negative values, so they are not linear power")
    positive = power > 0
    if not positive.any():
        return np.zeros(power.shape, np.float32), 1.0
    unit = float(np.median(robust.some(power[positive])))
    # A zero was rounded down from something small, unless its whole scan is blank.
    live = positive.any(axis=tuple(range(1, power.ndim)), keepdims=True)
    least = max(float(power[positive].min()) / unit / 4, 1e-30)
    return np.log(
        np.where(live, np.clip(power / unit, least, 1e30), np.nan), dtype=np.float32
    ), unit


def _quiet_levels(logs: np.ndarray) -> list[np.ndarray]:
    """Return each cell's mean over the stretches when it is quiet, for odd and for even scans."""
    runs = np.array_split(logs, np.clip(len(logs) // _BLOCK_SCANS, 1, _MOST_BLOCKS))
    blocks = np.stack([*map(_level, runs)])
    # The lower quartile of the changes gives the noise, even if echoes light half of the cells.
    chance = np.quantile(np.r_[robust.some(np.abs(np.diff(blocks, axis=0))), 1], 0.25) / 0.45
    level, lit = robust.quantile(blocks, 0.1) + 1.3 * chance, np.zeros(blocks.shape, bool)
    for _ in range(2 * (len(blocks) > 1)):
        # Round a clear echo, and before and after it, lie cells that it lifts by less.
        # A dip in one cell's level is more often chance than a sign that its other blocks are lit.
        lit = ndimage.maximum_filter(blocks > ndimage.grey_closing(level, 3) + 4 * chance, 3)
        lit &= ~lit.all(axis=0) | (blocks > level + 2 * chance)
        level = robust.mean(np.where(lit, np.float32("nan"), blocks), 0)
    quiet = np.where(lit.repeat(list(map(len, runs)), axis=0), np.float32("nan"), logs)
    odd, even = (_level(quiet[start::2] if len(quiet) > 1 else quiet) for start in range(2))
    # The mean of their logarithms would have a longer lower tail than that of all the scans.
    shift = np.nan_to_num(_level(quiet) - (odd + even) / 2)
    return [odd + shift, even + shift]


def _level(logs: np.ndarray) -> np.ndarray:
    """Average by fourth roots: a logarithm has a long lower tail, and power a long upper one."""
    return 4 * np.log(robust.mean(np.exp(logs / 4), 0))
