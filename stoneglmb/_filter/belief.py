"""Everything that the filter knows between two steps."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.geometry import FieldOfView
from .._births.intensity import Births, SnrPrior, Undetected
from .._kernels.runtime import next_key
from .births import add_births
from .glmb import GroupedGLMB

MOST_PARTICLES = 1_000_000
# The most particles that one step may add, over all its new labels.
MOST_NEW_PARTICLES = 500_000_000


class Summary(NamedTuple):
    """Each label's probability and moments. An estimated SNR is the last state element."""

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
    snr: SnrPrior | None = None
    undetected: tuple[Undetected, ...] = ()
    views: tuple[FieldOfView, ...] = ()  # of the latest scans, oldest first
    scan_log_evidence: float = 0.0  # of the latest scan, given those before it
    log_evidence: float = 0.0  # of all scans

    @classmethod
    def from_seed(cls, seed: int) -> Belief:
        """Return the belief that there is no target."""
        return cls(int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]))

    @property
    def dimension(self) -> int:
        """The number of elements in the user's state."""
        return self.density.dimension - (self.snr is not None)

    @cached_property
    def summary(self) -> Summary:
        """The labels' probabilities and moments."""
        return Summary(*self.density.summary())

    def working_copy(self, threads: int) -> Belief:
        """Return a belief with fresh random numbers, whose density a step may change."""
        return replace(self, key=next_key(self.key, 0), density=self.density.copy(threads))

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
            births.with_snr(self.snr),
            scan=self.scan,
            first_index=self.born,
            key=next_key(self.key, 1),
            threads=threads,
        )
        return replace(self, born=self.born + len(births.centres))
