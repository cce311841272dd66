"""A recording's frames as a tracker's stages leave them, for checks, pictures and checkpoints."""

from __future__ import annotations

import numpy as np

from .._config import Setup
from .._files import Recording
from ..preparation import Frame
from ..preparation._chain import Memory, through

# A running background that is started this many scans early is near enough for a look.
_WARMING_SCANS = 10


class PreparedFrames:
    """Reads any scan. It is quickest in order, since a stage may remember the scans before."""

    def __init__(self, setup: Setup, recording: Recording) -> None:
        self._setup, self._recording, self.shape = setup, recording, recording.shape
        self._next, self._exact = 0, True
        self._memories: tuple[Memory, ...] = ()

    def __len__(self) -> int:
        return len(self._recording)

    def exactly(self, scan: int) -> Frame | np.ndarray:
        """Return a scan just as a run from the first scan prepares it."""
        if not self._setup.tracker.preparation:
            return self._setup.frame(self._recording, scan)
        if scan < self._next or not self._exact:
            self._next, self._memories, self._exact = 0, (), True
        return self._read_to(scan)

    def for_model(self, model: object, scan: int) -> Frame:
        """Return a scan that is prepared well enough to look at."""
        if not 0 <= scan - self._next <= _WARMING_SCANS:
            self._next, self._exact = max(scan - _WARMING_SCANS, 0), False
            self._memories = ()
        return self._read_to(scan)

    def _read_to(self, scan: int) -> Frame:
        tracker, model = self._setup.tracker, self._setup.model
        while True:
            raw = model._frame_of(self._setup.frame(self._recording, self._next))
            frame, self._memories = through(tracker.preparation, raw, self._memories)
            if self._next == scan:
                self._next += 1
                return frame
            self._next = self._next + 1 if any(self._memories) else scan
