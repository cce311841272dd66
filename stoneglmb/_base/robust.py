"""Statistics that ignore missing cells and are not moved by a few targets."""

import functools
import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]

_ENOUGH_VALUES, _BLOCK_VALUES = 30_000, 2**15


def ordered(values: Array, axis: int = 0) -> Array:
    """Return the values sorted along an axis, which becomes the last. NaN comes after all."""
    lines = np.moveaxis(values, axis, 0)
    flat = lines.reshape(len(lines), math.prod(lines.shape[1:]))
    result = np.empty(flat.shape[::-1], values.dtype)
    # NumPy's vector sort needs contiguous rows. Turning them in blocks is three times as quick.
    step = _BLOCK_VALUES // max(len(flat), 1) | 1
    for start in range(0, len(result), step):
        block = result[start : start + step]
        block[:] = flat[:, start : start + step].copy().T
        block.sort()
    return result.reshape(*lines.shape[1:], len(lines))


def quantile(values: Array, shares: float | Sequence[float], axis: int = 0) -> Array:
    """Take quantiles along an axis, skipping NaN, far faster than `numpy.nanquantile`."""
    return quantile_of_ordered(ordered(values, axis), shares)


def quantile_of_ordered(rows: Array, shares: float | Sequence[float]) -> Array:
    """Take quantiles of the result of `ordered`."""
    last = rows.shape[-1] - 1
    is_whole = not np.isnan(rows[..., -1]).any()
    tops = last if is_whole else np.maximum(last - np.isnan(rows).sum(axis=-1, keepdims=True), 0)
    found = []
    for share in np.ravel(shares):
        place = share * tops
        below, above = (
            rows[..., int(each), None]
            if is_whole
            else np.take_along_axis(rows, each.astype(np.intp), -1)
            for each in (np.floor(place), np.ceil(place))
        )
        found.append((below + (above - below) * np.asarray(place % 1, rows.dtype))[..., 0])
    return np.array(found) if np.ndim(shares) else found[0]


def median(values: Array) -> Any:
    """Return the median of some finite values. A vector sort is quicker than `numpy.median`."""
    flat = np.sort(values, axis=None)
    return (flat[(flat.size - 1) // 2] + flat[flat.size // 2]) / 2


def mean(values: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """Average along axes, skipping NaN; NaN where nothing is left."""
    if values.size and not np.isnan(plain := values.mean(axis=axis)).any():
        return cast(Array, plain)
    present = ~np.isnan(values)
    count = present.sum(axis=axis).astype(values.dtype)
    return np.where(present, values, 0).sum(axis=axis) / np.where(count, count, np.nan)


@functools.lru_cache(maxsize=16)
def scattered(size: int, count: int) -> NDArray[np.intp]:
    """Return at most `count` ascending indices below `size`, in step with no frame's shape."""
    places = np.sort((np.arange(count) * 0.6180339887498949 % 1 * size).astype(np.intp))
    return places[np.diff(places, prepend=-1) > 0]


def evenly(size: int, count: int) -> NDArray[np.intp]:
    """Return at most `count` indices below `size`, evenly spaced from the first to the last."""
    return np.linspace(0, size - 1, min(count, size)).round().astype(np.intp)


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
    centre = float(median(kept))
    deviations = np.abs(kept - centre)
    spread = 1.4826 * float(median(deviations)) or float(deviations.std())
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
        default = float(median(present)) if present.size else 0.0
    return np.where(np.isnan(values), values.dtype.type(default), values)
