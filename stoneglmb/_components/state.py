"""The multi-target state that the predictor and the updater pass between them."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from stonesoup.base import Property
from stonesoup.types.array import StateVectors
from stonesoup.types.base import Type
from stonesoup.types.prediction import Prediction
from stonesoup.types.state import State
from stonesoup.types.update import Update

from .._base.compat import stored
from .._base.declaring import public, whole_number
from .._base.markup import MOST_ROWS, html_table
from .._filter import storage
from .._filter.belief import MOST_PARTICLES, Belief, Summary
from .._filter.glmb import GroupedGLMB
from .types import TargetState, target_states

if TYPE_CHECKING:
    from ..densities import GLMB, LMB, DeltaGLMB

Seed = int | np.random.Generator


def plain_seed(seed: Seed) -> int:
    """Return a seed as a number, which can be saved."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number from 0, or a NumPy Generator, not {seed!r}")
    return int(seed)


@public(positional=1)
class GLMBState(Type):
    """The density of the whole set of labelled targets. A new one says that there is none.

    It carries the filter's random numbers, so the same steps from the same state give the same
    result. No step changes the state that it is given.
    """

    timestamp: datetime.datetime | None = Property(
        default=None, doc="Its time. With None, the first prediction may be to any time."
    )
    seed: Seed = Property(default=0, doc="Seeds every step that follows from a new state.")
    belief: Any = Property(
        default=None, doc="The filter's own storage. Pass it on, but do not rely on what it holds."
    )

    from_state = staticmethod(State.from_state)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.seed = plain_seed(self.seed)
        if self.belief is None:
            self.belief = Belief.from_seed(self.seed)

    @classmethod
    def from_density(
        cls,
        density: GLMB | DeltaGLMB | LMB,
        timestamp: datetime.datetime | None = None,
        *,
        particles: int = 1000,
        seed: Seed = 0,
    ) -> GLMBState:
        """Make a state from one of `stoneglmb.densities`.

        Labels that are all (scan, index) pairs are kept. Any others become (0, 0), (0, 1), … in
        their order. A Gaussian label stays one, and has `particles` draws when it needs them.
        """
        from .._filter.exchange import add_density

        seed, labels = plain_seed(seed), list(density.labels)
        if not all(
            isinstance(label, tuple)
            and len(label) == 2
            and all(isinstance(each, Integral) for each in label)
            for label in labels
        ):
            names = {label: (0, index) for index, label in enumerate(labels)}
        else:
            names = {label: label for label in labels}
        scan, index = max(names.values(), default=(-1, -1))
        present = [label for label, existence in density.existence().items() if existence > 0]
        belief = replace(
            Belief.from_seed(seed),
            scan=int(scan),
            born=int(index) + 1,
            density=GroupedGLMB(len(density.marginal(present[0]).mean) if present else 0),
            particles=whole_number(particles, "particles", 1, MOST_PARTICLES),
        )
        add_density(belief, density, names, belief.key)
        return GLMBState(timestamp, seed=seed, belief=belief)

    def groups(self) -> list[DeltaGLMB]:
        """Return the independent factors of the density, each a δ-GLMB of particles."""
        from .._filter.exchange import to_groups
        from .samples import DeltaGLMB

        return [DeltaGLMB(group.hypotheses) for group in to_groups(self.belief)]

    def to_density(self) -> DeltaGLMB:
        """Return the product of the `groups`, if it has at most 100,000 hypotheses."""
        from .._filter.exchange import to_delta_glmb
        from .samples import DeltaGLMB

        return DeltaGLMB(to_delta_glmb(self.belief).hypotheses)

    def existence(self) -> dict[tuple[int, int], float]:
        """Return each label's probability of existence."""
        labels, existences, _, _ = self.belief.summary
        return dict(zip(map(tuple, labels.tolist()), existences.tolist(), strict=True))

    def cardinality(self) -> np.ndarray:
        """Return the probabilities that 0, 1, 2, … labelled targets exist."""
        distribution = np.ones(1)
        for group in self.groups():
            distribution = np.convolve(distribution, group.cardinality())
        return distribution

    def targets(self, *, above: float = 0.5) -> list[TargetState]:
        """Return the labels whose existence is `above` a probability, oldest first."""
        states = self._states_of(self.belief.summary.existences > above)
        return sorted(states, key=lambda state: state.label or ())

    def _states_of(self, chosen: np.ndarray) -> list[TargetState]:
        """Return the states of some rows of the belief's summary."""
        summary: Summary = self.belief.summary
        hidden = {name: values[chosen] for name, values in self.belief.hidden_estimates.items()}
        return target_states(*summary.rows(chosen), self.ndim, self.timestamp, hidden)

    @property
    def log_evidence(self) -> float:
        """The log probability density of all the scans so far under the model, in nats.

        Of two trackers that saw the same scans, the one with more evidence has the better model.
        For a `Likelihood` of your own it is relative to that of scans with no target, as
        `log_ratio` is, so compare only likelihoods that agree on those.
        """
        return self.belief.log_evidence

    @property
    def scan_log_evidence(self) -> float:
        """The latest scan's term of `log_evidence`: its log density given the scans before it."""
        return self.belief.scan_log_evidence

    @property
    def ndim(self) -> int:
        """The number of elements in one target's state; 0 until that is known."""
        return self.belief.dimension

    @property
    def state_vector(self) -> StateVectors:
        """The means of the `targets`, one in each column."""
        means = [target.state_vector for target in self.targets()]
        return np.hstack([np.empty((self.ndim, 0)), *map(np.asarray, means)]).view(StateVectors)

    def plot(
        self,
        kind: str | None = None,
        *,
        ax: Any = None,
        mapping: Sequence[int] | None = None,
        above: float = 0.05,
    ) -> Any:
        """Draw the labels, the distribution of the number of targets, and the best hypotheses.

        Parameters
        ----------
        kind : {"labels", "count", "hypotheses"}, optional
            One panel alone. "labels" has each label's particles, its 95 % ellipse (dashed if it
            is less likely than not) and its existence. "count" is the `cardinality`.
            "hypotheses" has the likeliest sets of labels, each summed over the hypotheses that
            hold it. By default all three are drawn, or only the labels if `ax` is one Axes.
        ax : matplotlib.axes.Axes or sequence of three, optional
            Where to draw. By default a new pyplot figure is made.
        mapping : sequence of int, optional
            The two state elements to draw, in the state's own units, or one for a histogram. By
            default they are (0, 2), which is x and y, or (0, 1) if there are fewer than four.
        above : float
            Labels whose existence is no more than this probability are left out, except from
            the count.

        Returns
        -------
        matplotlib.axes.Axes or numpy.ndarray
            The axes of the one panel, or an array of all three.

        See Also
        --------
        groups, to_density : The same density as numbers.
        Result.plot : Whole tracks over their frames.

        Examples
        --------
        >>> from stoneglmb.densities import LMB, Gaussian
        >>> state = GLMBState.from_density(LMB({"a": (0.9, Gaussian([0, 0], np.eye(2)))}))
        >>> labels, count, hypotheses = state.plot()
        """
        from .state_picture import plot_state

        return plot_state(self, kind, ax, mapping, above)

    def _headline(self, likely: int) -> str:
        sizes = self.belief.density.sizes()
        return (
            f"{type(self).__name__} at {self.timestamp}: {likely} likely of "
            f"{len(self.belief.density)} labels, in {len(sizes)} groups with "
            f"{sum(size[1] for size in sizes)} hypotheses"
        )

    def _repr_html_(self) -> str:
        targets = sorted(self.targets(above=0.05), key=lambda target: -target.existence)
        return html_table(
            self._headline(sum(target.existence > 0.5 for target in targets)),
            ["label", "existence", *(f"element {each}" for each in range(self.ndim))],
            [[t.label, f"{t.existence:.3f}", *t._estimates()] for t in targets[:MOST_ROWS]],
            total=len(targets),
        )

    def __repr__(self) -> str:
        targets = self.targets()
        lines = [self._headline(len(targets))]
        lines += [
            f"  {target.label}  existence {target.existence:.3f}  mean "
            + np.array2string(np.ravel(target.state_vector), precision=2, suppress_small=True)
            for target in targets[:20]
        ]
        return "\n".join(lines + ["  …"] * (len(targets) > 20))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, stored("belief"): storage.to_arrays(self.belief)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.belief = storage.from_arrays(self.belief)


State.register(GLMBState)


@public(positional=0)
class GLMBPrediction(Prediction, GLMBState):
    """A `GLMBState` before its scan."""


@public(positional=1)
class GLMBUpdate(Update, GLMBState):
    """A `GLMBState` after its scan."""
