"""Where a state falls in a sensor's coordinates, and whether the sensor can see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels.projection import Projection

Region = Sequence[Sequence[float]] | Mapping[int, Sequence[float]]


@dataclass(frozen=True)
class Pose:
    """A sensor in the plane, and the state elements that hold a target's position and velocity."""

    mapping: tuple[int, ...]
    velocity_mapping: tuple[int, ...]
    position: tuple[float, ...]
    velocity: tuple[float, ...]


@dataclass(frozen=True)
class Coordinate:
    """One measured quantity and its limits.

    A "linear" one is ``sign * state[element] - shift``. "range", "doppler" (closing speed) and
    "bearing" (counted from the direction `shift`) are taken from a pose.
    """

    coordinate: str
    low: float
    high: float
    element: int = 0
    sign: float = 1.0
    shift: float = 0.0


@dataclass(frozen=True)
class FieldOfView:
    """The states whose coordinates all lie within their limits."""

    axes: tuple[Coordinate, ...]
    pose: Pose | None = None

    @classmethod
    def of_region(cls, region: Region, dimension: int) -> FieldOfView:
        """Make a box from (low, high) pairs: one per position axis, or keyed by state element."""
        if not isinstance(region, Mapping):
            stride = max(dimension // max(len(region), 1), 1)
            region = {stride * axis: limits for axis, limits in enumerate(region)}
        for element, limits in region.items():
            is_pair = np.shape(limits) == (2,) and limits[0] < limits[1]
            if element not in range(dimension) or not is_pair:
                raise ValueError(
                    "region must hold a (low, high) pair for each position axis, such "
                    f"as [(0, 100), (0, 50)]; the state has {dimension} elements"
                )
        return cls(
            tuple(
                Coordinate("linear", float(low), float(high), int(element))
                for element, (low, high) in region.items()
            )
        )

    @cached_property
    def projection(self) -> Projection:
        """The compiled form."""
        return Projection(self.axes, self.pose)

    def coordinates(self, states: np.ndarray) -> np.ndarray:
        """Return the coordinates (n, axes) of `states` (n, d)."""
        return self.projection.coordinates(states)

    def variances(self, means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Return the coordinates' variances (n, axes), linearised at `means` (n, d)."""
        return self.projection.variances(means, covariances)

    def contains(self, states: np.ndarray) -> np.ndarray:
        """Say which `states` (n, d) lie inside."""
        return self.projection.contains(states)

    def __getstate__(self) -> dict[str, object]:
        return {"axes": self.axes, "pose": self.pose}
