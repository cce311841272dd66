"""What the pictures share."""

from __future__ import annotations

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

# Bright enough for grey data, dark enough for white paper.
COLOURS = (
    "#e6194b", "#1f8fff", "#f58a1f", "#22b14c", "#c43ce0",
    "#00b8c4", "#c9a800", "#ff6fb0", "#7b68ee", "#8fbc22",
)  # fmt: skip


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
    jump: float = np.inf,
) -> None:
    """Draw a line in each track's colour, broken at a gap or a `jump`, with a dot at its start."""
    points, lines, colours, starts = np.column_stack([across, up]), [], [], []
    for own in by_track(rows):
        breaks = (np.diff(rows["scan"][own]) > 1) | (abs(np.diff(up[own])) > jump)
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


def colour_of(track: int) -> str:
    """Return the colour of a track's number."""
    return COLOURS[int(track) % len(COLOURS)]
