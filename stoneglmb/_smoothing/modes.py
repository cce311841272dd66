"""The probability of each mode of motion, in each step of a path.

A step's past and future give the evidence for each mode in between, while all other steps keep
their blend of modes. Forward and backward passes over the Markov chain of modes then combine those.
"""

from __future__ import annotations

import numpy as np

from .chain import propagated
from .motion import times
from .paths import Paths
from .switching import smooth_modes

# A path is weighed again while one of its probabilities changes by this much.
LEAST_CHANGE = 0.1
MOST_PASSES = 5
# All steps change at once. With full steps, each would take on the same turn, and they would swing.
STEP = 0.7
# In a long turn each step could be steady if the others were not, and so all would become steady.
# A change that costs a path this many nats is therefore taken back.
DEEPEST_FALL = 3.0


def settle_modes(paths: Paths, rows: np.ndarray) -> None:
    """Find the modes' probabilities in `rows`, which make up whole paths, and solve those."""
    if len(paths.timeline.space.modes) == 1:
        return
    table = paths.table
    for _ in range(MOST_PASSES):
        before, (heads, owners) = (
            table.modes[rows],
            np.unique(table.head[rows], return_inverse=True),
        )
        least = paths.chain.log_links(np.full(len(heads), -1), heads) - DEEPEST_FALL
        weights = table.prior_modes[rows]
        _weigh(paths, rows)
        changes = table.modes[rows] - before
        _move(paths, rows, before + STEP * changes)
        is_worse = (paths.chain.log_links(np.full(len(heads), -1), heads) < least)[owners]
        table.prior_modes[rows[is_worse]] = weights[is_worse]
        _move(paths, rows[is_worse], before[is_worse])
        is_moving = ~is_worse & (np.abs(changes).max(axis=1) > LEAST_CHANGE)
        if not len(rows := paths.whole(rows[is_moving])):
            break


def _move(paths: Paths, rows: np.ndarray, modes: np.ndarray) -> None:
    paths.table.modes[rows] = modes
    paths.refresh(rows, placed=True)
    paths.chain.solve(rows)


def _weigh(paths: Paths, rows: np.ndarray) -> None:
    table, timeline = paths.table, paths.timeline
    evidence = np.ones_like(table.modes)
    inner = rows[table.after[rows] >= 0]
    logs = _log_evidence(paths, inner)
    evidence[inner] = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    switching = timeline.switching[np.minimum(np.arange(len(timeline)) + 1, len(timeline) - 1)]
    smooth_modes(table, rows, evidence, switching, np.array(timeline.space.modes), timeline.first)


def _log_evidence(paths: Paths, rows: np.ndarray) -> np.ndarray:
    table, logs = paths.table, []
    steps, means, covariances = table.step[rows] + 1, table.mean[rows], table.covariance[rows]
    offsets, filtered = table.filtered_mean[rows] - means, table.filtered_covariance[rows]
    for mode in range(table.modes.shape[1]):
        moved, matrices, noises = paths.timeline.in_mode(mode, steps, means, covariances)
        ahead = moved + times(matrices, offsets), propagated(matrices, filtered, noises)
        logs.append(paths.chain.log_futures(table.after[rows], *ahead))
    return np.column_stack(logs)
