"""Where a moving radar was in each scan, from a log of its platform's poses."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline

from .._components.platform import POSE
from .clock import read_clock
from .columns import read_columns
from .formats.dialect import looks_numeric
from .formats.in_memory import open_in_memory
from .options import Options
from .pose_names import pose_name
from .stored import Arrays, Stored, blaming
from .units import size_of

_ANGLES = ("heading", "pitch", "roll")
_BASES = dict.fromkeys(("position", "x", "y", "z"), "m") | dict.fromkeys(_ANGLES, "rad")
_VECTORS = {"position": ("x", "y", "z"), "velocity": ("vx", "vy", "vz")}


def ignores_poses(source: Any) -> bool:
    """Say whether the option ``poses`` asks for none to be used."""
    return isinstance(source, str) and source.lower() == "none"


def check_axes(axes: Mapping[str, Any]) -> None:
    """Refuse poses for frames whose cells are no places in the world."""
    if not {"range", "bearing"} <= axes.keys():
        raise ValueError(
            f"poses are for a radar with range and bearing axes, and these are {', '.join(axes)}"
        )


class PoseLog:
    """A platform's poses at some times, and smoothly between them."""

    def __init__(
        self, arrays: Arrays, scans: np.ndarray | None, origin: float, options: Options
    ) -> None:
        """Read named arrays. With no times of their own, they are those of the `scans`.

        All times count in seconds from the `origin` on the recording's clock.
        """
        self.notes: list[str] = []
        times = self._own_times(arrays, origin, options) if _has_times(arrays) else scans
        if times is None:
            raise ValueError("a stream's poses need a column of times; or give (time, frame, pose)")
        parts = _parts(arrays, len(times), "time" if _has_times(arrays) else "scan")
        for part, values in parts.items():
            if np.isnan(values).all(axis=0).any():
                raise ValueError(f"a column of the poses' {part} is empty; fill or remove it")
        known = np.isfinite(np.column_stack([times, *parts.values()])).all(axis=1)
        order = np.flatnonzero(known)[np.unique(times[known], return_index=True)[1]]
        if len(order) < 2:
            raise ValueError("at least two poses must be whole, and at different times")
        if gaps := np.count_nonzero(~known):
            self.notes.append(f"poses that lack a value are left out: {gaps} of {len(known)}")
        self._times, parts = times[order], {part: each[order] for part, each in parts.items()}
        self._velocity, position = self._motion(parts)
        self._position = CubicHermiteSpline(self._times, position, self._velocity)
        if "heading" not in parts:
            parts["heading"] = _course(self._velocity)
            self.notes.append("the poses have no heading, so the platform points the way it goes")
        self._angles = {name: np.unwrap(parts[name]) for name in _ANGLES if name in parts}

    @classmethod
    def of(cls, source: Any, scans: np.ndarray | None, origin: float, options: Options) -> PoseLog:
        """Read a CSV file, a table or a mapping."""
        with blaming(os.fspath(source) if isinstance(source, (str, os.PathLike)) else "poses"):
            return cls(_arrays_of(source, options), scans, origin, options)

    def at(self, seconds: np.ndarray) -> np.ndarray:
        """Return the poses at some times, which may lie one of the log's steps beyond its ends."""
        times, steps = self._times, np.diff(self._times)
        beyond = seconds - (within := seconds.clip(times[0], times[-1]))
        if (outside := (beyond < -1.001 * steps[0]) | (beyond > 1.001 * steps[-1])).any():
            raise ValueError(
                f"the poses run from {times[0]:.10g} to {times[-1]:.10g} s after the first scan, "
                f"and a scan is at {seconds[outside][0]:.10g} s; give both on one clock"
            )
        poses = np.zeros(len(seconds), POSE)
        poses["velocity"] = np.transpose([np.interp(within, times, v) for v in self._velocity.T])
        poses["position"] = self._position(within) + beyond[:, None] * poses["velocity"]
        for name, angles in self._angles.items():
            poses[name] = np.interp(within, times, angles)
        return poses

    def _own_times(self, arrays: Arrays, origin: float, options: Options) -> np.ndarray:
        key, *others = (key for key in arrays if pose_name(key).part == "time")
        if others:
            raise ValueError(f"the poses' times could be {key!r} or {others[0]!r}; keep one")
        unit = arrays[key].unit or pose_name(key).unit
        stored = replace(arrays[key], attributes={**arrays[key].attributes, "units": unit})
        try:
            clock = read_clock(key, stored, None if unit else options.time_unit, {}, self.notes)
        except ValueError as error:  # That remedy is for the times of scans.
            raise ValueError(re.sub(r"(;|, or) give --interval$", "", str(error))) from None
        return clock.time + (clock.origin - origin)

    def _motion(self, parts: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return velocities and positions. Either gives the other."""
        if "velocity" in parts:
            velocity = parts["velocity"]
        elif "position" in parts:
            order: Any = min(len(self._times) - 1, 2)
            velocity = np.gradient(parts["position"], self._times, axis=0, edge_order=order)
            self.notes.append("the platform's velocity is taken from its positions")
        else:
            raise ValueError("the poses need x and y in m, or vx and vy, or a speed and a heading")
        if "position" in parts:
            return velocity, parts["position"]
        self.notes.append("the platform's position is summed from its velocity, starting at 0")
        return velocity, cumulative_trapezoid(velocity, self._times, axis=0, initial=0)


def one_pose(given: Any) -> np.ndarray:
    """Return the pose that comes with one frame of a stream, as an array of one."""
    if not isinstance(given, Mapping):
        raise ValueError("a pose must be a mapping with a position, a velocity and a heading")
    arrays = {str(key): open_in_memory({"": value})[""] for key, value in given.items()}
    parts, pose = _parts(arrays, 1, "frame"), np.zeros(1, POSE)
    for part in ("position", "velocity", "heading"):
        if part not in parts or not np.isfinite(parts[part]).all():
            raise ValueError(f"its pose has no finite {part}")
    for part, values in parts.items():
        pose[part] = values
    return pose


def with_turn_rates(poses: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Return successive poses with the rate of each one's turn from the one before."""
    poses = poses.copy()
    poses["turn_rate"][1:] = np.diff(np.unwrap(poses["heading"])) / np.diff(seconds)
    return poses


def _has_times(arrays: Arrays) -> bool:
    return any(pose_name(key).part == "time" for key in arrays)


def _arrays_of(source: Any, options: Options) -> Arrays:
    table = read_columns(source, lambda cells: sum(bool(pose_name(c).part) for c in cells) > 1)
    columns = {key: column for key, column in table.columns.items() if pose_name(key).part}
    if table.lines:  # a time may be a date, which the clock reads
        times = [key for key in columns if pose_name(key).part == "time"]
        dates = [key for key in times if np.mean([*map(looks_numeric, columns[key])]) < 0.5]
        columns |= table.numbers([key for key in columns if key not in dates], options.decimal)
    for key in columns.keys() & table.units.keys():
        columns[key] = Stored.of(columns[key], attributes={"units": table.units[key]})
    return {key: open_in_memory({key: column})[key] for key, column in columns.items()}


def _parts(arrays: Arrays, count: int, each: str) -> dict[str, np.ndarray]:
    """Return whichever of the vectors (count, 3) and the angles (count,) are given."""
    parts: dict[str, np.ndarray] = {}
    for key, stored in arrays.items():
        if (part := pose_name(key).part) in (None, "time", "latitude"):
            continue
        if part in parts:
            raise ValueError(f"two of the poses' columns give the {part}; keep one")
        values, shape = _in_base_units(key, stored), (count, 3) if part in _VECTORS else (count,)
        if part in _VECTORS and values.ndim in (1, 2):
            values = values.T if values.shape[-1] > 3 else values
            values = np.pad(
                values, [(0, 0)] * (values.ndim - 1) + [(0, int(values.shape[-1] == 2))]
            )
        try:
            parts[part] = np.broadcast_to(values if part in _VECTORS else values.ravel(), shape)
        except ValueError:
            raise ValueError(
                f"{key!r} has shape {stored.shape}, and needs one {part} for each {each} ({count})"
                + "; if the poses have times of their own, name those pose_time" * (each == "scan")
            ) from None
    for vector, names in _VECTORS.items():
        if given := {name: parts.pop(name) for name in names if name in parts}:
            if missing := [name for name in names[:2] if name not in given]:
                raise ValueError(
                    f"the poses have {next(iter(given))}, but no {missing[0]} in metres"
                )
            parts[vector] = np.column_stack([given.get(name, np.zeros(count)) for name in names])
    if (speed := parts.pop("speed", None)) is not None and "heading" in parts:
        way = np.column_stack([np.cos(parts["heading"]), np.sin(parts["heading"]), 0 * speed])
        parts.setdefault("velocity", speed[:, None] * way)
    return parts


def _in_base_units(key: str, stored: Stored) -> np.ndarray:
    part, unit, _ = pose_name(key)
    values, unit = stored.load().astype(float), stored.unit or unit
    base = _BASES.get(part or "", "m/s")
    if not unit and base == "rad" and (abs(values) > 1.001 * math.tau).any():
        raise ValueError(f"{key!r} passes a full turn in radians; name it {part}_deg or {part}_rad")
    if unit:
        values = values * size_of(unit, base, f"give {key!r} in {base}")
    said = " ".join(map(str, stored.attributes.values())).lower()
    is_compass = "north" in said and not ("anticlockwise" in said or "counter" in said)
    return math.pi / 2 - values if part == "heading" and is_compass else values


def _course(velocity: np.ndarray) -> np.ndarray:
    """Return the direction of travel, which is held while the platform stands."""
    speeds = np.hypot(velocity[:, 0], velocity[:, 1])
    if not len(moving := np.flatnonzero(speeds > 0.01 * speeds.max())):
        return np.zeros(len(speeds))
    course = np.unwrap(np.arctan2(velocity[moving, 1], velocity[moving, 0]))
    return np.interp(np.arange(len(speeds)), moving, course)
