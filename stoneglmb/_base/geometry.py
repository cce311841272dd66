"""Where a state falls in a sensor's coordinates, and whether the sensor can see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels.projection import Projection

Region = Sequence[Sequence[float]] | Mapping[int, Sequence[float]]


@dataclass(frozen=True)
class Pose:
    """A sensor in the world, and the state elements that hold a target's position and velocity.

    Each vector has two or three elements; a missing z is zero.
    """

    mapping: tuple[int, ...]
    velocity_mapping: tuple[int, ...]
    position: tuple[float, ...]
    velocity: tuple[float, ...]
    orientation: tuple[float, ...] = ()  # roll, pitch and heading, unless the sensor is level
    # A sweeping beam reaches each of `bearings`, which ascend, so long after the scan's time.
    bearings: tuple[float, ...] = ()
    delays: tuple[float, ...] = ()

    @property
    def tilt(self) -> list[list[float]]:
        """The rotation from the world's axes to the sensor's, less its heading.

        The heading is left to the `shift` of a bearing, so a level sensor needs no rotation.
        """
        if not self.orientation:
            return [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
        roll, pitch, heading = self.orientation
        turn = _rotation(heading, 0, 1)
        return (turn @ _rotation(-roll, 1, 2) @ _rotation(-pitch, 0, 2) @ turn.T).tolist()


def _rotation(angle: float, start: int, towards: int) -> np.ndarray:
    matrix = np.eye(3)
    matrix[start, start] = matrix[towards, towards] = np.cos(angle)
    matrix[towards, start], matrix[start, towards] = np.sin(angle), -np.sin(angle)
    return matrix


@dataclass(frozen=True)
class Coordinate:
    """One measured quantity and its limits.

    A "linear" one is ``sign * state[element] - shift``, and an "angle" is that within a turn.
    "range", "doppler" (closing speed), "bearing" (counted from the direction `shift`) and
    "elevation" are taken from a pose.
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


def box_in(shape: tuple[int, ...], cells: float, middle: Any = None) -> tuple[slice, ...]:
    """Return a part of a frame with about so many `cells`, round a `middle` or its own."""
    sizes, sides = np.array(shape), np.array(shape)
    while sides.prod() > max(cells, 1):
        sides[sides.argmax()] -= max(sides.max() // 16, 1)
    centre = sizes // 2 if middle is None else np.asarray(middle, int)
    starts = np.clip(centre - sides // 2, 0, sizes - sides)
    return tuple(map(slice, starts.tolist(), (starts + sides).tolist()))
