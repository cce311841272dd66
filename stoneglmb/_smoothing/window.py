"""The steps that are still open to change, and how their oldest become final."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.geometry import FieldOfView
from .._filter.belief import Summary
from .._filter.predict.step import Survival
from .covariances import widen
from .lifetimes import strengths
from .paths import Paths
from .search import improve
from .seeds import sightings, sow, unexplained
from .space import Columns, Space
from .table import UNNAMED, Table
from .timeline import Step, Timeline, grouped

# With no rate of false tracks, a path must pass this existence somewhere, or else be likely for so
# many steps. A faint target is seldom as sure, but it lasts, and a chance peak does not.
CONFIRMED, LASTING = 0.9, 8
# A path is given up below this probability. If the rate of false tracks is so high that paths below
# UNLIKELY_LEVEL are reported, it is kept to the much lower one, which a short path has once it has
# paid for its death. Levels between would change which paths are found, and not only which are
# reported, so decoys could not calibrate them.
GIVEN_UP, HOPELESS, UNLIKELY_LEVEL = 0.1, 1e-5, -1.0
# The search leaves sites that were fitted to wider posteriors, with few points. One more fit with
# this many times the points takes a radar's mean position NEES from 2.46 to 2.29.
FINAL_DENSITY = 2
# The newest steps of a path rest on few scans, and may have missed a turn that the filter will
# still make. So this many start again from the filter's labels at the next release.
UNSETTLED = 2
# The log odds of a row that has been reported.
CERTAIN = 1e4
# The columns that a row keeps from one release to the next.
CARRIED = (
    *("step", "before", "after", "label", "existence", "mean", "covariance", "modes"),
    *("prior_modes", "filtered_mean", "filtered_covariance", "spread", "site", "centre", "fitted"),
    "excess",
    "unfit",
)
# The property of a state that reports each hidden element.
SHOWN_AS = {"extent": "extent", "snr": "snr_db"}


class Reporting(NamedTuple):
    """Which paths are reported."""

    existence: float  # that a lasting one must pass, unless there is a `level`
    level: float | None = None  # the strength that it must reach

    @property
    def least_likely(self) -> float:
        """The probability below which a path is given up."""
        return GIVEN_UP if self.level is None or self.level >= UNLIKELY_LEVEL else HOPELESS


class Smoothed(NamedTuple):
    """The targets of one step."""

    summary: Summary  # of the user's elements
    hidden: Columns  # further properties of their states, by name
    strengths: np.ndarray  # of their paths, or as much of them as was still open
    sites: tuple[np.ndarray, ...]  # their scans' log ratios: curvatures, slopes and centres


class Window:
    """Takes steps one at a time, and gives up the oldest as smoothed estimates.

    The latest of those stays as an anchor, from which the targets that were alive carry on.
    """

    def __init__(
        self,
        space: Space,
        survival: Survival,
        region: tuple[FieldOfView, ...],
        threads: int,
        reporting: Reporting,
    ) -> None:
        self._reporting = reporting
        self.space, self._survival, self._region, self._threads = space, survival, region, threads
        self.steps: list[Step] = []
        self.released = 0  # how many steps have been given up
        self.carried: Columns = {}
        self.sightings: list[Columns] = []  # of the new steps, and those that no path explains
        self.examined = 0  # how many of the steps were held at the last release

    def __len__(self) -> int:
        """Return the number of open steps."""
        return len(self.steps) - bool(self.released)

    def append(self, step: Step, summary: Summary | None, elements: Mapping[str, int]) -> None:
        """Add a step, and what the filter made of it, whose hidden `elements` lie so."""
        before = self.space.elements
        self.space = self.space.covering(step.observations, step.motion.angles)
        if self.space.elements != before:
            self.carried = self.carried and self.space.adopted(self.carried, before)
            self.sightings = [self.space.adopted(rows, before) for rows in self.sightings]
        place, least = len(self.steps), self._reporting.least_likely
        if summary is not None and len((rows := sightings(summary, place, least))["step"]):
            self.sightings.append(self.space.adopted(rows, elements))
        self.steps.append(step)

    def release(self, count: int) -> list[Smoothed]:
        """Smooth all the steps, and give up the oldest `count` open ones."""
        paths, seen = self._seeded()
        improve(paths, self._reporting.least_likely, briefly=2 * count < len(self))
        table, rows, first = paths.table, paths.where(), paths.timeline.first
        heads, steps, last = table.head[rows], table.step[rows], first + count - 1
        strength, (least, level) = np.zeros(len(table)), self._reporting
        strength[np.unique(heads)] = strengths(paths.chain, np.unique(heads))
        existences = table.existence[rows] * special.expit(strength[heads])
        votes = np.where(existences > CONFIRMED, LASTING, existences > least)
        likely = np.bincount(heads, votes * (steps >= first))[heads] >= LASTING
        sure = likely if level is None else strength[heads] >= level
        sure |= table.label[heads, 0] != UNNAMED
        sure &= steps >= first
        final = rows[sure & (steps <= last)]
        self._name(table, final, first)
        paths.fit(rows[sure], density=FINAL_DENSITY)
        paths.chain.solve(rows[sure])
        by_step = {step: final[places] for step, places in grouped(table.step[final])}
        anchors = by_step.get(last, rows[:0])
        settled = steps < len(self.steps) - min(UNSETTLED, count // 2)
        kept = np.concatenate([anchors, rows[(steps > last) & settled]])
        self.carried = _copied(paths, kept)
        self.carried["step"] -= last
        self.carried["site"][: len(anchors), -1] = CERTAIN
        self.carried["unfit"][: len(anchors)] = False
        self.sightings = [unexplained(paths, seen, kept, last)] if seen else []
        widen(table, final, self._threads)
        self.steps = self.steps[last:]
        self.examined = len(self.steps)
        self.released += count
        each_step = (by_step.get(step, rows[:0]) for step in range(first, last + 1))
        return [_smoothed(paths, own, strength) for own in each_step]

    def _name(self, table: Table, final: np.ndarray, first: int) -> None:
        """Label each row by the birth of its path, or as its anchor is labelled."""
        heads = np.unique(table.head[final])
        new = heads[table.label[heads, 0] == UNNAMED]
        for step, born in grouped(np.maximum(table.step[new], first)):
            table.label[new[born], 0] = self.released + step - first
            table.label[new[born], 1] = range(len(born))
        table.label[final] = table.label[table.head[final]]

    def _seeded(self) -> tuple[Paths, Columns]:
        for observation in (each for step in self.steps for each in step.observations):
            observation.locate(self.space.elements)
        timeline = Timeline(
            self.steps,
            self.space,
            survival=self._survival,
            region=self._region,
            anchored=self.released > 0,
        )
        paths = Paths(timeline, self._threads)
        count = sum(len(rows["step"]) for rows in (self.carried, *self.sightings) if rows)
        paths.table.reserve(count + count // 4 + 64)
        if self.carried:
            paths.table.add(self.carried["mean"], **self.carried)
        if seen := gathered(self.sightings):
            sow(paths, seen, self.examined)
        return paths, seen


def gathered(parts: list[Columns]) -> Columns:
    """Return the rows of all `parts`."""
    return {
        name: np.concatenate([part[name] for part in parts]) for part in parts[:1] for name in part
    }


def _smoothed(paths: Paths, rows: np.ndarray, strength: np.ndarray) -> Smoothed:
    table, space = paths.table, paths.timeline.space
    means, own = table.states(rows), slice(space.size)
    hidden = {SHOWN_AS[name]: means[:, element] for name, element in space.elements.items()}
    if len(space.modes) > 1:  # a row holds those into the next step
        before = table.before[rows]
        hidden["mode_probabilities"] = table.modes[np.where(before < 0, rows, before)]
    moments = means[:, own], table.covariance.take(rows, 0)[:, own, own]
    strength = strength[table.head[rows]]
    summary = Summary(table.label[rows], table.existence[rows] * special.expit(strength), *moments)
    size, sites = space.dimension, table.site.take(rows, 0)
    curvatures, slopes = sites[:, : size * size].reshape(-1, size, size), sites[:, size * size :]
    forms = curvatures[:, own, own], slopes[:, own], table.centre.take(rows, 0)[:, own]
    return Smoothed(summary, hidden, strength, forms)


def _copied(paths: Paths, rows: np.ndarray) -> Columns:
    """Return some rows, numbered afresh. Their links to any others are cut."""
    columns = {name: getattr(paths.table, name).take(rows, 0) for name in CARRIED}
    numbers = np.full(len(paths.table) + 1, -1, np.intc)
    numbers[rows] = np.arange(len(rows))
    return columns | {name: numbers[columns[name]] for name in ("before", "after")}
