"""The work of ``stoneglmb track``, apart from its flags, which must load quickly for --help."""

from __future__ import annotations

import argparse
import os
from dataclasses import replace

from .._jobs.batch import jobs_in_folders
from .._jobs.protection import check_distinct
from .._jobs.request import Request
from .._jobs.to_files import ANIMATIONS, FileJob, Report, track_and_report, track_to_files
from .flags import PICTURES, inputs_of, requested
from .terminal import INTERRUPTED, Progress, counted, say, show_learning


def track_files(args: argparse.Namespace) -> int:
    """Track each file, and return the exit status."""
    saving = {name: getattr(args, name) for name in ("checkpoint", "checkpoint_every")}
    request = Request(**requested(args), **saving)
    job = FileJob(args.files[0], request, args.out, args.plot, args.save_config, args.layout)
    to_folder = args.out and (os.path.isdir(args.out) or args.out.endswith(("/", os.sep)))
    if len(args.files) > 1 or to_folder:
        return _track_many(jobs_in_folders(job, args.files), args)
    if args.plot and not args.plot.lower().endswith(PICTURES + ANIMATIONS):
        raise ValueError(
            f"--plot needs a name that ends in .png, .pdf, .svg, .gif or .mp4, not {args.plot}"
        )
    _check_paths([job], args)
    return _track_many([job], args) if args.scheduler else _track_one(job, args.quiet)


def _check_paths(jobs: list[FileJob], args: argparse.Namespace) -> None:
    inputs = [*args.files, *inputs_of(args)]
    check_distinct(inputs, (path for job in jobs for path in job.outputs))


def _track_one(job: FileJob, quiet: bool) -> int:
    with Progress() as progress:

        def started(report: Report) -> None:
            progress.restart(report.total_scans, report.resumed_scans)
            if not quiet:
                _say_assumed(report)

        if quiet:
            report = track_to_files(job, started)
        else:
            report = track_to_files(job, started, progress.update, show_learning)
    if report.interrupted or not quiet:
        say(_summary(job, report))
    return INTERRUPTED if report.interrupted else 0


def _track_many(jobs: list[FileJob], args: argparse.Namespace) -> int:
    from .._jobs.executors import core_count, open_executor, run_all
    from .._jobs.to_files import report_of_failure

    _check_paths(jobs, args)
    workers = min(args.jobs or core_count(), len(jobs))
    if args.threads is None and (workers > 1 or args.scheduler):
        jobs = [replace(job, request=replace(job.request, threads=1)) for job in jobs]
    if args.scheduler:
        jobs = [job.with_absolute_paths() for job in jobs]
    done = failures = 0
    try:
        with (
            open_executor(jobs=workers, scheduler=args.scheduler) as executor,
            Progress(len(jobs), "files") as progress,
        ):
            for job, report in run_all(track_and_report, jobs, executor, report_of_failure):
                _say_outcome(job, report, args.quiet)
                if report.interrupted:
                    raise KeyboardInterrupt
                done, failures = done + 1, failures + (report.error is not None)
                progress.update(done)
    except KeyboardInterrupt:
        say(f"interrupted after {done} of {len(jobs)} files; those begun hold the tracks so far")
        return INTERRUPTED
    if failures and len(jobs) > 1:
        say(f"stoneglmb: {failures} of {counted(len(jobs), 'file')} failed")
    return 1 if failures else 0


def _say_outcome(job: FileJob, report: Report, quiet: bool) -> None:
    def named(text: str) -> str:
        return text if text.startswith(job.source) else f"{job.source}: {text}"

    for warning in report.warnings:
        say(f"stoneglmb: warning: {named(warning)}")
    if report.error is not None:
        say(f"stoneglmb: error: {named(report.error)}")
    elif not quiet:
        say(named(_summary(job, report)))
        _say_assumed(report, indent="  ")


def _say_assumed(report: Report, indent: str = "") -> None:
    for line in report.assumed:
        say(f"{indent}assumed: {line}")
    if report.resumed_scans:
        say(f"{indent}resumed after {counted(report.resumed_scans, 'scan')}")


def _summary(job: FileJob, report: Report) -> str:
    tracks = counted(report.tracks, "unsmoothed track" if report.unsmoothed else "track")
    if report.interrupted:
        kept = f"; {tracks} so far in {job.out}" if job.out and report.scans else ""
        again = "; run the same command to resume" if job.request.checkpoint else ""
        return f"interrupted after {report.scans:,} of {report.total_scans:,} scans{kept}{again}"
    wrote = "wrote " + ", ".join(filter(None, (job.out, job.plot, job.save_config)))
    if not report.scans:
        return wrote
    fresh = report.scans - report.resumed_scans
    pace = f", {1000 * report.seconds / fresh:.1f} ms a scan" if fresh else ""
    return f"{tracks} in {counted(report.scans, 'scan')}{pace}; {wrote}"
