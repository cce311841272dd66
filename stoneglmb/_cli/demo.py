"""Simulate the paper's close-target scenario, track it, print the score and save a picture."""

from __future__ import annotations

import argparse

from .arguments import whole_number
from .terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("--plot", default="demo.png", metavar="PNG", help="the picture (default: demo.png)")
    add("--seed", type=whole_number(0), default=0, metavar="N", help="of the noise (default: 0)")


def run(args: argparse.Namespace) -> int:
    """Run the demonstration."""
    from .._jobs.output import replacing
    from .._jobs.protection import check_output
    from .._plots.style import save
    from .._studies.run_figures import demo_figure
    from .._studies.scenario import Scenario
    from .._studies.scores import CUTOFF, score
    from .._studies.trials import run_methods

    if not args.plot.lower().endswith((".png", ".pdf", ".svg")):
        raise ValueError(f"--plot needs a name that ends in .png, .pdf or .svg, not {args.plot}")
    check_output(args.plot)
    scenario = Scenario("close", seed=args.seed)
    scans, targets = len(scenario.scans), len(scenario.truths)
    say(f"{targets} targets at 7 dB, in {scans} scans of range, Doppler and bearing")
    names = {"default": "Filtered", "smoothed": "Smoothed"}
    panels = {}
    for method, outcome in run_methods(scenario, tuple(names), 1000, threads=0).items():
        result = score(scenario._truth, outcome["estimates"], scans)
        summary = f"{names[method]}: {result.tracks} tracks, mean OSPA {result.ospa.mean():.1f} m"
        print(f"{summary} (cutoff {CUTOFF:g} m)", flush=True)
        panels[summary] = outcome["estimates"]
    with replacing(args.plot) as draft:
        save(demo_figure(scenario, panels), draft)
    say(f"wrote {args.plot}")
    return 0
