"""What a simulated frame holds: the targets that shine in it, their halos, blips and noise."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..preparation._filters import matched
from .layout import Layout


class Spots(NamedTuple):
    """Echoes, before any fluctuation."""

    places: np.ndarray  # (k, axes): in the grid's coordinates
    bodies: np.ndarray  # (k, axes): their own sigmas
    powers: np.ndarray  # (k,): of their peaks, over the noise


def shining(layout: Layout, targets: Spots, rng: np.random.Generator) -> Spots:
    """Return the targets that do not blink, and this scan's halos and blips."""
    echo, axes = layout.echo, layout.grid.axes
    if echo.blinking:
        lit = rng.random(len(targets.powers)) >= echo.blinking
        targets = Spots(*(each[lit] for each in targets))
    parts = [targets]
    if layout.unrest:
        steps = rng.standard_normal(targets.places.shape)
        shares = min(layout.unrest, 1) * np.exp(-0.5 * (steps**2).sum(axis=1))
        powers = targets.powers * shares * rng.random(len(shares))
        parts.append(Spots(targets.places + steps * layout.unrest_sigma, 0 * steps, powers))
    if layout.clutter:
        count = rng.poisson(layout.clutter * np.prod(layout.grid.shape))
        cells = rng.uniform(-0.5, np.subtract(layout.grid.shape, 0.5), (count, len(axes)))
        places = [a.coordinate_at(c) for c, a in zip(cells.T, axes, strict=True)]
        snr = layout.snr
        powers = (
            10 ** (rng.uniform(snr.low, snr.high, count) / 10) if snr else np.full(count, echo.snr)
        )
        parts.append(Spots(np.transpose(places), 0 * cells, powers))
    return Spots(*map(np.concatenate, zip(*parts, strict=True)))


def correlated(white: np.ndarray, layout: Layout) -> np.ndarray:
    """Smooth real noise until the matched filter's variance is the model's `correlation`."""
    windows = [axis.window for axis in layout.grid.axes]
    if any(windows):  # which are then the only cause of it
        for place, window in enumerate(windows):
            white = white if window is None else window.coloured(white, place)
        return white
    if layout.echo.correlation == 1:
        return white
    widths = tuple(layout.psf_cells.tolist())
    share = _smoothing(widths, layout.echo.correlation, layout.echo.law != "gaussian")
    return matched(white, share * layout.psf_cells)


@functools.lru_cache(maxsize=16)
def _smoothing(widths: tuple[float, ...], correlation: float, power: bool) -> float:
    """Return the blur that gives a correlation, as a share of the point spread; at most three."""

    def excess(share: float) -> float:
        variance = 1.0
        for width in widths:
            cells = np.arange(-int(12 * width) - 2, int(12 * width) + 3)
            spot, taps = (np.exp(-0.5 * (cells / each) ** 2) for each in (width, share * width))
            spot **= 1 + power
            alike = (np.correlate(taps, taps, "same") / (taps @ taps)) ** (1 + power)
            variance *= alike @ np.correlate(spot, spot, "same") / (spot @ spot)
        return variance - correlation

    return optimize.brentq(excess, 1e-3, 3) if excess(3) > 0 else 3.0
