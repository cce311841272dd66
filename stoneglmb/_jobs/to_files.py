"""One run whose results go to files, here or on a worker."""

from __future__ import annotations

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

import numpy as np

from .._config import dump_config
from .._files.poses import ignores_poses
from .._files.stored import optional_import
from .drawn import as_seen, drawn_rows
from .errors import collected_warnings, describe
from .output import Drafts, check_plain_name, check_writable, naming, scratch_beside
from .protection import ANIMATION_MARK, check_output
from .request import Request
from .rows import RowLog
from .run import Run
from .settings_file import draft_config

ANIMATIONS = (".gif", ".mp4")
_CSV_SECONDS = 0.1  # rows are formatted in batches, but never so late that Ctrl-C has to wait


@dataclass(frozen=True)
class FileJob:
    """A recording, what to do with it, and where to put the results."""

    source: str
    request: Request
    out: str | None = None
    plot: str | None = None
    save_config: str | None = None
    layout: str | None = None

    @property
    def outputs(self) -> list[str]:
        paths = (self.out, self.plot, self.save_config, self.request.checkpoint)
        return [os.fspath(path) for path in paths if path]

    def with_absolute_paths(self) -> FileJob:
        """Return the job for a worker that stands in another folder."""
        paths = (self.out, self.plot, self.save_config, self.request.checkpoint)
        out, plot, config, checkpoint = (os.path.abspath(path) if path else None for path in paths)
        request = replace(self.request, checkpoint=checkpoint)
        if isinstance(request.marks, str):
            request = replace(request, marks=os.path.abspath(request.marks))
        if isinstance(request.poses, str) and not ignores_poses(request.poses):
            request = replace(request, poses=os.path.abspath(request.poses))
        return FileJob(os.path.abspath(self.source), request, out, plot, config, self.layout)


@dataclass
class Report:
    """How a job went."""

    scans: int = 0
    total_scans: int = 0
    resumed_scans: int = 0
    tracks: int = 0
    seconds: float = 0.0  # spent tracking
    interrupted: bool = False
    unsmoothed: bool = False  # although smoothing was asked for
    assumed: tuple[str, ...] = ()
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def track_to_files(
    job: FileJob,
    started: Callable[[Report], None] = lambda report: None,
    after_scan: Callable[[int], None] = lambda done: None,
    learning: Callable[[int, int], None] | None = None,
) -> Report:
    """Do a job. No file is replaced unless all are written, or Ctrl-C leaves scans to keep."""
    for path in filter(None, (job.out, job.plot, job.save_config)):
        check_output(path)
        check_plain_name(path)
    if job.plot and job.plot.lower().endswith(".mp4"):
        optional_import("av", "video", "writing MP4")
    if job.request.checkpoint:
        check_writable(job.request.checkpoint)
    # The rows wait beside the table, so a full disk may show first in writing those.
    with (
        naming(job.out or tempfile.gettempdir()),
        Run(job.source, job.request, job.out, learning) as run,
    ):
        report = Report(0, len(run.recording), run.resume(), assumed=run.assumed)
        started(report)
        if job.save_config:
            dump_config(run.config)  # it may refuse, and should do so before the work
        # Ctrl-C before whole trajectories are smoothed falls back on the filter's rows.
        logs = (
            {run.ledger.output, run.ledger.filtered}
            if job.request.lag is None
            else {run.ledger.output}
        )
        # Which tracks stay, and their order for napari, is known only at the end.
        growing = job.out and not job.request.moving_only and job.layout != "napari"
        tables = {log: _GrowingCsv(log, run, job) for log in logs if growing}
        began = time.perf_counter()

        def write_rows(done: int) -> None:
            for table in tables.values():
                table.catch_up(lazily=True)
            after_scan(done)

        if job.out or job.plot:
            run.advance(write_rows, on_terminate=True)
        report.scans, _, report.tracks = run.ledger.kept.extent
        report.interrupted = run.interrupted
        report.unsmoothed = job.request.smoothing and run.ledger.output is run.ledger.filtered
        for table in tables.values():
            table.catch_up()
        report.seconds = time.perf_counter() - began
        drafts = run.enter_context(Drafts())
        if job.plot and not run.interrupted:
            try:
                with drafts.of(job.plot) as draft:
                    _plot(run, draft)
            except KeyboardInterrupt:  # the tracks are still worth keeping
                report.interrupted = True
        if job.save_config:
            draft_config(drafts, run.config, job.save_config)
        if job.out and report.scans:
            with drafts.of(job.out) as draft, draft.open("wb") as file:
                if job.layout == "napari":
                    run.columns.write_csv(file, run.ledger.kept.load(), job.layout)
                else:
                    (tables.get(run.ledger.kept) or _GrowingCsv(run.ledger.kept, run, job)).copy_to(
                        file
                    )
        drafts.commit()
    return report


def track_and_report(job: FileJob) -> Report:
    """Do one job of many: its warnings and its failure go in the report, to be shown at home."""
    with collected_warnings() as collected:
        try:
            report = track_to_files(job)
        except BaseException as error:  # A library may exit, and one written in Rust may panic.
            report = report_of_failure(error)
    report.warnings = list(dict.fromkeys(collected))
    return report


def report_of_failure(error: BaseException) -> Report:
    """Return the report of a job that ended in `error`."""
    if isinstance(error, KeyboardInterrupt):
        raise error
    return Report(error=describe(error))


class _GrowingCsv:
    """The CSV of a run, written as the run goes."""

    def __init__(self, log: RowLog, run: Run, job: FileJob):
        self._log, self._columns, self._layout, self._due = log, run.columns, job.layout, 0.0
        self._file = run.enter_context(scratch_beside(job.out))
        header = run.columns.csv_header(np.zeros(0, log.dtype), job.layout)
        self._written = (0, self._file.write(header))  # rows and bytes, as one
        self.catch_up()

    def catch_up(self, *, lazily: bool = False) -> None:
        if lazily and time.monotonic() < self._due:
            return
        for chunk in self._log.chunks(self._written[0]):
            rows, size = self._written
            self._file.seek(size)
            size += self._file.write(self._columns.csv_lines(chunk, self._layout))
            self._written = (rows + len(chunk), size)
        self._due = time.monotonic() + _CSV_SECONDS

    def copy_to(self, file: IO[bytes]) -> None:
        self._file.seek(0)
        shutil.copyfileobj(self._file, file)


def _plot(run: Run, path: Path) -> None:
    from .._plots import plot_over_data
    from .._plots.animation import animate

    kept = as_seen(run.ledger.kept.load(), run.tracking.model, run.recording.poses)
    time = run.recording.time
    rows = drawn_rows(kept, run.columns, time)
    if path.suffix.lower() in ANIMATIONS:
        animate(run.prepared, run.tracking.model, rows, path, ANIMATION_MARK)
    else:
        whole = drawn_rows(kept, run.columns, time, gaps=True)
        plot_over_data(run.prepared, run.tracking.model, rows, path, run.review.misfit, whole)
