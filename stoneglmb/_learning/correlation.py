"""How far noise that is shared between cells and scans overstates the evidence for a target."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from . import robust
from .robust import Array

_LONGEST_IN_SCANS = 3


def autocorrelation(noise: Array, axis: int, lags: int) -> Array:
    """Return the correlation at 1, 2, ... `lags` steps along an axis; zero once it is lost."""
    centre, spread = robust.centre_and_spread(noise)
    result = np.zeros(lags)
    if not spread:
        return result
    lines = np.moveaxis(noise, axis, -1).reshape(-1, noise.shape[axis])
    lines = np.clip((lines[:: max(lines.size // 500_000, 1) | 1] - centre) / spread, -4, 4)
    lines = lines - robust.mean(lines)
    variance = robust.mean(lines**2)
    for lag in range(1, min(lags + 1, lines.shape[1])):
        products = lines[:, lag:] * lines[:, :-lag]
        value = robust.mean(products) / variance
        if not value > 0.03 + 3 / np.sqrt(products.size):
            break
        result[lag - 1] = value
    return result


def between_cells(noise: Array, template_cells: Sequence[float]) -> float:
    """Return the factor by which correlation raises the variance of a matched filter's output.

    `template_cells` is the sigma of the filter's Gaussian along each axis of a frame.
    """
    factor = 1.0
    for axis, sigma in enumerate(template_cells, start=1):
        lags = np.arange(1, min(int(4 * sigma) + 2, 40))
        overlap = np.exp(-((lags / sigma) ** 2) / 4)
        factor *= 1 + 2 * float(overlap @ autocorrelation(noise, axis, len(lags)))
    return factor


def implied_widths(noise: Array) -> list[float]:
    """Return the point spread, in cells, of the window that would make noise power so alike."""
    alike = [autocorrelation(noise, axis, 1)[0] for axis in range(1, noise.ndim)]
    return np.sqrt(-0.5 / np.log(np.clip(alike, 1e-9, 0.99))).tolist()


def between_scans(noise: Array) -> float:
    """Return the same factor for a sum over a few successive scans."""
    overlap = 1 - np.arange(1, _LONGEST_IN_SCANS) / _LONGEST_IN_SCANS
    return 1 + 2 * float(overlap @ autocorrelation(noise, 0, len(overlap)))


def lasting_ripple(power: Array, template_cells: Sequence[float]) -> float:
    """Return the relative size of the swells in the noise that are as wide as a target, and last.

    No amount of summing tells these from a target, so they set the faintest that can be tracked.
    """
    short, long = 6, 36  # scans
    if len(power) < 3 * long:
        return 0.0
    roots = ndimage.gaussian_filter(np.cbrt(robust.filled(power)), (0, *template_cells))
    variances = []
    for length in (short, long):
        means = robust.some(ndimage.uniform_filter1d(roots, length, axis=0))
        # Targets only add power, so the lower side speaks of the noise.
        low, middle = np.quantile(means, [0.1, 0.5])
        variances.append((3 * (1 - low / middle) / 1.28) ** 2)
    share = short / long
    return float(np.sqrt(max(variances[1] - share * variances[0], 0) / (1 - share)))
