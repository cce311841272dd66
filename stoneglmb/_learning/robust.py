"""Statistics that ignore missing cells and are not moved by a few targets."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]

_ENOUGH_VALUES = 200_000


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


def some(values: Array) -> Array:
    """Return enough of the finite values for a statistic, spread over the whole array."""
    flat = values.reshape(-1)
    if flat.size > _ENOUGH_VALUES:
        # Steps of the golden ratio fall into step with no frame shape.
        places = np.arange(_ENOUGH_VALUES) * 0.6180339887498949 % 1
        flat = flat[np.sort((places * flat.size).astype(np.intp))]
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


def filled(values: Array, default: float | None = None) -> Array:
    """Replace NaN with `default`, or with the median."""
    if default is None:
        present = some(values)
        default = float(np.median(present)) if present.size else 0.0
    return np.where(np.isnan(values), values.dtype.type(default), values)


def block_means(frames: Array, length: int) -> Array:
    """Average runs of about `length` successive frames."""
    runs = np.array_split(frames, max(len(frames) // length, 1))
    return np.stack([mean(run, 0) for run in runs])
