"""Frames whose axes wrap, as the parts that know nothing of wrapping need them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from stonesoup.base import Property

from ..preparation import Frame, Limiter
from ..preparation._chain import Memory
from .grid import Grid, GridAxis


@dataclass(frozen=True, eq=False)
class Margins:
    """So many cells are repeated past each end of each axis of a grid."""

    grid: Grid
    cells: tuple[int, ...]

    @classmethod
    def of(cls, grid: Grid, reaches: Sequence[float] | np.ndarray) -> Margins:
        """Return those that hold whatever reaches so many cells, or half a period if less."""
        pairs = zip(grid.axes, reaches, strict=True)
        return cls(grid, tuple(a.wraps * min(math.ceil(r), a.turn // 2 + 1) for a, r in pairs))

    @cached_property
    def axes(self) -> list[GridAxis]:
        """The axes of a padded frame."""
        axes = list(self.grid.axes)
        for place, (axis, margin) in enumerate(zip(axes, self.cells, strict=True)):
            if margin:
                turns, cells = np.divmod(np.arange(-margin, len(axis.centres) + margin), axis.turn)
                axes[place] = replace(axis, centres=axis.centres[cells] + axis.period * turns)
        return axes

    def padded(self, frame: np.ndarray) -> np.ndarray:
        """Return a frame with its margins."""
        if not any(self.cells):
            return frame
        whole = np.empty(np.add(self.grid.shape, np.multiply(2, self.cells)), frame.dtype)
        whole[self._inside] = frame
        for place, (axis, margin) in enumerate(zip(self.grid.axes, self.cells, strict=True)):
            along = np.moveaxis(
                whole[(slice(None),) * (place + 1) + self._inside[place + 1 :]], place, 0
            )
            # A last cell that repeats the first is replaced by it.
            for cell in (*range(-margin, 0), *range(axis.turn, len(along) - margin)) * (margin > 0):
                along[margin + cell] = along[margin + cell % axis.turn]
        return whole

    def cropped(self, frame: np.ndarray) -> np.ndarray:
        """Return a padded frame without its margins."""
        return frame[self._inside]

    @cached_property
    def _inside(self) -> tuple[slice, ...]:
        return tuple(slice(m, m + n) for m, n in zip(self.cells, self.grid.shape, strict=True))

    def holds(self, cells: np.ndarray) -> np.ndarray:
        """Say which cells (n, axes) of a padded frame are no repeats."""
        ends = np.add(self.cells, [axis.turn for axis in self.grid.axes])
        return np.logical_and.reduce((cells >= self.cells) & (cells < ends), axis=1)


def images(grid: Grid, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Repeat some places (n, axes) past the nearer end of each axis that wraps.

    Returns them in cells, and which of the given ones each is.
    """
    if not any(axis.wraps for axis in grid.axes):
        return cells, np.arange(len(cells))
    turns = np.array([axis.wraps * axis.turn for axis in grid.axes])
    shifts = np.where(cells < turns / 2, turns, -turns)
    chosen = np.array([*itertools.product(*([0, 1] if turn else [0] for turn in turns))])
    every = cells + chosen[:, None] * shifts
    return every.reshape(-1, len(turns)), np.tile(np.arange(len(cells)), len(chosen))


class SeamlessLimiter(Limiter):
    """A limiter that sees a peak and its halo on both sides of a seam."""

    margins: Margins = Property(default=None, doc="They must hold a halo.")

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the frame with more ``noise`` round its bright peaks."""
        frame, margins = frame.detected(), self.margins
        noise = None if frame.noise is None else margins.padded(np.asarray(frame.noise))
        padded = replace(frame, values=margins.padded(frame.values), noise=noise)
        limited = super().apply(padded, memory)
        if limited.noise is None or limited is padded:
            return frame
        return replace(
            frame, values=margins.cropped(limited.values), noise=margins.cropped(limited.noise)
        )
