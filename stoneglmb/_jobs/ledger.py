"""The rows of one run, on disk until they become its result."""

from __future__ import annotations

import contextlib

from .._diagnosis import Resolution, moving_tracks
from .._files import Recording
from .origin import Origin
from .output import PathLike, scratch_beside
from .result import Result
from .rows import RowLog
from .tracking import Finals, Tracking


class Ledger(contextlib.ExitStack):
    """The filter's rows, the `output` that may be smoothed, and those of it that are `kept`."""

    def __init__(self, tracking: Tracking, beside: PathLike | None) -> None:
        super().__init__()
        self._tracking, self._beside = tracking, beside
        self.filtered = self._new_log()
        self.kept = self.output = self._new_log() if tracking.smoother else self.filtered

    def _new_log(self) -> RowLog:
        return RowLog(self._tracking.dtype, self.enter_context(scratch_beside(self._beside)))

    def add_finals(self, finals: Finals) -> None:
        """Keep smoothed rows."""
        for scan, rows in finals:
            self.output.append(rows, scan)

    def close_with(self, recording: Recording, *, moving_only: bool) -> None:
        """Settle what the user gets: the output, perhaps less the tracks that stand still."""
        self.kept, own = self.output, self._tracking
        if moving_only:
            rows = self.output.stretches()[0][1]
            resolution = Resolution(own.model, own.state_names, rows, recording.poses)
            tracks = self.output.extent[2]
            moving = moving_tracks(self.output.chunks(), tracks, recording.time, resolution)
            self.kept = self.output.only(moving, self.enter_context(scratch_beside(self._beside)))

    def result(
        self,
        recording: Recording,
        assumed: tuple[str, ...],
        interrupted: bool,
        misfit: str | None,
        origin: Origin,
    ) -> Result:
        """Return the rows that are kept, in memory."""
        return Result(
            scans=self.output.scans,
            assumed=assumed,
            smoothed=self.output is not self.filtered,
            interrupted=interrupted,
            _rows=self.kept.load(),
            _columns=self._tracking.columns(recording),
            _start=recording.start,
            _time=recording.time,
            _config=self._tracking.config,
            misfit=misfit,
            _origin=origin,
        )
