"""The distribution of a radar's noise: the pulses summed and the weight of its tail."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .. import robust
from ..robust import Array

_PULSES = np.geomspace(1, 1000, 121)
_SHAPES = np.array([1.5, 1.75, 2, 2.5, 3, 4, 5, 6, 8, 10, 14, 20, 30, 50])
_QUANTILES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99, 0.997])


class NoiseLaw(NamedTuple):
    """Gamma noise, scaled cell by cell by an inverse-gamma texture if there is a shape."""

    mean: float
    pulses: float
    clutter_shape: float | None


def fit_noise_law(power: Array) -> NoiseLaw:
    """Fit the quantiles of noise-only cells."""
    values = robust.some(power)
    values = values[values > 0]
    if values.size < 200:
        return NoiseLaw(float(np.median(values)) / np.log(2) if values.size else 1.0, 1.0, None)
    seen = np.log(np.quantile(values, _QUANTILES))
    error, law = _closest(seen, _PULSES, None)
    # A heavy tail costs the tracker sensitivity, so it has to fit clearly better.
    error -= (0.02 + 4 / np.sqrt(values.size)) ** 2 / law.pulses
    for shape in _SHAPES:
        error, law = min((error, law), _closest(seen, _PULSES, shape), key=lambda fit: fit[0])
    if law.pulses < 1.4:
        return _closest(seen, np.ones(1), law.clutter_shape)[1]
    return law


def _closest(seen: Array, pulses: Array, shape: float | None) -> tuple[float, NoiseLaw]:
    counts = pulses[:, None]
    if shape is None:
        expected = special.gammaincinv(counts, _QUANTILES) / counts
    else:
        ratio = special.betaincinv(counts, shape, _QUANTILES)
        expected = ratio / (1 - ratio) * (shape - 1) / counts
    offsets = seen - np.log(expected)
    best = offsets.var(axis=1).argmin()
    law = NoiseLaw(float(np.exp(offsets[best].mean())), float(pulses[best]), shape and float(shape))
    return float(offsets[best].var()), law


def looks_like_amplitude(frames: Array) -> bool:
    """Tell whether the noise is Rayleigh: as wide as the power of four pulses, but less skewed."""
    cells = frames.reshape(len(frames), -1)
    cells = cells[:, :: max(cells.size // 200_000, 1)].astype(float)
    logs = np.log(np.where(cells > 0, cells, np.nan))
    ratios = np.exp(robust.some(logs - robust.mean(logs, 0)))
    if ratios.size < 2000 or len(frames) < 8:
        return False
    low, middle, high = np.quantile(ratios, [0.05, 0.5, 0.95])
    # Rayleigh noise gives 7.6 and 0.13; summed power of that width gives 0.31.
    return bool(6.5 < high / low < 11 and (high + low - 2 * middle) / (high - low) < 0.22)


def looks_like_power(frames: Array) -> bool:
    """Tell noise power, whose spread is as large as its level, from an image's additive noise."""
    values = robust.some(frames)
    if not values.size or values.min() < 0:
        return False
    logs = np.log(np.where(frames > 0, frames, np.nan))
    steps = robust.some(np.diff(logs, axis=0))
    return bool(steps.size and np.mean(values == 0) < 0.05 and np.median(np.abs(steps)) > 0.9)
