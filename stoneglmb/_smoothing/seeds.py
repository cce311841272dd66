"""First paths, from what the filter believed at the time."""

from __future__ import annotations

import numpy as np

from .._filter.belief import Summary
from .crowd import nearest_pairs
from .motion import inverted, variances
from .paths import Paths
from .space import Columns
from .timeline import Timeline
from .tracing import traced_back

# A label is worth a second look if its existence ever passes this.
LEAST_EXISTENCE = 0.1
# A path must also die, which makes it about this many times less likely than its label was.
DEATH_COST = 20
# The filter's estimates share their data, so each first counts as a site this much wider.
SHARING = 4.0
# A variance is wide for a target if it is this many times that of the filter's prediction.
SPREAD = 100.0
# The filter's word for an anchor is never taken as surer than this.
LEAST_DOUBT = 1e-3
# A path explains a sighting within this squared distance, in their variances.
GATE = 16.0


def sightings(summary: Summary, step: int, least_likely: float) -> Columns:
    """Return one step's labels that may lead to a path with the probability `least_likely`."""
    least = min(LEAST_EXISTENCE, DEATH_COST * least_likely)
    labels, existences, means, covariances = summary.rows(summary.existences > least)[:4]
    return {
        "step": np.full(len(means), step),
        "label": labels.astype(np.int64),
        "existence": existences,
        "mean": means,
        "covariance": covariances,
    }


def sow(paths: Paths, seen: Columns, examined: int) -> None:
    """Make a path of each label's sightings, from where it was nearly at its likeliest.

    A label needs a sighting after the steps that have been `examined` before. One in a step that
    is final becomes a doubtful anchor, through which evidence from before the lag still counts.
    """
    table, timeline, space = paths.table, paths.timeline, paths.timeline.space
    codes = (seen["label"][:, 0] << 32) + seen["label"][:, 1]
    order = np.lexsort((seen["step"], codes))
    if not len(order := order[np.isin(codes[order], codes[seen["step"] >= examined])]):
        return
    is_first = np.diff(codes[order], prepend=-1) != 0
    starts, owners = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    existences = seen["existence"][order]
    kept = existences >= np.maximum.reduceat(existences, starts)[owners] / 2
    steps, means, covariances = (
        seen[name].take(order, 0) for name in ("step", "mean", "covariance")
    )
    # A cloud can collapse under a very strong echo, but a site must leave room to move. The
    # floor is the rounding error of the mean: any more would blur targets far from the origin.
    own = variances(covariances) + 1e-28 * means**2 + 1e-18
    diagonal = np.arange(space.dimension)
    covariances[:, diagonal, diagonal] = 1.001 * own
    spreads = SPREAD * np.maximum.reduceat(own + timeline.noise_variances[steps], starts)
    spreads[:, space.size :] = np.ptp(space.limits[space.size :], axis=1) ** 2 + 1e-18
    seeds = {"owner": owners, "step": steps, "mean": means, "covariance": covariances}
    seeds = {name: column[kept] for name, column in (seeds | {"existence": existences}).items()}
    seeds = _with_pasts(timeline, seeds, examined)
    owners, steps, means, covariances, existences = seeds.values()
    observed = np.array(space.observed)
    sites = np.zeros((len(owners), table.site.shape[1]))
    precisions = inverted(SHARING * covariances[:, observed[:, None], observed])
    sites[:, observed[:, None] * space.dimension + observed] = precisions
    is_anchor = steps < timeline.first
    sites[:, -1] = is_anchor * np.log(existences / np.maximum(1 - existences, LEAST_DOUBT))
    rows = table.add(
        means,
        step=steps,
        existence=existences,
        unfit=~is_anchor,
        filtered_mean=means,
        filtered_covariance=covariances,
        covariance=covariances,
        site=sites,
        spread=spreads[owners],
        modes=space.modes,
        prior_modes=space.modes,
    )
    same = owners[1:] == owners[:-1]
    table.link(rows[:-1][same], rows[1:][same])


def _with_pasts(timeline: Timeline, seeds: Columns, examined: int) -> Columns:
    """Put before each new label's seeds the way by which it came, if it is faint."""
    firsts = np.flatnonzero(
        (np.diff(seeds["owner"], prepend=-1) != 0) & (seeds["step"] >= examined)
    )
    past = traced_back(timeline, {name: column[firsts] for name, column in seeds.items()})
    past |= {name: seeds[name][firsts[past["owner"]]] for name in ("owner", "existence")}
    whole = {name: np.concatenate([past[name], column]) for name, column in seeds.items()}
    order = np.lexsort((whole["step"], whole["owner"]))
    return {name: column[order] for name, column in whole.items()}


def unexplained(paths: Paths, seen: Columns, rows: np.ndarray, start: int) -> Columns:
    """Return the sightings near none of `rows` from step `start` on, which becomes step 0."""
    table, space = paths.table, paths.timeline.space
    elements = [each for each in space.observed if each < space.size and each not in space.angles]

    def footprints(
        steps: np.ndarray, means: np.ndarray, covariances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        extents = GATE * variances(covariances)[:, elements] + 1e-30
        return np.c_[steps, means[:, elements]], np.c_[np.full(len(steps), 1e-3), extents]

    chosen = np.flatnonzero(seen["step"] >= start)
    own = footprints(*(seen[name].take(chosen, 0) for name in ("step", "mean", "covariance")))
    others = footprints(
        *(each.take(rows, 0) for each in (table.step, table.mean, table.covariance))
    )
    chosen = np.delete(chosen, nearest_pairs(*own, *others, 1)[:, 0])
    return {name: column[chosen] for name, column in seen.items()} | {
        "step": seen["step"][chosen] - start
    }
