"""Targets added to one raw frame, with the model's own template and law."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._base.declaring import replaced
from .._components.types import Scan
from .._sensors.image.model import ImageModel
from .._sensors.layout import Layout
from .._sensors.radar.model import RadarModel
from .._sensors.scenes import Spots, correlated
from .stretches import Look


def planted(look: Look, states: np.ndarray, snr_db: float, rng: np.random.Generator) -> Scan:
    """Return a scan with targets at `states` (k, d). Its missing cells are left as they are."""
    model, frame, layout = look.model, look.scan.data, look.model._layout
    spots = model._spots(states[rng.random(len(states)) >= layout.echo.blinking], snr_db, 0.0)
    if isinstance(model, RadarModel):
        echoes = _echoes(model, spots, rng) * np.sqrt(look.noise)
        if frame.is_complex:
            values = frame.values + echoes
        else:
            values = _beating(frame.values, np.abs(echoes), layout, rng)
    else:
        assert isinstance(model, ImageModel)
        values = frame.values + _pixels(model, spots, rng) * look.noise
    values = np.where(look.missing, frame.values, values)
    kind = np.result_type(frame.values, np.float32)
    return replaced(look.scan, data=replace(frame, values=values.astype(kind)))


def _pixels(model: ImageModel, spots: Spots, rng: np.random.Generator) -> np.ndarray:
    """Return the targets' light, in units of the noise."""
    echo = model._layout.echo
    if echo.fluctuation:
        gains = rng.gamma(1 / echo.fluctuation, echo.fluctuation, len(spots.powers))
        spots = spots._replace(powers=spots.powers * gains**2)
    signal = model._signal(spots)
    if echo.mismatch:
        signal = signal * (1 + math.sqrt(echo.mismatch) * rng.standard_normal(signal.shape))
    return signal


def _echoes(model: RadarModel, spots: Spots, rng: np.random.Generator) -> np.ndarray:
    """Return the targets' complex field, in units of the noise."""
    grid, echo, powers = model._layout.grid, model._layout.echo, spots.powers
    if echo.fluctuation:  # every Swerling case is a gamma law of the power summed over the pulses
        powers = powers * rng.gamma(1 / echo.fluctuation, echo.fluctuation, len(powers))
    field = np.zeros(grid.shape, complex)
    for place, body, power in zip(spots.places, spots.bodies, powers, strict=True):
        cells, response = grid.template(place, body, echo.skirt, echo.skirt_width)
        phasor = math.sqrt(1 - model.mismatch) * np.exp(2j * math.pi * rng.random())
        if model.mismatch:
            speckle = rng.standard_normal((*response.shape, 2)).view(complex)[..., 0]
            phasor = phasor + math.sqrt(model.mismatch / 2) * speckle
        field[cells] += math.sqrt(power) * phasor * response
    return grid.flipped(field)


def _beating(
    power: np.ndarray, amplitudes: np.ndarray, layout: Layout, rng: np.random.Generator
) -> np.ndarray:
    """Add echoes to a frame of power, whose phases are lost and so are drawn afresh.

    The n pulses of a cell are a vector of 2n numbers, at a random angle to the echo's.
    """
    along, across = (correlated(rng.standard_normal(power.shape), layout) for _ in range(2))
    others = 2 * rng.gamma(layout.echo.pulses - 1, size=power.shape)
    cosines = along / np.sqrt(along**2 + across**2 + others + 1e-30)
    return np.maximum(power + amplitudes * (amplitudes + 2 * np.sqrt(power) * cosines), 0)
