"""Bodies of any shape and shade, redrawn as the spots that the likelihood knows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

# Somewhere, a body stands this many times as far from the background as its outline does.
_CORE = 1.5


def patches(signal: np.ndarray, level: float, widths: Iterable[float]) -> Iterator[np.ndarray]:
    """Yield the cells (axes, n) of each connected patch that differs from zero by `level`.

    Gaps as wide as the point spread are closed, and what is smaller than it is passed over.
    `widths` are its sigmas, in cells.
    """
    contrast = np.abs(np.nan_to_num(signal))
    sides = [2 * max(round(width), 1) + 1 for width in widths]
    closed = ndimage.minimum_filter(ndimage.maximum_filter(contrast > level, sides), sides)
    labels = ndimage.label(closed, np.ones([3] * signal.ndim))[0]
    least = math.prod(math.sqrt(2 * math.pi) * width for width in widths)
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        own = labels[box] == number
        if own.sum() >= least and contrast[box][own].max() > _CORE * level:
            yield np.array(np.nonzero(own)) + [[part.start] for part in box]


def size_of(cells: np.ndarray) -> float:
    """Return the sigma of a ball that holds as many cells."""
    axes, count = cells.shape
    radius = (count * math.gamma(axes / 2 + 1)) ** (1 / axes) / math.sqrt(math.pi)
    return radius / math.sqrt(axes + 2)


def as_spots(
    signal: np.ndarray, level: float, widths: np.ndarray, extent: np.ndarray, snr_db: ArrayLike
) -> np.ndarray:
    """Return a frame that has a Gaussian spot at the centre of each patch, and nothing else.

    A spot is widened by its patch's size, as far as the `extent`, in cells, which may be zeros.
    """
    spots = np.where(np.isnan(signal), signal, 0)
    for cells in patches(signal, level, widths):
        sigmas = np.hypot(widths, extent * size_of(cells) / max(*extent, size_of(cells)))
        spot, box = 10 ** (np.mean(np.asarray(snr_db)) / 20), []
        for centre, sigma, size in zip(cells.mean(axis=1), sigmas, signal.shape, strict=True):
            first, stop = max(int(centre - 4 * sigma), 0), min(int(centre + 4 * sigma) + 2, size)
            profile = np.exp(-0.5 * ((np.arange(first, stop) - centre) / sigma) ** 2)
            spot = np.multiply.outer(spot, profile)
            box.append(slice(first, stop))
        spots[tuple(box)] += spot
    return spots
