"""Link clear peaks from scan to scan, just well enough to see how targets move."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .peaks import Peaks
from .robust import Array

_LONGEST_GAP = 4  # scans
_FEWEST_PEAKS = 5
_MOST_PEAKS = 30_000


def link(peaks: Peaks, scan_numbers: Array, psf_cells: Sequence[float]) -> list[NDArray[np.intp]]:
    """Return the indices of the peaks along each trail.

    `scan_numbers` is each scan's time in typical intervals, so it jumps where scans are missing.
    """
    points = peaks.position / np.maximum(psf_cells, 0.8)
    count = min(len(points), _MOST_PEAKS)
    scans = np.split(np.arange(count), np.flatnonzero(np.diff(peaks.scan[:count])) + 1)
    if len(scans) < _FEWEST_PEAKS:
        return []
    times = scan_numbers[peaks.scan]
    reach = _reach([points[members] for members in scans])
    trails: list[list[int]] = []
    active: list[list[int]] = []
    for members in scans:
        now = times[members[0]]
        active = [trail for trail in active if now - times[trail[-1]] <= _LONGEST_GAP + 0.5]
        expected = np.array([_extrapolate(points, times, trail, now) for trail in active])
        owners = _mutually_nearest(points[members], expected, reach)
        for peak, owner in zip(members, owners, strict=True):
            if owner < 0:
                trails.append([])
                active.append(trails[-1])
            active[owner].append(peak)
    return [np.array(trail) for trail in trails if len(trail) >= _FEWEST_PEAKS]


def _reach(scans: list[Array]) -> float:
    """Return how far to look for the next peak: further if targets plainly jump between scans."""

    def typical_step(lag: int) -> float:
        pairs = list(zip(scans, scans[lag:], strict=False))[:: len(scans) // 100 + 1]
        return float(np.median(np.concatenate([KDTree(a).query(b)[0] for a, b in pairs])))

    step = typical_step(1)
    return max(2.5, 2 * step) if typical_step(3) > 2 * step else 2.5


def _extrapolate(points: Array, times: Array, trail: list[int], now: float) -> Array:
    first, last = trail[max(len(trail) - 8, 0)], trail[-1]
    # The added interval keeps a young trail from trusting a velocity that is mostly noise.
    velocity = (points[last] - points[first]) / (times[last] - times[first] + 1)
    return points[last] + velocity * (now - times[last])


def _mutually_nearest(points: Array, expected: Array, reach: float) -> NDArray[np.intp]:
    """Return for each point the row of `expected` that it continues, or -1."""
    if not len(expected):
        return np.full(len(points), -1)
    distance, owner = KDTree(expected).query(points)
    _, choice = KDTree(points).query(expected)
    return np.where((distance < reach) & (choice[owner] == np.arange(len(points))), owner, -1)
