"""Targets that switch between several transition models."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp
from stonesoup.base import Property
from stonesoup.models.base import TimeInvariantModel, TimeVariantModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.array import CovarianceMatrix, StateVector, StateVectors
from stonesoup.types.state import State

from .._base.constants import LEG_SWITCHING, MOST_LEGS, MOST_MODES
from .._base.declaring import number, public
from . import chain
from .single import LinearMotion, Motion, motion_of


class Leg(NamedTuple):
    """A stretch of time in which each target first draws its mode, and then moves by it."""

    motions: Sequence[Motion]  # one for each mode
    # Row i holds the probabilities of the modes after mode i, and a last row those of a target
    # that has not yet moved. None if there is one model.
    switching: np.ndarray | None = None


def legs_of(
    model: Any, interval: datetime.timedelta, start: datetime.datetime | None, **options: Any
) -> list[Leg]:
    """Return the motion of any transition model over the `interval` from `start`."""
    if not interval:
        return []
    if not isinstance(model, MotionModes):
        return [Leg([motion_of(model, interval, start, **options)])]
    count = model._leg_count(interval)
    each, modes = interval / count, range(len(model.models))
    switching = model._switching_from_any(each)
    return [
        Leg(
            [model._motion(m, each, start and start + leg * each, options) for m in modes],
            switching,
        )
        for leg in range(count)
    ]


@public(positional=1)
class MotionModes(TransitionModel, TimeVariantModel):
    r"""A transition model whose targets switch between modes of motion, as a Markov chain.

    .. math::
        f(x, m \mid x', m') = [\Pi^{t}]_{m' m} \, f_m(x \mid x')

    over *t* seconds, where :math:`\Pi` is `switching` and :math:`f_m` is one of the `models`. This
    is the jump Markov model of an IMM filter. A long interval is cut into legs of at least a
    second, so that a target can switch more than once in it.

    The mode is no element of the state. The filter estimates it for each label, and reports it as
    ``TargetState.mode_probabilities``. In a simulation, the vector that `function` returns
    remembers its mode for the next call.

    Examples
    --------
    >>> from stonesoup.models.transition.linear import KnownTurnRate
    >>> left, right = (KnownTurnRate([0.1, 0.1], rate) for rate in (0.3, -0.3))
    >>> MotionModes([left, right], switching=0.1).switching_over(2).round(2).tolist()
    [[0.82, 0.18], [0.18, 0.82]]
    """

    models: Sequence[TransitionModel] = Property(
        doc="One Stone Soup transition model for each mode. Linear ones run in compiled code."
    )
    switching: float | Sequence[Sequence[float]] = Property(
        default=0.05,
        doc="A matrix whose row i holds the probability of each mode one second after mode i. Or "
        "one number: the probability of a change in a second, to any other mode alike.",
    )
    probabilities: Sequence[float] | None = Property(
        default=None,
        doc="A new target's probability of each mode. By default, the share of time that targets "
        "spend in each.",
    )
    model_mappings: Sequence[Sequence[int]] | None = Property(
        default=None,
        doc="For models of different sizes: the state elements that each one moves. It holds the "
        "others as they are.",
    )
    seed: int | None = Property(default=None, doc="Seeds simulations that give no `random_state`.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        models = self.models
        if not (isinstance(models, Sequence) and all(hasattr(each, "function") for each in models)):
            raise TypeError("models must be a list of Stone Soup transition models")
        if not 0 < len(models) <= MOST_MODES or any(isinstance(m, MotionModes) for m in models):
            raise ValueError(f"give 1 to {MOST_MODES} models, none of them with modes of its own")
        self._mappings()
        self._switching_from_any(datetime.timedelta(0))
        self.random_state = None if self.seed is None else np.random.RandomState(self.seed)

    @property
    def ndim_state(self) -> int:
        """The number of elements in a state."""
        return 1 + max(map(max, self._mappings()))

    @property
    def initial(self) -> np.ndarray:
        """A new target's probability of each mode, of shape (modes,)."""
        if self.probabilities is None:
            return chain.stationary(self._matrix())
        return _distributions(self.probabilities, (len(self.models),), "probabilities")

    def switching_over(self, seconds: float) -> np.ndarray:
        """Return the matrix (modes, modes) of switching probabilities over any interval."""
        matrix = tuple(map(tuple, self._matrix().tolist()))
        return chain.switching_over(matrix, number(seconds, "the interval", 0)).copy()

    def function(self, state: State, noise: Any = False, **kwargs: Any) -> Any:
        """Move one state or many. With `noise` each draws its mode; else modes are averaged."""
        vectors, rng = np.asarray(state.state_vector, float).T, self._rng(kwargs)
        interval, start = kwargs.pop("time_interval"), state.timestamp
        modes = getattr(state.state_vector, "_modes", None)
        if modes is None or len(modes) != len(vectors):
            modes = np.full(len(vectors), len(self.models))
        drawn, chances = noise is True, np.eye(len(self.models) + 1)[modes]
        count = self._leg_count(interval)
        for leg in range(count):
            each = interval / count
            chances = chances @ self._switching_from_any(each)[: chances.shape[1]]
            if drawn:
                below = chances.cumsum(axis=1)[:, :-1] <= rng.random((len(vectors), 1))
                modes = below.sum(axis=1)
                chances = np.eye(len(self.models))[modes]
            options = {**kwargs, "noise": drawn, "time_interval": each}
            vectors = self._mixed(vectors, chances, start and start + leg * each, options)
        if noise is not None and not isinstance(noise, bool):
            vectors = vectors + np.asarray(noise, float).T
        moved = (StateVector if len(vectors) == 1 else StateVectors)(vectors.T)
        if drawn:
            moved._modes = modes
        return moved

    def covar(self, **kwargs: Any) -> CovarianceMatrix:
        """Return the modes' mean process noise, for a Kalman filter that takes them as one."""
        total = np.zeros((self.ndim, self.ndim))
        for share, model, elements in zip(self.initial, self.models, self._mappings(), strict=True):
            total[np.ix_(elements, elements)] += share * np.asarray(model.covar(**kwargs), float)
        return CovarianceMatrix(total)

    def rvs(self, num_samples: int = 1, **kwargs: Any) -> Any:
        """Draw process noise, each sample from a mode that is drawn for it."""
        modes = self._rng(kwargs).choice(len(self.models), num_samples, p=self.initial)
        noise = np.zeros((self.ndim, num_samples))
        for mode in np.unique(modes):
            own = np.flatnonzero(modes == mode)
            drawn = self.models[mode].rvs(num_samples=len(own), **kwargs)
            noise[np.ix_(np.array(self._mappings()[mode]), own)] = drawn
        return (StateVector if num_samples == 1 else StateVectors)(noise)

    def pdf(self, state1: State, state2: State, **kwargs: Any) -> Any:
        """Return the density of `state1` after `state2`, with one unknown mode between them."""
        shares = self._switching_from_any(kwargs["time_interval"])[-1]
        return sum(
            share * model.pdf(_part(state1, elements), _part(state2, elements), **kwargs)
            for share, model, elements in zip(shares, self.models, self._mappings(), strict=True)
        )

    def logpdf(self, state1: State, state2: State, **kwargs: Any) -> Any:
        """Return the logarithm of `pdf`: a number for one state, and an array for many."""
        shares = self._switching_from_any(kwargs["time_interval"])[-1]
        logs = [
            np.log(share) + model.logpdf(_part(state1, elements), _part(state2, elements), **kwargs)
            for share, model, elements in zip(shares, self.models, self._mappings(), strict=True)
            if share > 0
        ]
        return logsumexp(np.array(logs, float), axis=0)

    def _rng(self, options: dict[str, Any]) -> Any:
        """Choose the random numbers as Stone Soup's models do, and pass them on in `options`."""
        if options.get("random_state") is None:
            options["random_state"] = self.random_state
        if isinstance(options["random_state"], int):
            options["random_state"] = np.random.RandomState(options["random_state"])
        return options["random_state"] or np.random

    def _mixed(
        self, vectors: np.ndarray, chances: np.ndarray, start: Any, options: dict[str, Any]
    ) -> np.ndarray:
        """Return `vectors` (n, d) as each mode moves them, weighted by `chances` (n, modes)."""
        total = np.zeros(vectors.shape)
        for model, elements, shares in zip(self.models, self._mappings(), chances.T, strict=True):
            if len(moved := vectors[shares > 0]):
                state = State(StateVectors(moved[:, elements].T), timestamp=start)
                moved[:, elements] = np.asarray(model.function(state, **options), float).T
                total[shares > 0] += shares[shares > 0, None] * moved
        return total

    def _motion(
        self, mode: int, interval: datetime.timedelta, start: Any, options: dict[str, Any]
    ) -> Motion:
        """Return one mode's motion of the whole state."""
        own = motion_of(self.models[mode], interval, start, **options)
        if self.model_mappings is None:
            return own
        elements = self._mappings()[mode]
        if isinstance(own, LinearMotion):
            return own.within(self.ndim, elements)

        def move(states: np.ndarray, noise: bool, rng: np.random.Generator) -> np.ndarray:
            moved = states.copy()
            moved[:, elements] = own(states[:, elements], noise, rng)
            return moved

        return move

    def _leg_count(self, interval: datetime.timedelta) -> int:
        if any(isinstance(model, TimeInvariantModel) for model in self.models):
            return 1  # such a model would take a whole step in each leg
        leaving = 1 - self._matrix().diagonal().min()
        count = interval.total_seconds() * min(leaving / LEG_SWITCHING, 1)
        return min(max(int(count), 1), MOST_LEGS)

    def _switching_from_any(self, interval: datetime.timedelta) -> np.ndarray:
        switching = self.switching_over(abs(interval.total_seconds()))
        return np.vstack([switching, self.initial @ switching])

    def _matrix(self) -> np.ndarray:
        count = len(self.models)
        if np.ndim(self.switching):
            return _distributions(self.switching, (count, count), "switching")
        leaving = number(self.switching, "switching", 0, 1) * (count > 1)
        return np.where(np.eye(count), 1 - leaving, leaving / max(count - 1, 1))

    def _mappings(self) -> list[list[int]]:
        sizes = [model.ndim for model in self.models]
        if self.model_mappings is None:
            if len(set(sizes)) > 1:
                raise ValueError(
                    f"the models have {sizes} state elements; give model_mappings, which lists "
                    "the elements that each one moves"
                )
            return [list(range(size)) for size in sizes]
        mappings = [[int(element) for element in each] for each in self.model_mappings]
        counts = [(len(each), len(set(each))) for each in mappings]
        if counts != list(zip(sizes, sizes, strict=True)) or min(map(min, mappings)) < 0:
            raise ValueError(f"model_mappings must list {sizes} different state elements, from 0")
        return mappings


def _distributions(given: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    values = np.array(given, float)
    if values.shape != shape:
        raise ValueError(f"{name} must have shape {shape} for these models, not {values.shape}")
    totals = values.sum(axis=-1, keepdims=True)
    if not ((values >= 0).all() and (np.abs(totals - 1) < 1e-3).all()):
        rows = "each row of " * (len(shape) > 1)
        raise ValueError(f"{rows}{name} must hold probabilities that sum to one")
    return values / totals


def _part(state: State, elements: list[int]) -> State:
    return State(state.state_vector[elements, :], timestamp=state.timestamp)
