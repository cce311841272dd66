"""Follow paths beyond their ends with a single-target filter, for as long as the frames allow."""

from __future__ import annotations

import numpy as np

from .motion import variances
from .paths import Paths
from .timeline import grouped

# A search ends when its evidence has fallen this many nats below its best, or after this many steps
# without a new best, or when it is vague, or a variance is this many times the path's own spread.
DEEPEST_FALL = 8.0
PATIENCE = 50
WIDEST = 100.0
# A site is fitted again until this share of the points counts.
SETTLED = 0.2


def unexplored(paths: Paths) -> np.ndarray:
    """Say which rows (2, n) are first, and last, in a path that no search has followed beyond."""
    table = paths.table
    return np.array([table.before < 0, table.after < 0]) & (table.searched.T == 0)


def grow(paths: Paths, rows: np.ndarray) -> np.ndarray:
    """Add tentative rows beyond those of `rows` that are unexplored ends, and return them."""
    table, start = paths.table, len(paths.table)
    firsts, lasts = (rows[each] for each in unexplored(paths)[:, rows])
    _follow(paths, firsts, -1)
    _follow(paths, lasts, 1)
    added = np.arange(start, len(table))
    paths.refresh(added, placed=True)
    paths.chain.solve(added)
    return added


def _follow(paths: Paths, ends: np.ndarray, direction: int) -> None:
    """Search in one direction of time. All searches share one sweep through the steps."""
    table, timeline = paths.table, paths.timeline
    move = timeline.predicted if direction > 0 else timeline.retrodicted
    waiting = dict(grouped(table.step[ends] + direction))
    fall, idle = np.zeros(len(ends)), np.zeros(len(ends), int)
    active, visits = np.zeros(0, int), [(np.arange(len(ends)), ends.copy())]
    for step in range(timeline.first, len(timeline))[::direction] if waiting else ():
        if step in waiting:
            active = np.concatenate([active, waiting[step]])
        if not len(active):
            continue
        tips = ends[active]
        modes = table.modes[tips]
        means, covariances = move(step, table.mean[tips], table.covariance[tips], modes)
        modes = modes @ timeline.switching[step]
        rows = table.add(
            means,
            step=step,
            existence=-1,
            covariance=covariances,
            spread=table.spread[tips],
            modes=modes,
            prior_modes=modes,
        )
        table.link(*(tips, rows)[::direction])
        paths.place(step, rows)
        paths.fit(rows, density=2, enough=SETTLED)
        evidence, ends[active] = paths.chain.update(rows), rows
        visits.append((active, rows))
        fall[active] = fallen = np.maximum(fall[active] - evidence, 0)
        idle[active] = waited = np.where(fallen > 0, idle[active] + 1, 0) + (abs(evidence) < 1e-9)
        tame = (variances(table.covariance[rows]) <= WIDEST * table.spread[rows]).all(axis=1)
        tame &= ~paths.chain.are_vague(rows)
        active = active[(fallen < DEEPEST_FALL) & (waited < PATIENCE) & tame]
    searches, rows = map(np.concatenate, zip(*visits, strict=True))
    table.searched[rows, int(direction > 0)] = 1 + abs(
        table.step[ends[searches]] - table.step[rows]
    )
