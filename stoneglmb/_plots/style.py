"""What the pictures share."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._base.drawing import COLOURS as COLOURS
from .._base.drawing import colour_of as colour_of

_MOST_IDS = 40


def new_figure(width: float, height: float, title: str = "") -> Figure:
    """Return a figure of a size in inches. The title is never read as mathematics."""
    figure = Figure((width, height), layout="constrained")
    if title:
        printable = "".join(c if c.isprintable() else "?" for c in title)
        figure.suptitle(printable, parse_math=False, usetex=False)
    return figure


def save(figure: Figure, file: str | os.PathLike[str]) -> None:
    """Write a figure in the format that the file's suffix names."""
    figure.savefig(file, dpi=110)


def by_track(rows: np.ndarray) -> list[np.ndarray]:
    """Return the indices of each track's rows in scan order, oldest track first."""
    order = np.lexsort((rows["scan"], rows["track"]))
    return np.split(order, np.flatnonzero(np.diff(rows["track"][order])) + 1) if len(rows) else []


def draw_tracks(
    axes: Axes,
    rows: np.ndarray,
    across: np.ndarray,
    up: np.ndarray,
    *,
    width: float = 1.4,
    jumps: Sequence[float] = (np.inf, np.inf),
) -> None:
    """Draw a line in each track's colour, broken at a gap or `jumps`, with a dot at its start."""
    points, lines, colours, starts = np.column_stack([across, up]), [], [], []
    for own in by_track(rows):
        leaps = (abs(np.diff(points[own], axis=0)) > jumps).any(axis=1)
        breaks = (np.diff(rows["scan"][own]) > 1) | leaps
        for piece in np.split(own, np.flatnonzero(breaks) + 1):
            lines.append(points[piece])
            colours.append(colour_of(rows["track"][own[0]]))
            starts.append(piece[0])
    axes.add_collection(LineCollection(lines, colors=colours, linewidths=width), autolim=True)
    axes.scatter(
        across[starts], up[starts], s=6 * width**2, c=colours or None, linewidths=0, zorder=3
    )


def draw_bands(axes: Axes, rows: np.ndarray, up: np.ndarray, sizes: np.ndarray) -> None:
    """Shade two of its `sizes` to each side of every track, against time."""
    for own in by_track(rows):
        low, high = up[own] - 2 * sizes[own], up[own] + 2 * sizes[own]
        colour = colour_of(rows["track"][own[0]])
        axes.fill_between(rows["time"][own], low, high, color=colour, alpha=0.2, linewidth=0)


def draw_ids(axes: Axes, rows: np.ndarray, across: np.ndarray, up: np.ndarray) -> None:
    """Write each track's id at its last place in view. Of a crowd, only the longest get one."""
    points = np.column_stack([across, up])
    shares = axes.transLimits.transform(points)
    in_view = np.logical_and.reduce((shares >= 0) & (shares <= 1), axis=1)
    longest = sorted(by_track(rows), key=len, reverse=True)[:_MOST_IDS]
    size = 8.5 if len(longest) <= _MOST_IDS / 3 else 6  # in points
    for own in longest:
        if not len(seen := own[in_view[own]]):
            continue
        end, track = shares[seen[-1]], rows["track"][seen[-1]]
        # The id goes ahead of the track, where it hides none of it, unless that is out of view.
        heading = end - shares[seen[-10:][0]]
        side = np.round(heading / abs(heading).max()) if heading.any() else np.ones(2)
        if (is_out := abs(end + 0.05 * side - 0.5) > 0.5).any():
            side = -side * is_out
        note = axes.annotate(
            str(track),
            tuple(points[seen[-1]]),
            (1.5 * size * side[0], 1.5 * size * side[1]),
            textcoords="offset points",
            ha="center",
            va="center",
            color="white",
            fontsize=size,
            fontweight="bold",
            bbox={"boxstyle": "round,pad=0.2", "facecolor": colour_of(track), "linewidth": 0},
            zorder=5,
        )
        note.set_in_layout(False)
