"""The probability of each mode of motion, in each step of a path.

A step's past and future give the evidence for each mode in between, while all other steps keep
their blend of modes. Forward and backward passes over the Markov chain of modes then combine those.
"""

from __future__ import annotations

import numpy as np

from .chain import propagated
from .motion import times
from .paths import Paths
from .timeline import grouped

# A path is weighed again while one of its probabilities changes by this much.
LEAST_CHANGE = 0.1
MOST_PASSES = 5
# All steps change at once. With full steps, each would take on the same turn, and they would swing.
STEP = 0.7


def settle_modes(paths: Paths, rows: np.ndarray) -> None:
    """Find the modes' probabilities in `rows`, which make up whole paths, and solve those."""
    if len(paths.timeline.space.modes) == 1:
        return
    for _ in range(MOST_PASSES):
        before = paths.table.modes[rows]
        _weigh(paths, rows)
        changes = paths.table.modes[rows] - before
        paths.table.modes[rows] = before + STEP * changes
        paths.refresh(rows, placed=True)
        paths.chain.solve(rows)
        if not len(rows := paths.whole(rows[np.abs(changes).max(axis=1) > LEAST_CHANGE])):
            break


def _weigh(paths: Paths, rows: np.ndarray) -> None:
    table, timeline = paths.table, paths.timeline
    evidence = np.ones_like(table.modes)
    inner = rows[table.after[rows] >= 0]
    logs = _log_evidence(paths, inner)
    evidence[inner] = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -200))
    layers = [(step, rows[places]) for step, places in grouped(table.step[rows])]
    switching = timeline.switching[np.minimum(np.arange(len(timeline)) + 1, len(timeline) - 1)]
    for step, layer in layers:
        before = table.before[layer]
        if step >= timeline.first:
            carried = _normalised(table.prior_modes[before] * evidence[before]) @ switching[step]
            table.prior_modes[layer] = np.where(before[:, None] < 0, timeline.space.modes, carried)
    for step, layer in reversed(layers):
        table.modes[layer] = _normalised(table.prior_modes[layer] * evidence[layer])
        layer = layer[table.before[layer] >= 0]
        evidence[table.before[layer]] *= _normalised(evidence[layer]) @ switching[step].T


def _log_evidence(paths: Paths, rows: np.ndarray) -> np.ndarray:
    table, logs = paths.table, []
    steps, means, covariances = table.step[rows] + 1, table.mean[rows], table.covariance[rows]
    offsets, filtered = table.filtered_mean[rows] - means, table.filtered_covariance[rows]
    for mode in range(table.modes.shape[1]):
        moved, matrices, noises = paths.timeline.in_mode(mode, steps, means, covariances)
        ahead = moved + times(matrices, offsets), propagated(matrices, filtered, noises)
        logs.append(paths.chain.log_futures(table.after[rows], *ahead))
    return np.column_stack(logs)


def _normalised(weights: np.ndarray) -> np.ndarray:
    weights = weights + 1e-300
    return weights / weights.sum(axis=1, keepdims=True)
