"""How well one frame can place a target: about the Cramér-Rao bound."""

from __future__ import annotations

import math

import numpy as np

from ..layout import Layout


def whitened_offsets(layout: Layout, has_snr: bool, points: np.ndarray) -> np.ndarray:
    """Return the coordinates of `points` (labels, n, d) from each label's first, over their errors.

    An echo of energy E and width sigma is placed to sigma / √E. With the phase unknown, a peak
    power s keeps about s / (2 + s) of that information.
    """
    grid, echo, means = layout.grid, layout.echo, points.mean(axis=1)
    values = grid.measured.coordinates(np.concatenate(points)).reshape(*points.shape[:2], -1)
    offsets = values - values[:, :1]
    if layout.snr is None:
        powers = echo.powers(means)
    elif has_snr:
        powers = 10 ** (means[:, -1] / 10)
    else:
        powers = np.full(len(means), 10 ** ((layout.snr.low + layout.snr.high) / 20))
    energies = echo.pulses * powers**2 / (2 + powers) / echo.correlation
    for place, axis in enumerate(grid.axes):
        offsets[..., place] = axis.folded(offsets[..., place])
        offsets[..., place] /= axis.sigma_at(values[..., place])
        energies *= max(math.sqrt(math.pi) * axis.sigma / axis.step, 1)
    return offsets * np.sqrt(energies)[:, None, None]
