"""The page that ``--plot`` saves: the tracks over their recording, and the evidence for them."""

from __future__ import annotations

import math
import os
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._files import Recording
from .evidence import evidence_of
from .evidence_picture import ROW_INCHES, draw_evidence, pairs_of_axes, selection, telling_tracks
from .panels import Panels
from .style import new_figure, save


def plot_over_data(
    recording: Recording,
    model: Any,
    rows: np.ndarray,
    file: str | os.PathLike[str],
    misfit: str | None = None,
    whole: np.ndarray | None = None,
) -> None:
    """Save a picture of tracks over their prepared frames, with any `misfit` noted.

    `rows` is a structured array with the fields scan, time (as in the recording) and track, and
    one for each element of the state, in its order. `whole` is the users' table with no gaps in
    its tracks; if it is given, their evidence is drawn below.
    """
    figure = figure_over_data(recording, model, rows, whole)
    if misfit:
        figure.supxlabel(textwrap.fill(misfit, 150), color="#b00020", fontsize="medium")
    save(figure, file)


def figure_over_data(
    recording: Recording, model: Any, rows: np.ndarray, whole: np.ndarray | None = None
) -> Figure:
    """Return the figure that `plot_over_data` saves."""
    count, panels = len(np.unique(rows["track"])), Panels(recording, model, rows)
    title = f"{Path(recording.name).name}: {count:,} track{'s' * (count != 1)}"
    is_video = {"x", "y"} <= set(recording.axes)
    if is_video:
        height = float(np.clip(1.3 + 5.5 * panels.aspect(("x", "y")), 3, 9))
    else:
        height = max(6.5, 2.4 * len(recording.axes))
    chosen = [] if whole is None else telling_tracks(recording, model, whole)
    below = ROW_INCHES * math.ceil(len(chosen) / 2) + 0.4 * bool(chosen)
    figure = new_figure(14, height + below, title)
    upper: Any = figure
    if whole is not None and chosen:
        upper, lower = upper.subfigures(2, height_ratios=[height, below])
        text = "the frames stacked along each track, and its evidence"
        lower.suptitle(": ".join(filter(None, [text, selection(chosen, whole)])))
        found = evidence_of(recording, model, whole, chosen)
        draw_evidence(pairs_of_axes(lower, len(chosen), 2), recording, found)
    (_video if is_video else _against_time)(upper, panels, recording, rows)
    return figure


def _against_time(figure: Any, panels: Panels, recording: Recording, rows: np.ndarray) -> None:
    """Each axis against time. A lone axis is shown bare as well, since tracks hide faint ridges."""
    names, planar = list(recording.axes), {"x", "y"} <= set(rows.dtype.names or ())
    shown = names if len(names) > 1 else ["bare", *names]
    mosaic: Any = [[panel] + ["plan"] * planar for panel in shown]
    axes = figure.subplot_mosaic(mosaic, width_ratios=[3, 2][: 1 + planar])
    views = [("time", name) for name in names]
    for view, cells in zip(views, panels.exposures(views), strict=True):
        for panel in [view[1]] if len(names) > 1 else shown:
            panels.shade(axes[panel], view, cells)
        panels.draw_tracks(axes[view[1]], view)
    for panel in shown[:-1]:
        axes[panel].set_xlabel("")
    axes[shown[0]].set_title(panels.caption)
    if planar:
        panels.draw_tracks(axes["plan"], ("x", "y"))
        axes["plan"].set(xlabel="x (m)", ylabel="y (m)", title="from above; a dot marks a start")


def _video(figure: Any, panels: Panels, recording: Recording, rows: np.ndarray) -> None:
    """One frame with its targets, beside every track over a long exposure."""
    (one, every), view = figure.subplots(1, 2), ("x", "y")
    panels.draw_scan(one, view, _busy_scan(rows, len(recording)))
    panels.shade(every, view, panels.exposures([view])[0])
    panels.draw_tracks(every, view)
    every.set_title(f"all tracks, over {panels.caption}")


def _busy_scan(rows: np.ndarray, scans: int) -> int:
    """Return the middle one of the scans with at least half the largest number of tracks."""
    counts = np.bincount(rows["scan"], minlength=scans)
    busy = np.flatnonzero(2 * counts >= counts.max())
    return int(busy[len(busy) // 2])
