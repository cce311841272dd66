"""The grey scale of frames, on which a faint target shows beside a bright one."""

from __future__ import annotations

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, FuncNorm, Normalize
from matplotlib.ticker import MaxNLocator

MISSING = "#2b2b55"  # the colour of a cell with no data
_BRIGHT_SHARE = 0.35  # of the greys, for all that is far above the noise


def greys() -> Colormap:
    """Return the colours from black to white."""
    return colormaps["gray"].with_extremes(bad=MISSING)


def grey_scale(cells: np.ndarray) -> tuple[Normalize, list[float]]:
    """Return a scale for cells in deviations of the noise, and the ticks for its colour bar.

    It is linear from the noise to a few deviations above it, where faint targets lie. If there
    is anything much brighter, the lightest greys run on to it logarithmically.
    """
    present = cells[np.isfinite(cells)]
    low, middle, peak = np.quantile(present, [0.15, 0.5, 1]).tolist() if present.size else (0, 0, 0)
    knee = max(middle, 0) + max(3.5, 4 * (middle - low))
    span = knee - low
    ticks = [
        t
        for t in np.asarray(MaxNLocator(5, steps=[1, 2, 5]).tick_values(low, knee))
        if low <= t <= knee
    ]
    if peak < low + 2 * span:
        return Normalize(low, knee), ticks
    slope = _BRIGHT_SHARE / (1 - _BRIGHT_SHARE) / math.log((peak - low) / span)

    def forward(values: np.ndarray) -> np.ndarray:
        shares = (values - low) / span
        return np.minimum(shares, 1) + slope * np.log(np.maximum(shares, 1))

    def inverse(levels: np.ndarray) -> np.ndarray:
        return low + span * np.minimum(levels, 1) * np.exp(np.clip((levels - 1) / slope, 0, 200))

    unit = 10 ** math.floor(math.log10(peak))
    return FuncNorm((forward, inverse), low, peak), [*ticks, peak // unit * unit]
