"""Blips: flashes like a target's that last one scan. They limit what one scan can prove.

A blip has a target's own strength. So however bright a peak is, the odds that a new target made it
are those of a birth against a blip: the likelihood ratio, summed over the places and the strengths
that fit the peak, is one over the density of blips. A `Limiter` holds each peak to that.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from .._births.intensity import SnrPrior
from ..preparation._limiter import CORE_WIDTHS
from .echo import Echo, log_bessel

_PEAKS = np.geomspace(1e-3, 1e5, 400)  # the powers, over the noise, that are tried


def highest_peak(
    echo: Echo, snr: SnrPrior | None, spot: np.ndarray, density: float, measured: bool
) -> float:
    """Return the limit, in deviations of the matched filter, for blips of a `density` in a cell.

    `spot` is a target's amplitude in the cells round it, with a peak of one. It is `measured`
    if it is a model's ``psf``.
    """
    shape = spot[spot**2 > 1e-3] ** 2
    is_image = echo.law == "gaussian"
    # The limiter's noise is even over a measured spot. It falls off over a Gaussian, and widens it.
    exponent = 1 if measured else 1 - 1 / (2 + (1 + is_image) * CORE_WIDTHS**2)
    signal = np.multiply.outer(_PEAKS, shape**exponent)
    evidence = _noiseless_log_ratios(echo, signal).sum(axis=1) / echo.correlation
    clarity = np.sqrt(2 * np.maximum(evidence, 0.5))  # its deviations, were the noise Gaussian
    # Fluctuation and an unknown SNR both spread the log of one amplitude, so their variances add.
    variance = echo.fluctuation / (1 if is_image else 4)
    if snr is not None:
        variance += ((snr.high - snr.low) * math.log(10) / 20) ** 2 / (2 * math.pi)
    log_fits = -0.5 * np.log1p(variance * clarity**2)
    slopes = (np.diff(spot, axis=axis, prepend=0, append=0) for axis in range(spot.ndim))
    sharpness = np.array([(each**2).sum() for each in slopes]) / shape.sum()
    log_fits += np.log(2 * math.pi / sharpness).sum() / 2 - spot.ndim * np.log(clarity)
    odds = np.maximum.accumulate(evidence + log_fits + math.log(density))
    # The limiter reads a peak at the nearest cell, whose offset has a variance of a twelfth.
    peak = float(np.interp(0, odds, _PEAKS)) * math.exp(-sharpness.sum() / 12)
    if is_image:
        return math.sqrt(peak * shape.sum() / echo.correlation)
    return peak * math.sqrt((shape**2).sum() * echo.pulses / echo.correlation)


def _noiseless_log_ratios(echo: Echo, signal: np.ndarray) -> np.ndarray:
    """Return the log ratios of cells that hold just their mean, under echoes of these powers."""
    pulses = echo.pulses
    if echo.law == "gaussian":
        return signal / 2
    if echo.law == "heavy_tailed":
        gains = np.log1p(pulses * signal / (echo.tail - 1 + pulses))
        return (echo.tail + pulses) * gains - pulses * special.log1p(signal)
    return log_bessel(pulses, 2 * pulses * np.sqrt(signal * (1 + signal))) - pulses * signal
