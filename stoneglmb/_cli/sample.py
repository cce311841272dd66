"""Write a small simulated video of four faint spots, to try `stoneglmb track` on."""

from __future__ import annotations

import argparse

from .arguments import whole_number
from .terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("file", metavar="NPZ", help="the file to make, such as spots.npz")
    add("--seed", type=whole_number(0), default=0, metavar="N", help="of the noise (default: 0)")


def run(args: argparse.Namespace) -> int:
    """Write the file."""
    import numpy as np

    from .._jobs.output import replacing
    from .._jobs.protection import check_output
    from .._jobs.sample import INTERVAL, SCANS, SIDE, sample_video

    if not args.file.endswith(".npz"):
        raise ValueError(f"the sample needs a name that ends in .npz, not {args.file}")
    check_output(args.file)
    with replacing(args.file) as draft:
        np.savez(draft, **sample_video(args.seed))
    say(f"wrote {args.file}: {SCANS} frames of {SIDE} x {SIDE} pixels, {INTERVAL} s apart")
    return 0
