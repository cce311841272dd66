"""Measure how faint a target could have been seen, by planting some in the file's own frames."""

from __future__ import annotations

import argparse

from .arguments import add_executor_arguments, whole_number
from .flags import PICTURES, add_reading, add_tracking, inputs_of, requested
from .terminal import Progress, counted, say, show_learning

EXAMPLES = """\
examples:
  With the settings that stoneglmb track would find:
    stoneglmb assess movie.tif --out depth.csv --plot depth.png

  With your own settings, smoothed, for targets that last 100 scans:
    stoneglmb assess radar.h5 --config mine.yaml --smooth --scans 100 --out depth.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.usage = "%(prog)s FILE --out CSV [--preset NAME | --config YAML] [options]"
    parser.description = (__doc__ or "").replace(", ", ",\n")
    parser.epilog, parser.formatter_class = EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument("file", metavar="FILE", help="any recording that stoneglmb track reads")
    add = parser.add_argument_group("results").add_argument
    add("--out", metavar="CSV", help="the share found, and the number planted, at each SNR")
    add("--plot", metavar="PICTURE", help="that curve, as .png, .pdf or .svg")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add = parser.add_argument_group("planting").add_argument
    add(
        "--scans",
        type=whole_number(10),
        metavar="N",
        help="that a target lasts (default: 40, or as many as fit). Longer lives show fainter ones",
    )
    add(
        "--targets",
        type=whole_number(8),
        default=40,
        metavar="N",
        help="at each SNR where the curve rises (default: 40). Four times as many halve its error",
    )
    add("--moving-only", action="store_true", help="as for track; only moving targets are planted")
    add_tracking(parser.add_argument_group("tracking"))
    add_reading(parser)
    add_executor_arguments(parser.add_argument_group("where the runs are made"))


def run(args: argparse.Namespace) -> int:
    """Measure the curve, write it, and return the exit status."""
    if not (args.out or args.plot):
        args.parser.error("give --out CSV")
    from .._jobs.assessment import measure_depth
    from .._jobs.executors import open_executor
    from .._jobs.output import Drafts
    from .._jobs.request import Request

    outputs = _checked_outputs(args)
    request = Request(**requested(args))
    with (
        open_executor(jobs=args.jobs, scheduler=args.scheduler) as executor,
        Progress(unit="planted targets") as bar,
    ):
        wholes = [0]

        def show(done: int, whole: int) -> None:
            if whole != wholes[-1]:
                wholes.append(whole)
                bar.restart(whole, done)
            bar.update(done)

        watchers = (None, None) if args.quiet else (show, show_learning)
        depth = measure_depth(
            args.file, None, request, args.scans, args.targets, executor, *watchers
        )
    with Drafts() as drafts:
        if args.out:
            with drafts.of(args.out) as draft:
                draft.write_bytes(depth._table())
        if args.plot:
            from .._plots.style import save

            with drafts.of(args.plot) as draft:
                save(depth.plot(), draft)
        drafts.commit()
    if not args.quiet:
        for line in depth.assumed:
            say(f"assumed: {line}")
        say(str(depth))
        planted = counted(int(depth.planted.sum()), "target")
        say(f"planted {planted} in {counted(depth.scans_used, 'scan')}; wrote {', '.join(outputs)}")
    return 0


def _checked_outputs(args: argparse.Namespace) -> list[str]:
    """Return the files to write, or fail before the work if one cannot or must not be written."""
    from .._jobs.output import check_plain_name
    from .._jobs.protection import check_distinct, check_output

    if args.plot and not args.plot.lower().endswith(PICTURES):
        raise ValueError(f"--plot needs a name that ends in .png, .pdf or .svg, not {args.plot}")
    outputs = [path for path in (args.out, args.plot) if path]
    check_distinct([args.file, *inputs_of(args)], outputs)
    if args.out:
        check_plain_name(args.out)
    for path in outputs:
        check_output(path)
    return outputs
