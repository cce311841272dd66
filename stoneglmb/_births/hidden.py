"""What the filter estimates for each label beyond the user's state, and a new label's prior of it.

A particle is laid out as ``[user's elements..., (mode), (extent), (snr)]``. Each hidden element is
there only once a model has asked for it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property


@dataclass(frozen=True)
class BoundedWalk:
    """A quantity that starts uniform from `low` to `high`, and walks by `drift` per √s between."""

    low: float
    high: float
    drift: float

    def variance(self, seconds: float) -> float:
        """Return the variance of its step. More than its whole range would add nothing."""
        return min(self.drift * math.sqrt(seconds), self.high - self.low) ** 2

    def covering(self, other: BoundedWalk) -> BoundedWalk:
        """Return the narrowest walk that allows all that either does."""
        return BoundedWalk(
            min(self.low, other.low), max(self.high, other.high), max(self.drift, other.drift)
        )


@dataclass(frozen=True)
class Hidden:
    """The hidden elements of every label."""

    modes: tuple[float, ...] = ()  # a new target's probability of each mode of motion
    extent: BoundedWalk | None = None  # in the sensor's own unit
    snr: BoundedWalk | None = None  # in dB

    @cached_property
    def priors(self) -> dict[str, tuple[float, float]]:
        """The elements in their order, each with the bounds between which it starts uniform.

        No sensor sees the mode, so it is drawn only when the label first moves. Until then the
        element holds the number of modes.
        """
        bounds = {"mode": (float(len(self.modes)),) * 2} if self.modes else {}
        return bounds | {name: (walk.low, walk.high) for name, walk in self.walks.items()}

    @cached_property
    def walks(self) -> dict[str, BoundedWalk]:
        """The elements that drift."""
        every = {"extent": self.extent, "snr": self.snr}
        return {name: walk for name, walk in every.items() if walk is not None}

    def elements(self, dimension: int) -> dict[str, int]:
        """Return each one's place in a particle, after `dimension` elements of the user's."""
        return {name: dimension + place for place, name in enumerate(self.priors)}

    def covering(self, other: Hidden) -> Hidden:
        """Return the elements that either has. If both have modes, `other`'s count."""
        if other == self or not other.priors:
            return self
        walks = {
            name: walk.covering(self.walks.get(name, walk)) for name, walk in other.walks.items()
        }
        return replace(self, modes=other.modes or self.modes, **walks)
