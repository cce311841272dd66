"""One recording through one tracker, scan by scan."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

import stoneglmb

from .._components.types import Scan
from .._config import Config, build
from .._diagnosis import MisfitWarning, Resolution, check_cells, diagnose, moving_tracks
from .._files import Recording, read_recording
from .._learning import complete, duration
from .archive import check_regular
from .interrupts import GentleStop
from .origin import Origin
from .output import PathLike, scratch_beside
from .prepared import PreparedFrames
from .request import Request
from .result import Result
from .resuming import Checkpointer, as_first_released, saved_settings
from .rows import RowLog, row_type, summary_rows, tracker_rows
from .tables import Columns


class Run(contextlib.ExitStack):
    """A recording, its tracker and the rows so far, which wait on the disk of `beside`."""

    def __init__(
        self,
        source: Any,
        request: Request,
        beside: PathLike | None = None,
        learning: Callable[[int, int], None] | None = None,
    ):
        super().__init__()
        if request.checkpoint is not None:
            check_regular(request.checkpoint)
        given = request.given_config()
        time = {"time": request.file_options["time"]} if "time" in request.file_options else {}
        self._source, self._options = source, {**time, **given.file_options}
        self.recording = read_recording(source, **self._options)
        _warn_if_empty(self.recording)
        check_cells(self.recording, given)
        self.config, notes = self._settle(given, request, learning)
        self.assumed, self.found = (*self.recording.notes, *notes), notes
        self.setup = build(
            self.config,
            self.recording,
            seed=request.seed,
            particles=request.particles,
            threads=request.threads,
        )
        self.tracker, self.model, self.state_names, _ = self.setup
        self._frames = PreparedFrames(self.setup, self.recording)
        self.tracker.history = 0  # the rows are the history
        self.request, self.interrupted, self._beside = request, False, beside
        self.misfit: str | None = None
        self.tracker.updater._held_caps = set()  # a misfit crowds labels too, and no cap mends it
        has_extent = bool(getattr(self.model._layout, "extent", None))
        modes = len(getattr(self.tracker.predictor.transition_model, "initial", ()))
        has_rate = self.tracker.false_track_rate is not None
        dtype = row_type(
            len(self.state_names), has_extent=has_extent, modes=modes, has_rate=has_rate
        )
        self.filtered = RowLog(dtype, self.enter_context(scratch_beside(beside)))
        self.output, self.smoother = self.filtered, None
        if request.smoothing:
            self.smoother = stoneglmb.GLMBSmoother(self.tracker, lag=request.lag)
            self.output = RowLog(dtype, self.enter_context(scratch_beside(beside)))
        self.kept = self.output  # what the user gets
        self.columns = Columns(
            self.state_names,
            has_snr=np.size(self.config["sensor"].get("snr_db", 0)) == 2,
            time=np.round(self.recording.time_origin + self.recording.time, 6),
            has_extent=has_extent,
            modes=modes,
            axes=self.recording.axes,
            seconds=duration(self.recording) if has_rate else None,
            doppler_bin_size=self.config["sensor"].get("doppler_bin_size"),
        )
        self._checkpoints = None
        if request.checkpoint is not None:
            self._checkpoints = Checkpointer(self, request.checkpoint, request.signature(given))

    def _settle(self, given: Config, request: Request, progress: Any) -> tuple[Config, list[str]]:
        """Return every setting, and a few lines on those that were found."""
        if request.checkpoint is None or not os.path.exists(request.checkpoint):
            return complete(given, self.recording, progress, request.purpose())
        if saved := saved_settings(request.checkpoint, given, request.signature(given)):
            return saved
        config, notes = complete(as_first_released(given), self.recording, progress)
        again = "the checkpoint is from a version that kept no settings, so they were found again"
        return config, notes + [again] * bool(config.assumed)

    def resume(self) -> int:
        """Take up the checkpoint, if there is one, and return the number of scans that it holds."""
        if self._checkpoints and os.path.exists(self._checkpoints.path):
            self._checkpoints.load()
        return self.filtered.scans

    def advance(
        self,
        after_scan: Callable[[int], None] = lambda done: None,
        *,
        on_terminate: bool = False,
    ) -> None:
        """Track the remaining scans, or as many as come before Ctrl-C."""
        stop = self.enter_context(GentleStop(on_terminate=on_terminate))
        # After an abrupt stop the tracker may be ahead of the rows, so the last checkpoint stands.
        with contextlib.suppress(KeyboardInterrupt):
            while self.filtered.scans < len(self.recording) and not stop.requested:
                self._step(self.filtered.scans)
                after_scan(self.filtered.scans)
            if self._checkpoints:
                self._checkpoints.save()
            if self.smoother and not stop.requested:
                self._keep_smoothed(self.smoother._finish())
            stop.disarm()
        self.interrupted = self.output.scans < len(self.recording)
        if self.interrupted and self.request.lag is None:
            self.output = self.filtered  # smoothing it all would take too long
        self._review()

    def _review(self) -> None:
        """Check the fit, and leave out the standing tracks if that was asked."""
        self.kept, stretches = self.output, self.output.stretches()
        resolution = Resolution(self.model, self.state_names, stretches[0][1])
        if self.request.moving_only:
            tracks, time = self.output.extent[2], self.recording.time
            moving = moving_tracks(self.output.chunks(), tracks, time, resolution)
            self.kept = self.output.only(moving, self.enter_context(scratch_beside(self._beside)))
        if self.interrupted:
            return
        self.misfit = diagnose(self.prepared, self.config, self.model, resolution, stretches)
        updater = self.tracker.updater
        caps, updater._held_caps = updater._held_caps or (), None
        if self.misfit:
            warnings.warn(self.misfit, MisfitWarning, stacklevel=4)
        else:
            for cap in sorted(caps):
                updater._capped(cap)

    def scan_at(self, number: int) -> Scan:
        """Return one scan as the tracker prepared it."""
        return Scan(self._frames.exactly(number), self.recording.timestamp(number))

    @property
    def prepared(self) -> Recording:
        """The recording, with its frames as the model takes them."""
        frames: Any = self._frames if self.tracker.preparation else self.recording.frames
        return replace(self.recording, frames=frames)

    def _step(self, number: int) -> None:
        scan, finals = (
            Scan(self.setup.frame(self.recording, number), self.recording.timestamp(number)),
            [],
        )
        try:
            if self.smoother:
                finals = self.smoother._push(scan)
            else:
                self.tracker.update_tracker(scan.timestamp, {scan})
        except ValueError as error:
            raise ValueError(f"{self.recording.name}, scan {number}: {error}") from error
        self.filtered.append(tracker_rows(self.tracker, number, self.filtered.dtype), number)
        self._keep_smoothed(finals)
        if self._checkpoints:
            is_complex = np.iscomplexobj(scan.data)  # the checksum is of the power
            self._checkpoints.after_scan(self.recording.frames[number] if is_complex else scan.data)

    def _keep_smoothed(self, finals: Iterable[Any]) -> None:
        for number, _, summary, hidden, *_ in finals:
            self.output.append(summary_rows(summary, hidden, number, self.output.dtype), number)

    def result(self) -> Result:
        """Return the rows so far, in memory."""
        return Result(
            scans=self.output.scans,
            assumed=self.assumed,
            smoothed=self.output is not self.filtered,
            interrupted=self.interrupted,
            _rows=self.kept.load(),
            _columns=self.columns,
            _start=self.recording.start,
            _time=self.recording.time,
            _config=self.config,
            misfit=self.misfit,
            _origin=Origin.of(self._source, self._options, self.recording),
        )


def _warn_if_empty(recording: Recording) -> None:
    if all(np.isnan(frame).all() for frame in recording.frames):  # it stops at the first datum
        warnings.warn(f"no cell of {recording.name} holds data: all are missing", stacklevel=4)
