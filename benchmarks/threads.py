"""Two threads against one, beside what the machine gives to two separate processes."""

import multiprocessing
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import print_table
from scaling import Case, camera, frames, in_new_process, run

ROUNDS = 15
CASE = Case(300)
CONFIG = Path(__file__).parents[1] / "examples" / "faint_video.yaml"


def command(recording, threads):
    """Return the ms a scan that `stoneglmb track` reports, and the seconds that it takes in all."""
    words = [sys.executable, "-m", "stoneglmb", "track", recording, "--config", CONFIG]
    words += ["--out", recording.with_suffix(".csv"), "--threads", str(threads)]
    start = time.perf_counter()
    said = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    return float(re.search(r"([\d.]+) ms a scan", said)[1]), time.perf_counter() - start


def one_round(recording):
    (paced_one, whole_one), (paced_two, whole_two) = (command(recording, n) for n in (1, 2))
    alone, shared = (in_new_process(CASE._replace(threads=n))[0].mean() for n in (1, 2))
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        copies = np.mean([times for times, _, _ in pool.map(run, [CASE, CASE], chunksize=1)])
    return {
        "`stoneglmb track`, for each scan": paced_one / paced_two,
        "The whole command, with its start": whole_one / whole_two,
        "`update_tracker`, which also builds Stone Soup's states": alone / shared,
        "Limit: two separate processes": 2 * alone / copies,
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        recording = Path(folder, "video.npz")
        np.savez(recording, frames=list(frames(CASE, camera(CASE))))
        rounds = [one_round(recording) for _ in range(ROUNDS)]
    gains = {name: [each[name] for each in rounds] for name in rounds[0]}
    print_table(
        f"Gain from two threads: {CASE.targets} targets, {CASE.scans} scans, {ROUNDS} rounds",
        ["", "Median", "Lowest", "Highest"],
        [(name, np.median(row), min(row), max(row)) for name, row in gains.items()],
    )
