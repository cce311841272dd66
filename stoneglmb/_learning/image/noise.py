"""The noise of a video as a target's matched filter sees it: its spectrum, scale and memory.

Each function takes frames less their background, with the targets bright. Targets only add, so the
side below the median speaks of the noise.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._sensors.image.background import matched, without_haze
from .. import robust
from ..robust import Array

# The blurs that are tried, in widths of the point spread, and what one must gain to be taken.
_HAZES, _WORTHWHILE, _SLIGHT = (5.0, 2.5, 1.2), 1.15, 1.03
_ENOUGH_CELLS = 300_000
_DETAIL_SKEWNESS = 0.75 / 1.5**1.5  # of a pixel less the mean of two neighbours, over a pixel's
_FEWEST_FRAMES = 12  # for a pixel to have a noise of its own


def few(frames: Array) -> Array:
    """Return enough of the frames for a statistic."""
    return frames[:: max(min(frames.size // _ENOUGH_CELLS, len(frames) // 3), 1)]


def dithered(frames: Array) -> Array:
    """Spread a few whole counts over their unit, so that their quantiles do not come in steps."""
    values = robust.some(frames)
    if (
        not values.size
        or np.any(values % 1)
        or not 0.3 < robust.centre_and_spread(_changes(frames))[1] < 6
    ):
        return frames
    return frames + np.random.default_rng(0).random(frames.shape, np.float32) - np.float32(0.5)


def is_sparse(frames: Array) -> bool:
    """Tell whether frames are under four counts a pixel, with Poisson's variance."""
    values, changes = robust.some(frames), robust.some(_changes(frames))
    if not changes.size or values.min() < 0 or np.any(values % 1) or not 0 < values.mean() < 4:
        return False
    return bool(0.8 < changes.var() / values.mean() < 1.25)


def whitened(frames: Array, haze_cells: Sequence[float] | None) -> Array:
    """Take the haze from each frame, if there is any."""
    return frames if haze_cells is None else without_haze(frames, [0, *haze_cells])


def best_haze(residuals: Array, psf_cells: Sequence[float]) -> float | None:
    """Return the blur, in cells, whose removal makes a target stand out most; None for none."""
    # What lasts for some frames harms more than what does not.
    residuals = few(robust.block_means(residuals, min(4, len(residuals))))
    widths = np.array(psf_cells)

    def deflection(haze: float | None) -> float:
        cells = None if haze is None else [haze] * len(widths)
        low, high = _quantiles(matched(whitened(residuals, cells), psf_cells), [0.05, 0.8])
        lost = 0 if haze is None else np.prod(widths / np.sqrt(widths**2 + haze**2 / 2))
        return (1 - lost) / max(high - low, 1e-30)

    plain = deflection(None)
    gains = {haze: deflection(haze) / plain for haze in np.multiply(_HAZES, widths.min()).tolist()}
    best, most = None, 1.0
    for haze, gain in gains.items():
        if gain > _WORTHWHILE * most:
            best, most = haze, gain
    # In white noise every blur loses 5 % or more, so even a slight gain shows halos or texture.
    slight = max(gains, key=gains.__getitem__)
    return best or (slight if gains[slight] > _SLIGHT else None)


def offset(residuals: Array, psf_cells: Sequence[float]) -> float:
    """Return the noise's mean. The background is a median, which skewed noise sets apart."""
    widths = np.maximum(psf_cells, 1.2).tolist()  # enough pixels for a sum to be nearly symmetric
    return robust.centre_and_spread(
        matched(few(residuals), widths) / matched(np.ones_like(residuals[:1]), widths)
    )[0]


def noise_sigma(
    residuals: Array, psf_cells: Sequence[float], frozen: bool = False
) -> float | Array:
    """Return the noise's standard deviation: one number, or a map if it plainly varies.

    In `frozen` frames the usual pixel shows no noise, and only the jumps measure it.
    """
    filtered = matched(residuals[:: max(residuals.size // 4_000_000, 1)], psf_cells)
    if frozen and (jumps := _jumps(filtered)):
        return max(jumps, float(np.nanmax(np.abs(few(residuals)))) / 1000)
    shape = _shape(filtered, psf_cells)
    pixels = robust.centre_and_spread(few(residuals) / shape)[1]
    if not pixels:
        return float(np.abs(robust.filled(residuals, 0)).max()) / 100 or 1.0
    # Skewed noise has a short lower side and a tail that is clipped, but its changes are symmetric.
    changes = _changes(residuals) / shape
    pixels = max(pixels, robust.centre_and_spread(changes)[1])
    # Taking the haze away takes some of the noise under a spot as well.
    under = max(spread(filtered / shape), spread(matched(changes, psf_cells)))
    return min(pixels, 1.05 * under or pixels) * shape


def _jumps(filtered: Array) -> float:
    """Return the noise by the far tail of the worse frames, since jumps come in rare bursts."""
    tails = [np.diff(_quantiles(frame, [0.01, 0.5]))[0] / 2.33 for frame in filtered]
    return float(np.quantile(tails, 0.9))


def skewness(scaled: Array) -> float:
    """Return that of a pixel's noise, from detail too fine to be a target's."""
    frames = np.moveaxis(few(scaled), int(np.argmax(scaled.shape[1:])) + 1, 0)
    detail = robust.some(frames[1:-1] - (frames[:-2] + frames[2:]) / 2).astype(float)
    detail = detail[np.abs(detail) < 5 * robust.centre_and_spread(detail)[1]]
    if detail.size < 1000:
        return 0.0
    return float(np.mean(detail**3) / np.mean(detail**2) ** 1.5 / _DETAIL_SKEWNESS)


def spread(values: Array) -> float:
    """Return the standard deviation of the noise among some values."""
    low, middle = _quantiles(values, [0.05, 0.5])
    return (middle - low) / 1.645


def memory(filtered: Array) -> float:
    """Return the correlation of the noise between successive frames."""
    if len(filtered) < 2 or not (single := spread(filtered)):
        return 0.0
    return float(np.clip(spread(filtered[1:] + filtered[:-1]) ** 2 / (2 * single**2) - 1, 0, 1))


def is_unsteady(filtered: Array) -> bool:
    """Tell whether the noise is at times far above its level: ten times as often as by chance."""
    values = robust.some(filtered)
    return bool(values.size and np.mean(values < np.median(values) - 3.5 * spread(values)) > 2.5e-3)


def _changes(frames: Array) -> Array:
    """Return the differences of a few frames, scaled to keep the variance of white noise."""
    return np.diff(few(frames), axis=0) / np.float32(2**0.5)


def _shape(filtered: Array, psf_cells: Sequence[float]) -> float | Array:
    """Return each pixel's noise over the usual: a smooth trend, and the restless places."""
    if len(filtered) < _FEWEST_FRAMES:
        return 1.0
    spreads = robust.quantile(filtered, 0.45) - robust.quantile(filtered, 0.1)
    usual = _quantiles(spreads, [0.5])[0]
    if not usual:
        return 1.0
    # Where targets linger the values spread upwards only; noise takes them below zero too.
    spreads = np.minimum(spreads, np.maximum(-robust.quantile(filtered, 0.1), usual))
    logs = np.log(np.maximum(robust.filled(spreads) / usual, 0.05))
    fine = ndimage.gaussian_filter(logs, psf_cells)
    bulk = np.exp(logs.clip(max=np.median(fine) + 1.5))  # restless places are dealt with below
    lines = _local_lines(bulk, [16 * max(width, 1) for width in psf_cells])
    trend = np.log(np.maximum(lines, np.exp(fine.min())))
    if np.ptp(np.quantile(trend, [0.1, 0.9])) < np.log(1.4):
        trend = np.full_like(trend, np.median(fine))
    error = 1.05 / np.sqrt(len(filtered))  # of `fine`, in white noise
    restless = fine - trend > 3 * error
    if restless.mean() < 0.01:
        return np.exp(trend) if np.ptp(trend) else 1.0
    excess = ndimage.maximum_filter(np.where(fine - trend > 2 * error, fine - trend, 0), 3)
    return np.exp(trend + ndimage.gaussian_filter(excess, psf_cells))


def _local_lines(values: Array, sigmas: Sequence[float]) -> Array:
    """Smooth by a weighted straight line round each pixel, so that a slope holds up to the edge."""
    for axis, sigma in enumerate(sigmas):
        lines = np.moveaxis(values, axis, -1)
        half = min(int(3 * sigma), lines.shape[-1] - 1)
        lags = np.arange(-half, half + 1)
        taps = np.exp(-0.5 * (lags / sigma) ** 2) * lags ** np.arange(3)[:, None]
        ones = np.ones(lines.shape[-1])
        weight, moment, square = (ndimage.correlate1d(ones, t, mode="constant") for t in taps)
        total, product = (ndimage.correlate1d(lines, t, mode="constant") for t in taps[:2])
        if half:
            lines = (square * total - moment * product) / (square * weight - moment**2)
        values = np.moveaxis(lines, -1, axis).astype(values.dtype)
    return values


def _quantiles(values: Array, shares: Sequence[float]) -> list[float]:
    present = robust.some(values)
    return np.quantile(present, shares).tolist() if present.size else [0.0] * len(shares)
