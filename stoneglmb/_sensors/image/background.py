"""What a frame's own pixels say of a background that changes: its slow part, and its level."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

# A level is measured over this many widths of the point spread, which hold some 30 independent
# samples. Its error is then a fifth, so it is believed only beyond `LEVEL_MARGIN`.
LEVEL_WIDTHS, LEVEL_MARGIN = 12, 1.3
_MEAN_LOG_MAGNITUDE = -0.635  # of a standard normal variable


def is_blank(pixels: np.ndarray) -> bool:
    """Tell whether a frame's usable pixels are all alike, as in a black or a saturated one."""
    return not pixels.size or bool(pixels.min() == pixels.max())


def without_haze(signal: np.ndarray, sigmas: Sequence[float]) -> np.ndarray:
    """Subtract a Gaussian blur, of `sigmas` cells along each axis, that skips missing cells."""
    sigmas = np.minimum(sigmas, signal.shape).tolist()
    missing = np.isnan(signal)
    if not missing.any():
        return signal - ndimage.gaussian_filter(signal, sigmas, truncate=3)
    total = ndimage.gaussian_filter(np.where(missing, 0, signal), sigmas, truncate=3)
    weight = ndimage.gaussian_filter((~missing).astype(signal.dtype), sigmas, truncate=3)
    return signal - total / np.maximum(weight, 1e-20)


def matched(signal: np.ndarray, widths: Sequence[float]) -> np.ndarray:
    """Correlate the last axes with a Gaussian of unit energy, so white noise keeps its variance."""
    missing = np.isnan(signal)
    result = np.where(missing, np.float32(0), signal)
    for axis, width in enumerate(widths, signal.ndim - len(widths)):
        half = min(int(3 * width + 0.5), signal.shape[axis] - 1)
        taps = np.exp(-0.5 * (np.arange(-half, half + 1) / width) ** 2)
        result = ndimage.correlate1d(result, taps / np.linalg.norm(taps), axis, mode="constant")
    result[missing] = np.nan
    return result


def local_level(signal: np.ndarray, widths: Sequence[float], variance: float) -> np.ndarray:
    """Return the noise round each pixel over the usual, as a target sees it; at least one.

    That is the geometric mean of the matched filter's output, which a few bright spots hardly move.
    `variance` is the usual one of that output, and `widths` are the point spread's, in cells.
    """
    logs = np.log(np.abs(matched(signal, widths)) / np.float32(variance**0.5) + np.float32(1e-3))
    logs = np.where(np.isnan(logs), np.float32(0), logs - np.float32(_MEAN_LOG_MAGNITUDE))
    sides = [int(LEVEL_WIDTHS * max(width, 1)) | 1 for width in widths]
    mean = ndimage.uniform_filter(ndimage.uniform_filter(logs, sides), sides)
    return np.maximum(np.exp(mean) / np.float32(LEVEL_MARGIN), 1)
