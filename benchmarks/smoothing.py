"""Accuracy, honesty and cost of the smoother, beside the filter that feeds it.

python benchmarks/smoothing.py [SCENARIO] [--runs N] [--lags 5 20]
"""

import argparse
from collections import defaultdict

import numpy as np
import scenarios
from measuring import print_table

import stoneglmb as sg
from stoneglmb._studies import consistency


def with_error(mean, digits=2):
    return f"{mean.value:.{digits}f} ± {mean.error:.{digits}f}"


def main(name, runs, lags):
    figures, verdicts = defaultdict(list), defaultdict(list)
    scenarios.warm_up()
    for seed in range(runs):
        scenario = sg.Scenario(name, seed=seed)
        ways = {"the filter": scenario.tracker(threads=1)}
        for lag in (*lags, None):
            ways[lag] = sg.GLMBSmoother(scenario.tracker(threads=1), lag=lag).stream()
        for way, steps in ways.items():
            run = scenarios.run(scenario, steps)
            figures[way].append(run[:3])
            judged = [consistency.judge(*scan, scenario.model) for scan in run.scans]
            verdicts[way].append(np.concatenate(judged))

    def row(way):
        ospa, tracks, ms = np.mean(figures[way], axis=0)
        nees, inside = (check.found for check in consistency.nees_checks(verdicts[way]))
        cost = ms / np.mean(figures["the filter"], axis=0)[2]
        honesty = with_error(nees), f"{inside.value:.2f}"
        return str(way).lower(), f"{ospa:.1f} m", f"{tracks:.2f}", *honesty, f"{cost:.1f}"

    header = ["Lag", "OSPA", "Tracks per target", "Position NEES", "In the 95 % ellipse", "Time"]
    print_table(f"{name}, {runs} runs", header, map(row, figures))
    checks = zip(consistency.BINS, consistency.reliability(verdicts[None]), strict=True)
    print_table(
        "Existence, with no lag",
        ["Existence", "Estimates", "Mean claimed", "Share real"],
        [
            (f"{low} to {high}", check.labels, f"{check.expected:.3f}", with_error(check.found, 3))
            for (low, high), check in checks
            if check.labels
        ],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", nargs="?", default="close", metavar="SCENARIO")
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--lags", type=int, nargs="*", default=[])
    main(**vars(parser.parse_args()))
