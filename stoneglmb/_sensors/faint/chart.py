"""How the coordinates of a frame's cells, and their rates, give a target's state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._births.intensity import Undetected
from ..boxes import POLAR, has_boxes
from ..grid import Grid, GridAxis
from ..layout import Layout


@dataclass(frozen=True, eq=False)
class Chart:
    """The axes along which targets move, in a grid's order, and the axis that measures a rate."""

    grid: Grid
    moving: tuple[int, ...]  # axes of the frame; a radar's range comes first
    positions: tuple[int, ...]  # for each, a state element that moves as it does
    velocities: tuple[int | None, ...]  # and that of its velocity, if it has one
    doppler: int | None  # the axis of the frame that measures the rate of the first

    @classmethod
    def of(cls, layout: Layout, matrix: np.ndarray) -> Chart | None:
        """Return the chart for motion by a `matrix`, or None if a cell is not one fixed place."""
        grid, pose = layout.grid, layout.grid.pose
        if pose is not None:
            kinds = [axis.coordinate for axis in grid.axes]
            if not has_boxes(grid) or pose.delays:
                return None
            moving = tuple(kinds.index(name) for name in POLAR if name in kinds)
            doppler = kinds.index("doppler") if "doppler" in kinds else None
            return cls(grid, moving, pose.mapping, pose.velocity_mapping, doppler)
        elements = [axis.element for axis in grid.axes]
        drives = np.abs(matrix - np.diag(matrix.diagonal()))
        rates = [int(drives[each].argmax()) if drives[each].any() else None for each in elements]
        tied = [
            (place, elements.index(rate)) for place, rate in enumerate(rates) if rate in elements
        ]
        first, doppler = tied[0] if tied else (None, None)
        order = sorted(
            set(range(len(elements))) - {doppler}, key=lambda place: (place != first, place)
        )
        if len(tied) > 1 or len(order) > 3 or not set(layout.mapping) <= set(elements):
            return None
        positions = tuple(elements[place] for place in order)
        velocities = tuple(rates[place] for place in order)
        return cls(grid, tuple(order), positions, velocities, doppler)

    @property
    def axes(self) -> list[GridAxis]:
        """The axes along which targets move."""
        return [self.grid.axes[place] for place in self.moving]

    def measured_rates(self, rates: np.ndarray) -> np.ndarray:
        """Return the coordinates on the Doppler axis of some rates of the first axis."""
        assert self.doppler is not None
        axis = self.grid.axes[self.doppler]
        return -rates if self.grid.pose else axis.sign * self.axes[0].sign * rates - axis.shift

    def places(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the `positions` (n, k) at some coordinates (n, k)."""
        if (pose := self.grid.pose) is None:
            pairs = zip(self.axes, coordinates.T, strict=True)
            return np.column_stack([a.sign * (a.unbent(values) + a.shift) for a, values in pairs])
        polar = np.zeros((len(coordinates), 3))
        polar[:, : coordinates.shape[1]] = coordinates
        polar[:, 1] = self.grid.bearings(polar)
        size = len(self.positions)
        return self.grid.view.projection.places(polar)[0][:, :size] + pose.position[:size]

    def jacobians(self, coordinates: np.ndarray) -> np.ndarray:
        """Return the derivatives (n, k, k) of `places`."""
        steps = np.diag([1e-3 * axis.sigma for axis in self.axes])
        changes = [self.places(coordinates + h) - self.places(coordinates - h) for h in steps]
        return np.stack(changes, axis=2) / (2 * steps.diagonal())

    def gaussians(
        self, means: np.ndarray, covariances: np.ndarray, undetected: Undetected
    ) -> tuple[np.ndarray, np.ndarray]:
        """Turn moments of coordinates and then rates into means and factors of whole states."""
        count, k, size = len(means), len(self.moving), len(undetected.sigmas)
        # The angle of a sine has no derivative at its ends.
        ends = [1 - axis.sigma / 4 if axis.sine else np.inf for axis in self.axes]
        at, rates = means[:, :k].clip(np.negative(ends), ends), means[:, k:, None]
        slopes = np.zeros((count, 2 * k, 2 * k))
        slopes[:, :k, :k] = slopes[:, k:, k:] = jacobians = self.jacobians(at)
        for column, step in enumerate(np.diag([0.1 * axis.sigma for axis in self.axes])):
            if self.grid.pose:  # the same rates are another velocity at another place
                turned = (self.jacobians(at + step) - jacobians) @ rates
                slopes[:, k:, column] = turned[..., 0] / step[column]
        values = np.hstack([self.places(at), (jacobians @ rates)[..., 0]])
        roots = slopes @ np.linalg.cholesky(covariances)
        centres = np.tile(undetected.means, (count, 1))
        whole = np.tile(np.diag(np.square(undetected.spreads)), (count, 1, 1))
        own = [
            (row, e) for row, e in enumerate((*self.positions, *self.velocities)) if e is not None
        ]
        rows, elements = np.transpose(own)
        centres[:, elements] = values[:, rows]
        whole[:, elements[:, None], elements] = roots[:, rows] @ roots[:, rows].swapaxes(1, 2)
        ridge = 1e-9 * np.diagonal(whole, axis1=1, axis2=2)[..., None] + 1e-30
        return centres, np.linalg.cholesky(whole + ridge * np.eye(size))
