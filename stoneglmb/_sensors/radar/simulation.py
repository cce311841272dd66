"""The frames that a radar would receive from known targets, in units of its noise."""

from __future__ import annotations

import math

import numpy as np

from ..layout import Layout
from ..scenes import Spots, correlated


def mean_power(layout: Layout, spots: Spots) -> np.ndarray:
    """Return the mean of a stored frame."""
    grid, echo = layout.grid, layout.echo
    power = np.ones(grid.shape)
    for place, body, peak in zip(*spots, strict=True):
        cells, response = grid.template(place, body, echo.skirt, echo.skirt_width)
        power[cells] += peak * response**2
    return grid.flipped(power)


def random_power(
    layout: Layout, swerling: int, mismatch: float, spots: Spots, rng: np.random.Generator
) -> np.ndarray:
    """Return one such frame, in which each echo has a new phase in each pulse."""
    grid, echo = layout.grid, layout.echo
    power, pulses = np.zeros(grid.shape), max(round(echo.pulses), 1)
    fading = np.ones((pulses, len(spots.powers)))
    if swerling:
        freedom = (swerling + 1) // 2
        fading *= rng.gamma(freedom, 1 / freedom, (1 if swerling % 2 else pulses, fading.shape[1]))
    templates = [
        grid.template(place, body, echo.skirt, echo.skirt_width)
        for place, body in zip(spots.places, spots.bodies, strict=True)
    ]
    texture: float | np.ndarray = 1.0
    if echo.law == "heavy_tailed":  # which takes all of an echo for speckle
        texture, mismatch = (echo.tail - 1) / rng.gamma(echo.tail, size=grid.shape), 1
    for faded in fading * spots.powers:
        noise = math.sqrt(0.5) * rng.standard_normal((*grid.shape, 2))
        field = correlated(noise[..., 0], layout) + 1j * correlated(noise[..., 1], layout)
        for (cells, response), peak in zip(templates, faded, strict=True):
            phasor = math.sqrt(1 - mismatch) * np.exp(2j * math.pi * rng.random())
            if mismatch:
                speckle = rng.standard_normal((*response.shape, 2)).view(complex)[..., 0]
                phasor = phasor + math.sqrt(mismatch / 2) * speckle
            field[cells] += math.sqrt(peak) * phasor * response
        power += (field.real**2 + field.imag**2) / pulses
    return grid.flipped(power * texture)
