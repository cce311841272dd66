"""The sidelobes of a window, which must not be taken for targets."""

from __future__ import annotations

import functools

import numpy as np

from .echo import Echo
from .grid import Grid, GridAxis

# A peak may be a sidelobe if it has up to this many times a sidelobe's power: noise adds to it, and
# the cell of a main lobe may lie 4 dB below its top along each axis.
_LIKE_A_SIDELOBE = 10.0
_MOST_MAIN_LOBES = 64


def radii(axis: GridAxis, powers: np.ndarray) -> np.ndarray:
    """Return the distances, in sigmas, that hold the sidelobes which stand above the noise."""
    return axis.reach(np.sqrt(np.log(np.maximum(2 * powers, 1))))


def painted(grid: Grid, echo: Echo, states: np.ndarray) -> np.ndarray | None:
    """Return the power that some targets put in each cell, if it reaches beyond a Gaussian."""
    if not any(axis.window for axis in grid.axes):
        return None
    frame, places = np.zeros(grid.shape, np.float32), grid.measured.coordinates(states)
    for place, peak in zip(places, echo.powers(states), strict=True):
        lines = [axis.powers(at, 0, 0, 1) for axis, at in zip(grid.axes, place, strict=True)]
        cells = [np.flatnonzero(peak * line > echo.cut) for line in lines]
        lit = (line[own] for line, own in zip(lines, cells, strict=True))
        frame[np.ix_(*cells)] += functools.reduce(np.multiply.outer, lit, peak)
    return frame


def are_clear(grid: Grid, cells: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Say which of a scan's new peaks cannot be sidelobes of a far stronger one.

    The others wait for the next scan, in which that one is known and its sidelobes are allowed for.
    """
    mains = np.argsort(-powers)[:_MOST_MAIN_LOBES]
    depths = np.zeros((len(mains), len(cells)))
    for axis, along in zip(grid.axes, cells.T, strict=True):
        gaps = np.abs(axis.folded((along[mains, None] - along) * axis.step))
        gaps = (gaps - axis.step / 2).clip(0) / axis.sigma
        depths += gaps**2 if axis.window is None else axis.window.depth(gaps)
    ratios = powers[mains, None] / powers.clip(1e-30)
    is_under = (ratios > _LIKE_A_SIDELOBE) & (ratios * np.exp(-depths) > 1 / _LIKE_A_SIDELOBE)
    return ~is_under.any(axis=0)
