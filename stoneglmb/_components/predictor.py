"""The Stone Soup predictor."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.predictor import Predictor
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track

from .._base.constants import UNDETECTED_SURVIVAL
from .._base.declaring import number, public, whole_number
from .._base.geometry import FieldOfView, Region
from .._births.hidden import Hidden
from .._births.intensity import Kinematics
from .._births.models import BirthAnywhere, SiteBirth
from .._births.undetected import UndetectedMap
from .._filter.belief import MOST_PARTICLES, Belief
from .._filter.glmb import GroupedGLMB
from .._filter.predict.step import advance
from .._kernels.runtime import next_key
from .._motion.modes import Leg, MotionModes, legs_of
from .._motion.single import LinearMotion
from .regions import check_region
from .state import GLMBPrediction, GLMBState
from .times import absolute


@public(positional=1)
class GLMBPredictor(Predictor):
    r"""Predicts a `GLMBState`: survival, motion and birth.

    A label set :math:`J` gets the weight

    .. math::
        w_+(J) = \sum_{I \supseteq J} w(I) \prod_{\ell \in J} \eta_\ell^{(I)}
                 \prod_{\ell \in I \setminus J} (1 - \eta_\ell^{(I)}),

    where :math:`\eta_\ell^{(I)}` is the label's mean survival probability, and each of its labels
    gets the mixture of its densities over the parents :math:`I`. Nothing is born and nothing dies
    in an interval of zero. The first prediction of a new state counts as one second for births.

    See Also
    --------
    GLMBUpdater : The other half of the recursion.
    GLMBTracker : Runs both, and reports tracks.

    References
    ----------
    Papi, Vo, Vo, Fantacci and Beard, "Generalized labeled multi-Bernoulli approximation of
    multi-object densities", arXiv:1412.5294.

    Examples
    --------
    >>> from stonesoup.models.transition.linear import ConstantVelocity
    >>> births = BirthAnywhere(rate=0.01, velocity_sigma=1)
    >>> predictor = GLMBPredictor(ConstantVelocity(0.01), birth=births)
    >>> prediction = predictor.predict(GLMBState(), datetime.datetime(2026, 1, 1))
    """

    control_model = None
    birth: Any = Property(
        default=(),
        doc="One or a list of `LMBBirth`, `PoissonBirth`, `IIDClusterBirth` and `BirthAnywhere`. "
        "One of `stoneglmb.densities` may be among them; it is added whole at every step.",
    )
    survival: float | Callable[[np.ndarray], np.ndarray] = Property(
        default=0.99,
        doc="The probability that a target lives through one second: a number, or a function from "
        "states (n, d) to probabilities (n,).",
    )
    region: Region | None = Property(
        default=None,
        doc="Targets die on leaving this: a (low, high) pair for each position axis, or a dict of "
        "them by state element. By default it is what the sensors have lately seen: a view is "
        "forgotten after 32 time steps, or later if it is known to come back more slowly.",
    )
    particles: int = Property(
        default=1000, doc="The most particles that a label has. An unlikely or easy one has fewer."
    )
    jitter: float = Property(
        default=0.3,
        doc="Parts the copies that resampling makes, by this share of their cloud's spread. The "
        "mean is kept, and the covariance but for its sampling error. 0 turns it off.",
    )
    calm: float = Property(
        default=1.0,
        doc="For targets that mostly hold their course: in four steps of five the process noise "
        "is scaled by this, and in the fifth by what keeps its covariance. 1 leaves it as it is.",
    )
    threads: int = Property(default=0, doc="The most threads to use; 0 follows OpenMP's setting.")
    discrete: Sequence[int] = Property(
        default=(),
        doc="The state elements that take separate values, and must never be blurred. Those that a "
        "transition function keeps to whole numbers are found without being named.",
    )
    angles: Sequence[int] = Property(
        default=(),
        doc="The state elements that are angles in radians, and are averaged on the circle. Those "
        "that a transition function wraps are found without being named.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not hasattr(self.transition_model, "function"):
            raise TypeError("transition_model must be a Stone Soup TransitionModel")
        if not callable(self.survival):
            number(self.survival, "survival", 0, 1)
        whole_number(self.particles, "particles", 1, MOST_PARTICLES)
        whole_number(self.threads, "threads", 0, 4096)
        number(self.jitter, "jitter", 0, 1)
        number(self.calm, "calm", 0, 1)
        self._elements("discrete")
        self._elements("angles")
        self._region()
        self._birth_models()

    def predict(
        self, prior: GLMBState, timestamp: datetime.datetime | None = None, **kwargs: Any
    ) -> GLMBPrediction:
        """Return the prediction of `prior` to `timestamp`; `kwargs` go to the transition model.

        One `Track`, or one Gaussian state, is predicted as by a Kalman filter, which Stone Soup's
        reward functions ask for.
        """
        if isinstance(prior, Track | GaussianState):
            from stonesoup.predictor.kalman import ExtendedKalmanPredictor

            alone = ExtendedKalmanPredictor(self.transition_model)
            state = prior.state if isinstance(prior, Track) else prior
            return alone.predict(state, timestamp=absolute(timestamp), **kwargs)
        if not isinstance(prior, GLMBState):
            raise TypeError(
                f"the prior must be a GLMBState, not {type(prior).__name__}; "
                "GLMBState() is one with no targets"
            )
        interval = datetime.timedelta(0)
        if timestamp is not None and prior.timestamp is not None:
            interval = absolute(timestamp) - prior.timestamp
        seconds = interval.total_seconds()
        if seconds < 0:
            raise ValueError(
                f"scans must come in time order, but {timestamp} is before {prior.timestamp}"
            )
        belief = self._sized(prior.belief)
        first = belief.scan < 0
        if belief.scan <= 0:  # once is enough, and a prior starts at scan 0
            for owner in (self, *self._birth_models()):
                check_region(getattr(owner, "region", None), self.transition_model, timestamp)
        if seconds > 0 or first:
            legs = legs_of(self.transition_model, interval, prior.timestamp, **kwargs)
            belief = advance(
                self._working_copy(belief).but(motion=self._kinematics(legs, seconds)),
                seconds,
                legs,
                self.survival,
                views=self._region() or belief.coverage.region,
                calm=self.calm,
                discrete=self._elements("discrete"),
                threads=self.threads,
            )
            belief = self._with_births(belief, seconds or 1.0, first)
        return GLMBPrediction(
            timestamp=timestamp or prior.timestamp,
            seed=prior.seed,
            belief=belief,
            transition_model=self.transition_model,
        )

    def _sized(self, belief: Belief) -> Belief:
        dimension, jitter = self.transition_model.ndim, float(self.jitter)
        particles = whole_number(self.particles, "particles", 1, MOST_PARTICLES)
        if belief.dimension == 0:
            return belief.but(density=GroupedGLMB(dimension), particles=particles, jitter=jitter)
        if belief.dimension != dimension:
            raise ValueError(
                f"the prior's states have {belief.dimension} elements, but the "
                f"transition model's have {dimension}"
            )
        if (belief.particles, belief.jitter) == (particles, jitter):
            return belief
        return belief.but(particles=particles, jitter=jitter)

    def _kinematics(self, legs: Sequence[Leg], seconds: float) -> Kinematics | None:
        """Return the linear modes of motion, for which a grid of faint targets can be laid."""
        if not legs:
            return None
        shares = self.transition_model.initial if legs[0].switching is not None else [1.0]
        modes = zip(shares, legs[0].motions, strict=True)
        linear = [(share, *move) for share, move in modes if isinstance(move, LinearMotion)]
        survival = 1.0 if callable(self.survival) else self.survival
        return Kinematics(seconds / len(legs), survival, linear)

    def _elements(self, name: str) -> list[int]:
        last = self.transition_model.ndim - 1
        elements = np.ravel(getattr(self, name))
        return [whole_number(each, f"an element of {name}", 0, last) for each in elements]

    def _working_copy(self, belief: Belief) -> Belief:
        """Return a copy that knows of the model's modes, discrete elements and angles."""
        model = self.transition_model
        modes = tuple(model.initial.tolist()) if isinstance(model, MotionModes) else ()
        if belief.hidden.modes and len(modes) not in (0, len(belief.hidden.modes)):
            raise ValueError(
                f"the prior's targets have {len(belief.hidden.modes)} modes of motion, but the "
                f"transition model has {len(modes)}"
            )
        for name in ("discrete", "angles"):
            if len(getattr(self, name)):
                elements = {*getattr(belief, name), *self._elements(name)}
                belief = belief.but(**{name: tuple(sorted(elements))})
        return belief.working_copy(self.threads).with_hidden(Hidden(modes))

    def _region(self) -> tuple[FieldOfView, ...]:
        if self.region is None:
            return ()
        return (FieldOfView.of_region(self.region, self.transition_model.ndim),)

    def _birth_models(self) -> list[Any]:
        models = list(self.birth) if isinstance(self.birth, list | tuple) else [self.birth]
        for model in models:
            if not isinstance(model, SiteBirth | BirthAnywhere) and not hasattr(model, "to_lmb"):
                raise TypeError(
                    "birth must be an LMBBirth, PoissonBirth, IIDClusterBirth or "
                    f"BirthAnywhere, or a list of them, not {type(model).__name__}"
                )
        return models

    def _birth_rate(self) -> float:
        """Return the mean number of births in one second. A density counts as one step's."""
        rate = 0.0
        for model in self._birth_models():
            if isinstance(model, BirthAnywhere):
                rate += model.rate
            elif isinstance(model, SiteBirth):
                rate += float(model._births(1.0, 1).existences.sum())
            else:
                rate += sum(model.existence().values())
        return rate

    def _with_births(self, belief: Belief, seconds: float, first: bool) -> Belief:
        carried, undetected = iter(belief.undetected), []
        for model in self._birth_models():
            if isinstance(model, BirthAnywhere):
                before = None if first else next(carried, None)
                undetected.append(self._undetected(model, before, belief, seconds, first))
            elif isinstance(model, SiteBirth):
                belief = belief.with_births(model._births(seconds, belief.particles), self.threads)
            else:
                from .._filter.exchange import add_density

                names = {
                    label: (belief.scan, belief.born + index)
                    for index, label in enumerate(model.labels)
                }
                add_density(belief, model, names, next_key(belief.key, 3 + belief.born))
                belief = belief.but(born=belief.born + len(names))
        return belief.but(undetected=tuple(undetected))

    def _undetected(
        self,
        model: BirthAnywhere,
        before: UndetectedMap | None,
        belief: Belief,
        seconds: float,
        first: bool,
    ) -> UndetectedMap:
        """Return the undetected targets after an interval, in which some of the new ones die."""
        survival = min(1 if callable(self.survival) else self.survival, UNDETECTED_SURVIVAL)
        lasting = (1 - survival**seconds) / (1 - survival) if seconds > 1 else seconds
        expected = model.initial if first else model.rate * lasting
        born = model._undetected(expected, belief.dimension, self.region)
        if before is None:
            return UndetectedMap.even(born, belief.coverage)
        return before.grown(born, seconds, survival**seconds, model.initial)
