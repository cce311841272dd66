"""The smoother's state: the user's elements, and then the hidden ones that drift."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._births.hidden import BoundedWalk, Hidden
from .._sensors.observation import Observation

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Space:
    """The layout ``[user's elements..., (extent), (snr)]``. The mode of motion is no element."""

    size: int  # of the user's state
    angles: tuple[int, ...] = ()
    modes: tuple[float, ...] = (1.0,)  # a new target's probability of each
    hidden: Hidden = field(default_factory=Hidden)
    seen: frozenset[int] = frozenset()  # the user's elements that any sensor so far has read

    @property
    def walks(self) -> dict[str, BoundedWalk]:
        """The hidden elements, in their order."""
        return self.hidden.walks

    @property
    def dimension(self) -> int:
        """The number of all elements."""
        return self.size + len(self.walks)

    @property
    def elements(self) -> dict[str, int]:
        """The place of each hidden element."""
        return self.hidden.elements(self.size)

    @property
    def observed(self) -> list[int]:
        """The elements on which a site depends."""
        return [*sorted(self.seen or range(self.size)), *range(self.size, self.dimension)]

    @cached_property
    def limits(self) -> np.ndarray:
        """Each element's bounds (d, 2)."""
        return np.array([*[(-np.inf, np.inf)] * self.size, *self.hidden.priors.values()])

    def covering(self, observations: Iterable[Observation], angles: Iterable[int]) -> Space:
        """Return the space that also holds what these sensors read, and knows of these angles."""
        hidden, seen = self.hidden, self.seen
        for observation in observations:
            read = observation.observed
            seen = seen.union(each for each in range(self.size) if read is None or each in read)
            hidden = hidden.covering(Hidden(extent=observation.extent, snr=observation.snr))
        return replace(
            self, hidden=hidden, seen=seen, angles=tuple(sorted({*self.angles, *angles}))
        )

    def adopted(self, rows: Columns, elements: Mapping[str, int]) -> Columns:
        """Lay out rows whose hidden `elements` lie elsewhere. Any that they lack get the prior."""
        width = rows["mean"].shape[1]
        if elements == self.elements and width == self.dimension:
            return rows
        # A lacking element is taken from a zero that is appended.
        places = np.array([*range(self.size), *(elements.get(name, width) for name in self.walks)])
        lacking, result = np.flatnonzero(places == width), dict(rows)
        low, high = self.limits[lacking].T

        def moved(values: np.ndarray) -> np.ndarray:
            padded = np.zeros((len(values), *[width + 1] * (values.ndim - 1)))
            padded[(slice(None), *[slice(width)] * (values.ndim - 1))] = values
            return padded[:, places] if values.ndim == 2 else padded[:, places[:, None], places]

        for name in rows.keys() & {"mean", "filtered_mean", "centre"}:
            result[name] = moved(rows[name])
            result[name][:, lacking] = (low + high) / 2
        for name in rows.keys() & {"covariance", "filtered_covariance"}:
            result[name] = moved(rows[name])
            result[name][:, lacking, lacking] = (high - low) ** 2 / 12
        if "excess" in rows:
            result["excess"] = moved(rows["excess"])
        for name in rows.keys() & {"spread", "fitted"}:
            result[name] = moved(rows[name])
            result[name][:, lacking] = (high - low) ** 2
        if "site" in rows:
            curvature, slope, scale = np.split(rows["site"], [width**2, width**2 + width], axis=1)
            curvature = moved(curvature.reshape(-1, width, width)).reshape(-1, self.dimension**2)
            result["site"] = np.column_stack([curvature, moved(slope), scale])
        return result
