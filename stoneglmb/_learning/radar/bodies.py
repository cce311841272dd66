"""Whether strong echoes are points, or bodies of several scatterers that no one template fits."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import robust
from ..peaks import Peaks, lines_through
from ..robust import Array

_CLEAR = 30  # deviations of the noise; a fainter echo shows no shape
_FEWEST, _MOST = 3, 300
_SCALES = np.geomspace(0.5, 3, 37)  # of the point spread's width
# Points leave a residual of about 0.7, in variances of the noise.
_MISFIT = 1.2
_COVERED = 0.85


def fit_bodies(
    power: Array,
    peaks: Peaks,
    widths: Sequence[Array],
    pulses: float,
    correlation: Callable[[], float],
) -> list[float] | None:
    """Return how many times as wide as the point spread most bodies are, along each axis.

    `widths` has the point spread's, at each cell of each axis. None says that the strongest echoes
    follow it to within the noise, or that there are none.
    """
    heights = robust.filled(power[(peaks.scan, *peaks.cell.T)], 0)
    clear = np.flatnonzero((heights - 1) * np.sqrt(pulses) > _CLEAR)
    if len(clear) < _FEWEST:
        return None
    clear = clear[heights[clear] >= np.median(heights[clear])]
    found = np.column_stack([peaks.scan, peaks.cell])[clear[:: len(clear) // _MOST + 1]]
    misfits, spreads = [], []
    for axis, along in enumerate(widths, start=1):
        sigmas = along[found[:, axis]]
        lines = lines_through(power, found, axis, round(3 * np.median(sigmas) + 1))
        # Noise that neighbours share is partly fitted too.
        residuals = _residuals(lines, sigmas) * pulses * np.sqrt(correlation())
        misfits.append(np.median(residuals, axis=0).min())
        spreads.append(max(float(np.quantile(_SCALES[residuals.argmin(axis=1)], _COVERED)), 1.0))
    return spreads if max(misfits) > _MISFIT else None


def _residuals(lines: Array, sigmas: Array) -> Array:
    """Fit each profile at each scale, with its own height and centre; return (profiles, scales).

    The amplitude of one pulse has a variance near a half, whatever the echo's strength.
    """
    half, present = lines.shape[1] // 2, ~np.isnan(lines)
    amplitudes = np.sqrt(robust.filled(lines, 0))[:, None]
    centres = np.linspace(-1, 1, 41) * max(half / 5, 0.7)
    squares = ((np.arange(-half, half + 1) - centres[:, None]) / sigmas[:, None, None]) ** 2
    excess, errors = np.sqrt(np.maximum(amplitudes**2 - 1, 0)), []
    for scale in _SCALES:
        shapes = np.exp(-0.5 * squares / scale**2) * present[:, None]
        heights = np.sum(shapes * excess, 2) / (np.sum(shapes**2, 2) + 1e-30)
        fitted = np.sqrt(1 + (heights[..., None] * shapes) ** 2) * present[:, None]
        errors.append(np.sum((amplitudes - fitted) ** 2, 2).min(axis=1))
    return 2 * np.transpose(errors) / np.maximum(present.sum(axis=1, keepdims=True) - 2, 1)
