"""A faint target's likelihood ratio at every node of a grid, from one matched filter.

Each cell gives a score y, whose mean is zero in noise and grows with a faint echo. With the
template h,

    L = exp(t Σ h y - Σ K(t h)),

where K is the score's cumulant function in noise. So the mean of L in noise is one for any tilt t,
and the evidence that it gathers is honest. For an image it is the exact ratio.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._kernels.separable import AxisMatrix
from ..echo import Echo
from ..grid import GridAxis
from ..own_law import LawTable

_TILTS = np.geomspace(1e-3, 0.95, 80)
OWN_TERMS = 3


class Tilts(NamedTuple):
    """L as a mixture of tilts, for an echo that fluctuates or blinks."""

    tilts: np.ndarray  # (k, 2): each tilt, and the log of its share
    costs: np.ndarray  # (k,): for each unit of the template's energy
    dark: float  # the share of no echo
    gain: float  # the nats that a target earns in a scan


def scores_of(cells: np.ndarray, echo: Echo) -> np.ndarray:
    """Return the derivative of each cell's log ratio at no echo. `cells` are the kernels' own."""
    pulses = np.float32(echo.pulses)
    if echo.law == "heavy_tailed":
        return (echo.tail + pulses) * cells / (np.float32(echo.tail - 1) + cells) - pulses
    return cells if echo.law == "gaussian" else cells - pulses


@functools.lru_cache(maxsize=32)
def tilts_for(echo: Echo, power: float, widths: tuple[float, ...]) -> Tilts:
    """Return the tilts that earn most from an echo of a peak `power`, and `widths` in cells."""
    template = np.ones(1)
    for width in widths:
        cells = np.arange(-int(3 * width) - 1, int(3 * width) + 2)
        template = np.outer(template, np.exp(-0.5 * (cells / width) ** 2)).ravel()
    template = template[template > 1e-2] ** (1 if echo.law == "gaussian" else 2)
    energy = float(template @ template)
    gains = np.ones(1)
    if echo.fluctuation > 0.05:  # the means of the gain's three thirds
        shape = 1 / echo.fluctuation
        gains = 3 * np.diff(
            special.gammainc(shape + 1, special.gammaincinv(shape, np.arange(4) / 3))
        )
    if echo.law == "gaussian":
        tilts = gains * math.sqrt(power)
        costs = tilts**2 / 2 * energy
        earned = costs
    else:
        every = _cumulants(echo, np.multiply.outer(_TILTS, template)).sum(axis=1)
        means = _mean_scores(echo, np.multiply.outer(gains * power, template)) @ template
        best = (np.multiply.outer(means, _TILTS) - every).argmax(axis=1)
        tilts, costs = _TILTS[best], every[best]
        earned = tilts * means - costs
    log_shares = np.full(len(gains), math.log((1 - echo.blinking) / len(gains)))
    temper = echo.correlation
    gain = float(earned.mean()) * (1 - echo.blinking) / temper
    return Tilts(np.c_[tilts / temper, log_shares], costs / energy / temper, echo.blinking, gain)


def _cumulants(echo: Echo, tilts: np.ndarray) -> np.ndarray:
    pulses = echo.pulses
    if echo.law != "heavy_tailed":
        return -pulses * (np.log1p(-tilts) + tilts)
    total = echo.tail + pulses  # the score is that times a beta variable, less its mean
    return np.log(special.hyp1f1(pulses, total, np.minimum(total * tilts, 500))) - pulses * tilts


def _mean_scores(echo: Echo, powers: np.ndarray) -> np.ndarray:
    if echo.law != "heavy_tailed":
        return echo.pulses * powers
    shares = special.betaincinv(echo.pulses, echo.tail, (np.arange(32) + 0.5) / 32)
    cells = np.multiply.outer(1 + powers, (echo.tail - 1) * shares / (1 - shares))
    return (
        scores_of(cells, echo).mean(axis=-1)
        - (echo.tail + echo.pulses) * shares.mean()
        + echo.pulses
    )


def own_terms(table: LawTable, cells: np.ndarray, signal: float) -> list[np.ndarray]:
    """Return a user's log ratio of each cell as a polynomial, with no constant, in the template.

    Each power of the template is a product along the axes, so the ratio is a few matched filters.
    """
    heights = (1 - np.cos(np.linspace(0, np.pi, 10)[1:])) / 2
    basis = heights[:, None] ** np.arange(1, OWN_TERMS + 1)
    return table.read(np.linalg.pinv(basis) @ [table.column(signal * h) for h in heights], cells)


def matched_rows(axis: GridAxis, places: np.ndarray, echo: Echo, powers: int) -> list[AxisMatrix]:
    """Return the templates along an axis of targets at some `places`, to the powers from one."""
    places = axis.folded(places, axis.middle) if axis.folding else places
    size, sigmas = len(axis.centres), axis.sigma_at(places) * np.ones(len(places))
    rate = 0.5 if echo.law == "gaussian" else 1
    reach = math.sqrt(5 / rate) * sigmas.max() / np.diff(axis.edges).min()
    half = min(math.ceil(reach), (axis.turn - 1) // 2 if axis.wraps else size)
    cells = np.searchsorted(axis.edges, places)[:, None] - 1 + np.arange(-half, half + 1)
    cells = cells % axis.turn if axis.wraps else cells
    offsets = axis.centres[cells.clip(0, size - 1)] - places[:, None]
    offsets = axis.folded(offsets) / sigmas[:, None]
    weights = (np.exp(-(offsets**2)) if axis.window is None else axis.window.power(offsets)) ** rate
    weights[weights < math.exp(-5)] = 0
    return [AxisMatrix(cells, weights**power, size) for power in range(1, powers + 1)]
