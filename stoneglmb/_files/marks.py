"""A user's marks: a few rough positions of targets, in a table or from napari or TrackMate."""

from __future__ import annotations

import os
import re
from typing import Any, NamedTuple

import numpy as np

from .axes import BASE_UNITS, place_along
from .columns import Table, read_columns
from .formats.dialect import is_missing
from .recording import Recording
from .stored import blaming, warn
from .units import size_of, unit_named

# What other programs call our columns, the surest first. napari's axes are numbered.
_NAMES = {
    "scan": ("scan", "frame", "axis_0", "t"),
    "track": ("track", "track_id", "particle"),
    **{axis: (axis, f"position_{axis}") for axis in "xyz"},
}


class Marks(NamedTuple):
    """Places in a recording."""

    scans: np.ndarray  # (n,)
    tracks: np.ndarray  # (n,): marks of one target have one number
    cells: np.ndarray  # (n, axes): NaN along an axis that they leave open


def read_marks(source: Any, recording: Recording) -> Marks:
    """Return the marks in a CSV file, a table or a mapping of columns."""
    with blaming(os.fspath(source) if isinstance(source, (str, os.PathLike)) else "marks"):
        table = read_columns(source, lambda cells: len(cells) > 1 and "scan" in _keys(cells))
        keys = _keys(list(table.columns))
        if "scan" not in keys:
            raise ValueError(f"there is no column scan among {', '.join(table.columns)}")
        lengths = {np.size(column) for column in table.columns.values()}
        if len(lengths) != 1 or 0 in lengths:
            raise ValueError("the columns must have one length, and at least one row")
        scans = _numbers(table, [keys["scan"]], recording.decimal)[keys["scan"]]
        cells = _cells(table, keys, scans, recording)
        _check_inside(scans, cells, recording)
    given = np.ravel(table.columns[keys["track"]]) if "track" in keys else [""] * len(scans)
    # A mark with no track, or with an empty one, is of a target of its own.
    owners = [f"#{n}" if is_missing(each) else each for n, each in enumerate(map(str, given))]
    tracks = np.unique(owners, return_inverse=True)[1]
    return Marks(scans.round().astype(int), tracks, cells.clip(0, np.subtract(recording.shape, 1)))


def _keys(headings: list[str]) -> dict[str, str]:
    """Return the heading of each column by our name for it, whatever its case and spacing."""
    keys = {re.sub(r"[-\s]+", "_", heading.lower()): heading for heading in headings}
    for name, others in _NAMES.items():
        if found := [keys[other] for other in others if other in keys]:
            keys[name] = found[0]
    return keys


def _numbers(table: Table, keys: list[str], decimal: str | None) -> dict[str, np.ndarray]:
    columns = table.numbers(keys, decimal)
    for key, values in columns.items():
        if not np.isfinite(values).all():
            row = np.isfinite(values).argmin()
            line = f"line {table.lines[row]}: " if table.lines else ""
            raise ValueError(f"{line}mark {row + 1} has no number for {key}")
    return columns


def _cells(
    table: Table, keys: dict[str, str], scans: np.ndarray, recording: Recording
) -> np.ndarray:
    axes = recording.axes
    numbered = {name: f"axis_{number}" for number, name in enumerate(axes, 1)}
    given = {name: keys[name] for name in [*axes, "x", "y"] if name in keys}
    given |= {name: keys[key] for name, key in numbered.items() if key in keys}
    columns = _numbers(table, list(given.values()), recording.decimal)
    places, cells = {}, {}
    for name, key in given.items():
        unit = table.units.get(key, "")
        if name in axes and (numbered[name] in keys or unit_named(unit) == "px"):
            cells[name] = columns[key]
        else:
            places[name] = columns[key] * _scale(name, unit, recording)
    if {"range", "bearing"} <= axes.keys() and {"x", "y"} <= places.keys():
        places = _polar(places["x"] + 1j * places["y"], scans, recording) | places
    cells = {name: place_along(axes[name], places[name]) for name in axes if name in places} | cells
    if not cells:
        raise ValueError(f"there is no column for a position: give any of {', '.join(axes)}")
    return np.column_stack([cells.get(name, np.full(len(scans), np.nan)) for name in axes])


def _scale(name: str, unit: str, recording: Recording) -> float:
    """Return the factor from a column's unit to the recording's."""
    if not unit:
        return 1
    if name in BASE_UNITS or name not in recording.axes:
        base = BASE_UNITS.get(name, "m")
        return size_of(unit, base, f"give {name} in {base}")
    if np.array_equal(centres := recording.axes[name], np.arange(len(centres))):
        warn(f"the marks' {name} is in {unit}, but is read as pixels (--pixel-size)")
    return 1


def _polar(east: np.ndarray, scans: np.ndarray, recording: Recording) -> dict[str, np.ndarray]:
    """Return the range and the bearing of places in the world, given as x + iy."""
    if recording.poses is not None:
        poses = recording.poses[scans.round().astype(int).clip(0, len(recording) - 1)]
        east = (east - poses["position"] @ [1, 1j, 0]) / np.exp(1j * poses["heading"])
    middle = np.mean(recording.axes["bearing"])
    return {"range": abs(east), "bearing": middle + np.angle(east / np.exp(1j * middle))}


def _check_inside(scans: np.ndarray, cells: np.ndarray, recording: Recording) -> None:
    is_early_or_late = (scans.round() < 0) | (scans.round() >= len(recording))
    outside = np.c_[is_early_or_late, (cells < -1) | (cells > recording.shape)]
    for row, column in np.argwhere(outside):
        name, values = [("scan", np.arange(len(recording))), *recording.axes.items()][column]
        raise ValueError(
            f"mark {row + 1} is outside the data, "
            f"whose {name} runs from {values[0]:g} to {values[-1]:g}"
        )
