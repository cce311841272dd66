"""Stone Soup's measurement models, applied to many states at once."""

from __future__ import annotations

import copy
import datetime
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from stonesoup.types.angle import Angle
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State

from ..._base import compat
from .fingerprints import fingerprint

Time = datetime.datetime | None

POSE = ("translation_offset", "rotation_offset", "velocity")
# Stock models whose states are not points in a continuous space.
REFUSED = {
    "MarkovianMeasurementModel": "its state is a distribution over categories",
    "OptimalPathToDestinationMeasurementModel": "its state numbers the edges of a graph",
}


def refuse_unsuitable(model: Any) -> None:
    """Raise if no detection can be weighed with a measurement model."""
    for kind in type(model).__mro__:
        if kind.__name__ in REFUSED:
            raise TypeError(f"{kind.__name__} cannot be used: {REFUSED[kind.__name__]}")


def _as_state(states: np.ndarray, time: Time) -> State:
    return State(StateVectors(states.T), time)


class Measurer:
    """One measurement model. If its answers for many states are wrong, it is asked one by one.

    The states that it is given have the timestamp `time`, as those of a Kalman updater do.

    Attributes
    ----------
    noise : array of shape (m, m), or None
        The covariance, if the model adds Gaussian noise to a function of the state.
    kinds : tuple of type
        Of each measured element, such as ``Bearing`` or ``float``; only if there is `noise`.
    """

    def __init__(self, model: Any, time: Time = None) -> None:
        refuse_unsuitable(model)
        self.model, self.time, self.noise = model, time, _gaussian_noise(model)
        if self.noise is None:
            return
        self._function = _function_of(model)
        design = fingerprint(model, but=("noise_covar", *POSE))
        self.kinds, self._batched = _examined(_Design(type(model), design, model, time))
        self.angles = np.array([issubclass(kind, Angle) for kind in self.kinds])

    def of(self, detections: Iterable[Any], time: Time) -> Measurer:
        """Return a copy for some detections of one time.

        A linear model does not know which of its elements are angles, but their types say so.
        """
        own = copy.copy(self)
        own.time = time
        if self.noise is not None:
            vectors = (each.state_vector for each in detections)
            typed = (np.ravel(each) for each in vectors if each.dtype == object)
            marks = ([isinstance(element, Angle) for element in each] for each in typed)
            own.angles = np.logical_or.reduce(np.array([self.angles, *marks]))
        return own

    def measure(self, states: np.ndarray) -> np.ndarray:
        """Return the noiseless measurements (n, m) of `states` (n, d)."""
        if self._batched:
            return self._function(states, self.time)
        return np.concatenate([self._function(state[None], self.time) for state in states])

    def gaps(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Subtract measurements, taking angles the short way round."""
        gaps = first - second
        gaps[..., self.angles] = (gaps[..., self.angles] + math.pi) % (2 * math.pi) - math.pi
        return gaps

    def logpdf(self, point: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Return the log density (n,) of one measurement, given each of `states` (n, d)."""

        def ask(given: State) -> np.ndarray:
            return np.asarray(self.model.logpdf(State(point, self.time), given), float).ravel()

        def one_by_one(rows: Any) -> np.ndarray:
            return np.concatenate([ask(State(states[row], self.time)) for row in rows])

        with np.errstate(divide="ignore"):
            try:
                logs = ask(_as_state(states, self.time))
            except (TypeError, ValueError):
                logs = np.empty(0)
            checked = [len(states) - 1, int(logs.argmax()) if len(logs) == len(states) else 0]
            if len(logs) != len(states) or not _agrees(lambda: logs[checked], one_by_one(checked)):
                logs = one_by_one(range(len(states)))
        if len(logs) != len(states) or np.isnan(logs).any():
            raise ValueError(
                f"{type(self.model).__name__}.logpdf must give a number for each state"
            )
        return logs

    def slopes(self, point: np.ndarray) -> np.ndarray | None:
        """Return the Jacobian (m, d) where a measurement puts its target, if that can be known."""
        if hasattr(self.model, "matrix"):
            return np.asarray(self.model.matrix(), float)
        try:
            state = np.asarray(self.model.inverse_function(State(point, self.time)), float).ravel()
        except (AttributeError, NotImplementedError, RuntimeError):
            return None
        nudge = 1e-7 * (1 + np.abs(state).max())
        measured = self.measure(state + nudge * np.eye(len(state) + 1, len(state), -1))
        return self.gaps(measured[1:], measured[:1]).T / nudge


@dataclass(frozen=True)
class _Design:
    """A measurement model, which equals those that differ only in noise and pose."""

    kind: type
    settings: str
    model: Any = field(compare=False)
    time: Time = field(compare=False)


@lru_cache(64)  # a moving sensor has a new model in each scan, and this took a fifth of the time
def _examined(design: _Design) -> tuple[tuple[type, ...], bool]:
    """Return the types of a model's elements, and whether it is right for many states at once."""
    model, time = design.model, design.time
    probes = 1 + np.sqrt(np.arange(2.0 * model.ndim_state)).reshape(2, -1)
    with np.errstate(all="ignore"):
        singles = [np.ravel(model.function(State(probe, time))) for probe in probes]
        batched = _agrees(lambda: _function_of(model)(probes, time), np.array(singles, float))
    return tuple(map(type, singles[0])), batched


def _gaussian_noise(model: Any) -> np.ndarray | None:
    if compat.defined_in(model, "logpdf").__name__ == "RangeRangeRateBinning":
        # Its own density takes a millisecond for each state. Rounding adds a uniform error.
        bins = np.array([0, 0, model.range_res, model.range_rate_res], float)
        return np.asarray(model.covar(), float) + np.diag(bins**2 / 12)
    return np.asarray(model.covar(), float) if compat.has_gaussian_logpdf(model) else None


def _function_of(model: Any) -> Callable[[np.ndarray, Time], np.ndarray]:
    owner = compat.defined_in(model, "function").__name__
    if owner == "CombinedReversibleGaussianMeasurementModel":
        parts = [_function_of(part) for part in model.model_list]
        return lambda states, time: np.hstack([part(states, time) for part in parts])
    function = compat.untyped_function(model)

    def measured(states: np.ndarray, time: Time) -> np.ndarray:
        return np.asarray(function(_as_state(states, time)), float).T.reshape(len(states), -1)

    return measured


def _agrees(batched: Callable[[], np.ndarray], singles: np.ndarray) -> bool:
    try:
        answers = batched()
    except (TypeError, ValueError):
        return False
    return answers.shape == singles.shape and np.allclose(answers, singles, equal_nan=True)
