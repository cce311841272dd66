"""The frames that a radar would receive from known targets, in units of its noise."""

from __future__ import annotations

import math

import numpy as np

from ..echo import Echo
from ..grid import Grid


def mean_power(grid: Grid, echo: Echo, states: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Return the mean of a stored frame, for targets whose echoes have the powers `peaks`."""
    power = np.ones(grid.shape)
    for state, peak in zip(states, peaks, strict=True):
        cells, response = grid.template(state, echo.skirt, echo.skirt_width)
        power[cells] += peak * response**2
    return grid.flipped(power)


def random_power(
    grid: Grid,
    echo: Echo,
    swerling: int,
    states: np.ndarray,
    peaks: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return one such frame, in which each echo has a new phase in each pulse."""
    power, pulses = np.zeros(grid.shape), max(round(echo.pulses), 1)
    fading = np.ones((pulses, len(peaks)))
    if swerling:
        freedom = (swerling + 1) // 2
        fading *= rng.gamma(freedom, 1 / freedom, (1 if swerling % 2 else pulses, len(peaks)))
    templates = [grid.template(state, echo.skirt, echo.skirt_width) for state in states]
    scale: float | np.ndarray = math.sqrt(0.5)
    if echo.law == "heavy_tailed":
        scale *= np.sqrt((echo.tail - 1) / rng.gamma(echo.tail, size=grid.shape))
    for faded in fading * peaks:
        field = scale * rng.standard_normal((*grid.shape, 2)).view(complex)[..., 0]
        for (cells, response), peak in zip(templates, faded, strict=True):
            field[cells] += math.sqrt(peak) * np.exp(2j * math.pi * rng.random()) * response
        power += (field.real**2 + field.imag**2) / pulses
    return grid.flipped(power)
