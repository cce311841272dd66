"""A plausible scale of motion, from the trails of the clearest targets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from . import robust
from .robust import Array

_LAGS = (1, 2, 3, 4, 6, 8, 12, 16)


class Trail(NamedTuple):
    """Where one target was seen."""

    time: Array
    position: Array  # (times, axes)


class Motion(NamedTuple):
    """How targets move along one axis."""

    speed: float  # root mean square
    diffusion: float  # variance that a position gains in a second, beside its velocity
    process_noise: float = 0.0  # the same for the velocity; zero if no turn stands out


def fit_motion(trails: Sequence[Trail], *, brownian: bool) -> Motion | None:
    """Fit the mean squared displacement after a time t, ``error + diffusion t + (speed t)^2``."""
    spans, squares = [], []
    for lag in _LAGS:
        long_enough = [trail for trail in trails if len(trail.time) > lag]
        if sum(len(trail.time) - lag for trail in long_enough) < 8:
            break
        span = np.concatenate([t[lag:] - t[:-lag] for t, _ in long_enough])
        square = np.concatenate([np.mean((p[lag:] - p[:-lag]) ** 2, 1) for _, p in long_enough])
        spans.append([1, span.mean(), np.mean(span**2)])
        squares.append(np.minimum(square, np.quantile(square, 0.95)).mean())
    if len(spans) < 3 or min(squares) <= 0:
        return None
    terms = np.array(spans) / np.array(squares)[:, None]
    sizes = terms.max(axis=0)
    terms /= sizes
    shares = nnls(terms, np.ones(len(terms)))[0]
    # Errors that last a few scans look like a little diffusion; real diffusion dominates.
    if not brownian or shares[1] < 0.5:
        shares = nnls(terms * [1, 0, 1], np.ones(len(terms)))[0]
    _, diffusion, squared_speed = shares / sizes
    turning = 0.0 if diffusion else max(_process_noise(trails, lag) for lag in (8, 16))
    return Motion(float(np.sqrt(squared_speed)), float(diffusion), turning)


def _process_noise(trails: Sequence[Trail], lag: int) -> float:
    """Measure how paths bend over `lag` peaks. Turns grow with the lag, and errors do not."""
    bends = []
    for step in (lag // 2, lag):
        spans, squares = [np.empty(0)], [np.empty(0)]
        for time, position in (trail for trail in trails if len(trail.time) > 2 * step):
            velocity = (position[step:] - position[:-step]) / (time[step:] - time[:-step])[:, None]
            spans.append((time[2 * step :] - time[: -2 * step]) / 2)
            squares.append(np.mean((velocity[step:] - velocity[:-step]) ** 2, axis=1))
        if sum(map(len, spans)) < 5:
            return 0.0
        bends.append((np.concatenate(squares).mean(), np.concatenate(spans).mean()))
    (shorter, _), (longer, span) = bends
    return float(1.5 * longer / span) if longer > shorter else 0.0


def fit_doppler_bin(trails: Sequence[Trail]) -> float | None:
    """Return the closing speed of one bin, from trails of (range, bin). None if they disagree."""
    closed, expected = [], []
    for time, position in trails:
        lag = min(len(time) // 2, 16)
        bins = np.cumsum(np.r_[0, (position[1:, 1] + position[:-1, 1]) / 2 * np.diff(time)])
        closed.append(position[:-lag, 0] - position[lag:, 0])
        expected.append(bins[lag:] - bins[:-lag])
    if not closed:
        return None
    distance, integral = np.concatenate(closed), np.concatenate(expected)
    agreement = distance @ integral
    if agreement**2 <= 0.5 * (distance @ distance) * (integral @ integral):
        return None
    return float(robust.mean(distance * integral) / robust.mean(integral**2))
