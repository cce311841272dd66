"""The table that a `Result` shows in Jupyter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._base.markup import MOST_ROWS, html_table, plus_or_minus


def html_summary(
    caption: str, rows: np.ndarray, state_names: Sequence[str], notes: Sequence[str]
) -> str:
    """Return a line for each of the first tracks: when it was reported, and its last state."""
    fields = rows.dtype.names or ()
    extras = [name for name in ("snr_db", "extent", "false_tracks") if name in fields]
    tracks, lines = np.unique(rows["track"]), []
    for track in tracks[:MOST_ROWS]:
        own = rows[rows["track"] == track]
        last = own[-1]
        state = [plus_or_minus(last[name], last[f"{name}_sd"] ** 2) for name in state_names]
        scans = f"{own['scan'][0]} to {last['scan']}"
        lines.append([track, scans, *state, *(f"{last[name]:.3g}" for name in extras)])
    header = ["track", "scans", *(f"last {name}" for name in state_names), *extras]
    return html_table(caption, header, lines, total=len(tracks), notes=notes)
