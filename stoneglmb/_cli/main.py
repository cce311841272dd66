"""Choose the subcommand, and turn what goes wrong into one line and an exit status."""

from __future__ import annotations

import argparse
import atexit
import gc
import importlib
import os
from collections.abc import Sequence
from typing import Any

from .._jobs.errors import EXPECTED, describe
from .arguments import Parser
from .terminal import INTERRUPTED, plain_warnings, say

# Each is a module here with add_arguments(parser) and run(args), quick to import.
COMMANDS = {
    "demo": "simulate seven faint targets, track them, and save a picture",
    "track": "track the targets in a recording, and write them as CSV",
    "sample": "write a small simulated recording to try that on",
    "assess": "measure how faint a target could have been seen in a recording",
    "study": "repeat the paper's experiments, and write their tables and figures",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if argv is None:
        # The matrices here are tiny, so BLAS threads would only compete with the kernels' own.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # The last collection would walk all of SciPy's objects, for a fifth of a short run's time.
        atexit.register(gc.freeze)
    try:
        with plain_warnings():
            args = _parser().parse_args(argv)
            return args.run(args)
    except KeyboardInterrupt:
        say("stoneglmb: interrupted")
        return INTERRUPTED
    except EXPECTED as error:
        say(f"stoneglmb: error: {describe(error)}")
        return 1


def _parser() -> Parser:
    parser = Parser(prog="stoneglmb", description="Multi-target track-before-detect.")
    parser.add_argument(
        "--version", action=_Version, nargs=0, help="show the version and the vector instructions"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        module = importlib.import_module(f".{name}", __package__)
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        command.set_defaults(run=module.run, parser=command)
        module.add_arguments(command)
    parser.set_defaults(run=lambda args: parser.error(f"give a command: {', '.join(COMMANDS)}"))
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *ignored: Any, **also: Any) -> None:
        from importlib import metadata

        from .._kernels import runtime

        try:
            version = metadata.version("stoneglmb")
        except metadata.PackageNotFoundError:
            version = "not installed"
        threads = f"OpenMP, threads: {runtime.thread_count()}" if runtime.OPENMP else "no OpenMP"
        print(f"stoneglmb {version} (vector instructions: {runtime.variant()}; {threads})")
        parser.exit()
