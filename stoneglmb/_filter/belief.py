"""Everything that the filter knows between two steps."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._births.coverage import Coverage
from .._births.hidden import Hidden
from .._births.intensity import Births, Kinematics
from .._births.undetected import UndetectedMap
from .._kernels.runtime import next_key
from .._sensors.observation import Observation
from .births import add_births
from .gaussian import sample_gaussians
from .glmb import GroupedGLMB
from .hidden_elements import mode_shares, widened

MOST_PARTICLES = 1_000_000
# The most particles that one step may add, over all its new labels.
MOST_NEW_PARTICLES = 500_000_000


class Summary(NamedTuple):
    """Each label's probability and moments. The `Hidden` elements follow the user's."""

    labels: np.ndarray  # (n, 2): birth scan and index
    existences: np.ndarray  # (n,)
    means: np.ndarray  # (n, d)
    covariances: np.ndarray  # (n, d, d)

    def rows(self, chosen: np.ndarray) -> Summary:
        """Return the summary of some labels."""
        return Summary._make(each[chosen] for each in self)


@dataclass(frozen=True, eq=False)
class Belief:
    """The labelled density, and what is needed to carry it on. No step changes an old belief."""

    key: int  # the state of the random numbers
    density: GroupedGLMB = field(default_factory=GroupedGLMB)
    particles: int = 1000  # for each label
    jitter: float = 0.0
    scan: int = -1  # the number of the latest time step
    born: int = 0  # how many labels that step has used
    updates: int = 0  # and how many scans it has taken
    hidden: Hidden = field(default_factory=Hidden)
    discrete: tuple[int, ...] = ()  # the user's elements that must never be blurred
    angles: tuple[int, ...] = ()  # and those that wrap at 2π
    undetected: tuple[UndetectedMap, ...] = ()
    coverage: Coverage = field(default_factory=Coverage)
    # The scans of this time step so far, for the births of the next. They are never stored.
    scans: tuple[Observation, ...] = ()
    motion: Kinematics | None = None  # of the latest interval
    time: float = 0.0  # the seconds since the first time step
    scan_log_evidence: float = 0.0  # of the latest scan, given those before it
    log_evidence: float = 0.0  # of all scans

    @classmethod
    def from_seed(cls, seed: int) -> Belief:
        """Return the belief that there is no target."""
        return cls(int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]))

    @property
    def dimension(self) -> int:
        """The number of elements in the user's state."""
        return self.density.dimension - len(self.hidden.priors)

    @property
    def elements(self) -> dict[str, int]:
        """The place in a particle of each hidden element: "mode", "extent" or "snr"."""
        return self.hidden.elements(self.dimension)

    @cached_property
    def summary(self) -> Summary:
        """The labels' probabilities and moments."""
        return Summary(*self.density.summary())

    @cached_property
    def hidden_estimates(self) -> dict[str, np.ndarray]:
        """What the labels report of their hidden elements, in the order of the `summary`."""
        means, elements = self.summary.means, self.elements
        names = {"extent": "extent", "snr": "snr_db"}
        found = {names[name]: means[:, elements[name]] for name in self.hidden.walks}
        if modes := self.hidden.modes:
            shares = mode_shares(self.density, elements["mode"], len(modes) + 1)
            found["mode_probabilities"] = shares[:, :-1] + shares[:, -1:] * modes
        return found

    def undetected_at(self, states: np.ndarray) -> np.ndarray:
        """Return how many undetected targets a view would hold, were it all as at each state."""
        levels = (each.at(states, self.coverage) for each in self.undetected)
        return sum(levels, np.zeros(len(states)))

    def but(self, **changes: Any) -> Belief:
        """Return a belief with some fields changed. `replace` would be 4 % of a small scan."""
        changed, own = object.__new__(Belief), vars(self)
        vars(changed).update({name: own[name] for name in self.__dataclass_fields__}, **changes)
        return changed

    def noting(self, **changes: Any) -> Belief:
        """Return a belief with the same labels, and so with their summary, but other fields."""
        changed = object.__new__(Belief)
        vars(changed).update(vars(self), **changes)
        return changed

    def working_copy(self, threads: int) -> Belief:
        """Return a belief with fresh random numbers, whose density a step may change."""
        return self.but(key=next_key(self.key, 0), density=self.density.copy(threads)).marked()

    def marked(self) -> Belief:
        """Tell a working copy's density which elements are discrete, and which are angles."""
        discrete = (*self.discrete, self.dimension) if self.hidden.modes else self.discrete
        self.density.discrete = sum(1 << element for element in discrete)
        self.density.angles = sum(1 << element for element in self.angles)
        return self

    def with_hidden(self, wanted: Hidden) -> Belief:
        """Give a working copy the hidden elements that it lacks. So far they have their priors."""
        hidden, density = self.hidden.covering(wanted), self.density
        if hidden == self.hidden:
            return self
        sample_gaussians(density, self.particles, next_key(self.key, 7))
        for name, element in hidden.elements(self.dimension).items():
            if name not in self.hidden.priors:
                key = next_key(next_key(self.key, 3), element)
                density = widened(density, element, *hidden.priors[name], key)
        return self.but(density=density, hidden=hidden).marked()

    def with_births(self, births: Births, threads: int = 0) -> Belief:
        """Add labels to a working copy."""
        if births.centres.shape[1] != self.dimension:
            raise ValueError(
                f"a birth has {births.centres.shape[1]} state elements, but the "
                f"transition model has {self.dimension}"
            )
        if len(births.centres) * births.particles > MOST_NEW_PARTICLES:
            raise ValueError(
                f"{len(births.centres):,} births of {births.particles:,} particles are "
                "too many for one scan; lower the birth rate or the particles"
            )
        add_births(
            self.density,
            births.with_hidden(self.hidden),
            scan=self.scan,
            first_index=self.born,
            key=next_key(self.key, 1),
            threads=threads,
        )
        return self.but(born=self.born + len(births.centres))
