"""Parts of a radar's frame whose noise swells and fades together, as uncancelled clutter does."""

from collections.abc import Sequence

import numpy as np

from ..._sensors.radar.noise import swell
from .. import robust
from ..robust import Array

_MODES = 4
_FEWEST_SCANS, _FEWEST_CELLS, _MOST_CELLS = 100, 32, 1500
_ABOVE_CHANCE = 1.4
_LEVEL_ERROR = 0.3  # of a scan's median, as a logarithm, when parts of the frame swell


def fit_modes(noise: Array, psf_cells: Sequence[float]) -> Array | None:
    """Return the principal components (k, ...) of the log noise that stand out, if any do.

    `noise` is in units of its floor, and blank where there are targets.
    """
    scans, cells = len(noise), noise[0].size
    if scans < _FEWEST_SCANS or not _FEWEST_CELLS <= cells <= _MOST_CELLS:
        return None
    logs = np.clip(np.log(noise.reshape(scans, cells)), -3, 5)
    logs = robust.filled(logs - robust.mean(logs, 0), 0).astype(float)
    # Sliding each scan along by its own step keeps the likeness of neighbours, and no pattern.
    steps = (np.arange(scans) * 0.6180339887498949 % 1 * cells).astype(np.intp)
    slid = np.take_along_axis(logs, (np.arange(cells) + steps[:, None]) % cells, axis=1)
    chance = np.linalg.eigvalsh(slid.T @ slid / scans)[-1]
    variances, patterns = np.linalg.eigh(logs.T @ logs / scans)
    excess, patterns = variances[-_MODES:] - variances[-2 * _MODES - 1], patterns.T[-_MODES:]
    # A pattern as small as an echo may be a faint target that comes and goes.
    wide = 1 / np.sum(patterns**4, axis=1) > 2 * np.prod(np.maximum(2 * np.array(psf_cells), 1))
    if not np.any(variances[-_MODES:][wide] > _ABOVE_CHANCE * chance):
        return None
    modes = np.vstack([np.full(cells, _LEVEL_ERROR), (patterns * np.sqrt(excess)[:, None])[wide]])
    return modes.reshape(-1, *noise.shape[1:])


def swells_of(power: Array, modes: Array, pulses: float, correlation: float) -> Array:
    """Return the swell in each cell of scans that are in units of the noise."""
    cells, patterns = power.reshape(len(power), -1), modes.reshape(len(modes), -1)
    return swell(pulses * cells, patterns, pulses, correlation).reshape(power.shape)
