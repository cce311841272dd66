"""The likelihood of one target while the others stay where they are thought to be."""

from __future__ import annotations

import numpy as np

from .._kernels.neighbours import overlapping_pairs
from .._kernels.runtime import COMPANION_LIMIT
from .._sensors.observation import Observation
from .paths import Paths, grouped
from .timeline import Timeline

# Up to this many targets in a step, it is quicker to pass them all than to find the near ones.
FEW = 8


class ConditionalLikelihood:
    """The likely rows of some paths, as fixed companions for any other path."""

    def __init__(self, timeline: Timeline, paths: Paths) -> None:
        likely = paths.existence > 0.5
        self.timeline, self._owners = timeline, paths.owner[likely]
        self._means, self._covariances = (
            timeline.folded(paths.mean[likely]),
            paths.covariance[likely],
        )
        self._rows = dict(grouped(paths.step[likely]))
        self._footprints: dict[Observation, tuple[np.ndarray, np.ndarray]] = {}

    def log_ratios(self, rows: Paths, states: np.ndarray) -> np.ndarray:
        """Return the conditional log ratios (n, k) of k `states` (n, k, d) for each of the rows."""
        logs, states = np.zeros(states.shape[:2]), self.timeline.folded(states)
        threads = self.timeline.threads
        for step, chosen in grouped(rows.step):
            for observation in self.timeline.steps[step].observations:
                near = self._near(observation, step, rows, chosen)
                weigh, alone = observation.evaluator.conditional, np.ones(len(chosen), bool)
                alone[list(near)] = False
                if near:
                    joined = chosen[list(near)]
                    logs[joined] += weigh(states[joined], list(near.values()), threads=threads)
                if len(near) < len(chosen):
                    logs[chosen[alone]] += weigh(states[chosen[alone]], threads=threads)
        return logs

    def _near(
        self, observation: Observation, step: int, rows: Paths, chosen: np.ndarray
    ) -> dict[int, np.ndarray]:
        """Return the companions' states, by place in `chosen`, for the rows that have any."""
        members = self._rows.get(step)
        if members is None:
            return {}
        owners, means = rows.owner[chosen], self._means[members]
        if len(members) <= FEW:
            others = self._owners[members] != owners[:, None]
            return {place: means[each] for place, each in enumerate(others) if each.any()}
        if observation not in self._footprints:
            self._footprints[observation] = observation.footprints(
                means, self._covariances[members]
            )
        own = observation.footprints(
            self.timeline.folded(rows.mean[chosen]), rows.covariance[chosen]
        )
        both = map(np.concatenate, zip(own, self._footprints[observation], strict=True))
        places, found = (overlapping_pairs(*both)[0] - [0, len(chosen)]).T
        across = (places < len(chosen)) & (found >= 0)
        places, found = places[across], found[across]
        others = self._owners[members[found]] != owners[places]
        near: dict[int, list[int]] = {}
        for place, member in zip(places[others].tolist(), found[others].tolist(), strict=True):
            near.setdefault(place, []).append(member)
        return {place: means[each[:COMPANION_LIMIT]] for place, each in near.items()}


def neighbours(timeline: Timeline, paths: Paths) -> np.ndarray:
    """Return the pairs of rows (m, 2) that may share cells in a scan."""
    pairs, means = [np.zeros((0, 2), int)], timeline.folded(paths.mean)
    for step, rows in grouped(paths.step):
        for observation in timeline.steps[step].observations if len(rows) > 1 else ():
            footprints = observation.footprints(means[rows], paths.covariance[rows])
            pairs.append(rows[overlapping_pairs(*footprints)[0]])
    return np.concatenate(pairs)
