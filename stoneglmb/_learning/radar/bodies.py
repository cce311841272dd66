"""Whether strong echoes are points, or bodies of several scatterers that no one template fits."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import robust
from ..peaks import Peaks, lines_through
from ..robust import Array

_CLEAR = 30  # deviations of the noise; a fainter echo shows no shape
_FEWEST, _MOST = 3, 300
_SCALES = np.geomspace(0.5, 3, 37)  # of the point spread's width
# Points leave a residual of about 0.7, in variances of the noise. Where the noise is plain
# they are given more benefit of the doubt: a window's sidelobes, or a crossing, raise it.
_MISFIT, _MISFIT_IF_PLAIN = 1.0, 1.2
_SLACK = 3e-4  # of the peak power, for the coarseness of the fit
_COVERED = 0.85


def fit_bodies(
    power: Array,
    peaks: Peaks,
    widths: Sequence[Array],
    pulses: float,
    correlation: Callable[[], float],
    *,
    plain: bool,
) -> list[float] | None:
    """Return how many times as wide as the point spread most bodies are, along each axis.

    `widths` has the point spread's, at each cell of each axis. None says that the strongest echoes
    follow it to within the noise, or that there are none. `plain` noise is steady and has no tail.
    """
    heights = robust.filled(power[(peaks.scan, *peaks.cell.T)], 0)
    clear = np.flatnonzero((heights - 1) * np.sqrt(pulses) > _CLEAR)
    if len(clear) < _FEWEST:
        return None
    clear = clear[heights[clear] >= np.median(heights[clear])]
    clear = clear[:: len(clear) // _MOST + 1]
    found, heights = np.column_stack([peaks.scan, peaks.cell])[clear], heights[clear]
    misfits, spreads = [], []
    for axis, along in enumerate(widths, start=1):
        sigmas = along[found[:, axis]]
        lines = lines_through(power, found, axis, round(3 * np.median(sigmas) + 1))
        # Noise that neighbours share is partly fitted too.
        variances = 0.5 / (pulses * np.sqrt(correlation())) + _SLACK * heights
        residuals = _residuals(lines, sigmas) / variances[:, None]
        misfits.append(np.median(residuals, axis=0).min())
        spreads.append(max(float(np.quantile(_SCALES[residuals.argmin(axis=1)], _COVERED)), 1.0))
    return spreads if max(misfits) > (_MISFIT_IF_PLAIN if plain else _MISFIT) else None


def _residuals(lines: Array, sigmas: Array) -> Array:
    """Fit each profile at each scale, with its own height and centre; return (profiles, scales).

    These are mean squares in amplitude, whose noise is the same under any echo.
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
    return np.transpose(errors) / np.maximum(present.sum(axis=1, keepdims=True) - 2, 1)
