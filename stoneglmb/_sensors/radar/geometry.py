"""What each axis of a radar's frame measures, in terms of a target's state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.declaring import number, whole_number
from ..._base.geometry import Pose
from ..grid import Grid, GridAxis
from .axes import AXES, read_radar_axes

if TYPE_CHECKING:
    from .model import RadarModel


def lay_grid(model: RadarModel) -> tuple[Grid, tuple[int, ...]]:
    """Return a radar's grid, and the state elements that hold a target's position."""
    axes = read_radar_axes(model)
    if "bearing" in axes:  # counted from its middle, so that the seam lies behind the radar
        centres, middle = (
            axes["bearing"].centres,
            axes["bearing"].middle * (not axes["bearing"].sine),
        )
        shift = number(model.heading, "heading") + middle
        axes["bearing"] = replace(axes["bearing"], centres=centres - middle, shift=shift)
    given = model.mapping
    if given is None and "frequency" in axes:
        given = {name: 2 * place for place, name in enumerate(n for n in AXES if n in axes)}
    if given is None:
        given = (0, 2, 4) if "elevation" in axes else (0, 2) if "bearing" in axes else (0,)
    if not isinstance(given, Mapping) and len(given) == 1:
        own = [name for name in axes if name in ("bearing", "elevation", "frequency")]
        given = {own[0] if own else "range": given[0]}
    elements = given.values() if isinstance(given, Mapping) else given
    mapping = tuple(whole_number(each, "mapping", 0, 14) for each in elements)
    moving = np.add(mapping, 1) if model.velocity_mapping is None else model.velocity_mapping
    velocities = tuple(whole_number(each, "velocity_mapping", 0, 15) for each in moving)
    if len(velocities) != len(mapping):
        raise ValueError("mapping and velocity_mapping need the same number of elements")
    if isinstance(given, Mapping):
        if model.bearing_times is not None:
            raise ValueError("bearing_times needs a state in x and y; see mapping")
        state = dict(zip(given, zip(mapping, velocities, strict=True), strict=True))
        return Grid(tuple(_from_state(*each, state) for each in axes.items())), mapping
    if "frequency" in axes:
        raise ValueError(
            "a frequency is no place: give mapping an element for each axis by its name"
        )
    pose = _pose(model, axes, mapping, velocities)
    return Grid(tuple(_from_pose(*each) for each in axes.items()), pose), mapping


def _from_state(name: str, axis: GridAxis, state: dict[str, tuple[int, int]]) -> GridAxis:
    """Tie an axis to a state element. `state` has each coordinate's element, and its rate's."""
    if unknown := set(state) - set(AXES):
        raise ValueError(f"mapping names {unknown.pop()!r}, which is none of {', '.join(AXES)}")
    if name in state:
        kind = "angle" if name == "bearing" else "linear"
        return replace(axis, coordinate=kind, element=state[name][0])
    if name in ("doppler", "range_rate") and "range" in state:
        return replace(axis, element=state["range"][1], sign=-1.0 if name == "doppler" else 1.0)
    raise ValueError(
        f"mapping has no element for the {name} axis: give those of (x, y) or (x, y, z), or one "
        "for each axis by its name"
    )


def _from_pose(name: str, axis: GridAxis) -> GridAxis:
    if name == "range_rate":
        return replace(
            axis, coordinate="doppler", centres=-axis.centres[::-1], descending=not axis.descending
        )
    return replace(axis, coordinate=name)


def _pose(
    model: RadarModel,
    axes: dict[str, GridAxis],
    mapping: tuple[int, ...],
    velocities: tuple[int, ...],
) -> Pose:
    if len(mapping) not in (2, 3):
        raise ValueError("mapping needs the elements of (x, y) or of (x, y, z)")
    angles = [number(getattr(model, name), name) for name in ("roll", "pitch", "heading")]
    pose = Pose(
        mapping,
        velocities,
        _vector(model.position, "position", len(mapping)),
        _vector(model.velocity, "velocity", len(mapping)),
        orientation=tuple(angles) if any(angles[:2]) else (),
    )
    if model.bearing_times is None:
        return pose
    times, axis = np.asarray(model.bearing_times, float), axes.get("bearing")
    if axis is None or times.shape != axis.centres.shape or not np.isfinite(times).all():
        raise ValueError("bearing_times needs one finite time for each cell of the bearing axis")
    if axis.sine:
        raise ValueError(
            "an array hears all bearings at once: give bearing_times or antenna_spacing"
        )
    return replace(
        pose,
        bearings=tuple((axis.centres + axis.shift).tolist()),
        delays=tuple((times[::-1] if axis.descending else times).tolist()),
    )


def _vector(given: Sequence[Any], name: str, least: int) -> tuple[float, ...]:
    if np.size(given) not in (2, 3):
        raise ValueError(f"{name} must have two or three elements: x, y and perhaps z")
    vector = tuple(number(each, name) for each in np.asarray(given, float).ravel())
    return vector + (0.0,) * (least - len(vector))
