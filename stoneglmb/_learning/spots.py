"""What the clear spots of some frames show with no tracker: their places, signs and widths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from .._base import robust
from .._kernels.peaks import find_peaks
from ..preparation import Frame
from ..preparation._filters import matched, scores

# Noise gives no peak of this many deviations. Power has a longer tail, and needs twice as many.
CLEAR = 5.0
# It gives few of this many, which a faint target often reaches.
_HINT = 4.0
# A spot lasts if the next scan has one within this many widths.
_STEP_WIDTHS = 8.0
# A chain of spots spans this many scans, each with at most so many. Its steps change by this share.
_CHAINED, _MOST_CHAINED, _BEND = 5, 30, 0.1
_NARROWEST = 0.5  # cells
_SPLINE = 1 / 3  # the variance, in cells, that a cubic spline adds to what it samples
_MEASURED_CELLS = 2**23


class Spots(NamedTuple):
    """The clear peaks of one sign."""

    places: np.ndarray  # (n,): their scans' places in the sample
    cells: np.ndarray  # (n, axes)
    scores: np.ndarray  # (n,): in deviations of the matched filter
    lasting: np.ndarray  # (n,): whether the next scan has one near by, or a hint of one
    flashes: np.ndarray  # the scores of those that neither the scan before nor the next one has
    hints: int  # how many peaks are nearly clear, and last

    @property
    def energy(self) -> float:
        """The sum of the squared scores of those that last."""
        return float(np.sum(self.scores[self.lasting] ** 2))


def clear_spots(
    frames: Sequence[Frame], widths: np.ndarray, deviation: float, sign: int = 1
) -> Spots:
    """Find the peaks of frames in units of their noise, whose matched filter has a `deviation`."""
    least, found = _HINT * (1 + frames[0].power), []
    none = np.empty((0, len(widths))), np.empty(0)
    for frame in frames:
        score = sign / np.float32(deviation) * scores(frame, widths)
        options = {"separations": np.maximum(3 * widths, 2), "threshold": least, "certain": least}
        found.append(
            find_peaks(score, 0.1 + 0 * widths, *none, pulses=0, wanted=0, threads=1, **options)
        )
    spots = [each[0] / widths for each in found]
    lasting, lasted = (
        np.concatenate([*map(_are_near, spots, others)])
        for others in ([*spots[1:], none[0]], [spots[0], *spots[:-1]])
    )
    places = np.repeat(np.arange(len(frames)), [len(each[1]) for each in found])
    cells, heights = map(np.concatenate, zip(*found, strict=True))
    is_clear = heights > least * CLEAR / _HINT
    flashes = heights[is_clear & ~(lasting | lasted) & (places < len(frames) - 1)]
    hints = int(np.sum(lasting & ~is_clear))
    places, cells, heights, lasting = (each[is_clear] for each in (places, cells, heights, lasting))
    return Spots(places, cells, heights, lasting, flashes, hints)


def is_symmetric(frames: Sequence[Frame]) -> bool:
    """Say whether the noise reaches as far down as up, to a tenth. Few photons give a skew."""
    cells = robust.some(np.array([each.standardised() for each in frames[:: len(frames) // 4 + 1]]))
    low, middle, high = robust.quantile(np.r_[cells, 0], [0.02, 0.5, 0.98])
    return bool(abs(high + low - 2 * middle) < (high - low) / 20)


def _are_near(spots: np.ndarray, others: np.ndarray) -> np.ndarray:
    if not (len(spots) and len(others)):
        return np.zeros(len(spots), bool)
    return cKDTree(others).query(spots)[0] < _STEP_WIDTHS


def fastest_step(spots: Spots, widths: np.ndarray, shape: tuple[int, ...]) -> float:
    """Return the longest step, in widths along an axis, that a clear spot takes in scan after scan.

    Such a target may be too fast to seem to last. Chains that chance would give do not count.
    """
    scans = np.split(spots.cells / widths, np.flatnonzero(np.diff(spots.places)) + 1)
    by_scan, fastest = dict(zip(np.unique(spots.places), scans, strict=False)), 0.0
    for start in by_scan:
        run = [by_scan.get(start + n, ()) for n in range(_CHAINED)]
        if not all(0 < len(each) <= _MOST_CHAINED for each in run):
            continue
        places = run[1].repeat(len(run[0]), axis=0)
        steps = places - np.tile(run[0], (len(run[1]), 1))
        chances = np.full(len(steps), float(len(steps) * len(by_scan)))
        for found in run[2:]:
            gates = 2 + _BEND * np.abs(steps).max(axis=1, keepdims=True)
            chances *= len(found) * (2 * gates * widths / shape).prod(axis=1)
            own, next_ = np.nonzero(np.abs((places + steps)[:, None] - found).max(axis=2) < gates)
            places, steps, chances = found[next_], found[next_] - places[own], chances[own]
        fastest = max(fastest, np.abs(steps[chances < 1]).max(initial=0))
    return fastest


def measured_widths(
    frames: Sequence[Frame],
    widths: np.ndarray,
    places: np.ndarray,
    cells: np.ndarray,
    groups: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the widths (groups, axes) of the spots at some cells, and each group's deviations.

    A group's spots are stacked, and the fall of a smoothed Gaussian to either side gives its width.
    Power falls twice as fast as the amplitude that a width describes.
    """
    axes, order = len(widths), 2.0 if frames[0].power else 1.0
    smoothing = widths / order**0.5
    steps = np.maximum(1.5 * smoothing, 1)
    offsets = np.concatenate([np.zeros((1, axes)), np.diag(steps), -np.diag(steps)])
    samples = np.zeros((len(places), len(offsets)))
    used = np.unique(places)
    used = used[: max(_MEASURED_CELLS // frames[0].values.size, 8)]
    for place in used.tolist():
        rows, frame = np.flatnonzero(places == place), frames[place]
        smooth = np.nan_to_num(matched(frame.standardised() - np.float32(frame.power), smoothing))
        points = (cells[rows, None] + offsets).reshape(-1, axes).T
        values = ndimage.map_coordinates(smooth, points, mode="nearest", prefilter=False)
        samples[rows] = values.reshape(len(rows), -1)
    counts = np.bincount(groups, np.isin(places, used))
    stacks = np.transpose([np.bincount(groups, column) for column in samples.T])
    sides = np.sqrt(
        np.prod((stacks[:, 1:] / (stacks[:, :1] + 1e-30)).clip(1e-3).reshape(-1, 2, axes), axis=1)
    )
    variances = -0.5 * steps**2 / np.log(sides.clip(max=0.98)) - smoothing**2 - _SPLINE
    found = np.sqrt(order * variances.clip(0)).clip(_NARROWEST)
    return found, np.abs(stacks[:, 0]) / np.sqrt(counts.clip(1))


def widths_of_noise(frames: Sequence[Frame]) -> np.ndarray:
    """Return the point spread of a radar whose window has shaped its noise as it does an echo."""
    roots = np.cbrt(robust.filled(np.stack([each.standardised() for each in frames[:32]])))
    roots = np.minimum(roots, 1.7)
    roots -= roots.mean()
    pairs = (np.moveaxis(roots, axis, 0) for axis in range(1, roots.ndim))
    alike = [(each[1:] * each[:-1]).sum() / max((each**2).sum(), 1e-30) for each in pairs]
    return np.sqrt(-0.5 / np.log(np.clip(alike, 1e-9, 0.98)))
