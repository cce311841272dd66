"""From the time of a scan to the time of one of its detections."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
from stonesoup.models.base import GaussianModel, LinearModel
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State


class Retrodiction:
    """Moves states by an `interval`, which is negative for a detection from before its scan.

    Attributes
    ----------
    noise : array of shape (d, d)
        The covariance that the motion adds. The likelihood takes it to be independent of the
        state, which errs towards caution.
    """

    def __init__(self, model: Any, interval: datetime.timedelta) -> None:
        self._model, self._interval = model, interval
        self._matrix: np.ndarray | None = None
        self.noise = np.zeros((model.ndim, model.ndim))
        if isinstance(model, GaussianModel):
            self.noise = np.asarray(model.covar(time_interval=abs(interval)), float)
        if isinstance(model, LinearModel):
            self._matrix = np.asarray(model.matrix(time_interval=abs(interval)), float)
            if np.array_equal(self._matrix, model.matrix(time_interval=2 * abs(interval))):
                self._matrix = np.eye(model.ndim)  # the model knows only whole steps
            elif interval < datetime.timedelta(0):
                self._matrix = np.linalg.pinv(self._matrix)
                self.noise = self._matrix @ self.noise @ self._matrix.T

    def __call__(self, states: np.ndarray) -> np.ndarray:
        """Return `states` (n, d), moved with no noise."""
        if self._matrix is not None:
            return states @ self._matrix.T
        given = State(StateVectors(states.T))
        return np.asarray(self._model.function(given, time_interval=self._interval), float).T
