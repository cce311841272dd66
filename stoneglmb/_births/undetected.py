"""The intensity of undetected targets, from place to place.

Targets that have no label are a Poisson process. Its intensity u follows

    u(x) ← p_S u(x) + b        in the prediction, where b is the intensity of births,
    u(x) ← missed(x) u(x)      in the update, outside the places that have just got labels,

as in a Poisson multi-Bernoulli filter (Williams, 2015), but the targets' motion is left out. A
*level* is u as a count: how many targets there would be if u were the same everywhere.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._base.constants import LATTICE_NODES, MISSED_SHARE
from .._base.geometry import FieldOfView
from .coverage import STEP, Coverage, Visit
from .gathered import Gathered
from .intensity import Births, Undetected

Propose = Callable[[Undetected], Births]


@dataclass(frozen=True, eq=False)
class UndetectedMap:
    """One `BirthAnywhere`'s undetected targets."""

    elsewhere: Undetected  # its `expected` is the level where no sensor has looked
    # The level that the latest scan of each view of the coverage left there, or else NaN.
    levels: np.ndarray
    # For sensors that give `missed` as a function: the level at nodes across the region.
    lattice: np.ndarray | None = None
    gathered: tuple[Gathered, ...] = ()  # the faint ones, with their velocities

    @classmethod
    def even(cls, process: Undetected, coverage: Coverage) -> UndetectedMap:
        """Return the map of a process that no scan has thinned."""
        return cls(process, np.full(len(coverage.views), np.nan))

    def grown(
        self, born: Undetected, seconds: float, survival: float, initial: float
    ) -> UndetectedMap:
        """Return the map after an interval in which some are `born`.

        With no region they are born only in view, and a place that is new to the sensors has the
        `initial` level.
        """
        lattice = self.lattice if born.region == self.elsewhere.region else None
        elsewhere = max(initial, born.expected)
        if born.region is not None:
            elsewhere = survival * self.elsewhere.expected + born.expected
        return UndetectedMap(
            replace(born, expected=elsewhere),
            survival * self.levels + born.expected,
            None if lattice is None else survival * lattice + born.expected,
            tuple(each.grown(seconds, survival, born.expected) for each in self.gathered),
        )

    def at(self, states: np.ndarray, coverage: Coverage, within: int | None = None) -> np.ndarray:
        """Return the level (n,) at `states` (n, d), which may be known to lie `within` a view."""
        found, left = np.full(len(states), np.inf), np.arange(len(states))
        for row in np.flatnonzero(~np.isnan(self.levels))[::-1].tolist():
            if row == within or not len(left):
                found[left] = self.levels[row]
                break
            inside = coverage.views[row].contains(states[left])
            found[left[inside]], left = self.levels[row], left[~inside]
        if self.lattice is None:
            return np.where(np.isinf(found), self.elsewhere.expected, found)
        # The least of a cell's corners, or a view's edge would have the level of the unseen side.
        place = self._place(states)
        steps = np.array(list(itertools.product((0, 1), repeat=place.shape[1])))
        corners = np.minimum(place.astype(int), len(self.lattice) - 2)[:, None] + steps
        return np.minimum(found, self.lattice[tuple(corners.T)].min(axis=0))

    def search_view(self, visit: Visit, propose: Propose) -> tuple[Births, UndetectedMap, float]:
        """Label the new targets in a scan that treats its whole view alike.

        Returns the labels, what is left, and the log evidence of the targets that get no label.
        For a Poisson process that is the change in its expected number.
        """
        level = self.level_in(visit)
        births, unlabelled = self._proposed(propose, level)
        alone = visit.row == len(self.levels) - 1 and self.lattice is None  # the usual case
        if len(births.centres) and not alone:
            levels = self.at(births.centres, visit.before, visit.row)
            births = births.scaled(levels / max(level, 1e-300))
            level = float(np.sort(levels)[len(levels) // 2])
        left = np.append(self.levels[visit.kept], MISSED_SHARE * unlabelled * level)
        return births, replace(self, levels=left), (MISSED_SHARE - 1) * unlabelled * level

    def search_region(
        self, visit: Visit, propose: Propose, missed: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[Births, UndetectedMap, float]:
        """Do the same for a scan that gives the probability of missing a target in each state."""
        region = self.elsewhere.region
        assert region is not None
        nodes, shape = _nodes(region, self.elsewhere.sigmas)
        lattice = np.full(shape, self.elsewhere.expected) if self.lattice is None else self.lattice
        chances = missed(nodes).reshape(shape)
        used = float((lattice * (1 - chances)).mean())
        level = used / (1 - chances.mean()) if chances.min() < 1 else float(lattice.mean())
        births, unlabelled = self._proposed(propose, level)
        before = replace(self, lattice=lattice)
        if len(births.centres):
            births = births.scaled(before.at(births.centres, visit.before) / max(level, 1e-300))
            if chances.max() == 1:  # a small view may hold no node, but it holds its new labels
                nearest = tuple(before._place(births.centres).round().astype(int).T)
                chances[nearest] = np.minimum(chances[nearest], missed(births.centres))
        lattice = lattice * np.where(chances < 1, chances * unlabelled, 1)
        levels = np.append(self.levels[visit.kept], np.nan)
        return births, replace(self, levels=levels, lattice=lattice), -unlabelled * used

    def level_in(self, visit: Visit) -> float:
        """Return the level to expect in a view. It sets how many places are worth a label."""
        levels = self.levels[visit.row : visit.row + 1] if visit.row is not None else None
        if levels is None:  # a sensor that has moved finds much what it did a step ago
            steps = visit.before.table[:, STEP]
            levels = self.levels[steps < visit.after.table[-1, STEP]][-1:]
        return float(levels[0]) if len(levels) and levels[0] >= 0 else self.elsewhere.expected

    def _proposed(self, propose: Propose, level: float) -> tuple[Births, float]:
        """Return labels for an even process, and the share of it that they leave."""
        if level < 1e-12:
            return Births.none(len(self.elsewhere.sigmas)), 1.0
        births = propose(replace(self.elsewhere, expected=level))
        return births, max(1 - float(births.existences.sum()) / level, 0.0)

    def _place(self, states: np.ndarray) -> np.ndarray:
        """Return where `states` lie on the lattice, in steps along each of its axes."""
        assert self.lattice is not None
        assert self.elsewhere.region is not None
        elements, low, high = _bounds(self.elsewhere.region)
        return ((states[:, elements] - low) / (high - low)).clip(0, 1) * (len(self.lattice) - 1)


def _bounds(region: FieldOfView) -> tuple[list[int], np.ndarray, np.ndarray]:
    low, high = np.array([(axis.low, axis.high) for axis in region.axes]).T
    return [axis.element for axis in region.axes], low, high


def lattice_shape(region: FieldOfView) -> tuple[int, ...]:
    """Return the number of nodes along each axis of a region."""
    return (max(round(LATTICE_NODES ** (1 / len(region.axes))), 2),) * len(region.axes)


@functools.lru_cache(maxsize=8)
def _nodes(region: FieldOfView, sigmas: tuple[float, ...]) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return a state (n, d) at each node of the lattice, and the lattice's shape."""
    elements, low, high = _bounds(region)
    shape = lattice_shape(region)
    steps = np.indices(shape).reshape(len(shape), -1).T / (shape[0] - 1)
    # A sensor may be blind to a standing target, so the nodes have a new target's velocities.
    states = np.random.default_rng(0).standard_normal((len(steps), len(sigmas))) * sigmas
    states[:, elements] = low + (high - low) * steps
    states.flags.writeable = False
    return states, shape
