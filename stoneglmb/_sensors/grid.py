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
from .windows import Window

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
    folding: float = 0.0  # the period of an FFT's axis
    sine: bool = False  # whether `centres` and `sigma` are sines of the angle, as an array's are
    window: Window | None = None  # its response takes the place of the Gaussian

    @cached_property
    def edges(self) -> np.ndarray:
        """The n + 1 boundaries of the cells."""
        if len(self.centres) == 1:
            return self.centres + np.array([-2, 2]) * self.sigma
        first, last = 2 * self.centres[[0, -1]] - self.centres[[1, -2]]
        extended = np.concatenate([[first], self.centres, [last]])
        return (extended[1:] + extended[:-1]) / 2

    @cached_property
    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        """Edges, and those in cells. An even axis needs only two, which spares a search."""
        is_even = np.ptp(np.diff(self.edges)) < 1e-9 * self.step
        kept = np.array([0, len(self.centres)]) if is_even else np.arange(len(self.edges))
        return self.edges[kept], kept - 0.5

    def cell_at(self, coordinates: np.ndarray) -> np.ndarray:
        """Return where some coordinates lie in cells, but within the outer edges."""
        return np.interp(coordinates, *self._knots)

    def coordinate_at(self, cells: np.ndarray) -> np.ndarray:
        """Invert `cell_at`."""
        return np.interp(cells, self._knots[1], self._knots[0])

    @cached_property
    def span(self) -> float:
        """The width of all the cells."""
        return float(self.edges[-1] - self.edges[0])

    @cached_property
    def step(self) -> float:
        """The mean width of a cell."""
        return self.span / len(self.centres)

    @cached_property
    def is_circular(self) -> bool:
        """Whether the coordinate repeats after a turn."""
        return self.coordinate in ("bearing", "angle") and not self.sine

    @cached_property
    def period(self) -> float:
        """The change of the coordinate that leads to the same cell, or zero."""
        return math.tau if self.is_circular else self.folding

    @cached_property
    def middle(self) -> float:
        """The middle of the cells, and of the period that coordinates are folded into."""
        return float(self.centres[0] + self.centres[-1]) / 2

    @cached_property
    def wraps(self) -> bool:
        """Whether the cells cover a whole period, so that the last one lies beside the first."""
        return 0 < self.period < self.step * (len(self.centres) + 0.25)

    @cached_property
    def turn(self) -> int:
        """The number of distinct cells. The last may repeat the first."""
        repeats = self.wraps and np.ptp(self.centres) > self.period - self.step / 2
        return len(self.centres) - int(repeats)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest coordinate of a target in view, once it is folded."""
        if not self.sine:
            return float(self.edges[0]), float(self.edges[-1])
        low, high = (-self.period / 2, self.period / 2) if self.wraps else self.edges[[0, -1]]
        return max(float(low), -1.0), min(float(high), 1.0)

    @cached_property
    def limits(self) -> Coordinate:
        """The coordinate, or a sine's angle, with the range of it that is in view."""
        low, high = self.unbent(np.array(self.bounds)).tolist()
        if self.wraps if self.is_circular else self.folding and not self.sine:
            low, high = -math.inf, math.inf
        return Coordinate(self.coordinate, low, high, self.element, self.sign, self.shift)

    @cached_property
    def measured(self) -> Coordinate:
        """The coordinate of which `centres` are values."""
        kind = "sine" if self.coordinate == "angle" else "cone"
        return replace(self.limits, coordinate=kind) if self.sine else self.limits

    def unbent(self, values: np.ndarray) -> np.ndarray:
        """Return coordinates as they are, or the angles of sines."""
        return np.arcsin(np.clip(values, -1, 1)) if self.sine else values

    def folded(self, values: Any, about: float = 0.0) -> Any:
        """Bring values, or differences of them, into the period round `about`."""
        period = self.period
        return values - period * np.round((values - about) / period) if period else values

    def sigma_at(self, value: Any) -> Any:
        """Return the point spread's width for targets at a coordinate, or at an array of them."""
        return np.hypot(self.sigma, self.growth * value) if self.growth else self.sigma

    def reach(self, gaussian: Any) -> Any:
        """Return the sigmas within which the power stays above ``exp(-gaussian ** 2)``."""
        return gaussian if self.window is None else self.window.reach(gaussian)

    def powers(self, value: float, body: float, skirt: float, skirt_width: float) -> np.ndarray:
        """Return each cell's power from the echo of a `body` at `value`, with a peak of one."""
        if self.sine and abs(value) > 1:  # behind the array
            return np.zeros(len(self.centres))
        offsets = self.folded(self.centres - value) / math.hypot(self.sigma_at(value), body)
        if self.window is not None:
            return self.window.power(offsets)
        return (1 - skirt) * np.exp(-(offsets**2)) + skirt * np.exp(-((offsets / skirt_width) ** 2))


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


def between_cells(power: np.ndarray, cells: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Move the peaks at some `cells` (n, axes) along some `axes`, to the top of a Gaussian."""
    moved = cells.astype(float)
    for axis in axes:
        steps = np.outer([-1, 0, 1], np.arange(power.ndim) == axis)
        near = (cells.astype(int) + steps[:, None]) % power.shape
        before, peak, after = np.log(np.fmax(power[tuple(np.moveaxis(near, -1, 0))], 1e-6))
        bend = np.maximum(2 * peak - before - after, 1e-6)
        moved[:, axis] += ((after - before) / (2 * bend)).clip(-0.75, 0.75)
    return moved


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

    @cached_property
    def measured(self) -> FieldOfView:
        """What gives the coordinates along the axes, before any are folded, and their variances."""
        if not any(axis.sine for axis in self.axes):
            return self.view
        return FieldOfView(tuple(axis.measured for axis in self.axes), self.pose)

    def coordinates(self, states: np.ndarray) -> np.ndarray:
        """Return where the echoes of `states` (n, d) lie along each axis, in its unit."""
        values = self.measured.coordinates(states)
        for column, axis in zip(values.T, self.axes, strict=True):
            if axis.folding:
                column[:] = axis.folded(column, axis.middle)
        return values

    def bearings(self, polar: np.ndarray) -> np.ndarray:
        """Return the bearings from the x axis at rows of range, bearing or sine, and elevation."""
        (axis,) = (each for each in self.axes if each.coordinate == "bearing")
        assert self.pose is not None
        turned = np.column_stack([polar[:, 0], axis.unbent(polar[:, 1]) + axis.shift, polar[:, 2]])
        # An array measures the sine times the cosine of the elevation, which a tilt ties to it.
        for _ in range(axis.sine * (1 + 2 * bool(self.pose.orientation))):
            heights = self.view.projection.places(turned)[0] @ self.pose.tilt[2]
            cosines = np.sqrt((1 - (heights / (polar[:, 0] + 1e-30)) ** 2).clip(1e-12))
            turned[:, 1] = axis.unbent(polar[:, 1] / cosines) + axis.shift
        return turned[:, 1]

    def cells_of(self, states: np.ndarray) -> np.ndarray:
        """Return where `states` (n, d) lie in a frame with ascending axes, in cells."""
        cells = self.coordinates(states)
        for column, axis in zip(cells.T, self.axes, strict=True):
            column[:] = axis.cell_at(column)
        return cells

    def stored_cells(self, states: np.ndarray) -> np.ndarray:
        """Return the same for a frame as it is stored."""
        cells, descends = self.cells_of(states), [axis.descending for axis in self.axes]
        return np.where(descends, np.subtract(self.shape, 1) - cells, cells)

    def flipped(self, frame: np.ndarray) -> np.ndarray:
        """Turn a stored frame into one with ascending axes, or back."""
        return frame[tuple(slice(None, None, -1 if axis.descending else 1) for axis in self.axes)]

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
            power = axis.powers(value, size, skirt, skirt_width)
            cells.append(np.flatnonzero(power > 1e-12))
            response = np.multiply.outer(response, np.sqrt(power[cells[-1]]))
        return np.ix_(*cells), response
