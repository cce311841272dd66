"""Gaussian filters of a frame. Widths are standard deviations in cells, one for each axis."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.declaring import number
from .._kernels.separable import AxisMatrix, filtered
from ._chain import Frame

Widths = Sequence[float] | np.ndarray


def widths_of(given: Any, shape: tuple[int, ...], name: str = "psf_cells") -> np.ndarray:
    """Return a stage's setting as one width for each axis of a frame."""
    widths = [number(each, name, 0, above=True) for each in np.ravel(given).tolist()]
    if len(widths) not in (1, len(shape)):
        raise ValueError(
            f"{name} must be one width, or one for each of a frame's {len(shape)} axes"
        )
    return np.array(widths * (len(shape) // len(widths)))


def _nodes(size: int, stride: int) -> np.ndarray:
    return np.arange(0, size + stride - 1, stride).clip(max=size - 1)


@functools.lru_cache(maxsize=256)
def _gaussian(size: int, width: float, norm: int, stride: int = 1, reach: float = 3) -> AxisMatrix:
    """Return a row every `stride` cells. Its sum, energy or peak is one, by `norm` 1, 2 or 0."""
    half = min(int(reach * width + 0.5), size - 1)
    cells = _nodes(size, stride)[:, None]
    steps = np.arange(-half, half + 1)
    weights = np.exp(-0.5 * (steps / width) ** 2) * ((cells + steps >= 0) & (cells + steps < size))
    if norm:
        weights /= np.linalg.norm(weights, norm, axis=1, keepdims=True)
    return AxisMatrix(cells + steps, weights, size)


@functools.lru_cache(maxsize=256)
def _box(size: int, half: int) -> AxisMatrix:
    cells = np.arange(size)[:, None] + np.arange(-min(half, size), min(half, size) + 1)
    return AxisMatrix(cells, np.ones(cells.shape), size)


@functools.lru_cache(maxsize=256)
def _interpolation(size: int, stride: int) -> AxisMatrix:
    nodes = _nodes(size, stride)
    below, past = np.divmod(np.interp(np.arange(size), nodes, np.arange(len(nodes))), 1)
    return AxisMatrix(np.c_[below, below + 1], np.c_[1 - past, past], len(nodes))


def _strides(widths: Widths) -> list[int]:
    return [max(int(0.7 * width), 1) for width in widths]


def coarse(values: np.ndarray, widths: Widths) -> np.ndarray:
    """Return a blur at only as many places as it needs. Missing cells are skipped."""
    axes = zip(values.shape, widths, _strides(widths), strict=True)
    matrices = [_gaussian(size, float(width), 1, stride) for size, width, stride in axes]
    result = filtered(values, matrices)
    if not np.isnan(result.min()):
        return result
    present = ~np.isnan(values)
    weights = filtered(present, matrices)
    return filtered(np.where(present, values, 0), matrices) / np.where(weights, weights, np.nan)


def expanded(values: np.ndarray, shape: tuple[int, ...], widths: Widths) -> np.ndarray:
    """Interpolate the result of `coarse` at every cell."""
    strides = _strides(widths)
    return values if max(strides) == 1 else filtered(values, [*map(_interpolation, shape, strides)])


def thinned(frames: np.ndarray, widths: Widths) -> tuple[np.ndarray, np.ndarray]:
    """Return some frames at the places of `coarse` alone, and the strides between those."""
    strides = _strides(widths)
    for axis, stride in enumerate(strides, 1):
        if stride > 1:
            frames = frames.take(_nodes(frames.shape[axis], stride), axis)
    return frames, np.array(strides)


def blurred(values: np.ndarray, widths: Widths) -> np.ndarray:
    """Return the weighted mean of the cells round each."""
    return expanded(coarse(values, widths), values.shape, widths)


def inpainted(values: np.ndarray) -> np.ndarray:
    """Fill missing cells smoothly from those round them, and with zero far from any."""
    values = np.asarray(values, np.float32)
    for width in (1.0, 4.0, 16.0):
        if not (missing := np.isnan(values)).any():
            return values
        values = np.where(missing, blurred(values, [width] * values.ndim), values)
    return np.nan_to_num(values)


def independent(widths: Widths) -> np.ndarray:
    """Return the blur whose `coarse` places hold nearly all that a matched filter says.

    Statistics over time that are pooled more widely need only those, which is several times faster.
    """
    return 2.5 * np.asarray(widths)


def matched(values: np.ndarray, widths: Widths) -> np.ndarray:
    """Correlate with a spot of unit energy, so white noise keeps its variance."""
    matrices = [_gaussian(n, float(w), 2) for n, w in zip(values.shape, widths, strict=True)]
    result = filtered(values, matrices)
    if not np.isnan(result.min()):
        return result
    missing = np.isnan(values)
    return np.where(missing, np.float32("nan"), filtered(np.where(missing, 0, values), matrices))


def scores(frame: Frame, widths: Widths) -> np.ndarray:
    """Return the matched filter of a frame's cells, each over its own noise.

    A faint echo's best template in power is its own power, which is narrower than its amplitude.
    """
    if frame.power:
        return matched(frame.standardised() - np.float32(1), np.divide(widths, 2**0.5))
    return matched(frame.standardised(), widths)


def dilated(values: np.ndarray, widths: Widths, reach: float) -> np.ndarray:
    """Return the highest of the Gaussians that peak at each cell's value, out to `reach` widths."""
    reach = float(np.ceil(reach))
    axes = zip(values.shape, widths, strict=True)
    return filtered(values, [_gaussian(n, float(w), 0, 1, reach) for n, w in axes], largest=True)


def widened(values: np.ndarray, cells: Widths) -> np.ndarray:
    """Return the highest value within so many `cells` of each, or zero if that is higher."""
    axes = zip(values.shape, cells, strict=True)
    return filtered(values, [_box(size, int(half)) for size, half in axes], largest=True)


def cells_under(widths: Widths, shape: Sequence[int]) -> float:
    """Return how many equal cells a blur is worth."""
    sides = (max(2 * math.sqrt(math.pi) * float(width), 1.0) for width in widths)
    return math.prod(map(min, sides, shape))
