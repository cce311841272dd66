"""Follow paths beyond their ends with a single-target filter, for as long as the frames allow."""

from __future__ import annotations

import numpy as np

from .paths import Paths
from .searches import Searches

# A site is fitted again until this share of the points counts.
SETTLED = 0.2


def unexplored(paths: Paths) -> np.ndarray:
    """Say which rows (2, n) are first, and last, in a path that no search has followed beyond."""
    table = paths.table
    return np.array([table.before < 0, table.after < 0]) & (table.searched.T == 0)


def grow(paths: Paths, rows: np.ndarray) -> np.ndarray:
    """Add tentative rows beyond those of `rows` that are unexplored ends, and return them."""
    table, timeline, start = paths.table, paths.timeline, len(paths.table)
    searches = Searches(paths.chain, rows)
    # Where each step needs a call of its own, the searches go through the steps together.
    while any(map(len, tips := searches.due(in_step=not timeline.is_uniform))):
        moves = zip(tips, (timeline.retrodicted, timeline.predicted), (-1, 1), strict=True)
        first = len(table)
        for own, move, direction in (each for each in moves if len(each[0])):
            steps, modes = table.step[own] + direction, table.modes.take(own, 0)
            moments = move(steps, table.mean.take(own, 0), table.covariance.take(own, 0), modes)
            if modes.shape[1] > 1:
                modes = np.einsum("nm,nmk->nk", modes, timeline.switching[steps])
            searches.extend(direction, *moments, modes)
        added = np.arange(first, len(table))
        paths.place(added)
        paths.fit(added, density=2, enough=SETTLED)
        searches.judge()
    if len(added := np.arange(start, len(table))):
        paths.refresh(added, placed=True)
        paths.chain.solve(added)
    return added
