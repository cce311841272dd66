"""What the cell centres of an axis show of the FFT that made it."""

import numpy as np

_UNEVEN = 0.02  # of a cell, which allows for centres that were rounded


def fft_period(centres: np.ndarray) -> float | None:
    """Return the period of an axis that is the whole of a shifted FFT's output, or else None.

    Such an axis is even, with a cell at zero and one more cell on one side than on the other. A
    symmetric one is more often a part that was cut out, so an FFT of odd length is not recognised.
    """
    if len(centres) < 4 or len(centres) % 2 or _unevenness(centres) > _UNEVEN:
        return None
    step = float(np.ptp(centres)) / (len(centres) - 1)
    is_shifted = abs(abs(centres[0] + centres[-1]) / step - 1) < 2 * _UNEVEN
    return float(f"{step * len(centres):.9g}") if is_shifted else None


def antenna_spacing(bearings: np.ndarray) -> float | None:
    """Return an array's spacing in wavelengths, if the bearings are even in their sine, or None."""
    sines = np.sin(bearings)
    if len(sines) < 4 or np.abs(bearings).max() > np.pi / 2 + 1e-6:
        return None
    if not _unevenness(sines) < _UNEVEN < _unevenness(bearings) / 2:
        return None
    step = float(np.ptp(sines)) / (len(sines) - 1)
    if period := fft_period(sines):
        return float(f"{1 / period:.6g}")
    # A part of the FFT's output does not show its period, so the usual one is taken if it fits.
    return 0.5 if step * len(sines) < 2 or np.ptp(sines) > 2 - step / 4 else 1 / (2 + 2 * step)


def cell_size(name: str, centres: np.ndarray) -> float:
    """Return the usual size of a cell. An array's is that at broadside, as its widths are."""
    if name == "bearing" and antenna_spacing(centres):
        centres = np.sin(centres)
    return float(np.median(np.abs(np.diff(centres)))) if len(centres) > 1 else 1.0


def _unevenness(centres: np.ndarray) -> float:
    """Return the furthest that a centre lies from an even axis with the same ends, in cells."""
    even = np.linspace(centres[0], centres[-1], len(centres))
    return float(np.abs(centres - even).max() / (abs(even[1] - even[0]) + 1e-300))
