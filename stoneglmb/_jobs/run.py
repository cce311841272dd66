"""One recording through one tracker, scan by scan, with its rows kept on disk."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._components.types import Scan
from .._files import Recording
from .archive import check_regular
from .interrupts import GentleStop
from .ledger import Ledger
from .origin import Origin
from .output import PathLike
from .prepared import PreparedFrames
from .request import Request
from .result import Result
from .resuming import Checkpointer
from .review import Review
from .settling import Progress, opened, settled
from .tracking import Tracking


class Run(contextlib.ExitStack):
    """Takes a recording through the parts of a run. The rows wait on the disk of `beside`."""

    def __init__(
        self,
        source: Any,
        request: Request,
        beside: PathLike | None = None,
        learning: Progress | None = None,
    ):
        super().__init__()
        if request.checkpoint is not None:
            check_regular(request.checkpoint)
        if request.learn_scans is not None:
            raise ValueError("learn_scans is for a stream; a recording is sampled throughout")
        given = request.given_config()
        self.recording, options = opened(source, request, given)
        self._origin = Origin.of(source, options, self.recording)
        self.config, self.found = settled(given, self.recording, request, learning)
        self.assumed = (*self.recording.notes, *self.found)
        self.request, self.interrupted = request, False
        self.tracking = Tracking(self.config, self.recording, request)
        self.columns = self.tracking.columns(self.recording)
        self.ledger = self.enter_context(Ledger(self.tracking, beside))
        self.review = Review(self.tracking, is_live=False)
        self._frames = PreparedFrames(self.tracking.setup, self.recording)
        self._checkpoints = None
        if request.checkpoint is not None:
            self._checkpoints = Checkpointer(self, request.checkpoint, request.signature(given))

    def resume(self) -> int:
        """Take up the checkpoint, if there is one, and return the number of scans that it holds."""
        if self._checkpoints and os.path.exists(self._checkpoints.path):
            self._checkpoints.load()
        return self.ledger.filtered.scans

    def advance(
        self,
        after_scan: Callable[[int], None] = lambda done: None,
        *,
        on_terminate: bool = False,
    ) -> None:
        """Track the remaining scans, or as many as come before Ctrl-C."""
        stop, ledger = self.enter_context(GentleStop(on_terminate=on_terminate)), self.ledger
        # After an abrupt stop the tracker may be ahead of the rows, so the last checkpoint stands.
        with contextlib.suppress(KeyboardInterrupt):
            while ledger.filtered.scans < len(self.recording) and not stop.requested:
                self._step(ledger.filtered.scans)
                after_scan(ledger.filtered.scans)
            if self._checkpoints:
                self._checkpoints.save(is_last=True)
            if not stop.requested:
                ledger.add_finals(self.tracking.finish())
            stop.disarm()
        self.interrupted = ledger.output.scans < len(self.recording)
        if self.interrupted and self.request.lag is None:
            ledger.output = ledger.filtered  # smoothing it all would take too long
        ledger.close_with(self.recording, moving_only=self.request.moving_only)
        self._check_the_fit()

    def _check_the_fit(self) -> None:
        log, recording = self.ledger.output, self.recording
        frame_at = functools.partial(self.prepared.frames.for_model, self.tracking.model)
        time = recording.time[: log.scans]
        self.review.of_recording(frame_at, time, recording.poses, log.stretches())

    def scan_at(self, number: int) -> Scan:
        """Return one scan as the tracker prepared it."""
        return self._scan(number, self._frames.exactly(number))

    @property
    def prepared(self) -> Recording:
        """The recording, with its frames as the model takes them."""
        frames: Any = self._frames if self.tracking.tracker.preparation else self.recording.frames
        return replace(self.recording, frames=frames)

    def _pose(self, number: int) -> np.ndarray | None:
        return None if self.recording.poses is None else self.recording.poses[number]

    def _scan(self, number: int, data: Any) -> Scan:
        model = self.tracking.setup.model_at(self._pose(number))
        return Scan(data, self.recording.timestamp(number), model)

    def _step(self, number: int) -> None:
        recording = self.recording
        scan = self._scan(number, self.tracking.setup.frame(recording, number))
        try:
            frame, rows, finals = self.tracking.step(number, scan)
        except ValueError as error:
            raise ValueError(f"{recording.name}, scan {number}: {error}") from error
        rows = self.ledger.filtered.append(rows, number)
        self.ledger.add_finals(finals)
        if self._checkpoints:
            is_complex = np.iscomplexobj(scan.data)  # the checksum is of the power
            self._checkpoints.after_scan(recording.frames[number] if is_complex else scan.data)
        self.review.after_scan(number, recording.time[number], frame, rows, self._pose(number))

    def result(self) -> Result:
        """Return the rows so far, in memory."""
        return self.ledger.result(
            self.recording, self.assumed, self.interrupted, self.review.misfit, self._origin
        )
