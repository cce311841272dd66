"""The measurement model of a network's sensor section."""

import functools
from typing import Any

import numpy as np

from ..._files import Recording
from ..._sensors.network import NetworkModel
from ..arrays import per_cell

_SPACE = ("x", "y", "z")
# A table with a column for each sensor names no axis, and is read as if along range.
AXES = (*_SPACE, "range")


def state_names(sensor: dict[str, Any], recording: Recording) -> tuple[str, ...]:
    """Name the elements of a target's state."""
    listed = sensor.get("positions")
    axes = _SPACE[: len(listed[0])] if listed else [at for at in _SPACE if at in recording.axes]
    return tuple(name for axis in axes for name in (axis, f"v{axis}"))


def build(sensor: dict[str, Any], recording: Recording) -> Any:
    """Make the measurement model of a completed sensor section."""
    response = sensor["response"]
    return NetworkModel(
        _positions(sensor.get("positions"), recording),
        functools.partial(_falling, **response)
        if "peak" in response
        else (response["distance"], response["value"]),
        **{
            key: per_cell(f"sensor.{key}", sensor[key], recording.shape)
            for key in ("background", "noise_sigma")
        },
    )


def _falling(
    distance: np.ndarray, peak: float, half_distance: float, exponent: float
) -> np.ndarray:
    return peak / (1 + (distance / half_distance) ** exponent)


def _positions(listed: list[list[float]] | None, recording: Recording) -> np.ndarray:
    count = int(np.prod(recording.shape))
    if listed is None and set(recording.axes) <= set(_SPACE):
        grids = np.meshgrid(*recording.axes.values(), indexing="ij")
        by_name = dict(zip(recording.axes, grids, strict=True))
        return np.stack([by_name[axis] for axis in _SPACE if axis in by_name], axis=-1)
    if listed is None or len(listed) != count or len({len(each) for each in listed}) != 1:
        raise ValueError(f"sensor.positions must list an [x, y] for each of the {count} sensors")
    return np.reshape(listed, (*recording.shape, -1))
