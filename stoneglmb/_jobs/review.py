"""Tells the user, once and as early as it can, that a run's model does not fit."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._diagnosis import MisfitWarning, Resolution, Sight, diagnose, glimpse, gross_misfit
from .tracking import Tracking

# The fit is checked after 4, 8, 16, ... scans, and in the end at this interval.
_FIRST, _LONGEST_WAIT = 4, 1024
# A stream cannot be read again, so the middles of so many of its latest frames are kept.
_STREAM_SCANS = 64


class Review:
    """Looks for a gross misfit now and then, and for any misfit when it has scans enough."""

    def __init__(self, tracking: Tracking, *, is_live: bool) -> None:
        self._tracking, self._is_live = tracking, is_live
        self._latest: deque[tuple] = deque(maxlen=_STREAM_SCANS if is_live else _FIRST)
        self.misfit: str | None = None
        self._told: set[str] = set()
        self._caps = tracking.tracker.updater._held_caps = set[str]()  # a misfit crowds labels too

    def after_scan(
        self, scan: int, seconds: float, frame: Any, rows: np.ndarray, pose: Any
    ) -> None:
        """Note a prepared frame and the filter's rows, and check the latest scans when due."""
        due = max(
            _FIRST, min(1 << scan.bit_length(), -(-(scan + 1) // _LONGEST_WAIT) * _LONGEST_WAIT)
        )
        if self.misfit or not (self._is_live or due - scan <= _FIRST):
            return
        self._latest.append((seconds, glimpse(self._tracking.model, frame), rows, pose))
        if scan + 1 == due and len(self._latest) >= _FIRST:
            is_whole = len(self._latest) == _STREAM_SCANS
            self._tell((diagnose if is_whole else gross_misfit)(self._recent()))
            if is_whole:
                self._tell_caps()

    def of_recording(
        self,
        frame_at: Callable[[int], Any],
        time: np.ndarray,
        poses: np.ndarray | None,
        stretches: Sequence[tuple[range, np.ndarray]],
    ) -> None:
        """Check a run whose prepared frames can be read again, by some stretches of its rows."""

        def cells(scan: int) -> np.ndarray | None:
            return glimpse(self._tracking.model, frame_at(scan))

        if not self.misfit:
            self._tell(diagnose(self._sight(cells, time, poses, stretches)))
        self._tell_caps()

    def of_stream(self) -> None:
        """Check the last scans of a stream."""
        if self._latest and not self.misfit:
            self._tell(diagnose(self._recent()))
        self._tell_caps()

    def _recent(self) -> Sight:
        time, cells, by_scan, poses = zip(*self._latest, strict=True)
        rows = np.concatenate(by_scan)
        rows["scan"] = np.repeat(np.arange(len(time)), list(map(len, by_scan)))
        known = None if poses[0] is None else np.array(poses)
        return self._sight(cells.__getitem__, np.array(time), known, [(range(len(time)), rows)])

    def _sight(self, cells: Any, time: np.ndarray, poses: Any, stretches: Any) -> Sight:
        own = self._tracking
        resolution = Resolution(own.model, own.state_names, stretches[0][1], poses)
        return Sight(own.config, own.model, resolution, time, cells, stretches)

    def _tell(self, misfit: str | None) -> None:
        self.misfit = misfit
        if misfit:
            warnings.warn(misfit, MisfitWarning, stacklevel=6)

    def _tell_caps(self) -> None:
        """Name the caps that have cost probability, unless a misfit explains that."""
        updater = self._tracking.tracker.updater
        updater._held_caps = None
        for cap in sorted(self._caps - self._told) if not self.misfit else ():
            updater._capped(cap)
        self._told, updater._held_caps = set(self._caps), self._caps
