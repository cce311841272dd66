"""Two paths on one target.

If their strengths are estimated, each can take a part of the echo, and then each is needed given
the other. So where a path starts or ends on a stronger one, it is set aside while that one adapts,
and must then earn its place again.
"""

from __future__ import annotations

import numpy as np

from .paths import Paths

# Rows are unresolved within this squared distance, as a share of that at which they interact: about
# 1.3 widths of a point spread. A sensor with no footprints gives zero, and so finds none.
UNRESOLVED = 1e-30, 0.08
# The stronger path's sites are weakened by this factor, so that its fits reach the whole echo.
LOOSENING = 0.05
FITS = 4


def challenge(paths: Paths, rows: np.ndarray) -> None:
    """Make tentative those of `rows`, which are whole paths, that may duplicate another."""
    table, pairs = paths.table, paths.crowd.pairs(rows, *UNRESOLVED)
    strengths = np.bincount(table.head[rows], table.existence[rows], len(table))
    pairs = np.sort(pairs[(table.existence[pairs] > 0.5).all(axis=1)], axis=1)
    one, other = strengths[table.head[pairs]].T
    covered = np.zeros(len(table) + 1, bool)
    covered[np.where(one < other, pairs[:, 0], pairs[:, 1])] = True
    chosen, found = np.flatnonzero(covered), []
    births = chosen[table.before[chosen] < 0]
    deaths = chosen[(table.after[chosen] < 0) & (table.step[chosen] < len(paths.timeline) - 1)]
    for tips, onward in ((births, table.after), (deaths, table.before)):
        while len(tips := tips[covered[tips]]):
            found.append(tips)
            tips = onward[tips]
    if not found:
        return
    doubted = np.unique(np.concatenate(found))
    table.existence[doubted], table.moved[doubted] = -1, True
    rivals = np.setdiff1d(pairs[np.isin(pairs, doubted).any(axis=1)], doubted)
    table.site[rivals] *= LOOSENING
    paths.chain.solve(rivals)
    paths.crowd.disturb()
    for _ in range(FITS):
        paths.refit(paths.where(table.existence > 0.5))
    table.unfit[doubted] = table.restless[doubted] = True
