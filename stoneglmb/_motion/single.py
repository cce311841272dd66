"""One Stone Soup transition model over one interval, as matrices or as a function of arrays."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.base import GaussianModel, LinearModel
from stonesoup.models.transition.base import CombinedGaussianTransitionModel
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State


class LinearMotion(NamedTuple):
    """``x' = matrix @ x + w``, where w has the covariance `noise`."""

    matrix: np.ndarray
    noise: np.ndarray

    @classmethod
    def still(cls, size: int) -> LinearMotion:
        """Return the motion that changes nothing."""
        return cls(np.eye(size), np.zeros((size, size)))

    def within(self, size: int, elements: Sequence[int]) -> LinearMotion:
        """Return this as the motion of some `elements` of a longer state. The others are held."""
        whole, block = LinearMotion.still(size), np.ix_(elements, elements)
        whole.matrix[block], whole.noise[block] = self
        return whole


# A function moves states (n, d), with noise or without, and draws from the generator.
MotionFunction = Callable[[np.ndarray, bool, np.random.Generator], np.ndarray]
Motion = LinearMotion | MotionFunction


def is_linear(model: Any) -> bool:
    """Say whether a model's `matrix` and `covar` are all that there is to its `function`."""

    def inherits(method: str, parent: type) -> bool:
        return getattr(getattr(model, method), "__func__", None) is getattr(parent, method)

    if not (isinstance(model, GaussianModel) and inherits("rvs", GaussianModel)):
        return False
    if type(model) is CombinedGaussianTransitionModel:
        return all(map(is_linear, model.model_list))
    return inherits("function", LinearModel)


def motion_of(
    model: Any, interval: datetime.timedelta, start: datetime.datetime | None, **options: Any
) -> Motion:
    """Return a model's motion over the `interval` from `start`. It is given the `options`."""
    options["time_interval"] = interval
    if is_linear(model):
        return _linear_motion(model, options)

    def move(states: np.ndarray, noise: bool, rng: np.random.Generator) -> np.ndarray:
        if len(states) == 1:  # Stone Soup would make it a StateVector, which indexes differently
            return move(states.repeat(2, axis=0), noise, rng)[:1]
        state = State(StateVectors(states.T.copy()), timestamp=start)
        moved = np.asarray(model.function(state, noise=noise, random_state=rng, **options), float)
        if moved.shape != states.T.shape:
            raise ValueError(
                f"{type(model).__name__}.function must move many states at once: it was given "
                f"an array of shape {states.T.shape}, and returned one of shape {moved.shape}"
            )
        return moved.T

    return move


def _linear_motion(model: Any, options: dict[str, Any]) -> LinearMotion:
    if type(model) not in (CombinedLinearGaussianTransitionModel, CombinedGaussianTransitionModel):
        return LinearMotion(
            np.asarray(model.matrix(**options), float), np.asarray(model.covar(**options), float)
        )
    # The model's own way to join its blocks takes a tenth of the time of a whole scan.
    joined, start = LinearMotion(*np.zeros((2, model.ndim, model.ndim))), 0
    for part in model.model_list:
        matrix, noise = _linear_motion(part, options)
        block = (slice(start, start + len(matrix)),) * 2
        joined.matrix[block], joined.noise[block] = matrix, noise
        start += len(matrix)
    return joined
