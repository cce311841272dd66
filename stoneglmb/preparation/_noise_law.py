"""The distribution of a radar's noise: the pulses summed and the weight of its tail."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from .._base import robust
from .._base.robust import Array

_PULSES = np.geomspace(1, 1000, 121)
_SHAPES = np.array([1.5, 1.75, 2, 2.5, 3, 4, 5, 6, 8, 10, 14, 20, 30, 50])
_QUANTILES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.99, 0.997])
_OFTEN = 0.1  # more of its scans than the usual cell has lit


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
        law = _closest(seen, np.ones(1), law.clutter_shape)[1]
    return law if law.clutter_shape is None else law._replace(mean=_likeliest_mean(values, law))


def _likeliest_mean(values: Array, law: NoiseLaw) -> float:
    """Return the scale at which noise is no evidence for a faint echo, though its law be wrong.

    With any other, a bias of a few per cent in each scan adds up to long false tracks.
    """
    mean, pulses, shape = law.mean, law.pulses, law.clutter_shape or 0.0
    for _ in range(8):
        sums = values * (pulses / mean)
        shares = sums / (shape - 1 + sums)
        mean *= np.exp((shares.mean() - pulses / (shape + pulses)) / (shares - shares**2).mean())
    return float(mean)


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


def noise_only(power: Array) -> Array:
    """Blank the cells round which the scans before and after show an echo.

    A cell's own scan has no say, so the tail of the noise is kept. A scan that is jammed as a whole
    is blanked too.
    """
    flat = power.reshape(len(power), -1)
    levels = robust.filled(robust.quantile(flat[:, :: flat.shape[1] // 512 + 1], 0.5, 1))
    is_jammed = (levels > 3 * np.median(levels)).reshape(-1, *[1] * (power.ndim - 1))
    power = np.where(is_jammed, np.float32(np.nan), power)
    local = ndimage.uniform_filter(np.cbrt(robust.filled(power)), (1, *[3] * (power.ndim - 1)))
    around = ndimage.correlate1d(local, [1, 1, 1, 0, 1, 1, 1], axis=0, mode="mirror")
    centre, spread = robust.centre_and_spread(around)
    is_lit = around > centre + 2.5 * spread
    # Where echoes come often, their skirts are in the other scans too.
    shares = ndimage.maximum_filter(is_lit.mean(axis=0), 5)
    is_lit |= shares > np.median(shares) + _OFTEN + 3 / len(power)
    return np.where(is_lit, np.float32(np.nan), power)
