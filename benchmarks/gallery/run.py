"""Set the GLMB tracker beside a tuned Stone Soup tracker, in scenes like those of its gallery.

    python benchmarks/gallery/run.py [SCENE ...] [--runs 12] [--tune]

Both get the same targets and detections, and the true models. `--tune` searches the peer's other
settings, on other seeds than those that are scored; the GLMB tracker keeps its defaults.
"""

import argparse
import time

import numpy as np
from peers import PEERS
from scenes import SCENES
from scipy.optimize import linear_sum_assignment

PRACTICE_SEED, PRACTICE_RUNS = 1000, 3


def squared_gospa(truth, tracks, now, cutoff):
    """GOSPA of order 2, with alpha = 2, of the tracks' positions extrapolated to `now`."""
    found = []
    for track in tracks:
        mean = np.asarray(track.mean, float).ravel()
        found.append(mean[::2] + (now - track.timestamp).total_seconds() * mean[1::2])
    costs = np.array([[np.sum((x[::2] - y) ** 2) for y in found] for x in truth], float)
    costs = np.minimum(costs.reshape(len(truth), len(found)), cutoff**2)
    return costs[linear_sum_assignment(costs)].sum() + cutoff**2 / 2 * abs(len(truth) - len(found))


def score(kind, make, seeds, /, **settings):
    """Return each run's RMS GOSPA, and the mean CPU seconds that its tracker took."""
    errors, seconds = [], 0.0
    for seed in seeds:
        scene, squares = kind(seed), []
        tracker = make(scene, **settings)
        for now, detections, truth in scene.steps():
            began = time.process_time()
            _, tracks = tracker.update_tracker(now, detections)
            seconds += time.process_time() - began
            if truth is not None:
                squares.append(squared_gospa(truth, tracks, now, scene.cutoff))
        errors.append(np.mean(squares) ** 0.5)
    return np.array(errors), seconds / len(errors)


def tune(kind, make, choices, settings):
    """Try each value of each setting in turn, and keep it if it is better."""
    seeds = range(PRACTICE_SEED, PRACTICE_SEED + PRACTICE_RUNS * kind.repeats)
    best = score(kind, make, seeds, **settings)[0].mean()
    for name, values in choices.items():
        for value in [each for each in values if each != settings[name]]:
            if (error := score(kind, make, seeds, **settings | {name: value})[0].mean()) < best:
                best, settings = error, settings | {name: value}
    return settings


def with_error(values):
    return f"{values.mean():.1f} ± {values.std() / max(len(values) - 1, 1) ** 0.5:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenes", nargs="*", metavar="SCENE", help=", ".join(SCENES))
    parser.add_argument("--runs", type=int, default=12, help="for each scene")
    parser.add_argument("--tune", action="store_true", help="search the peers' settings first")
    arguments = parser.parse_args()
    if not set(arguments.scenes) <= set(SCENES):
        parser.error(f"the scenes are {', '.join(SCENES)}")
    print("| Scene | stoneglmb | Stone Soup | Difference | CPU s a run | The peer's settings |")
    print("|---" * 6 + "|")
    for name in arguments.scenes or SCENES:
        kind, (make, choices, settings) = SCENES[name], PEERS[name]
        seeds = range(arguments.runs * kind.repeats)
        if arguments.tune:
            settings = tune(kind, make, choices, settings)
        ours, our_cost = score(kind, kind.ours, seeds)
        theirs, their_cost = score(kind, make, seeds, **settings)
        errors = " | ".join(map(with_error, (ours, theirs, ours - theirs)))
        print(f"| {name} | {errors} | {our_cost:.2f}, {their_cost:.2f} | {settings} |", flush=True)


if __name__ == "__main__":
    main()
