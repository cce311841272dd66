"""What is left in the frames once the background and the tracks are accounted for."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, special
from scipy.spatial import cKDTree

from .._base import robust
from .._base.geometry import box_in
from .._files import Recording
from ..preparation._chain import through
from ..preparation._filters import matched, widened
from ..preparation._image_options import Silhouettes
from .resolution import Resolution
from .trails import find_trail

MOST_CELLS = 2**16  # of one frame; the middle of a larger one is taken
_CLEAR, _EDGE = 7.0, 3.0  # deviations of the matched filter: a sure spot, and where its foot ends
_LASTING = 1.3  # the spread of two frames' sum over that of their difference: a correlation of 1/4
_TRACK_WIDTHS = 2.5  # a track accounts for whatever reaches this near to it
_STEP_WIDTHS = 8.0  # how far a spot may move from one scan to the next and still be recognised


def over_noise(model: Any, recording: Recording, scan: int) -> np.ndarray:
    """Return a scan less its background, and with targets upwards.

    A radar's is power over that of the noise; any other's is in deviations of the noise.
    """
    return _in_noise(model, recording.frames.for_model(model, scan))


def glimpse(model: Any, frame: Any) -> np.ndarray | None:
    """Return the middle of a prepared frame likewise, with ascending axes, if it can be checked."""
    if not hasattr(model._layout, "grid") or getattr(model, "silhouette", None):
        return None
    grid = model._layout.grid
    return np.array(
        grid.flipped(_in_noise(model, frame))[box_in(grid.shape, MOST_CELLS)], np.float32
    )


def _in_noise(model: Any, frame: Any) -> np.ndarray:
    if not hasattr(model._layout, "grid"):
        return (frame - np.asarray(model.background)) / np.asarray(model.noise_sigma)
    stages = [stage for stage in model._calibration() if not isinstance(stage, Silhouettes)]
    cells = through(stages, model._frame_of(frame))[0].standardised()
    return np.abs(cells) if getattr(model, "silhouette", None) else cells


@dataclass
class Spots:
    """Clear spots of one sign that no track accounts for."""

    lasting: int = 0  # those that have a like in the next scan
    by_chance: float = 0.0  # as many would, if the two scans were unrelated
    steps: list[np.ndarray] = field(default_factory=list)  # to that like, in widths a second

    def add(self, now: np.ndarray, then: np.ndarray, seconds: float, size: np.ndarray) -> None:
        """Count the places of two successive scans, in a frame of `size`; all are in widths."""
        if len(now) and len(then):
            distances, nearest = cKDTree(then).query(now, p=np.inf)
            near = distances < _STEP_WIDTHS
            self.lasting += int(near.sum())
            covered = np.prod(np.minimum(2 * _STEP_WIDTHS / size, 1))
            self.by_chance += len(now) * (1 - (1 - covered) ** len(then))
            self.steps += list(abs(then[nearest[near]] - now[near]) / max(seconds, 1e-9))


class _Look(NamedTuple):
    """One frame under the matched filter."""

    matched: np.ndarray  # in its own deviations
    tracks: np.ndarray  # the cells (k, axes) of its estimates
    taken: np.ndarray  # true near those


class Residuals:
    """Statistics of a few pairs of successive scans."""

    def __init__(
        self, model: Any, cells: Callable[[int], Any], time: np.ndarray, resolution: Resolution
    ):
        """`cells` gives the `glimpse` of a scan."""
        grid = model._layout.grid
        self._cells, self._time, self._resolution = cells, time, resolution
        self.pulses = model._layout.echo.pulses if hasattr(model, "noise_power") else None
        self._widths = resolution.widths / [axis.step for axis in grid.axes]  # in cells
        self._variance = model._layout.echo.correlation
        self._window = box_in(grid.shape, MOST_CELLS)
        self.levels: list[float] = []  # the median of the cells with no track, in deviations
        self.scales: list[float] = []  # and their spread
        self.tracked = 0
        self.missed, self.opposite = Spots(), Spots()
        # The stronger half of the estimates in noise that lasts, and as strong spots of the other
        # sign. There are about as many false estimates as those decoys.
        self.strong = self.decoys = 0.0

    def add(self, scan: int, rows: np.ndarray) -> None:
        """Take a scan and the next, whose estimates are among `rows`."""
        now, then = (self.look(each, rows) for each in (scan, scan + 1))
        if now is None or then is None:
            return
        seconds = self._time[scan + 1] - self._time[scan]
        size = np.array([part.stop - part.start for part in self._window]) / self._widths
        self.missed.add(self._untracked(now, 1), self._untracked(then, 1), seconds, size)
        if self.pulses is None:
            self.opposite.add(self._untracked(now, -1), self._untracked(then, -1), seconds, size)
            self._count_decoys(now, then)

    def trail(self, scans: range, rows: np.ndarray) -> tuple[float, np.ndarray] | None:
        """Return the deviations in a scan and the widths a second of a trail that has no track.

        A track that starts in the `rows` of as many later scans accounts for a trail too.
        """
        looks = [self.look(scan, rows) for scan in scans]
        if any(look is None for look in looks):
            return None
        stack = np.array([np.where(look.taken, np.nan, look.matched) for look in looks if look])
        seconds = self._time[scans.start : scans.stop] - self._time[scans.start]
        later = rows[(rows["scan"] >= scans.start) & (rows["scan"] < scans.stop + len(scans))]
        cells = self._resolution.cells(later) - [part.start for part in self._window]
        tracked = self._time[later["scan"]] - self._time[scans.start], cells
        return find_trail(stack, seconds, self._widths, tracked, two_sided=self.pulses is None)

    def power_ratio(self, level: float) -> float:
        """Return a radar's noise power over the assumed one, at one of the `levels`."""
        assert self.pulses is not None
        return max(1 + level / (3 * math.sqrt(self.pulses)) / self._median_root(), 0) ** 3

    def _median_root(self) -> float:
        assert self.pulses is not None
        return float(np.cbrt(special.gammaincinv(self.pulses, 0.5) / self.pulses))

    def _deviations(self, scan: int) -> np.ndarray:
        cells = self._cells(scan)
        if self.pulses is None:
            return cells
        # The cube root of a gamma variate is nearly normal (Wilson and Hilferty).
        return (np.cbrt(cells) - self._median_root()) * 3 * math.sqrt(self.pulses)

    def look(self, scan: int, rows: np.ndarray) -> _Look | None:
        """Note a frame's noise, and filter it. Its estimates are among `rows`."""
        cells, rows = self._deviations(scan), rows.compress(rows["scan"] == scan)
        at = self._resolution.cells(rows) - [part.start for part in self._window]
        at = at[((at >= 0) & (at < cells.shape)).all(axis=1)]
        marks = np.zeros(cells.shape, np.float32)
        marks[tuple(at.T)] = 1
        taken = widened(marks, np.ceil(_TRACK_WIDTHS * self._widths)) > 0
        free = ~taken & np.isfinite(cells)
        if free.sum() < max(8, cells.size / 10):
            # A few targets may fill a small frame. Where many do, they are likelier to be noise.
            free = np.isfinite(cells)
            if len(at) < 6 or not free.any():
                return None
        level, scale = _centre_and_spread(cells[free])
        self.levels.append(level)
        self.tracked += len(at)

        sums = matched(robust.filled(cells - level, 0), self._widths)
        middle, spread = _centre_and_spread(sums[free])
        # Taking haze away, or smoothing, parts the noise of a cell from that under a spot.
        under = spread * self._variance**-0.5
        self.scales.append(float(np.median([scale, under, 1])))  # what they agree on
        return _Look((sums - middle) / spread, at, taken) if spread else None

    def _untracked(self, look: _Look, sign: int) -> np.ndarray:
        """Return the places, in widths, of the clear spots of one sign that have no track."""
        sums, at, taken = look
        # What is much fainter than the tracks may be their ghosts, which are rightly passed.
        least = max(_CLEAR, np.median(sums[tuple(at.T)]) / 2 if len(at) else 0)
        return _spots(sign * sums, taken, least) / self._widths

    def _count_decoys(self, now: _Look, then: _Look) -> None:
        mean, change = (now.matched + then.matched) / 2, (now.matched - then.matched) / 2
        lasts = _centre_and_spread(mean)[1] > _LASTING * _centre_and_spread(change)[1]
        if lasts and len(now.tracks):
            height = np.median(mean[tuple(now.tracks.T)])
            troughs = mean == ndimage.minimum_filter(mean, 2 * np.ceil(1.5 * self._widths) + 1)
            self.strong += len(now.tracks) / 2
            free = ~now.taken  # a target has a ring of the other sign once haze is taken away
            self.decoys += np.sum(troughs & (mean < -height) & free) / max(free.mean(), 0.1)


def _spots(sums: np.ndarray, taken: np.ndarray, least: float) -> np.ndarray:
    """Return the peak's cell of each patch that rises to `least` and touches no `taken` cell."""
    high = np.flatnonzero((sums > least) & ~taken)
    if len(high):
        patches = ndimage.label(sums > _EDGE)[0]
        high = high[~np.isin(patches.flat[high], patches[taken])]
        high = high[np.argsort(-sums.flat[high])]
        high = high[np.unique(patches.flat[high], return_index=True)[1]]
    return np.column_stack(np.unravel_index(high, sums.shape))


def _centre_and_spread(values: np.ndarray) -> tuple[float, float]:
    some = np.sort(values.ravel()[:: values.size // 4096 | 1])
    low, middle, high = some[[int(share * len(some)) for share in (0.16, 0.5, 0.84)]]
    return float(middle), float(high - low) / 2
