"""Improve a set of paths, each in turn given the others, until none changes."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from .chain import Chain
from .conditional import ConditionalLikelihood, neighbours
from .growth import grown
from .lifetimes import lifetimes
from .links import relinked
from .paths import Paths
from .sites import refitted
from .timeline import Timeline

MOST_ROUNDS = 6
# A path has settled when its ends stay and no mean moves by this many standard deviations.
LEAST_MOVE = 0.5


def improved(timeline: Timeline, paths: Paths) -> Paths:
    """Return the likeliest trajectories that can be reached from `paths`."""
    restless, tried = set(paths.owner.tolist()), set[tuple]()
    for rounds_left in reversed(range(MOST_ROUNDS)):
        if not len(paths):
            break
        chain = Chain(timeline, paths)
        paths, pairs = chain.paths, neighbours(timeline, chain.paths)
        if rounds_left:
            paths, changed = relinked(chain, pairs, tried)
            if changed:
                paths, restless = Chain(timeline, paths).paths, restless | changed
                pairs = neighbours(timeline, paths)
        near = _adjacency(paths.owner[pairs])
        batches, restless = _batches(paths, restless, near), set()
        if not batches:
            break
        for batch in batches:
            chosen = np.isin(paths.owner, batch)
            new = _refined(
                ConditionalLikelihood(timeline, paths), paths[chosen], paths, grow=rounds_left > 0
            )
            for owner in _changed(paths[chosen], new):
                restless |= {owner, *near[owner]}
            paths = Paths.gather(paths[~chosen], new)
    return paths


def _refined(
    likelihood: ConditionalLikelihood, paths: Paths, everyone: Paths, *, grow: bool
) -> Paths:
    """Grow, fit and cut paths that do not affect each other."""
    timeline = likelihood.timeline
    paths = Chain(timeline, refitted(likelihood, paths)).paths
    if grow:
        paths = grown(likelihood, paths)
    chain = Chain(timeline, refitted(likelihood, paths, paths.existence >= 0))
    return lifetimes(chain, everyone.owner.max() + 1)


def _adjacency(pairs: np.ndarray) -> dict[int, set[int]]:
    near = defaultdict(set)
    for one, other in set(map(tuple, pairs.tolist())):
        near[one].add(other)
        near[other].add(one)
    return near


def _batches(paths: Paths, owners: set[int], near: dict[int, set[int]]) -> list[list[int]]:
    """Sort the `owners` into batches that hold no neighbours.

    The least likely come first, so that of two paths on one target it is the better that stays.
    """
    strength = np.bincount(paths.path, paths.existence)
    batches: list[set[int]] = []
    for owner in paths.owner[paths.is_first][np.argsort(-strength, kind="stable")].tolist():
        if owner in owners:
            free = next((batch for batch in batches if batch.isdisjoint(near[owner])), None)
            if free is None:
                batches.append(free := set())
            free.add(owner)
    return [sorted(batch) for batch in reversed(batches)]


def _changed(old: Paths, new: Paths) -> set[int]:
    """Return the owners that have gained, lost or moved a row."""
    old_keys, new_keys = ((each.owner << 32) + each.step for each in (old, new))
    _, before, after = np.intersect1d(old_keys, new_keys, assume_unique=True, return_indices=True)
    moves = (old.mean[before] - new.mean[after]) ** 2
    limits = LEAST_MOVE**2 * new.covariance[after].diagonal(axis1=1, axis2=2)
    still = (moves <= limits + 1e-18).all(axis=1)
    return {
        *np.delete(old.owner, before[still]).tolist(),
        *np.delete(new.owner, after[still]).tolist(),
    }
