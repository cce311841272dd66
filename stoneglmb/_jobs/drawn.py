"""The table of tracks that pictures are drawn from."""

from __future__ import annotations

import numpy as np

from .tables import Columns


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
