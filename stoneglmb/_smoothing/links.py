"""Which past belongs to which future: join the pieces of one target, and undo swaps.

With the sites held fixed, the evidence for joining any head to any tail has a closed form. A change
is a cut (head, tail, other head, other tail), after which each head has the other's tail.
"""

from __future__ import annotations

import numpy as np

from .crowd import nearest_pairs
from .motion import variances
from .paths import Paths
from .timeline import grouped

NONE = -1
# A change must gain this many nats.
LEAST_GAIN = 0.5
# A head is compared with this many tails of a step, within this squared Mahalanobis distance.
MOST_TAILS, GATE = 4, 40.0
# A longer gap is tried only if the searches from its two ends have met. Else the scans in it speak
# against a target, and trying every such gap would double the rows.
SHORT_GAP = 4


def relink(paths: Paths, rows: np.ndarray) -> None:
    """Make the best joins, and the best exchanges of tails near `rows`."""
    table = paths.table
    cuts, gains = map(np.concatenate, zip(_swaps(paths, rows), _joins(paths), strict=True))
    good = np.flatnonzero(gains > LEAST_GAIN)
    cuts = cuts[good[np.argsort(-gains[good], kind="stable")]]
    if len(cuts) and len(cuts := cuts[paths.relinker.compatible(cuts)]):
        start = len(table)
        table.link(cuts[:, [0, 2]].ravel(), cuts[:, [3, 1]].ravel())
        paths.refresh(np.arange(start, len(table)))
        paths.chain.solve(cuts[cuts != NONE])


def _swaps(paths: Paths, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return cuts beside neighbours, and their gains."""
    table, link = paths.table, paths.chain.log_links
    pairs = paths.crowd.pairs(rows)
    starting = pairs[(table.before[pairs] == NONE).any(axis=1)]
    after = np.stack([pairs, table.after[pairs]], axis=2)
    before = np.stack([table.before[starting], starting], axis=2)
    cuts = np.concatenate([after, before]).reshape(-1, 4)
    cuts = cuts[(cuts == NONE).sum(axis=1) < 2]
    logs = link(cuts[:, [0, 2, 0, 2]].ravel(), cuts[:, [3, 1, 1, 3]].ravel()).reshape(-1, 4)
    return cuts, logs[:, 0] + logs[:, 1] - logs[:, 2] - logs[:, 3]


def _joins(paths: Paths) -> tuple[np.ndarray, np.ndarray]:
    """Return cuts that join a death to a later birth, and their gains if the gap says nothing."""
    table, timeline = paths.table, paths.timeline
    starts = paths.where(table.before == NONE)
    ends = paths.where((table.after == NONE) & (table.step < table.step[starts].max(initial=0)))
    # Each mode of a death's next step is tried apart: a blend makes a sudden turn too unlikely.
    each_mode = np.eye(len(timeline.space.modes))
    lives = np.log(table.modes[ends].ravel() + 1e-300)
    ends, modes = ends.repeat(len(each_mode)), np.tile(each_mode, (len(ends), 1))
    dying, born = dict(grouped(table.step[ends] + 1)), dict(grouped(table.step[starts]))
    means, covariances = table.filtered_mean[ends], table.filtered_covariance[ends]
    flat = [each for each in range(means.shape[1]) if each not in timeline.space.angles]
    reach = table.searched[ends, 1] + table.searched[starts, 0].max(initial=0)
    latest = table.step[ends] + 1 + np.maximum(reach, SHORT_GAP)
    active, found = np.zeros(0, int), [(ends[:0], ends[:0], lives[:0])]
    for step in range(min(dying, default=0), max(born, default=-1) + 1):
        active = active[latest[active] >= step]
        if step in dying:
            active = np.concatenate([active, dying[step]])
        if not len(active):
            continue
        mean, shares = means[active], modes[active]
        lives[active] += np.log(np.maximum(timeline.survives(step, mean), 1e-12))
        mean, covariance = timeline.predicted(
            np.full(len(active), step), mean, covariances[active], shares
        )
        means[active], covariances[active] = mean, covariance
        modes[active] = shares @ timeline.switching[step]
        if step in born:
            tails = starts[born[step]]
            own, other = nearest_pairs(
                mean[:, flat],
                GATE * variances(covariance)[:, flat],
                table.mean[tails][:, flat],
                GATE * variances(table.covariance[tails])[:, flat] + 1e-30,
                MOST_TAILS,
            ).T
            logs = paths.chain.log_futures(tails[other], mean[own], covariance[own])
            found.append((ends[active[own]], tails[other], lives[active[own]] + logs))
    heads, tails, joined = map(np.concatenate, zip(*found, strict=True))
    reach = np.maximum(table.searched[heads, 1] + table.searched[tails, 0], SHORT_GAP)
    joined[table.step[tails] - table.step[heads] - 1 > reach] = -np.inf
    nothing = np.full(len(heads), NONE)
    apart = table.dies[heads] + paths.chain.log_links(nothing, tails)
    return np.column_stack([heads, nothing, nothing, tails]), joined - apart
