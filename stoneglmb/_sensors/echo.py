"""How strong an echo is, and the law of the cells that it lights."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._base.declaring import number
from .._births.intensity import SnrPrior

BESSEL_TERMS = 6


@dataclass(frozen=True)
class Echo:
    """The kernel's description of an echo. Powers are in units of the noise."""

    law: str  # "gaussian", "rician", "in_phase" or "heavy_tailed"
    strength: str  # "known", or read from the state as "decibels" or an "amplitude"
    snr: float  # known: the power; amplitude: the power of a unit amplitude
    cut: float  # a template ends where the echo's power falls to this
    strength_element: int = 0
    correlation: float = 1.0
    mismatch: float = 0.0
    skirt: float = 0.0
    skirt_width: float = 1.0
    pulses: float = 1.0
    steadiness: float = 1.0  # the share of an echo's power that follows the template
    tail: float = 2.0
    beating: bool = False
    fluctuation: float = 0.0  # the variance of one scan's gain: in amplitude if "gaussian"
    blinking: float = 0.0  # the probability of no echo
    extent: tuple[float, ...] = ()  # of the largest body along each axis; empty for points
    extent_element: int = 0  # holds a target's own, along the axis where that is largest

    @property
    def bessel(self) -> tuple[float, tuple[float, ...]]:
        """The constants of the kernel's logarithm of a Bessel function."""
        if self.law not in ("rician", "in_phase") or self.steadiness == 0:
            return 1.0, (0.0,) * BESSEL_TERMS
        return fit_bessel(self.pulses)

    @property
    def neutral(self) -> float:
        """The power of a cell whose ratio for a faint echo is one. The noise's mean is one."""
        return 1 - 1 / self.tail if self.law == "heavy_tailed" else 1.0

    def powers(self, states: np.ndarray) -> np.ndarray:
        """Return the peak power (n,) of the echo from each of `states` (n, d)."""
        if self.strength == "known":
            return np.full(len(states), self.snr)
        element = states[:, self.strength_element]
        if self.strength == "decibels":
            return 10 ** (np.minimum(element, 108) / 10)
        return np.minimum(self.snr * element**2, 7e10)

    def sizes(self, states: np.ndarray) -> np.ndarray:
        """Return the sigmas (n, axes) of the bodies of `states` (n, d). There must be an extent."""
        shares = np.abs(states[:, self.extent_element]) / max(self.extent)
        return np.multiply.outer(shares.clip(max=1), self.extent)


def read_snr(snr_db: Any, drift_db: Any) -> float | SnrPrior:
    """Return a known power ratio, or the prior of an estimated one."""
    if np.shape(snr_db) not in ((), (2,)):
        raise ValueError(f"snr_db must be a number or a (low, high) pair, not {snr_db!r}")
    levels = [number(each, "snr_db", -60, 100) for each in np.ravel(snr_db)]
    drift = number(drift_db, "snr_drift_db", 0)
    if levels[0] > levels[-1]:
        raise ValueError(f"snr_db must be (low, high), not {snr_db!r}")
    low, high = levels[0], levels[-1]
    return 10 ** (low / 10) if low == high else SnrPrior(low, high, drift)


@functools.lru_cache(maxsize=16)
def fit_bessel(pulses: float) -> tuple[float, tuple[float, ...]]:
    """Fit ``log 0F1(; n; u) ≈ w - a + (n - ½) log t + (1 - t) P(t)``; return a and P.

    Here ``w = √(4u + a²)`` and ``t = a / w``, so the form is exact as u goes to 0, and has the
    right growth as u goes to infinity.
    """
    t = (1 - np.cos(np.linspace(0.03, np.pi - 0.03, 60))) / 2
    basis = (1 - t[:, None]) * t[:, None] ** np.arange(BESSEL_TERMS)
    fits = []
    for offset in pulses + np.linspace(0, 2, 5):
        w = offset / t
        exact = log_bessel(pulses, np.sqrt(w**2 - offset**2))
        rest = exact - (w - offset + (pulses - 0.5) * np.log(t))
        coefficients = np.linalg.lstsq(basis, rest, rcond=None)[0]
        fits.append((np.abs(basis @ coefficients - rest).max(), offset, tuple(coefficients)))
    return min(fits)[1:]


def log_bessel(n: float, x: np.ndarray) -> np.ndarray:
    """Return ``log 0F1(; n; x²/4)``. That overflows at large x, and `ive` underflows at small x."""
    with np.errstate(divide="ignore"):
        logs = special.gammaln(n) + (1 - n) * np.log(x / 2) + np.log(special.ive(n - 1, x)) + x
    small = ~np.isfinite(logs)
    logs[small] = np.log(special.hyp0f1(n, x[small] ** 2 / 4))
    return logs
