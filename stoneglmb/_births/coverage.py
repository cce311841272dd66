"""Where the sensors have looked, and when. That gives the default surveillance region."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._base.constants import (
    FORMER_VIEWS,
    MOST_PASSING_VIEWS,
    VIEW_REVISITS,
    VIEW_SECONDS,
    VIEW_STEPS,
)
from .._base.geometry import FieldOfView

STEP, TIME, REVISIT = range(3)


class Visit(NamedTuple):
    """A scan's place in the coverage."""

    view: FieldOfView
    before: Coverage
    after: Coverage
    row: int | None  # of the same view in `before`
    kept: np.ndarray  # the rows of `before` that are still in `after`, whose last row is new


@dataclass(frozen=True, eq=False)
class Coverage:
    """The distinct fields of view of past scans, from the oldest to the latest."""

    views: tuple[FieldOfView, ...] = ()
    # For each: the time step and the time (s) of its latest scan, and the most steps that have
    # passed between two of its scans, which is 0 for a view that never came back.
    table: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    hashes: tuple[int, ...] = ()  # of the views, which are slow to compare

    @classmethod
    def of(cls, views: tuple[FieldOfView, ...], table: np.ndarray) -> Coverage:
        """Return the coverage with some stored `views` and `table`."""
        return cls(views, np.array(table, float).reshape(len(views), 3), tuple(map(hash, views)))

    @property
    def region(self) -> list[FieldOfView]:
        """The views that are not forgotten. A target outside them all has left."""
        return [self.views[row] for row in np.flatnonzero(self._current()).tolist()]

    def visit(self, view: FieldOfView, step: int, time: float) -> Visit:
        """Note a scan. Memory stays bounded by the number of views that come back."""
        key, row, revisit = hash(view), None, 0.0
        if key in self.hashes and self.views[self.hashes.index(key)] == view:
            row = self.hashes.index(key)
            revisit = max(self.table[row, REVISIT], step - self.table[row, STEP])
        keep = np.ones(len(self.views), bool)
        if len(keep) > FORMER_VIEWS:
            keep[:-FORMER_VIEWS] = self._current()[:-FORMER_VIEWS]
            passing = (self.table[:, REVISIT] == 0) & (self.table[:, STEP] < step - 1)
            keep[np.flatnonzero(passing)[:-MOST_PASSING_VIEWS]] = False
        if row is not None:
            keep[row] = False
        kept = np.flatnonzero(keep)
        rows = kept.tolist()
        after = Coverage(
            (*map(self.views.__getitem__, rows), view),
            np.concatenate([self.table[kept], [(step, time, revisit)]]),
            (*map(self.hashes.__getitem__, rows), key),
        )
        return Visit(view, self, after, row, kept)

    def _current(self) -> np.ndarray:
        """Say which views are recent. Ages run to the latest scan, so an outage forgets none."""
        ages = self.table[-1:] - self.table
        patience = np.maximum(VIEW_REVISITS * self.table[:, REVISIT], VIEW_STEPS)
        return (ages[:, STEP] < patience) | (ages[:, TIME] < VIEW_SECONDS)
