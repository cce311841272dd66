"""A set of trajectories in a timeline, with the compiled parts that work on them."""

from __future__ import annotations

import numpy as np

from .chain import Chain, propagated
from .choices import Relinker
from .crowd import Crowd
from .motion import times
from .points import normal_points
from .sites import Fitter
from .table import Table
from .timeline import Timeline, grouped

# The points of one fit, for 1, 2, ... observed elements; then 32 for each. Half as many leave the
# covariances a tenth too small.
POINTS = 16, 32, 64


class Paths:
    """A row is a number in `table`. After a change, `chain` must solve its path again."""

    def __init__(self, timeline: Timeline, threads: int = 1) -> None:
        space, sensors = timeline.space, [step.observations for step in timeline.steps]
        self.timeline = timeline
        self.table = Table(
            len(timeline), space.limits, space.observed, space.angles, len(space.modes)
        )
        self.chain = Chain(self.table, timeline.births, timeline.first, threads)
        self.crowd = Crowd(self.table, map(len, sensors))
        self.relinker = Relinker(self.table)
        evaluators = [[each.evaluator for each in step] for step in sensors]
        self._fitter = Fitter(self.crowd, evaluators, threads)

    def where(self, flags: np.ndarray | bool = True) -> np.ndarray:
        """Return the rows in use for which a column is true."""
        return np.flatnonzero(flags & (self.table.head >= 0))

    def whole(self, rows: np.ndarray) -> np.ndarray:
        """Return all rows of the paths that hold `rows`."""
        chosen = np.zeros(len(self.table.head) + 1, bool)
        chosen[self.table.head[rows]] = True
        return self.where(chosen[self.table.head])

    def refresh(self, rows: np.ndarray, *, placed: bool = False) -> None:
        """Take the rows' motion, survival and footprints at their present moments."""
        table, timeline = self.table, self.timeline
        if not len(rows):
            return
        steps, means = table.step[rows], table.mean.take(rows, 0)
        covariances, following = (
            table.covariance.take(rows, 0),
            np.minimum(steps + 1, len(timeline) - 1),
        )
        moved, matrices, noises = timeline.linearised(
            following, means, covariances, self._blend(rows)
        )
        table.matrix[rows], table.noise[rows] = matrices, noises
        table.shift[rows] = moved - times(matrices, means)
        lives = timeline.in_view(following, moved, propagated(matrices, covariances, noises))
        lives *= timeline.survives(following, means)
        dies = np.where(following > steps, 1 - lives, 1)  # the last step cannot show a death
        table.lives[rows], table.dies[rows] = np.log(np.maximum([lives, dies], 1e-12))
        table.regions[rows] = timeline.excluded(steps, means, covariances)
        if not placed:
            self.place(rows)

    def _blend(self, rows: np.ndarray) -> np.ndarray:
        """Return the share of each mode in the rows' one Gaussian motion.

        The scans' word on a mode counts twice. They also bound what an unlikely, noisy mode can
        have done, and with its full noise a step would take on its neighbour's turn.
        """
        modes = self.table.modes[rows]
        if modes.shape[1] == 1:
            return modes
        shares = modes**2 / (self.table.prior_modes[rows] + 1e-12) + 1e-300
        return shares / shares.sum(axis=1, keepdims=True)

    def place(self, rows: np.ndarray) -> None:
        """Tell the crowd where some rows are."""
        table, timeline = self.table, self.timeline
        table.stale[rows] = False
        rows = rows[table.step[rows] >= timeline.first]
        for step, chosen in grouped(timeline.alike[table.step[rows]]):
            own, observations = rows[chosen], timeline.steps[step].observations
            moments = table.states(own), table.covariance.take(own, 0)
            self.crowd.place(own, [each.footprints(*moments) for each in observations])

    def refit(self, rows: np.ndarray) -> None:
        """Fit those of `rows` whose sites are out of date, and solve their paths."""
        if len(rows := rows[self.table.unfit[rows]]):
            self.fit(rows)
            self.chain.solve(rows)

    def fit(self, rows: np.ndarray, *, density: int = 1, enough: float = 0) -> None:
        """Give the rows new sites. See `Fitter.fit`."""
        size = len(self.table.observed)
        points = normal_points(density * (POINTS[size - 1] if size <= 3 else 32 * size), size)
        self._fitter.fit(rows[self.table.step[rows].argsort(kind="stable")], points, enough)
