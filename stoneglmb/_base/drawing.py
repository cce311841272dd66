"""What every picture shares. It imports Matplotlib, so import it only when something is drawn."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Bright enough for grey data, dark enough for white paper.
COLOURS = (
    "#e6194b", "#1f8fff", "#f58a1f", "#22b14c", "#c43ce0",
    "#00b8c4", "#c9a800", "#ff6fb0", "#7b68ee", "#8fbc22",
)  # fmt: skip


def colour_of(track: int) -> str:
    """Return the colour of a track's number."""
    return COLOURS[int(track) % len(COLOURS)]


def shown_figure(width: float, height: float) -> Figure:
    """Return a new figure of a size in inches, which a notebook or `pyplot.show` will display."""
    from matplotlib import pyplot  # it chooses a backend, which a picture for a file never needs

    return pyplot.figure(figsize=(width, height), layout="constrained")


def given_axes(ax: Any, count: int, purpose: str) -> np.ndarray:
    """Return a caller's `ax` as a flat array of `count` axes, or say what is wrong with it."""
    axes = np.array(ax, object).ravel()
    if not all(isinstance(each, Axes) for each in axes):
        raise TypeError(f"ax must be Matplotlib axes, not {type(ax).__name__}")
    if len(axes) != count:
        wanted = "one Axes" if count == 1 else f"{count} axes"
        raise ValueError(f"ax must be {wanted} {purpose}, not {len(axes)}")
    return axes
