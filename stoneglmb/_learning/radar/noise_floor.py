"""The mean noise power in each cell of a radar, from scans that also hold targets."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from .. import maps, robust
from ..robust import Array
from .noise_law import fit_noise_law

_DB = np.log(10) / 10  # one decibel, as a natural logarithm
_BRIEF = 6  # scans; too few to tell what a burst is, and little is lost with them
_MOST_DROWNED = 1 / 6  # of the scans


def estimate_noise_power(frames: ArrayLike, *, psf_cells: ArrayLike = 1.5) -> NDArray[np.float64]:
    """Estimate the mean noise power in each cell from scans that may hold targets.

    Each cell is judged by its quieter stretches, so a slow target does not raise it, and cells
    that agree are pooled. A bump as sharp as a target is left out, as one that stands still, if it
    is steadier than noise or over 8 dB high. Any other is taken for clutter and stays in.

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
    """
    power = np.asarray(frames)
    if power.ndim < 2 or not power.size or power.dtype.kind not in "fiu":
        raise ValueError("frames must be real power, with the shape (scans, cells, ...)")
    widths = np.atleast_1d(np.asarray(psf_cells, float))
    if widths.shape not in ((1,), (power.ndim - 1,)) or not np.all((widths > 0) & (widths < 1e4)):
        raise ValueError("psf_cells must be one positive width, or one for each axis of a frame")
    return NoiseFloor(power).power(np.broadcast_to(widths, power.ndim - 1).tolist())


class NoiseFloor:
    """A recording's power, taken apart into a level per scan, a floor per cell and the rest."""

    def __init__(self, power: Array) -> None:
        self._logs, self._scale = _logarithms(power)
        levels = _scan_levels(self._logs)
        self._levels, self.level_swings = levels, levels is not None
        if levels is not None:
            self._logs -= levels.reshape(-1, *[1] * (power.ndim - 1))
        self._map = maps.denoise(*_quiet_level(self._logs))
        flicker = robust.mean(np.abs(np.diff(self._logs, axis=0)), 0)
        self._steady = flicker < 0.7 * robust.centre_and_spread(flicker)[0]

    def power(self, psf_cells: Sequence[float], *, passive: bool = False) -> NDArray[np.float64]:
        """Return the mean noise power in each cell.

        A `passive` sensor has no clutter, so any bump is a source, even in a beam twice as wide.
        """
        # Clutter makes low bumps too, but it flickers as noise does, and an echo is steadier.
        heights = np.where(self._steady, 3 * _DB, 8 * _DB)
        if passive:
            heights, psf_cells = np.full_like(heights, _DB), [2 * each for each in psf_cells]
        shape = maps.without_bumps(self._map, psf_cells, heights)
        law = fit_noise_law(noise_only(np.exp(self._logs - shape)))
        return np.exp(shape.astype(float)) * law.mean * self._scale

    def interference_db(self) -> float | None:
        """Return the level that only bursts of interference pass, if there are any."""
        if self._levels is None:
            return None
        centre, spread = robust.centre_and_spread(self._levels)
        limit = centre + max(4 * spread, 5 * _DB)
        lifted = self._levels > limit
        bursts = [burst for (burst,) in ndimage.find_objects(ndimage.label(lifted)[0])]
        drowning = bursts and lifted.mean() < _MOST_DROWNED and all(map(self._drowns, bursts))
        return limit / _DB if drowning else None

    def _drowns(self, burst: slice) -> bool:
        """Tell interference from a rise in gain, which lifts the echoes too."""
        if burst.stop - burst.start <= _BRIEF:
            return True
        around = slice(max(burst.start - _BRIEF, 0), burst.stop + _BRIEF)
        over_noise = (self._logs[around] - self._map).reshape(len(self._logs[around]), -1)
        peaks = robust.filled(np.fmax.reduce(over_noise, axis=1))
        inside = np.isin(np.arange(len(peaks)) + around.start, np.r_[burst])
        return bool(np.median(peaks[~inside]) - np.median(peaks[inside]) > 4 * _DB)

    def normalised(self, noise_power: ArrayLike) -> Array:
        """Return the frames in units of the noise, with any swings of its level taken out."""
        floor = np.log(np.asarray(noise_power) / self._scale).astype(np.float32)
        return np.exp(np.minimum(self._logs - floor, 40))


def noise_only(power: Array) -> Array:
    """Blank the cells round which the scans before and after show an echo.

    A cell's own scan has no say, so the tail of the noise is kept.
    """
    local = ndimage.uniform_filter(np.cbrt(robust.filled(power)), (1, *[3] * (power.ndim - 1)))
    around = ndimage.correlate1d(local, [1, 1, 1, 0, 1, 1, 1], axis=0, mode="mirror")
    centre, spread = robust.centre_and_spread(around)
    return np.where(around <= centre + 2.5 * spread, power, np.float32(np.nan))


def _logarithms(power: Array) -> tuple[Array, float]:
    """Return log(power / scale), NaN where there is no measurement, and the scale."""
    power = np.where(np.isfinite(power), power, np.nan)
    if np.any(power < 0):
        raise ValueError("the frames hold negative values, so they are not linear power")
    positive = power > 0
    if not positive.any():
        return np.zeros(power.shape, np.float32), 1.0
    scale = float(np.median(robust.some(power[positive])))
    # A zero was rounded down from something small, unless its whole scan or cell is blank.
    live = positive.any(axis=0) & positive.any(axis=tuple(range(1, power.ndim)), keepdims=True)
    least = max(float(power[positive].min()) / scale / 4, 1e-30)
    relative = np.where(live, np.clip(power / scale, least, 1e30), np.nan)
    return np.log(relative).astype(np.float32), scale


def _scan_levels(logs: Array) -> Array | None:
    """Return each scan's log level, or None if the level is steady."""
    flat = logs.reshape(len(logs), -1)
    flat = flat[:, :: max(flat.shape[1] // 4096, 1)]
    if flat.shape[1] < 24 or len(flat) < 4:
        return None
    offsets = flat - robust.quantile(flat, 0.5)
    # A target lifts one part of a frame; interference and gain lift all three.
    parts = [robust.quantile(part, 0.5, 1) for part in np.array_split(offsets, 3, axis=1)]
    first, second, third = robust.filled(np.array(parts), 0)
    _, chance = robust.centre_and_spread((first - third) / np.sqrt(2))
    shared = min(np.mean(first * second), np.mean(second * third), np.mean(first * third))
    wanders = shared > (0.5 * _DB) ** 2 + 3 * chance**2 / np.sqrt(len(flat))
    jumps = np.min([first, second, third], axis=0).max() > 2 * _DB + 2 * chance
    return robust.filled(robust.quantile(offsets, 0.5, 1), 0) if wanders or jumps else None


def _quiet_level(logs: Array) -> tuple[Array, float]:
    """Return each cell's mean over the stretches when it is quiet, and its standard error."""
    # The logarithm of noise has a long lower tail, which says little about its level.
    logs = np.maximum(logs, robust.quantile(logs, 0.25) - 0.5)
    blocks = robust.block_means(logs, max(len(logs) // 40, 8))
    if len(blocks) < 2:
        level = robust.filled(blocks[0])
        steps = np.diff(level, axis=int(np.argmax(level.shape)))
        return level, robust.centre_and_spread(steps)[1] / 2**0.5
    spread = robust.centre_and_spread(np.diff(blocks, axis=0))[1] / 2**0.5
    level = robust.quantile(blocks, 0.1)
    # Among many cells, chance reaches further.
    margins = [(4, 3), (4, 3)] if level.size < 300 else [(8, 5), (7, 3.5)]
    for clear, faint in margins:
        # Round a clear echo, and before and after it, lie cells that it lifts by less.
        lit = blocks > level + max(clear * spread, 5 * _DB)
        lit = ndimage.maximum_filter(lit, 3) | (blocks > level + max(faint * spread, 3.5 * _DB))
        quiet = robust.mean(np.where(lit, np.float32(np.nan), blocks), 0)
        level = np.where(np.isnan(quiet), level, quiet)
    # Clipping and choosing the stretches make the level less sure than a plain mean.
    return robust.filled(level), 1.4 * spread / len(blocks) ** 0.5
