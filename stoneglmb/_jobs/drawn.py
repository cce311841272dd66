"""The table of tracks that pictures are drawn from."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._components.platform import from_platform
from .tables import Columns


def as_seen(rows: np.ndarray, model: Any, poses: np.ndarray | None) -> np.ndarray:
    """Return rows in the axes of a moving radar's platform, where they lie over its frames."""
    if poses is not None:
        rows = rows.copy()
        rows["mean"] = from_platform(model, rows["mean"], poses[rows["scan"]])
    return rows


def drawn_rows(
    rows: np.ndarray, columns: Columns, time: np.ndarray, *, gaps: bool = False
) -> np.ndarray:
    """Return the users' table, but with `time` in seconds from the first scan.

    With `gaps`, it also has the scans in which a track was too unlikely to report but came back.
    Those hold the evidence against it.
    """
    if gaps:
        reported, last = rows[rows["reported"]], np.full(rows["track"].max(initial=0) + 1, -1)
        np.maximum.at(last, reported["track"], reported["scan"])
        rows = rows[rows["scan"] <= last[rows["track"]]]
        rows["reported"] = True
    table = columns.table(rows)
    table["time"] = time[table["scan"]]
    return table
