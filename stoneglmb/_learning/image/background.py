"""The background of a video and the noise on it, from frames that also hold targets."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .. import maps, robust
from ..robust import Array

_ENOUGH_FRAMES = 40
_CLEAR_CHANGE = 8  # times the usual pixel's range


class Background:
    """A video's still part, taken apart into a smooth surface and fixed detail."""

    def __init__(self, frames: Array) -> None:
        parts = np.array_split(frames, min(3, len(frames)))
        self._thirds = np.stack([robust.filled(robust.quantile(part, 0.5)) for part in parts])
        self._scans, self._some = len(frames), frames[:: len(frames) // _ENOUGH_FRAMES + 1]

    def level(self, psf_cells: Sequence[float], sign: int, hazy: bool = False) -> Array:
        """Return the background. Targets are bright for `sign` 1, dark for -1, either for 0."""
        still = self._thirds.mean(axis=0)
        surface = _smooth_surface(still, [max(round(10 * sigma), 12) for sigma in psf_cells])
        if self._scans < 6:
            return surface
        first, middle, last = details = self._thirds - surface
        shared, apart = (robust.centre_and_spread(last + s * first)[1] / 2 for s in (1, -1))
        typical = np.median(details, axis=0)
        if shared > 2 * apart:
            # A textured scene, in which most pixels have their own level.
            return without_lingering(surface + typical, self._some)
        if hazy:
            return surface
        # Slow targets are not in one place from first to last; edges and faulty pixels are.
        fixed = np.where(np.abs(details).min(axis=0) > 4 * apart, typical, 0)
        fixed *= (first * last > 0) & (first * middle > 0)
        return surface + _without_spots(fixed, typical, psf_cells, sign, apart)


def without_lingering(level: Array, frames: Array) -> Array:
    """Take from a median the targets that stayed for most of the frames, but not for all.

    Such a place has two levels. The one that leaves the fewer edges in the picture is the ground.
    """
    extremes = [robust.quantile(frames, share) for share in (0.1, 0.9)]
    jump = _CLEAR_CHANGE * np.nanmedian(extremes[1] - extremes[0]) / 2
    for extreme in extremes:
        differs = ndimage.maximum_filter(np.abs(extreme - level) > jump, 3) & np.isfinite(extreme)
        regions, count = ndimage.label(ndimage.maximum_filter(differs, 3))
        other = np.where(differs, extreme, level)
        now, then = (
            np.bincount(regions.ravel(), _edges(each).ravel(), count + 1) for each in (level, other)
        )
        level = np.where((then < 0.8 * now)[regions], other, level)
    return level


def _edges(image: Array) -> Array:
    return np.nan_to_num(ndimage.morphological_gradient(image, 3))


def _without_spots(
    fixed: Array, detail: Array, psf_cells: Sequence[float], sign: int, error: float
) -> Array:
    """Leave out the fixed detail that looks like a standing target."""
    if not fixed.any():
        return fixed
    sharp = np.abs(ndimage.median_filter(detail, 3)) < 0.15 * np.abs(detail)
    for side in (sign,) if sign else (1, -1):
        spots = maps.without_bumps(side * detail, psf_cells, 3 * error) < side * detail
        fixed = np.where(spots & ~sharp, 0, fixed)
    return fixed


def _smooth_surface(image: Array, block: Sequence[int]) -> Array:
    """Interpolate between the medians of blocks, and again between those of what is left."""
    coarse = _block_statistic(image, block)
    steps = np.diff(image, axis=int(np.argmax(image.shape)))
    error = robust.centre_and_spread(steps)[1] / np.sqrt(np.prod(block))
    if coarse.std() <= 2 * error:
        return np.full_like(image, coarse.mean())
    surface = np.zeros_like(image)
    for _ in range(3):
        coarse = _block_statistic(image - surface, block)
        surface += _enlarge(ndimage.gaussian_filter(coarse, 0.6, mode="nearest"), image.shape)
    return surface


def _block_statistic(image: Array, block: Sequence[int]) -> Array:
    """Return the median of each block, when the image is cut into blocks of about this size."""
    shape = []
    for axis, (size, side) in enumerate(zip(image.shape, block, strict=True)):
        count, side = max(round(size / side), 1), min(side, size)
        starts = np.clip(
            np.round((np.arange(count) + 0.5) * size / count - side / 2), 0, size - side
        )
        image = np.take(image, (starts.astype(int)[:, None] + np.arange(side)).ravel(), axis)
        shape += [count, side]
    order = [*range(0, len(shape), 2), *range(1, len(shape), 2)]
    return robust.quantile(image.reshape(shape).transpose(order).reshape(*shape[::2], -1), 0.5, -1)


def _enlarge(coarse: Array, shape: Sequence[int]) -> Array:
    """Interpolate linearly between block centres, and carry the slope on to the edges."""
    for axis, size in enumerate(shape):
        count = coarse.shape[axis]
        place = (np.arange(size) + 0.5) * count / size - 0.5
        below = np.clip(np.floor(place), 0, max(count - 2, 0)).astype(int)
        share = (place - below).astype(coarse.dtype).reshape(-1, *[1] * (len(shape) - axis - 1))
        low, high = (np.take(coarse, below + step, axis, mode="clip") for step in (0, 1))
        coarse = low + (high - low) * share
    return coarse
