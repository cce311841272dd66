"""Statistics that ignore missing cells and are not moved by a few targets."""

import functools

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]

_ENOUGH_VALUES = 50_000


def quantile(values: Array, share: float, axis: int = 0) -> Array:
    """Take a quantile along an axis, skipping NaN, far faster than `numpy.nanquantile`."""
    ordered = np.sort(values, axis=axis)
    place = share * np.maximum(np.sum(~np.isnan(values), axis=axis, keepdims=True) - 1, 0)
    below = np.take_along_axis(ordered, np.floor(place).astype(np.intp), axis)
    above = np.take_along_axis(ordered, np.ceil(place).astype(np.intp), axis)
    return np.squeeze(below + (above - below) * (place % 1).astype(values.dtype), axis)


def mean(values: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """Average along axes, skipping NaN; NaN where nothing is left."""
    present = ~np.isnan(values)
    count = present.sum(axis=axis).astype(values.dtype)
    return np.where(present, values, 0).sum(axis=axis) / np.where(count, count, np.nan)


@functools.lru_cache(maxsize=16)
def scattered(size: int, count: int) -> NDArray[np.intp]:
    """Return at most `count` ascending indices below `size`, in step with no frame's shape."""
    return np.unique((np.arange(count) * 0.6180339887498949 % 1 * size).astype(np.intp))


def some(values: Array) -> Array:
    """Return enough of the finite values for a statistic, spread over the whole array."""
    flat = values.reshape(-1)
    if flat.size > _ENOUGH_VALUES:
        flat = flat[scattered(flat.size, _ENOUGH_VALUES)]
    return flat[np.isfinite(flat)]


def centre_and_spread(values: Array) -> tuple[float, float]:
    """Return the mean and standard deviation of the bulk, by clipping at three sigma.

    Unlike the median absolute deviation, this is not fooled by values that are whole numbers.
    """
    kept = some(values).astype(float)
    if not kept.size:
        return 0.0, 0.0
    centre = float(np.median(kept))
    deviations = np.abs(kept - centre)
    spread = 1.4826 * float(np.median(deviations)) or float(deviations.std())
    for _ in range(3):
        bulk = kept[np.abs(kept - centre) <= 3 * spread]
        if bulk.size < 2 or bulk.min() == bulk.max():
            break
        centre, spread = float(bulk.mean()), float(bulk.std()) / 0.9866
    return centre, spread


def spread(values: Array) -> float:
    """Return the standard deviation of the bulk."""
    return centre_and_spread(values)[1]


def filled(values: Array, default: float | None = None) -> Array:
    """Replace NaN with `default`, or with the median."""
    if default is None:
        present = some(values)
        default = float(np.median(present)) if present.size else 0.0
    return np.where(np.isnan(values), values.dtype.type(default), values)
