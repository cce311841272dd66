"""An image's scene with no target, and its noise, from frames that also hold targets."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base import robust
from ._filters import dilated, matched
from ._maps import denoised, is_clipped, is_noiseless, under_lingering, without_spots

# A spot of this many deviations, or one pixel of twice as many, has no say in the mean.
_OUTLIER = 4.0
_SKIRT = 1.5  # widths of the point spread
_RUNS = 6  # into which the scans are divided, to find a target that is in half of them or fewer
# Frames with no noise are given this share of their greatest change.
_LEAST_NOISE = 0.01
# No motion tells a standing spot from a flaw of the scene, so it is a target only if single scans
# show it: if its peak is this many deviations of a pixel.
_STANDING = 2.0


def still_scene(
    values: np.ndarray,
    level: ArrayLike | None,
    noise: ArrayLike | None,
    widths: np.ndarray,
    scales: Sequence[float] | np.ndarray,
    summed: int,
) -> tuple[ArrayLike, ArrayLike]:
    """Return an image's level and noise, unless they are given. A frame is `summed` scans' mean."""
    if level is not None and noise is not None:
        return level, noise
    ordered = robust.ordered(values)
    median = robust.quantile_of_ordered(ordered, 0.5)
    rest = values - median
    # Few frames lie nearer their own median than they would to the scene.
    usual = robust.spread(rest) * (1 + 0.7 / len(values))
    if is_clipped(values):  # the Gaussian that has the same tail
        usual = max(usual, float(np.quantile(robust.some(rest), 0.99)) / 2.33)
    if not usual or is_noiseless(values):
        usual = _LEAST_NOISE * float(np.nanmax(np.abs(rest), initial=0)) or 1.0
    if level is None:
        own = np.ptp(robust.quantile_of_ordered(ordered, [0.25, 0.75]), axis=0) / 1.349
        ground, lingers = under_lingering(ordered, median, usual)
        if lingers.any():
            median, own = np.where(lingers, ground, median), np.where(lingers, 0, own)
            rest = values - median
        own = np.fmax(own, usual)
        rest[_outliers(rest / own, widths)] = np.nan
        _blank_slow_targets(rest, own, widths)
        halves = (median + robust.mean(rest[start::2], 0) for start in range(2))
        level = robust.centre_and_spread(median)[0]
        if len(values) > 1:
            level = denoised(next(halves), next(halves), is_subtracted=True)
            # Skewed noise has more variance than its quantiles show.
            plain = np.r_[robust.some(rest - robust.mean(rest, 0)), 0].std()
            usual = float(np.clip(plain * (1 - 1 / len(values)) ** -0.5, usual, 1.3 * usual))
        level = np.broadcast_to(level, median.shape)
        # Drifting light adds to the noise of a pixel, and hides no spot.
        sharp = np.clip(robust.spread(np.diff(rest[:4], axis=-1)) / 2**0.5, usual / 3, usual)
        least = _STANDING * sharp * summed**0.5
        # Nor does anything tell a standing spot that is as sharp as one pixel from a hot pixel.
        level = without_spots(level, np.maximum(widths, 1), scales, least=least)
    return level, usual if noise is None else noise


def _outliers(residuals: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Mark the pixels that may be a target's or a flash's. The noise's own tail must stay in."""
    sums = np.stack([matched(each, widths) for each in residuals])
    centre, spread = robust.centre_and_spread(sums)
    peaks = (np.abs(each - centre) > _OUTLIER * max(spread, 1) for each in sums)
    # A spot's skirt is below that level, and would leave a trail in the scene.
    skirts = (dilated(each, _SKIRT * widths, 2) > 0.5 for each in peaks)
    return np.array(
        [a | (np.abs(b) > 2 * _OUTLIER) for a, b in zip(skirts, residuals, strict=True)]
    )


def _blank_slow_targets(residuals: np.ndarray, noise: np.ndarray, widths: np.ndarray) -> None:
    """Do the same to runs of scans, in place. A faint, slow target shows only in their sums."""
    if len(residuals) < 2 * _RUNS:
        return
    runs = np.array_split(residuals, _RUNS)
    means = robust.filled(np.stack([robust.mean(run, 0) for run in runs]), 0)
    means = (means - robust.quantile(means, 0.5)) * ((len(residuals) / _RUNS) ** 0.5 / noise)
    marks = _outliers(means, widths)
    for run, marked in zip(runs, marks & (marks.sum(axis=0) <= _RUNS / 2), strict=True):
        run[:, marked] = np.nan
