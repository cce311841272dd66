"""A cell model's properties, checked and in the kernels' terms."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._births.hidden import BoundedWalk
from .._births.intensity import SnrPrior
from .echo import Echo
from .grid import Grid
from .own_law import OwnLaw
from .seams import Margins


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid of cells, and the echoes and the noise on it."""

    grid: Grid
    echo: Echo
    snr: SnrPrior | None
    mapping: tuple[int, ...]
    gain: np.ndarray  # brings a stored cell to the kernels' unit
    extent: BoundedWalk | None = None
    clutter: float = 0.0  # blips in a cell
    unrest: float = 0.0
    unrest_sigma: tuple[float, ...] = ()
    law: OwnLaw | None = None  # in place of the echo's

    @cached_property
    def log_gain(self) -> np.ndarray:
        """The logarithm of each cell's gain, in the order of an observation's frame."""
        logs = np.log(self.gain, dtype=np.float64)
        return logs if logs.size == 1 else self.grid.flipped(np.broadcast_to(logs, self.grid.shape))

    @cached_property
    def total_log_gain(self) -> float:
        """Their sum."""
        return float(np.nansum(np.broadcast_to(self.log_gain, self.grid.shape)))

    @cached_property
    def steps(self) -> np.ndarray:
        """The mean size of a cell along each axis."""
        return np.array([axis.step for axis in self.grid.axes])

    @cached_property
    def psf_cells(self) -> np.ndarray:
        """The point spread in the middle of the frame, in cells."""
        axes = self.grid.axes
        return (
            np.array([axis.sigma_at(axis.edges[0] + axis.span / 2) for axis in axes]) / self.steps
        )

    @cached_property
    def kind(self) -> tuple:
        """A value that is the same for layouts with the same cells and echoes."""
        axes = self.grid.axes
        cells = [(a.centres.tobytes(), a.sigma, a.growth, a.folding, a.window) for a in axes]
        return (*cells, self.echo, self.snr, self.law)

    @cached_property
    def strongest(self) -> float:
        """The highest power of one echo."""
        if self.snr is not None:
            return 10 ** (self.snr.high / 10)
        return self.echo.snr if self.echo.strength == "known" else 1e10

    @cached_property
    def margins(self) -> Margins:
        """The cells to repeat across each seam, so that the widest template is whole."""
        echo, axes = self.echo, self.grid.axes
        least = 400 if echo.law in ("gaussian", "in_phase") else 20  # as `reach_of` in templates.h
        reach = math.sqrt(math.log(max(self.strongest / echo.cut, least)))
        reach *= echo.skirt_width if echo.skirt else 1
        widths = np.hypot([axis.sigma for axis in axes], echo.extent or 0)
        cells = [axis.reach(reach) for axis in axes] * widths / self.steps
        return Margins.of(self.grid, cells + 1)
