"""A background that changes from frame to frame, but slowly across each."""

from collections.abc import Sequence

import numpy as np


def without_haze(signal: np.ndarray, sigmas: Sequence[float]) -> np.ndarray:
    """Subtract a Gaussian blur, of `sigmas` cells along each axis, that skips missing cells."""
    from scipy.ndimage import gaussian_filter

    sigmas = np.minimum(sigmas, signal.shape).tolist()
    missing = np.isnan(signal)
    if not missing.any():
        return signal - gaussian_filter(signal, sigmas, truncate=3)
    total = gaussian_filter(np.where(missing, 0, signal), sigmas, truncate=3)
    weight = gaussian_filter((~missing).astype(signal.dtype), sigmas, truncate=3)
    return signal - total / np.maximum(weight, 1e-20)
