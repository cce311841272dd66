"""Improve a set of paths, each in turn given the others, until none changes.

Only what has changed is worked on again, and the work on one row is bounded: it has a fixed number
of rounds, of fits in a round, and of neighbours.
"""

from __future__ import annotations

import numpy as np

from .choices import batch_numbers
from .duplicates import challenge
from .growth import grow, unexplored
from .lifetimes import cut
from .links import relink
from .modes import settle_modes
from .paths import Paths
from .timeline import grouped

# The fewer do where most steps stay open, to be worked on again. With a lag that saves a sixth.
MOST_ROUNDS, BRIEF_ROUNDS = 6, 3
# Paths stop growing once the rows outnumber the first ones, and the steps, by this factor.
MOST_GROWTH = 6


def improve(paths: Paths, least: float, *, briefly: bool = False) -> None:
    """Change the paths into the likeliest trajectories that can be reached from them.

    One that holds a target with a probability below `least` is given up.
    """
    table, rounds = paths.table, BRIEF_ROUNDS if briefly else MOST_ROUNDS
    most_rows = MOST_GROWTH * (len(table) + len(paths.timeline))
    rows = paths.where()
    paths.refresh(rows)
    paths.chain.solve(rows)
    settle_modes(paths, rows)
    for rounds_left in reversed(range(rounds)):
        if rounds_left == rounds - 2:  # once, after the first cut
            challenge(paths, paths.where())
        if rounds_left:
            relink(paths, rows)
        paths.crowd.disturb()
        rows = paths.whole(paths.where(table.restless | unexplored(paths).any(axis=0)))
        if not len(rows):
            break
        settle_modes(paths, rows)  # or a new link through a turn would be cut again
        done = []
        for batch in _batches(paths, rows):
            paths.refit(batch)
            added = grow(paths, batch) if rounds_left and len(table) < most_rows else batch[:0]
            paths.refit(batch)
            cut(paths.chain, batch, least)
            paths.crowd.disturb()
            done += [batch, added]
        rows = np.concatenate(done)
        _renew(paths, rows := rows[table.head[rows] >= 0])


def _renew(paths: Paths, rows: np.ndarray) -> None:
    """Bring the motion of whole paths up to date."""
    table = paths.table
    settle_modes(paths, rows)
    paths.refresh(rows := rows[table.stale[rows]])
    if not paths.timeline.is_linear:
        paths.chain.solve(rows)


def _batches(paths: Paths, rows: np.ndarray) -> list[np.ndarray]:
    """Sort whole paths into batches that hold no neighbours, or as few as may be.

    The least likely come first, so that of two paths on one target it is the better that stays.
    """
    numbers = batch_numbers(paths.table, rows, paths.crowd.pairs(rows))
    return [rows[chosen] for _, chosen in grouped(-numbers)]
