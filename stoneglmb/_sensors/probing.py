"""Where a scan suggests new targets, for a likelihood that can only be asked for its ratios.

Probes cover the region with a grid. Each of the best peaks gets the box round its high ground, so a
sharp likelihood gives small boxes and a ring of equal range gives one large one.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base.constants import (
    FEWEST_NEW_LABELS,
    FEWEST_PROBES,
    MOST_EXTRA_PARTICLES,
    MOST_PROBE_COMPANIONS,
    MOST_PROBES,
    PEAK_DEPTH,
    PROBE_TILE,
    PROBED_PER_TARGET,
    PROBES_PER_DISTANCE,
)
from .._births.hidden import Hidden
from .._births.intensity import Births
from .._kernels.evaluator import Evaluator

if TYPE_CHECKING:
    from .observation import Search


def propose_by_probing(
    evaluator: Evaluator,
    search: Search,
    elements: list[int],
    bounds: np.ndarray,
    interaction_distance: float | None,
) -> Births:
    """Return labels within `bounds` (axes, 2), which limit the state `elements`."""
    undetected, lengths = search.undetected, bounds[:, 1] - bounds[:, 0]
    counts = _probe_counts(lengths, interaction_distance)
    states, ratios = _probe(evaluator, search, elements, bounds, counts, interaction_distance)
    steps = lengths / counts
    reach = np.minimum(np.ceil((interaction_distance or math.inf) / steps), counts).clip(2)
    wanted = FEWEST_NEW_LABELS + math.ceil(PROBED_PER_TARGET * undetected.expected)
    wanted = min(search.wanted, wanted + len(search.known) // 2)
    low, high, lit, peaks = _best_boxes(ratios, reach.astype(int), wanted)
    kept = _unexplained(evaluator, states[tuple(peaks.T)], ratios[tuple(peaks.T)])
    low, high = low[kept], high[kept]
    # A box that is mostly low ground needs more particles.
    sparseness = np.prod(high[0] - low[0]) / (4 * lit[0])
    return undetected.in_aligned_boxes(
        elements,
        bounds[:, 0] + steps * low,
        bounds[:, 0] + steps * high,
        np.prod(high - low, axis=1) / ratios.size,
        int(search.particles * np.clip(sparseness, 1, MOST_EXTRA_PARTICLES)),
    )


def _probe_counts(lengths: np.ndarray, interaction_distance: float | None) -> np.ndarray:
    """Return the number of probes along each axis, in whole tiles."""
    needed = lengths * PROBES_PER_DISTANCE / (interaction_distance or lengths.max())
    tiles = np.maximum(needed / PROBE_TILE, 1)
    probes = np.prod(tiles * PROBE_TILE)
    tiles *= (np.clip(probes, FEWEST_PROBES, MOST_PROBES) / probes) ** (1 / len(lengths))
    tiles = np.round(tiles).clip(1)
    while np.prod(tiles * PROBE_TILE) > 2 * MOST_PROBES and tiles.max() > 1:
        tiles[tiles.argmax()] //= 2
    if np.prod(tiles * PROBE_TILE) > 2 * MOST_PROBES:
        raise ValueError("births can be searched for over at most six axes; give a smaller region")
    return tiles.astype(int) * PROBE_TILE


def _probe(
    evaluator: Evaluator,
    search: Search,
    elements: list[int],
    bounds: np.ndarray,
    counts: np.ndarray,
    interaction_distance: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return one random state in each cell, and its log ratio given the known targets."""
    rng, axes, steps = (
        np.random.default_rng(search.key),
        len(counts),
        np.ptp(bounds, axis=1) / counts,
    )
    corners = PROBE_TILE * np.indices((counts // PROBE_TILE).tolist()).reshape(axes, -1).T
    cells = corners[:, None] + np.indices((PROBE_TILE,) * axes).reshape(axes, -1).T
    probes = rng.standard_normal((*cells.shape[:2], len(search.undetected.sigmas)))
    probes *= search.undetected.sigmas
    probes[..., elements] = bounds[:, 0] + steps * (cells + rng.random(cells.shape))
    hidden = search.hidden.covering(Hidden(snr=search.snr)).priors.values()
    probes = np.dstack([probes, *(rng.uniform(*limits, cells.shape[:2]) for limits in hidden)])
    middles = bounds[:, 0] + steps * (corners + PROBE_TILE / 2)
    radius = (interaction_distance or math.inf) + np.linalg.norm(steps) * PROBE_TILE / 2
    companions = [search.known[near] for near in _near(middles, search.known[:, elements], radius)]
    states, ratios = np.empty((*counts, probes.shape[2])), np.empty(counts)
    states[tuple(cells.T)] = probes.swapaxes(0, 1)
    ratios[tuple(cells.T)] = evaluator.conditional(probes, companions, threads=search.threads).T
    return states, ratios


def _unexplained(evaluator: Evaluator, peaks: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Say which peaks, best first, are more than the sidelobes of a far better one."""
    kept = np.ones(len(peaks), bool)
    for best in np.flatnonzero(ratios > PEAK_DEPTH):
        lower = kept & (ratios > 0) & (ratios < ratios[best] - PEAK_DEPTH)
        if kept[best] and lower.any():
            kept[lower] = evaluator.conditional(peaks[None, lower], [peaks[best, None]])[0] > 0
    return kept


def _near(places: np.ndarray, known: np.ndarray, radius: float) -> list[np.ndarray]:
    """Return, for each place, the rows of the nearest `known` positions within `radius`."""
    if not len(known):
        return [np.empty(0, int)] * len(places)
    from scipy.spatial import cKDTree

    ranks = np.arange(1, min(MOST_PROBE_COMPANIONS, len(known)) + 1)
    _, nearest = cKDTree(known).query(places, ranks, distance_upper_bound=radius)
    return [row[row < len(known)] for row in nearest]


def _best_boxes(ratios: np.ndarray, reach: np.ndarray, wanted: int) -> list[np.ndarray]:
    """Return the boxes' first cells, their ends, their counts of high cells, and their peaks.

    No two boxes overlap, so no part of the prior is given out twice.
    """
    from scipy import ndimage

    # Taking the best neighbour bridges the gaps that unlucky probes leave.
    relief, plain = ndimage.maximum_filter(ratios, 3, mode="nearest"), np.median(ratios)
    peaks = np.argwhere(ratios == relief)
    peaks = peaks[np.argsort(-ratios[tuple(peaks.T)], kind="stable")]
    free = np.ones(ratios.shape, bool)
    boxes: list[tuple[np.ndarray, np.ndarray, int, np.ndarray]] = []
    while len(peaks) and len(boxes) < wanted:
        peak = peaks[0]
        top, start = ratios[tuple(peak)], np.maximum(peak - reach, 0)
        level = min(max(top - PEAK_DEPTH, (top + 2 * plain) / 3), top)
        window = tuple(map(slice, start, peak + reach + 1))
        parts = ndimage.label((relief[window] >= level) & free[window])[0]
        ground = start + np.argwhere(parts == parts[tuple(peak - start)])
        low, high = ground.min(axis=0), ground.max(axis=0) + 1
        for taken_low, taken_high, *_ in boxes:
            if (low < taken_high).all() and (taken_low < high).all():
                low, high = _cut_back(low, high, peak, taken_low, taken_high)
        box = tuple(map(slice, low, high))
        boxes.append((low, high, (ratios[box] >= level).sum(), peak))
        free[box] = False
        peaks = peaks[free[tuple(peaks.T)]]
    return [np.array(column) for column in zip(*boxes, strict=True)]


def _cut_back(
    low: np.ndarray,
    high: np.ndarray,
    peak: np.ndarray,
    taken_low: np.ndarray,
    taken_high: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Move one side of a box clear of another box, keeping its peak and as much else as can be."""
    lows = np.where(peak >= taken_high, taken_high, low)
    highs = np.where(peak < taken_low, taken_low, high)
    kept = (highs - lows) / (high - low)
    moved = np.arange(len(peak)) == np.argmax(kept * (kept < 1))
    return np.where(moved, lows, low), np.where(moved, highs, high)
