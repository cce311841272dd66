"""The paper's radar likelihood in vectorised NumPy, as a careful user would write it."""

from types import SimpleNamespace

import numpy as np
from scipy.special import i0e

STEPS = np.arange(-1, 2)  # a template is 3 × 3 × 3 cells, as in the compiled kernel at 7 dB


class NumpyRadar:
    """Steady echoes that add in phase. A state is [x, vx, y, vy, amplitude]."""

    def __init__(self, model):
        self.axes = [np.asarray(centres) for centres in model.axes.values()]
        self.widths = [
            sigma / (axis[1] - axis[0])
            for sigma, axis in zip(model.psf_sigma, self.axes, strict=True)
        ]

    def _observe(self, frame, dimension, threads=1):
        magnitudes = np.sqrt(frame)
        return SimpleNamespace(
            evaluator=SimpleNamespace(log_ratio=lambda sets: self.log_ratio(magnitudes, sets))
        )

    def log_ratio(self, magnitudes, sets):
        """Return the log ratio (n,) of target sets (n, k, 5), for a noise power of 2."""
        x, vx, y, vy, amplitudes = sets.T
        distance = np.hypot(x, y)
        measured = distance, -(x * vx + y * vy) / distance, np.arctan2(y, x)
        places = np.array(
            [
                (at - axis[0]) / (axis[1] - axis[0])
                for at, axis in zip(measured, self.axes, strict=True)
            ]
        )
        nearest = np.rint(places).astype(int)
        total = np.zeros(len(sets))
        for own in range(len(x)):
            cells = nearest[:, own, :, None] + STEPS
            inside = (cells >= 0) & (cells < np.reshape(magnitudes.shape, (3, 1, 1)))
            echo, sharers = 0, 0
            for other in np.flatnonzero(
                (abs(nearest - nearest[:, [own]]) < 3).all(axis=0).any(axis=1)
            ):
                lit = inside & (abs(cells - nearest[:, other, :, None]) < 2)
                offsets = (cells - places[:, other, :, None]) / np.reshape(self.widths, (3, 1, 1))
                factors = (lit * np.exp(-0.5 * offsets**2)).astype(np.float32)
                factors[0] *= abs(amplitudes[other, :, None])
                echo, sharers = echo + cube(factors), sharers + cube(lit)
            r, d, b = cells * inside
            argument = (
                echo * magnitudes[r[:, :, None, None], d[:, None, :, None], b[:, None, None, :]]
            )
            ratios = np.log(i0e(argument)) + argument - 0.5 * echo**2
            total += (ratios / np.maximum(sharers, 1)).sum(axis=(1, 2, 3))  # each cell counts once
        return total


def cube(factors):
    return (
        factors[0][:, :, None, None] * factors[1][:, None, :, None] * factors[2][:, None, None, :]
    )
