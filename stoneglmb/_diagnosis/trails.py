"""A straight trail through a few successive frames, found by shifting and adding them."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .._base import robust
from ..preparation._filters import widened

TRAIL_SCANS = 12
# Lines are drawn through so many of the highest peaks of each scan.
_PEAKS = 6
# A scan counts for at most this many deviations, so that a few flashes make no trail.
_MOST = 4.0
# The deviations of a trail's sum. Noise gives about 6 along the best of a billion lines.
_VISIBLE = 8.0
_NEAR = 4.0  # widths of the point spread, within which a track is on a trail


def find_trail(
    stack: np.ndarray,
    seconds: np.ndarray,
    widths: np.ndarray,
    tracked: tuple[np.ndarray, np.ndarray],
    *,
    two_sided: bool,
) -> tuple[float, np.ndarray] | None:
    """Return the usual height and the speed, in widths a second, of a plain trail with no track.

    `stack` holds matched-filtered frames, with NaN round the tracks, and `tracked` has the times
    and the cells of estimates. The trail must stand well above the best in decoys: the same frames
    in another order and, if their noise is `two_sided`, upside down.
    """
    stack = robust.filled(stack, 0)
    # What stands still is no trail.
    stack = (stack - robust.quantile(stack, 0.5).clip(0)).clip(-_MOST, None)
    sums, starts, speeds = _lines(stack, seconds, widths)
    if sums.max(initial=0) < _VISIBLE:
        return None
    decoys = [stack[np.random.default_rng(0).permutation(len(stack))], *[-stack] * two_sided]
    chance = max(_lines(decoy, seconds, widths)[0].max(initial=0) for decoy in decoys)
    times, cells = tracked
    for line in np.argsort(-sums)[:_PEAKS]:
        gaps = (starts[line] + times[:, None] * speeds[line] - cells) / widths
        is_tracked = (np.linalg.norm(gaps, axis=1) < _NEAR).sum() > 2
        if sums[line] > max(_VISIBLE, chance + 2) and not is_tracked:
            height = np.median(_along(stack, seconds, starts[[line]], speeds[[line]]))
            return float(height), np.abs(speeds[line]) / widths
    return None


def _lines(stack: np.ndarray, seconds: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the sums, starts and speeds of the lines that join early peaks to late ones."""
    peaks = []
    for scan, frame in enumerate(stack):
        tops = np.flatnonzero(frame == widened(frame, np.ceil(widths)))
        tops = tops[np.argsort(-frame.flat[tops])[:_PEAKS]]
        peaks.append(np.column_stack([[scan] * len(tops), *np.unravel_index(tops, frame.shape)]))
    scans, cells = np.split(np.concatenate(peaks).astype(int), [1], axis=1)
    early, late = np.nonzero(scans.T - scans >= len(stack) // 3)
    speeds = (cells[late] - cells[early]) / (seconds[scans[late]] - seconds[scans[early]])
    starts = cells[early] - speeds * seconds[scans[early]]
    heights = _along(stack, seconds, starts, speeds).clip(max=_MOST)
    return heights.sum(axis=1) / np.sqrt(len(stack)), starts, speeds


def _along(
    stack: np.ndarray, seconds: np.ndarray, starts: np.ndarray, speeds: np.ndarray
) -> np.ndarray:
    """Return the cells (lines, scans) along some lines, with zero outside the frame."""
    return np.column_stack(
        [
            ndimage.map_coordinates(frame, (starts + time * speeds).T, order=1)
            for frame, time in zip(stack, seconds, strict=True)
        ]
    )
