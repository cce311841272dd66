"""Find a frame in the picture of its scene, for a camera that moves or changes its exposure."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._base import robust
from ._filters import blurred

_FITTED_CELLS = 4000
_OUTLIER = 3.0  # median residuals, beyond which a pixel loses its say: it may be a target's
# Unrelated pictures correlate by about twice the root of their overlap; at best, five times that.
_RECOGNISED = 14.0
_SETTLED = 0.05  # cells


class View(NamedTuple):
    """How a frame shows the scene: ``frame[cell] = gain * scene[corner + cell] + offset``."""

    corner: np.ndarray
    gain: float = 1.0
    offset: float = 0.0


class Scenery:
    """A picture of a scene, at least as large as a frame of `shape`. What it lacks is NaN."""

    def __init__(self, picture: np.ndarray, shape: Sequence[int]) -> None:
        picture = np.broadcast_to(
            picture, np.maximum((1,) * (len(shape) - picture.ndim) + picture.shape, shape)
        )
        self._shape, self._missing = tuple(shape), ~np.isfinite(picture)
        self._filled = _filled(picture)
        smooth = ndimage.gaussian_filter(self._filled, 1)
        self._spline = ndimage.spline_filter(smooth)
        self._slopes = [
            ndimage.correlate1d(smooth, [-0.5, 0, 0.5], axis) for axis in range(len(shape))
        ]
        # A frame may reach a quarter of its size past the picture.
        self._margin = np.array(shape) // 4
        self._sides = [fft.next_fast_len(n, real=True) for n in picture.shape + self._margin]
        self._spectrum = self._transform(smooth, ~self._missing)
        cells = robust.scattered(math.prod(shape), _FITTED_CELLS)
        self._cells = np.array(np.unravel_index(cells, shape))
        self._middle = np.subtract(picture.shape, shape) // 2 * 1.0

    def middle(self) -> np.ndarray:
        """Return as much of the picture's middle as a frame holds."""
        return cut_out(self._filled, self._middle, self._shape, self._missing)

    def seen_in(self, frame: np.ndarray) -> np.ndarray:
        """Return the scene as a frame shows it; NaN where the frame looks past the picture."""
        corner, gain, offset = self.view(frame)
        return gain * cut_out(self._filled, corner, self._shape, self._missing) + offset

    def view(self, frame: np.ndarray) -> View:
        """Find the nearest cell by correlation, and the rest by robust least squares.

        The residuals have Cauchy's weights. A frame with no detail in common with the picture
        is taken to lie in its middle, and has only an offset.
        """
        present, size = np.isfinite(frame), np.array(self._filled.shape)
        if is_blank(frame):
            return View(self._middle)
        smooth = ndimage.gaussian_filter(_filled(frame), 1)
        corner, gain, offset = self._nearest_cell(smooth, present), 1.0, 0.0
        if corner is None:
            differences = frame - self.middle()
            differences = differences[np.isfinite(differences)]
            offset = float(np.median(differences)) if differences.size else 0.0
            return View(self._middle, gain, offset)
        values = np.where(present, smooth, np.nan)[tuple(self._cells)]
        for _ in range(4):
            places = self._cells + corner[:, None]
            used = np.isfinite(values) & ((places >= 0) & (places <= size[:, None] - 1)).all(axis=0)
            used[used] = ~self._missing[tuple(places[:, used].round().astype(np.intp))]
            if used.sum() < 3 * (frame.ndim + 2):
                break
            places = places[:, used]
            # Linear interpolation would blur the scene, and the gain would make up for it.
            scene = ndimage.map_coordinates(self._spline, places, float, prefilter=False)
            slopes = [each[tuple(places.round().astype(np.intp))] for each in self._slopes]
            level = scene.mean()
            terms = np.column_stack([np.ones_like(scene), scene - level, *slopes])
            more_level, more_gain, *lags = robust_fit(terms, values[used] - gain * scene - offset)
            gain, offset = gain + more_gain, offset + more_level - more_gain * level
            step = np.clip(np.divide(lags, max(gain, 0.1)), -1, 1)
            corner = corner + step
            if np.abs(step).max() < _SETTLED:
                break
        return View(corner, float(gain), float(offset))

    def _nearest_cell(self, smooth: np.ndarray, present: np.ndarray) -> np.ndarray | None:
        alike = fft.irfftn(self._spectrum * np.conj(self._transform(smooth, present)), self._sides)
        best = np.array(np.unravel_index(np.argmax(alike), alike.shape))
        if alike[tuple(best)] < _RECOGNISED * math.sqrt(present.sum()):
            return None
        return ((best + self._margin) % self._sides - self._margin).astype(float)

    def _transform(self, smooth: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Take only the sign of the detail, so that a bright target counts for its area alone."""
        signs = np.sign(smooth - blurred(smooth, [2] * smooth.ndim)) * present
        return fft.rfftn((signs - signs.mean()).astype(np.float32), self._sides)


def is_blank(pixels: np.ndarray) -> bool:
    """Tell whether a frame's usable pixels are all alike, as in a black or a saturated one."""
    if pixels.flat[0] < pixels.flat[-1] or pixels.flat[0] > pixels.flat[-1]:  # spares two passes
        return False
    return not np.fmin.reduce(pixels, None) < np.fmax.reduce(pixels, None)


def cut_out(
    image: np.ndarray, corner: np.ndarray, shape: Sequence[int], missing: np.ndarray | None = None
) -> np.ndarray:
    """Return the part of an image that starts at `corner`; NaN beyond it and at `missing` cells."""
    if missing is None:
        image, missing = _filled(image), ~np.isfinite(image)
    for axis, (start, size) in enumerate(zip(corner, shape, strict=True)):
        cells, whole = np.arange(size), math.floor(start)
        below, above = cells + math.floor(start + _SETTLED), cells + math.ceil(start - _SETTLED)
        missing = np.take(missing, below, axis, mode="clip") | np.take(
            missing, above, axis, mode="clip"
        )
        # The spline lacks neighbours in the outermost cells, and sensors often spoil them too.
        beyond = (below < 1) | (above >= image.shape[axis] - 1) | (cells < 1) | (cells >= size - 1)
        missing |= beyond.reshape(-1, *[1] * (image.ndim - axis - 1))
        # A cubic spline, one axis at a time. A local cubic blurs fine detail by a few per cent.
        t = np.abs(np.arange(-2, 3) - (start - whole)).clip(max=2)
        taps = np.where(t < 1, (0.5 * t - 1) * t * t + 2 / 3, (2 - t) ** 3 / 6)
        image = ndimage.spline_filter1d(image, 3, axis, image.dtype, mode="mirror")
        image = ndimage.correlate1d(image, taps, axis, mode="mirror")
        image = np.take(image, cells + whole, axis, mode="clip")
    return np.where(missing, np.nan, image)


def _filled(image: np.ndarray) -> np.ndarray:
    """Give each missing pixel the value of the nearest one."""
    missing = ~np.isfinite(image)
    image = np.where(missing, 0, image).astype(np.result_type(image, np.float32))
    if not missing.any() or missing.all():
        return image
    nearest = ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True)
    return image[tuple(nearest)]


def robust_fit(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the weights of the columns of `terms` that best give the `values`, but for a few."""
    scales = np.sqrt(np.mean(terms**2, axis=0)) + 1e-300
    terms, residuals = terms / scales, values - np.median(values)
    for _ in range(3):
        squares = np.square(residuals / (_OUTLIER * np.median(np.abs(residuals)) or 1.0))
        weighted = terms.T / (1 + squares)
        fit = np.linalg.lstsq(weighted @ terms, weighted @ values, rcond=1e-8)[0]
        residuals = values - terms @ fit
    return fit / scales
