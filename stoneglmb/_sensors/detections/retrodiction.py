"""From the time of a scan to the time of one of its detections."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np

from ..._motion.modes import MotionModes
from ..._motion.single import LinearMotion, Motion, is_linear, motion_of


class Retrodiction:
    """Moves states from `time` by an `interval`, which is negative for an earlier detection.

    Attributes
    ----------
    noise : array of shape (d, d)
        The covariance that the motion adds. The likelihood takes it to be independent of the
        state, which errs towards caution.
    mode_element : int or None
        Where a state holds its mode of motion. One that has none moves by the modes' mean.
    """

    def __init__(self, model: Any, time: datetime.datetime, interval: datetime.timedelta) -> None:
        self.size = model.ndim
        self.mode_element: int | None = None
        parts = [(model, list(range(self.size)))]
        self.shares = np.ones(1)
        if isinstance(model, MotionModes):
            parts = list(zip(model.models, model._mappings(), strict=True))
            self.shares = model.initial
        self._motions, self.noise = [], np.zeros((self.size, self.size))
        for share, (part, elements) in zip(self.shares, parts, strict=True):
            motion, noise = _motion_and_noise(part, time, interval)
            self._motions.append((motion, elements))
            self.noise[np.ix_(elements, elements)] += share * noise

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """Return `states` (n, at least d), moved with no noise, as (n, d)."""
        weights, moved = self.shares[None], np.zeros((len(states), self.size))
        if self.mode_element is not None and self.mode_element < states.shape[1]:
            modes = np.rint(states[:, self.mode_element]).astype(int).clip(0, len(self.shares))
            weights = np.vstack([np.eye(len(self.shares)), self.shares])[modes]
        for weight, (motion, elements) in zip(weights.T, self._motions, strict=True):
            own = states[:, : self.size].copy()
            if isinstance(motion, LinearMotion):
                own[:, elements] = own[:, elements] @ motion.matrix.T
            else:
                own[:, elements] = motion(own[:, elements], False, np.random.default_rng(0))
            moved += weight[:, None] * own
        return moved

    def in_each_mode(self, states: np.ndarray) -> list[np.ndarray]:
        """Return `states` (..., d) as they are, or a copy of them in each mode."""
        if self.mode_element is None or self.mode_element >= states.shape[-1]:
            return [states]
        is_mode = np.arange(states.shape[-1]) == self.mode_element
        return [np.where(is_mode, mode, states) for mode in range(len(self.shares))]


def _motion_and_noise(
    model: Any, time: datetime.datetime, interval: datetime.timedelta
) -> tuple[Motion, np.ndarray]:
    if not is_linear(model):
        noise = model.covar(time_interval=abs(interval)) if hasattr(model, "covar") else 0
        return motion_of(model, interval, time), np.asarray(noise, float)
    matrix, noise = motion_of(model, abs(interval), time)  # type: ignore[misc]
    if np.array_equal(matrix, motion_of(model, 2 * abs(interval), time).matrix):  # type: ignore[union-attr]
        matrix = np.eye(len(matrix))  # the model knows only whole steps
    elif interval < datetime.timedelta(0):
        matrix = np.linalg.pinv(matrix)
        noise = matrix @ noise @ matrix.T
    return LinearMotion(matrix, noise), noise
