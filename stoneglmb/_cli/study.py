"""Repeat the paper's experiments: Monte Carlo runs of several trackers on the same frames.

It prints a table, and saves it with the figures. Run the same command again to resume an
interrupted study, or with more runs or methods to extend a finished one.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from .._studies.names import METHODS, PAPER_SNR_DB, SCENARIOS, SWEEP_DB
from .arguments import add_executor_arguments, whole_number
from .terminal import Progress, counted, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    count: dict[str, Any] = {"type": whole_number(1), "metavar": "N"}
    scenarios = "; ".join(f"{name}: {summary}" for name, summary in SCENARIOS.items())
    add("scenario", choices=SCENARIOS, metavar="SCENARIO", help=scenarios)
    add("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    add("--runs", default=16, help=f"runs at {PAPER_SNR_DB:g} dB (default: 16)", **count)
    add(
        "--sweep-runs",
        type=whole_number(0),
        metavar="N",
        help=f"runs at each other SNR from {SWEEP_DB[0]:g} to {SWEEP_DB[-1]:g} dB "
        "(default: a quarter of --runs; 0 for none)",
    )
    add(
        "--methods",
        nargs="+",
        choices=METHODS,
        default=METHODS,
        metavar="NAME",
        help=f"the trackers to compare (default: all of {', '.join(METHODS)})",
    )
    add(
        "--seed", type=whole_number(0), default=0, metavar="N", help="of the first run (default: 0)"
    )
    add("--particles", default=1000, help="for each label (default: 1000)", **count)
    add_executor_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Make the runs that the folder lacks, and report on all of them."""
    from .._jobs.executors import open_executor
    from .._studies.report import write_report
    from .._studies.study import Study

    study = Study(
        args.scenario,
        args.out,
        args.runs,
        sweep_runs=-(-args.runs // 4) if args.sweep_runs is None else args.sweep_runs,
        methods=tuple(method for method in METHODS if method in args.methods),
        seed=args.seed,
        particles=args.particles,
    )
    study = study.claim_folder()
    pending, total = study.pending(), sum(len(study.trials(snr)) for snr in study.snrs)
    if len(pending) < total:
        say(f"resuming: {total - len(pending):,} of {counted(total, 'run')} are already done")
    if pending:
        with (
            open_executor(jobs=args.jobs, scheduler=args.scheduler) as executor,
            Progress(len(pending), "runs") as progress,
        ):
            study.run(pending, executor, progress.update)
    table, encoding = write_report(study), sys.stdout.encoding or "utf-8"
    print(table if "utf" in encoding.lower() else table.replace("±", "+-"), end="", flush=True)
    say(f"{args.scenario}, {counted(study.runs, 'run')} at {PAPER_SNR_DB:g} dB; see {args.out}")
    return 0
