"""The curve of the share of planted targets that were found."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from .style import COLOURS, new_figure

_DEVIATIONS = 1.96  # of an interval of 95 %


def depth_figure(
    snr_db: np.ndarray, found: np.ndarray, planted: np.ndarray, half_db: float | None, title: str
) -> Figure:
    """Draw the shares with their Wilson intervals, and mark where half are found."""
    figure = new_figure(7, 4.4)
    axes = figure.add_subplot()
    weight = _DEVIATIONS**2 / planted
    middle = (found + weight / 2) / (1 + weight)
    reach = np.sqrt(weight * found * (1 - found) + weight**2 / 4) / (1 + weight)
    colour = COLOURS[0]
    axes.plot(snr_db, found, "o-", color=colour, label="found")
    axes.vlines(snr_db, middle - reach, middle + reach, colour, alpha=0.4, label="95 % interval")
    if half_db is not None:
        axes.axvline(half_db, color="0.3", linestyle="--", linewidth=1, label="half are found")
    axes.set(xlabel="SNR of the planted targets (dB)", ylabel="share found", ylim=(-0.03, 1.03))
    axes.set_title(title, fontsize=10.5)
    axes.grid(alpha=0.25)
    axes.legend(loc="best", frameon=False)
    return figure
