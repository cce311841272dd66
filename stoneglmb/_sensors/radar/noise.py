"""A radar's noise as it is in one scan: its level, the parts that swell, and echoes' pedestals.

Each function takes a frame's power in units of the usual noise, times the number of pulses.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..echo import Echo
from ..grid import GridAxis

_STEPS_OF_FIT = 5
# A pedestal is what is wider than this many samples, at two to a width of the point spread.
_PEDESTAL_SAMPLES = 13


def noise_level(power: np.ndarray, echo: Echo) -> np.float32:
    """Return a frame's noise over the expected noise; NaN if it holds none.

    The median gives it. Only the part of its departure that chance does not explain is believed.
    """
    cells = power.ravel()[:: 1 + power.size // 5000]
    cells = cells[cells > 0]
    if not cells.size:
        return np.float32(np.nan)
    median = echo.pulses - 1 / 3 + 0.026 / echo.pulses  # of a gamma density, to 0.1 %
    if echo.law == "heavy_tailed":
        median *= (echo.tail - 1) / (echo.tail - 1 / 3)
    departure = math.log(np.median(cells) / median)
    chance = 2 * echo.correlation / (echo.pulses * cells.size)
    return np.float32(math.exp(departure**3 / (departure**2 + 2 * chance)))


def checked_modes(given: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Return the patterns in which noise swells, as an array (k, *shape)."""
    modes = np.array(given, float)
    if modes.shape[1:] != shape or not 0 < len(modes) <= 64 or not np.all(np.abs(modes) < 10):
        raise ValueError(
            f"noise_modes must be 1 to 64 patterns of the frames' shape {shape}, "
            f"with values between -10 and 10; it has the shape {modes.shape}"
        )
    return modes


def swell(power: np.ndarray, modes: np.ndarray, pulses: float, correlation: float) -> np.ndarray:
    """Return the likeliest ``exp(weights @ modes)`` in the noise, for standard normal weights.

    `power` is (..., cells) and `modes` (k, cells). A cell far above the noise has no say, nor
    have those beside it.
    """
    precision = pulses / correlation
    step = np.linalg.inv(0.7 * precision * modes @ modes.T + np.eye(len(modes)))
    knee = 3 / math.sqrt(pulses)
    weights = np.zeros((*power.shape[:-1], len(modes)))
    for _ in range(_STEPS_OF_FIT):
        excess = power / pulses * np.exp(-weights @ modes) - 1
        highest = excess.copy()
        highest[..., 1:] = np.fmax(highest[..., 1:], excess[..., :-1])
        highest[..., :-1] = np.fmax(highest[..., :-1], excess[..., 1:])
        pull = np.minimum(excess, knee) * np.exp(np.minimum(1 - highest / knee, 0))
        change = (precision * np.nan_to_num(pull) @ modes.T - weights) @ step
        # A long step would overshoot, and then take an echo for noise.
        weights += change / np.maximum(np.abs(change @ modes).max(axis=-1, keepdims=True), 1)
    return np.exp(weights @ modes).astype(np.float32)


class Pedestal:
    """Finds what lies under the peaks along one axis, and is too wide to be an echo."""

    def __init__(self, axis: GridAxis, place: int) -> None:
        widths = np.diff(axis.edges) / axis.sigma_at(axis.centres)
        edges = np.concatenate([[0], np.cumsum(np.minimum(2 * widths, 4))])
        edges = edges[-1] - edges[::-1] if axis.descending else edges
        count = max(round(edges[-1]), 1)
        edges *= count / edges[-1]
        self._place = place
        self._cells = np.searchsorted(edges, np.arange(count) + 0.5) - 1
        self._samples = ((edges[1:] + edges[:-1]) / 2).astype(np.intp)

    def height(self, power: np.ndarray, pulses: float) -> np.ndarray:
        """Return the pedestal over the noise in each cell: one where there is none."""
        from scipy import ndimage

        place = self._place
        lines = np.nan_to_num(power.take(self._cells, place) / np.float32(pulses), nan=1)
        # Smoothing fills the nulls between sidelobes.
        lines = ndimage.correlate1d(lines, [0.05, 0.25, 0.4, 0.25, 0.05], place)
        lines = ndimage.minimum_filter1d(lines, _PEDESTAL_SAMPLES, place)
        lines = ndimage.maximum_filter1d(lines, _PEDESTAL_SAMPLES, place)
        return np.maximum(lines, 1).take(self._samples, place)
