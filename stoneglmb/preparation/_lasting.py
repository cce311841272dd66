"""The part of the noise that lasts from scan to scan, which a running average predicts."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .._base import robust
from ._filters import Widths, blurred, cells_under, dilated, expanded, independent, matched, thinned
from ._maps import believed

RATES = (1.0, 0.3, 0.1, 0.03)
# An image's average moves by at most this many deviations a scan, so bright targets leave no trail.
_LONGEST_STEP = 4.0
# An image's share is pooled over this many widths of the point spread.
_POOLED = 6.0
_SMOOTH = 2.0
# The average must take this share from the noise of a radar's cell, or of a tenth of an image,
# or it is not worth a slow target's loss.
_WORTHWHILE = 0.1


def remember(average: np.ndarray, values: np.ndarray, rate: float) -> np.ndarray:
    """Return the running average after one more scan."""
    step = np.nan_to_num(values - average)
    if step.dtype.kind != "c":
        step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
    return average + np.float32(rate) * step


def fit_lasting(
    frames: np.ndarray, widths: Widths, rate: float | None
) -> tuple[float, np.ndarray | float]:
    """Return the rate that predicts the `frames` best, and each cell's share of its average."""
    rates = [rate] if rate else [each for each in RATES if each * len(frames) >= 3]
    if not rates:
        return 0.0, 0.0
    free: np.ndarray | float = 1.0
    shape, spacing = frames.shape[1:], independent(widths)
    if not (is_complex := frames.dtype.kind == "c"):
        free = free_of_targets(frames, widths)
        scales = np.array([thinned(np.array(_scales(each, widths)), spacing)[0] for each in frames])
        frames, broad = np.moveaxis(scales - robust.quantile(scales, 0.5), 1, 0)
        is_free, strides = thinned(free[None] > 0.5, spacing)
        frames, widths = frames * is_free, np.divide(widths, strides)
    fits = []
    for each in rates:
        averages = np.zeros_like(frames)
        for scan in range(1, len(frames)):
            averages[scan] = remember(averages[scan - 1], frames[scan - 1], each)
        pair = frames[1:], averages[1:]
        share, explained = _by_cell(*pair) if is_complex else _by_place(*pair, broad[:-1], widths)
        most = explained.max() if is_complex else np.quantile(explained, 0.9)
        fits.append((-np.log1p(-explained.clip(0, 0.99)).mean(), most, each, share))
        if most < _WORTHWHILE / 10 and not is_complex:  # nothing lasts even one scan
            break
    _, most, best, share = max(fits, key=lambda fit: fit[0])
    share = share if is_complex else expanded(share, shape, spacing) * free
    return (best, share) if rate or most > _WORTHWHILE else (0.0, 0.0)


def _scales(frame: np.ndarray, widths: Widths) -> tuple[np.ndarray, np.ndarray]:
    """Split the matched filter into its detail, and the blur that whitening takes at no loss."""
    sums = np.nan_to_num(matched(frame, widths))
    broad = blurred(sums, around := _SMOOTH * np.asarray(widths))
    broad += blurred(sums - broad, around)  # one pass would leave the curvature of strong haze
    return sums - broad, broad


def free_of_targets(frames: np.ndarray, widths: Widths) -> np.ndarray:
    """Return a map that is zero where a target stands or lingers, as an average would erase it."""
    low, centre, high = np.nan_to_num(robust.quantile(frames, [0.1, 0.5, 0.9]))
    sides = high - centre, centre - low
    typical = np.median(robust.some(np.maximum(*sides)))
    lingers = np.maximum(*sides) > 4 * np.maximum(np.minimum(*sides), typical)
    stands = np.abs(_scales(centre, widths)[0]) > 3 * typical
    taken = stands | ndimage.binary_opening(lingers)  # a pixel that flickers alone is no target
    return 1 - np.minimum(2 * dilated(taken.astype("f4"), widths, 3), 1)


def _by_cell(now: np.ndarray, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Regress complex samples on their averages. A moving echo's phase turns, so it has no say."""
    now = np.nan_to_num(now)
    sizes = np.abs(now) ** 2 + np.abs(before) ** 2
    weights = 1 / (sizes + 3 * np.median(sizes, axis=0) + 1e-30)
    terms = (now * before.conj()).real, np.abs(before) ** 2, np.abs(now) ** 2
    both, past, present = ((weights * each).sum(axis=0) + 1e-30 for each in terms)
    correlation = believed(both / np.sqrt(past * present), 4 / np.sqrt(2 * len(now))).clip(0, 1)
    return (correlation * np.sqrt(present / past)).clip(0, 1), correlation**2


def _by_place(
    now: np.ndarray, before: np.ndarray, broad: np.ndarray, widths: Widths
) -> tuple[np.ndarray, np.ndarray]:
    """Regress an image on its averages, as the matched filter sees them.

    Targets last too, but have one sign. So each sign is taken alone, and the lesser share counts.
    The sign is that of the `broad` blur, since a target's detail has a ring of the other.
    """
    around, shares, parts = _POOLED * np.asarray(widths), [], []
    usual = blurred(robust.quantile(now**2, 0.68), around)  # the variance, whatever passes by
    weights = 1 / (1 + (now**2 + before**2) / (9 * usual + 1e-30)) ** 2
    samples = len(now) * cells_under(around, now.shape[1:]) / cells_under(widths, now.shape[1:])
    for side in (broad > 0) * weights, (broad < 0) * weights:
        terms = now * before, before**2, now**2
        both, past, present = (
            blurred((side * each).mean(axis=0), around) + 1e-20 for each in terms
        )
        correlation = believed(both / np.sqrt(past) / np.sqrt(present), 4 / np.sqrt(samples / 2))
        shares.append((correlation * np.sqrt(present / past)).clip(0, 1))
        parts.append(correlation.clip(0, 1) ** 2)
    return np.minimum(*shares), np.minimum(*parts)
