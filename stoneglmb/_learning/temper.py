"""How many times too sure the evidence is, because real noise is neither white nor Gaussian."""

from __future__ import annotations

import numpy as np

from .._base import robust
from ..preparation import Frame
from ..preparation._chain import unmasked
from ..preparation._filters import matched, scores
from ..preparation._noise_law import noise_only

_MOST_SCANS, _MOST_CELLS, _LAGS = 64, 2**19, 4
_LEAST = 1.15  # a smaller factor is within the error of the sample
# An image's noise is weighed as a target of this many deviations would weigh it. Peaks count up to
# this many, since a limiter takes the rest.
_TILT, _LIMIT = 1.5, 4.5


def temper(frames: list[Frame], widths: np.ndarray, *, lasting: bool) -> float:
    """Return a model's `correlation` for prepared frames.

    With `lasting`, a radar's allows for noise that lasts. An image's local level has done so.
    """
    scans = min(_MOST_SCANS, _MOST_CELLS // frames[0].values.size + 2 * _LAGS + 1)
    cells = np.stack([*map(unmasked, frames[:scans])])
    if frames[0].power:
        cells = noise_only(cells)
        centre, spread = robust.centre_and_spread(cells)
        cells = np.minimum(cells, centre + 5 * spread)
        cells = cells - robust.mean(cells)
        # The ratio of any but the faintest echo sums amplitudes, whose template is the wider one.
        sums = np.stack([matched(each, widths) for each in cells])
        factor = float(robust.mean(sums**2) / (robust.mean(cells**2) + 1e-30))
        if lasting and len(sums) > 2 * _LAGS:
            factor = max(factor, 1) * _persistence(sums - robust.centre_and_spread(sums)[0])
    else:
        sums = np.stack([scores(Frame(each), widths) for each in cells])
        factor = _tilted_variance(sums)
    return float(factor) if factor > _LEAST else 1.0


def _tilted_variance(sums: np.ndarray) -> float:
    """Return the variance under which noise gives a target a mean likelihood ratio of one.

    A heavy tail raises it above the plain variance. Targets have one sign, so the quieter side of
    the median stands for both.
    """
    if not (values := robust.some(sums)).size:
        return 1.0
    values = (values - np.median(values)).clip(-_LIMIT, _LIMIT)
    means = (np.cosh(_TILT * values[side]).mean() for side in (values <= 0, values >= 0))
    return 2 * np.log(min(means)) / _TILT**2


def _persistence(sums: np.ndarray) -> float:
    """Return the scans that one sample of the noise lasts. Targets last too, but have one sign."""
    total = 0.0
    for lag in range(1, _LAGS + 1):
        pairs = robust.some(sums[:-lag] + 1j * sums[lag:])
        sides = [pairs[sign * pairs.real > 0] for sign in (1, -1)]
        total += min(float(each.imag.sum() / each.real.sum()) if len(each) else 0 for each in sides)
    return 1 + 2 * min(total, _LAGS) * (total > _LEAST - 1)
