"""A grid of cells, and the point spread on it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.declaring import number
from .._base.geometry import Coordinate, FieldOfView, Pose

MOST_CELLS = 2**28


@dataclass(frozen=True, eq=False)
class GridAxis:
    """One axis of a frame. See `Coordinate` for `coordinate`, `element`, `sign` and `shift`."""

    centres: np.ndarray  # ascending
    sigma: float  # the point spread's width in amplitude
    descending: bool  # as the frame stores it
    coordinate: str = "linear"
    element: int = 0
    sign: float = 1.0
    shift: float = 0.0
    growth: float = 0.0  # of the point spread's width, with the coordinate

    @cached_property
    def edges(self) -> np.ndarray:
        """The n + 1 boundaries of the cells."""
        if len(self.centres) == 1:
            return self.centres + np.array([-2, 2]) * self.sigma
        first, last = 2 * self.centres[[0, -1]] - self.centres[[1, -2]]
        extended = np.concatenate([[first], self.centres, [last]])
        return (extended[1:] + extended[:-1]) / 2

    @cached_property
    def edge_cells(self) -> np.ndarray:
        """The `edges`, counted in cells."""
        return np.arange(len(self.edges)) - 0.5

    @cached_property
    def span(self) -> float:
        """The width of all the cells."""
        return float(self.edges[-1] - self.edges[0])

    @cached_property
    def step(self) -> float:
        """The mean width of a cell."""
        return self.span / len(self.centres)

    @property
    def is_circular(self) -> bool:
        """Whether the coordinate repeats after a turn."""
        return self.coordinate in ("bearing", "angle")

    @cached_property
    def wraps(self) -> bool:
        """Whether this is a bearing that covers the whole circle."""
        return self.is_circular and self.step * (len(self.centres) + 0.25) > 2 * math.pi

    @cached_property
    def limits(self) -> Coordinate:
        """The coordinate, with the range of it that the cells cover."""
        low, high = (-math.inf, math.inf) if self.wraps else self.edges[[0, -1]].tolist()
        return Coordinate(self.coordinate, low, high, self.element, self.sign, self.shift)

    def sigma_at(self, value: Any) -> Any:
        """Return the point spread's width for targets at a coordinate, or at an array of them."""
        return np.hypot(self.sigma, self.growth * value) if self.growth else self.sigma

    def offsets(self, value: float, body: float = 0.0) -> np.ndarray:
        """Return each cell's distance from `value`, in sigmas of the echo of a `body`."""
        offsets = self.centres - value
        if self.is_circular:
            offsets = (offsets + math.pi) % (2 * math.pi) - math.pi
        return offsets / math.hypot(self.sigma_at(value), body)


def read_axes(axes: Any, psf_sigma: Any, names: Sequence[str]) -> dict[str, GridAxis]:
    """Check a model's `axes` and `psf_sigma`; `names` are the axes that it knows."""
    if not isinstance(axes, Mapping) or not 1 <= len(axes) <= 4 or not set(axes) <= set(names):
        given = list(axes) if isinstance(axes, Mapping) else type(axes).__name__
        raise ValueError(
            f"axes must map one to four of {', '.join(names)} to their cell centres, "
            f"in the frame's order; got {given}"
        )
    if isinstance(psf_sigma, Mapping):
        psf_sigma = [psf_sigma.get(name) for name in axes]
    sigmas = [psf_sigma] * len(axes) if np.ndim(psf_sigma) == 0 else list(np.ravel(psf_sigma))
    if len(sigmas) != len(axes):
        raise ValueError(f"psf_sigma needs one width for each of {', '.join(axes)}")
    sizes = (len(each) if isinstance(each, range) else np.size(each) for each in axes.values())
    if math.prod(sizes) > MOST_CELLS:
        raise ValueError(f"a frame may have at most {MOST_CELLS:,} cells")
    return {
        name: _read_axis(name, centres, sigma)
        for (name, centres), sigma in zip(axes.items(), sigmas, strict=True)
    }


def _read_axis(name: str, given: Any, sigma: Any) -> GridAxis:
    centres = np.array(given, float).ravel()
    if not centres.size or centres.size != max(np.shape(given), default=0):
        raise ValueError(f"the {name} axis must be a vector of cell centres")
    if name == "bearing" and np.isfinite(centres).all():
        if np.abs(centres).max() > 4 * math.pi or np.ptp(centres) > 2 * math.pi + 1e-6:
            raise ValueError("bearings must be in radians, and span at most one turn")
        centres = np.unwrap(centres)
    if name == "elevation" and np.abs(centres).max() > math.pi / 2 + 1e-6:
        raise ValueError("elevations must be in radians, from -π/2 to π/2")
    steps = np.diff(centres)
    if not np.isfinite(centres).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError(f"the {name} axis's cell centres must be finite, and ascend or descend")
    return GridAxis(
        np.sort(centres),
        number(sigma, f"psf_sigma for {name}", 0, above=True),
        descending=bool(centres[0] > centres[-1]),
    )


@dataclass(frozen=True, eq=False)
class Grid:
    """The axes of a frame, in its order, and the pose that polar ones are measured from."""

    axes: tuple[GridAxis, ...]
    pose: Pose | None = None

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of a frame."""
        return tuple(len(axis.centres) for axis in self.axes)

    @cached_property
    def view(self) -> FieldOfView:
        """What the cells cover."""
        return FieldOfView(tuple(axis.limits for axis in self.axes), self.pose)

    def cells_of(self, states: np.ndarray) -> np.ndarray:
        """Return where `states` (n, d) lie in a frame with ascending axes, in cells."""
        cells = self.view.coordinates(np.ascontiguousarray(states))
        for column, axis in zip(cells.T, self.axes, strict=True):
            column[:] = np.interp(column, axis.edges, axis.edge_cells)
        return cells

    def stored_cells(self, states: np.ndarray) -> np.ndarray:
        """Return the same for a frame as it is stored."""
        cells, descends = self.cells_of(states), [axis.descending for axis in self.axes]
        return np.where(descends, np.subtract(self.shape, 1) - cells, cells)

    def flipped(self, frame: np.ndarray) -> np.ndarray:
        """Turn a stored frame into one with ascending axes, or back."""
        return frame[tuple(slice(None, None, -1 if axis.descending else 1) for axis in self.axes)]

    def unwrapped(self, frame: np.ndarray) -> tuple[np.ndarray, list[GridAxis]]:
        """Repeat half a turn of cells past each end of a bearing axis that wraps."""
        axes = list(self.axes)
        for place, axis in enumerate(axes):
            if axis.wraps:
                size = len(axis.centres)
                # A last cell that repeats the first would be counted twice.
                size -= bool(np.ptp(axis.centres) > 2 * math.pi - axis.step / 2)
                extra = min(size // 2, math.ceil(20 * axis.sigma / axis.step))
                turns, cells = np.divmod(np.arange(-extra, size + extra), size)
                frame = frame.take(cells, axis=place)
                axes[place] = replace(axis, centres=axis.centres[cells] + 2 * math.pi * turns)
        return frame, axes

    def spot(self, widths: np.ndarray) -> np.ndarray:
        """Return the amplitude round a point at the centre of a cell, whose sigmas are `widths`."""
        spot = np.ones(())
        for width, size in zip(widths, self.shape, strict=True):
            half = min(math.ceil(3 * width), size // 2)
            spot = np.multiply.outer(spot, np.exp(-0.5 * (np.arange(-half, half + 1) / width) ** 2))
        return spot

    def template(
        self, place: np.ndarray, body: np.ndarray, skirt: float = 0.0, skirt_width: float = 1.0
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Return an index of the cells that an echo at a `place` lights, and its amplitudes."""
        cells, response = [], np.ones(())
        for axis, value, size in zip(self.axes, place, body, strict=True):
            squares = axis.offsets(value, size) ** 2
            power = (1 - skirt) * np.exp(-squares) + skirt * np.exp(-squares / skirt_width**2)
            cells.append(np.flatnonzero(power > 1e-12))
            response = np.multiply.outer(response, np.sqrt(power[cells[-1]]))
        return np.ix_(*cells), response
