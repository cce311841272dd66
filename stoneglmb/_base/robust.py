"""Statistics that ignore missing cells and are not moved by a few targets."""

import functools
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]

_ENOUGH_VALUES = 30_000


def quantile(values: Array, shares: float | Sequence[float], axis: int = 0) -> Array:
    """Take quantiles along an axis, skipping NaN, far faster than `numpy.nanquantile`."""
    # NumPy's vector sort needs rows that are contiguous.
    ordered = np.array(np.moveaxis(values, axis, -1), order="C")
    ordered.sort()
    last = ordered.shape[-1] - 1
    is_whole = not np.isnan(ordered[..., -1]).any()
    tops = last if is_whole else np.maximum(last - np.isnan(ordered).sum(axis=-1, keepdims=True), 0)
    found = []
    for share in np.ravel(shares):
        place = share * tops
        below, above = (
            ordered[..., int(each), None]
            if is_whole
            else np.take_along_axis(ordered, each.astype(np.intp), -1)
            for each in (np.floor(place), np.ceil(place))
        )
        found.append((below + (above - below) * np.asarray(place % 1, values.dtype))[..., 0])
    return np.array(found) if np.ndim(shares) else found[0]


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
