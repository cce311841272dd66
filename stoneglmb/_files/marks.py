"""A user's marks: a few rough positions of targets, in a table or from napari or TrackMate."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

import numpy as np

from .columns import read_columns
from .recording import Recording

# What other programs call our columns. napari's axes are numbered, and are in cells.
_NAMES = {
    "frame": "scan",
    "t": "scan",
    "axis-0": "scan",
    "particle": "track",
    "track_id": "track",
    **{f"position_{axis}": axis for axis in "xyz"},
}


class Marks(NamedTuple):
    """Places in a recording."""

    scans: np.ndarray  # (n,)
    tracks: np.ndarray  # (n,): marks of one target have one number
    cells: np.ndarray  # (n, axes): NaN along an axis that they leave open


def read_marks(source: Any, recording: Recording) -> Marks:
    """Return the marks in a CSV file, a table or a mapping of columns."""
    name = os.fspath(source) if isinstance(source, (str, os.PathLike)) else "marks"
    try:
        return _placed(_columns(source), recording)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _columns(source: Any) -> dict[str, np.ndarray]:
    table = read_columns(source, lambda cells: "scan" in map(_name, cells))
    found = {key.lower(): np.ravel(column) for key, column in table.items()}
    if len({len(column) for column in found.values()}) != 1 or not len(next(iter(found.values()))):
        raise ValueError("the columns must have one length, and at least one row")
    return {_NAMES.get(key, key): column for key, column in found.items()} | found


def _name(cell: str) -> str:
    return _NAMES.get(cell.strip().lower(), cell.strip().lower())


def _number(value: Any) -> float:
    try:
        return float(
            value.replace(",", ".").replace("\N{MINUS SIGN}", "-")
            if isinstance(value, str)
            else value
        )
    except (TypeError, ValueError):
        return np.nan


def _placed(columns: dict[str, np.ndarray], recording: Recording) -> Marks:
    def numbers(name: str) -> np.ndarray:
        values = np.array([_number(each) for each in columns[name].tolist()])
        if not np.isfinite(values).all():
            raise ValueError(f"mark {np.isfinite(values).argmin() + 1} has no number for {name}")
        return values

    if "scan" not in columns:
        raise ValueError(f"there is no column scan among {', '.join(columns)}")
    scans, axes = numbers("scan"), recording.axes
    places = {name: numbers(name) for name in {*axes, "x", "y"} & columns.keys()}
    if {"range", "bearing"} <= axes.keys() and {"x", "y"} <= places.keys():
        east = places["x"] + 1j * places["y"]
        if recording.poses is not None:
            poses = recording.poses[scans.round().astype(int).clip(0, len(recording) - 1)]
            east = (east - poses["position"] @ [1, 1j, 0]) / np.exp(1j * poses["heading"])
        middle = np.mean(axes["bearing"])
        places = {
            "range": abs(east),
            "bearing": middle + np.angle(east / np.exp(1j * middle)),
        } | places
    cells = np.full((len(scans), len(axes)), np.nan)
    for number, (name, centres) in enumerate(axes.items()):
        if f"axis-{number + 1}" in columns:
            cells[:, number] = numbers(f"axis-{number + 1}")
        elif name in places:
            cells[:, number] = _cells(places[name], centres)
    if np.isnan(cells).all():
        raise ValueError(f"there is no column for a position: give any of {', '.join(axes)}")
    both, sizes = np.c_[scans, cells], np.array([len(recording), *recording.shape])
    for row, column in np.argwhere(
        (both < -1) | (both > sizes) | (scans.round() % sizes[0] != scans.round())[:, None]
    ):
        name, values = [("scan", np.arange(sizes[0])), *axes.items()][column]
        raise ValueError(
            f"mark {row + 1} is outside the data, "
            f"whose {name} runs from {values[0]:g} to {values[-1]:g}"
        )
    # A mark with no track, or with an empty one, is of a target of its own.
    given = map(str, columns["track"].tolist()) if "track" in columns else [""] * len(scans)
    owners = [
        f"#{n}" if each.lower() in ("", "none", "nan") else each for n, each in enumerate(given)
    ]
    return Marks(
        scans.round().astype(int),
        np.unique(owners, return_inverse=True)[1],
        cells.clip(0, sizes[1:] - 1),
    )


def _cells(values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the places of some values along an axis, which carries on past its ends."""
    if len(centres) < 2:
        return np.zeros(len(values))
    order = np.argsort(centres)
    beyond = values - values.clip(centres.min(), centres.max())
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    return np.interp(values, centres[order], order) + beyond / step
