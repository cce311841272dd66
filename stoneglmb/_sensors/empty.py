"""The density of a frame of cells that holds no target."""

import math
from collections.abc import Iterable

import numpy as np

from .._kernels.frames import sum_of_squares
from .echo import Echo


def log_density(
    frame: np.ndarray, echo: Echo, log_gains: Iterable[np.ndarray], total_gain: float
) -> float:
    """Return the log density of the stored cells (of their power, for a radar) in noise alone.

    `frame` is in units of the noise, `log_gains` are the logs of each cell's factors to those
    units, and `total_gain` is their sum. Like the ratios, the result is divided by the
    correlation.
    """
    cells = frame.reshape(-1)
    total = _log_density(cells, echo)
    if math.isnan(total):
        present = ~np.isnan(frame)
        total = _log_density(frame[present], echo)
        total_gain = sum(float(np.broadcast_to(g, frame.shape)[present].sum()) for g in log_gains)
    return (total + total_gain) / echo.correlation


def _log_density(cells: np.ndarray, echo: Echo) -> float:
    if echo.law == "gaussian":
        return -(sum_of_squares(cells) + cells.size * math.log(2 * math.pi)) / 2
    n, tail = echo.pulses, echo.tail
    total = -cells.size * math.lgamma(n)
    if n != 1:
        total += (n - 1) * _total(np.log(np.maximum(cells, np.float32(1e-30))))
    if echo.law != "heavy_tailed":
        return total - _total(cells)
    total += cells.size * (math.lgamma(n + tail) - math.lgamma(tail) - n * math.log(tail - 1))
    return total - (n + tail) * _total(np.log1p(cells / np.float32(tail - 1)))


def _total(values: np.ndarray) -> float:
    return float(values.sum())  # NumPy sums in pairs, so float32 is good to a part in a million
