"""Stages for the radar model's options that no public stage stands for.

Each takes power in units of the usual noise.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage
from stonesoup.base import Property

from ._chain import Frame, Memory, Stage

_STEPS_OF_FIT, _MEDIAN_CELLS = 5, 5000
# A pedestal is what is wider than this many samples, at two to a width of the point spread.
_PEDESTAL_SAMPLES = 13


class Gain(Stage):
    """Takes each scan's level for the receiver's gain.

    The median of the cells gives it, since a local mean is lifted by every echo near it.
    """

    pulses: float = Property()
    correlation: float = Property()
    tail: float | None = Property(doc="The shape of the clutter's texture, if it has one.")
    rescale: bool = Property(doc="Whether the frame is divided by that.")
    highest: float = Property(doc="A frame with more noise than this is taken as missing.")

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        frame = frame.detected()
        cells = frame.values.ravel()[:: 1 + frame.values.size // _MEDIAN_CELLS]
        cells = cells[cells > 0]
        if not cells.size or (level := self._level(cells)) > self.highest:
            return replace(frame, values=np.full_like(frame.values, np.nan))
        return replace(frame, values=frame.values / np.float32(level)) if self.rescale else frame

    def _level(self, cells: np.ndarray) -> float:
        """Believe only the part of the median's departure that chance does not explain."""
        median = 1 - (1 / 3 - 0.026 / self.pulses) / self.pulses  # of a gamma density, to 0.1 %
        if self.tail is not None:
            median *= (self.tail - 1) / (self.tail - 1 / 3)
        departure = math.log(np.median(cells) / median)
        chance = 2 * self.correlation / (self.pulses * cells.size)
        return math.exp(departure**3 / (departure**2 + 2 * chance))


class Swell(Stage):
    """Divides by the likeliest ``exp(weights @ modes)``, for standard normal weights."""

    modes: np.ndarray = Property(doc="Patterns (k, cells).")
    pulses: float = Property()
    correlation: float = Property()

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        frame, modes, precision = frame.detected(), self.modes, self.pulses / self.correlation
        step = np.linalg.inv(0.7 * precision * modes @ modes.T + np.eye(len(modes)))
        knee, weights = 3 / math.sqrt(self.pulses), np.zeros(len(modes))
        for _ in range(_STEPS_OF_FIT):
            # A cell far above the noise has no say, nor have those beside it.
            excess = frame.values.ravel() * np.exp(-weights @ modes) - 1
            highest = ndimage.maximum_filter1d(np.nan_to_num(excess), 3)
            pull = np.minimum(excess, knee) * np.exp(np.minimum(1 - highest / knee, 0))
            change = (precision * np.nan_to_num(pull) @ modes.T - weights) @ step
            # A long step would overshoot, and then take an echo for noise.
            weights += change / max(np.abs(change @ modes).max(), 1)
        swell = np.exp(weights @ modes).astype(np.float32).reshape(frame.values.shape)
        return replace(frame, values=frame.values / swell)


class Pedestal(Stage):
    """Divides by what lies under the peaks along one axis, and is too wide to be an echo."""

    axis: int = Property()
    widths: np.ndarray = Property(doc="Of each cell along it, in widths of the point spread.")

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        frame, axis = frame.detected(), self.axis
        edges = np.concatenate([[0], np.cumsum(np.minimum(2 * self.widths, 4))])
        count = max(round(edges[-1]), 1)
        edges *= count / edges[-1]
        cells = np.searchsorted(edges, np.arange(count) + 0.5) - 1
        lines = np.nan_to_num(frame.values.take(cells, axis), nan=1)
        # Smoothing fills the nulls between sidelobes.
        lines = ndimage.correlate1d(lines, [0.05, 0.25, 0.4, 0.25, 0.05], axis)
        lines = ndimage.minimum_filter1d(lines, _PEDESTAL_SAMPLES, axis)
        lines = ndimage.maximum_filter1d(lines, _PEDESTAL_SAMPLES, axis)
        samples = ((edges[1:] + edges[:-1]) / 2).astype(np.intp)
        return replace(frame, values=frame.values / np.maximum(lines, 1).take(samples, axis))
