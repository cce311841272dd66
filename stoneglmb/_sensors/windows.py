"""The response of an FFT's window: its main lobe, its sidelobes and the noise that it shares."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels.cells import LOBE_SAMPLING

_LOBE_STEPS, _REACH_STEPS, _REACHES = LOBE_SAMPLING
_LONGEST, _OVERSAMPLING = 2**16, 128
_WIDEST = 64  # cells of a template, as the kernels allow


@dataclass(frozen=True, eq=False)
class Window:
    """What one FFT makes of a tone. Distances are in `sigma`s, unless they are said to be cells."""

    taper: np.ndarray  # the window, with the zeros that pad it
    correlation: float  # how many cells carry one independent sample
    sigma: float  # in cells, of the Gaussian in amplitude that has the same peak and energy
    lobes: np.ndarray  # the power, in steps from the tone, with a peak of one
    reaches: np.ndarray  # how far it stays above the height of that Gaussian at each distance

    def power(self, distances: np.ndarray) -> np.ndarray:
        """Return the response at some distances from the tone."""
        steps = np.abs(distances) * _LOBE_STEPS
        return np.interp(steps, np.arange(len(self.lobes)), self.lobes, right=0)

    def reach(self, gaussian: Any) -> Any:
        """Return the distance at which the last sidelobe falls to ``exp(-gaussian ** 2)``."""
        return np.interp(gaussian * _REACH_STEPS, np.arange(_REACHES), self.reaches)

    def depth(self, distances: np.ndarray) -> np.ndarray:
        """Return the nats by which the sidelobes beyond some distances lie below the peak."""
        return (
            np.searchsorted(self.reaches, distances, "right").clip(1) - 1
        ) ** 2 / _REACH_STEPS**2

    def coloured(self, white: np.ndarray, axis: int) -> np.ndarray:
        """Give real white noise, along an axis, the correlation that the window gives to cells."""
        size, samples = white.shape[axis], np.arange(len(self.taper))
        middle = samples @ self.taper**2 / (self.taper @ self.taper)
        places = middle + np.abs(np.fft.fftfreq(size)) * len(samples)
        gains = np.interp(places, samples, self.taper)
        gains /= np.sqrt(np.mean(gains**2))
        spectrum = np.fft.fft(np.moveaxis(white, axis, -1)) * gains
        return np.moveaxis(np.fft.ifft(spectrum).real, -1, axis)


def read_window(given: Any, cells: int, name: str) -> Window:
    """Check the window of an axis of so many `cells`: a name that SciPy knows, or its samples."""
    if isinstance(given, str):
        try:
            given = _named(given, cells)
        except ValueError:
            raise ValueError(
                f"the window of {name} is {given!r}, which is not the name of a window with no "
                "parameter in scipy.signal.get_window; give a name such as 'hann', or the samples"
            ) from None
    taper = np.asarray(given)
    is_real = taper.dtype.kind in "biuf" and taper.ndim == 1 and 1 < len(taper) <= _LONGEST
    if not (is_real and np.isfinite(taper).all() and taper.sum() > np.abs(taper).sum() / 2):
        raise ValueError(
            f"the window of {name} must be a vector of 2 to {_LONGEST:,} real, finite and mostly "
            "positive samples"
        )
    return _window(taper.astype(float).tobytes(), max(len(taper), cells))


@functools.lru_cache(maxsize=16)
def _named(name: str, cells: int) -> np.ndarray:
    from scipy.signal import get_window  # it is slow to import

    return get_window(name, cells)


@functools.lru_cache(maxsize=16)  # a radar that moves has a new model in each scan
def _window(samples: bytes, length: int) -> Window:
    taper = np.frombuffer(samples)
    taper = np.pad(taper, (0, length - len(taper))) / taper.sum()
    bandwidth = length * float(taper @ taper)
    sigma = bandwidth / math.sqrt(math.pi)
    power = np.abs(np.fft.rfft(taper, _OVERSAMPLING * length)) ** 2
    distances = np.arange(0, min(length, _WIDEST) / 2 / sigma, 1 / _LOBE_STEPS)
    lobes = np.interp(distances * sigma * _OVERSAMPLING, np.arange(len(power)), power)
    envelope = np.maximum.accumulate(lobes[::-1])[::-1]
    heights = np.exp(-((np.arange(_REACHES) / _REACH_STEPS) ** 2))
    reaches = np.searchsorted(-envelope, -heights) / _LOBE_STEPS
    # The mean likelihood ratio of noise is one if the equivalent noise bandwidth divides the log
    # ratio of a faint echo, and that of the window's square a bright one's. Midway between them it
    # is so at about 10 dB, where the noise has its own highest peaks.
    correlation = math.sqrt(bandwidth * length * np.sum(taper**4)) / float(taper @ taper)
    return Window(taper, correlation, sigma, lobes, reaches)
