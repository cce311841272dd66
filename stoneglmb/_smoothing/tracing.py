"""Trace a faint label back to its birth.

Its evidence was gathered long before it got a label, and no one scan can steer a filter that runs
backwards. But its state holds a velocity, so a bundle of whole paths is weighed against the scans.
The result only places the first path. The search then weighs that like any other.
"""

from __future__ import annotations

import numpy as np

from .._base.constants import BRIGHT_NATS, GATHERED_NATS
from .motion import variances
from .space import Columns
from .timeline import Timeline

PATHS = 128
# A trace ends once its evidence is this many nats below its best.
DEEPEST_FALL = 5.0
# It must have gained this much, or the search's own growth does as well.
LEAST_GAIN = 1.0


def traced_back(timeline: Timeline, starts: Columns) -> Columns:
    """Return rows for the steps before each of `starts`, with its number as their `owner`."""
    count, size = starts["mean"].shape
    mode = timeline.steadiest_mode()
    # The same draws serve every label, so the result is a function of the data alone.
    rng = np.random.default_rng(0)
    paths = starts["mean"][:, None] + _draws(rng, size) @ _roots(starts["covariance"])
    logs, best, births = np.zeros((count, PATHS)), np.zeros(count), starts["step"].copy()
    totals, going, visited = np.zeros((count, PATHS)), np.zeros(0, int), []
    latest = np.zeros(count)
    (low, high), rooted = timeline.space.limits.T, None
    for step in range(starts["step"].max(initial=0) - 1, timeline.first - 1, -1):
        going = np.union1d(going, np.flatnonzero(starts["step"] == step + 1))
        if mode is None or not len(going):
            continue
        back, noise = timeline.backwards(mode, step + 1)
        if rooted is None or (noise != rooted[0]).any():
            rooted = noise, _roots(noise)
        moved = (paths[going] + _draws(rng, size) @ rooted[1]) @ back.T
        paths[going] = now = moved.clip(low, high)
        before = latest[going]
        for observation in timeline.steps[step].observations:
            logs[going] += observation.evaluator.conditional(now)
        latest[going] = evidence = _log_means(logs[going])
        # The search follows a bright target by itself, and here it may be another's.
        is_faint = (evidence - before < BRIGHT_NATS) & (evidence < 3 * GATHERED_NATS)
        better = going[is_faint & (evidence > np.maximum(best[going], LEAST_GAIN))]
        best[better], births[better], totals[better] = latest[better], step, logs[better]
        visited.append((step, going, (now - starts["mean"][going, None]).astype(np.float32)))
        going = going[is_faint & (evidence > best[going] - DEEPEST_FALL) & (evidence != before)]
    weights = np.exp(totals - _log_means(totals)[:, None]) / PATHS
    rows: list[tuple] = [(births[:0], births[:0], starts["mean"][:0], starts["covariance"][:0])]
    for step, labels, offsets in visited:
        if len(own := labels[lived := births[labels] <= step]):
            means = np.einsum("np,npd->nd", weights[own], offsets[lived])
            spread = (_spreads(offsets[lived]) + variances(starts["covariance"][own])) / 4
            moments = starts["mean"][own] + means, spread[:, None] * np.eye(size)
            rows.append((own, np.full(len(own), step), *moments))
    columns = map(np.concatenate, zip(*rows, strict=True))
    return dict(zip(("owner", "step", "mean", "covariance"), columns, strict=True))


def _spreads(offsets: np.ndarray) -> np.ndarray:
    """Return the variances (n, d) of some bundles (n, PATHS, d)."""
    even = np.full(PATHS, 1 / PATHS)
    return (even @ np.square(offsets, dtype=float) - (even @ offsets) ** 2).clip(0)


def _draws(rng: np.random.Generator, size: int) -> np.ndarray:
    half = rng.standard_normal((PATHS // 2, size))
    return np.concatenate([half, -half])


def _roots(covariances: np.ndarray) -> np.ndarray:
    """Return matrices R with R.T @ R equal to some covariances, which may be singular."""
    values, vectors = np.linalg.eigh(covariances)
    return (vectors * np.sqrt(values.clip(0))[..., None, :]).swapaxes(-1, -2)


def _log_means(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=1, initial=-np.inf)
    return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))
