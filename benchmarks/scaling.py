"""Time and memory against targets, particles, frame size and scans.

The scene is a video of points that peak at 1.5 noise deviations, one to 32 × 32 pixels. Each case
runs in a new process, and its memory is the growth of that process's peak (Linux, glibc).
"""

import ctypes
import datetime
import multiprocessing
import re
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import print_table
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)

import stoneglmb as sg

START = datetime.datetime(2026, 1, 1)
SETTLED = 10  # scans, by which the targets of the first have been found


class Case(NamedTuple):
    targets: int = 100
    side: int = 0  # in pixels; 0 keeps the density
    particles: int = 1000
    scans: int = 60
    lag: int | None = None
    threads: int = 1
    crowded: bool = False  # all targets within a few pixels


def camera(case):
    side = case.side or round(32 * case.targets**0.5)
    return sg.ImageModel({"y": range(side), "x": range(side)}, 1.2, snr_db=3.5)


def frames(case, model):
    """A target that leaves, or dies, is replaced by a new one."""
    side = len(model.axes["x"])
    rng, states = np.random.default_rng(0), np.full((case.targets, 4), -1.0)
    edge, speed = (side / 2 - 2, 0.02) if case.crowded else (4, 0.7)
    for _ in range(case.scans):
        states[:, 1::2] += rng.normal(0, speed / 14, (case.targets, 2))
        states[:, ::2] += states[:, 1::2]
        gone = (abs(states[:, ::2] - side / 2) > side / 2).any(axis=1) | (
            rng.random(case.targets) < 0.005
        )
        states[gone] = rng.uniform([edge, -speed] * 2, [side - edge, speed] * 2, (gone.sum(), 4))
        yield model.simulate(states, rng).astype(np.float32)


def peak_megabytes():
    """`getrusage` would start from the parent's peak."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def forget_peak():
    """Give freed memory back, and start the peak from what is in use."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")


def steps(recording):
    for scan, frame in enumerate(recording):
        now = START + datetime.timedelta(seconds=scan)
        yield now, {sg.Scan(frame, now)}


def tracker(case, model):
    predictor = sg.GLMBPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(0.0025)] * 2),
        birth=sg.BirthAnywhere(0.006 * case.targets, 0.45, initial=case.targets),
        particles=case.particles,
        threads=case.threads,
    )
    return sg.GLMBTracker(predictor, sg.GLMBUpdater(model, threads=case.threads), history=1)


def run(case):
    """Return the ms that each scan took, and the MB after each."""
    warnings.simplefilter("ignore", sg.CapWarning)
    model = camera(case)
    source = tracker(case, model)
    source.detector = steps(list(frames(case, model)))
    stream = source if case.lag is None else sg.GLMBSmoother(source, lag=case.lag).stream()
    forget_peak()
    before, (times, memory) = peak_megabytes(), np.zeros((2, case.scans))
    start = time.perf_counter()
    for scan, _ in enumerate(stream):
        times[scan], memory[scan] = 1e3 * (time.perf_counter() - start), peak_megabytes() - before
        start = time.perf_counter()
    return times, memory


def in_new_process(case):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(run, [case])


def rows():
    cases = {f"{count:,} targets": Case(count) for count in (10, 100, 300, 1000)}
    cases |= {
        f"{count:,} targets, two threads, 20 scans": Case(count, scans=20, threads=2)
        for count in (1000, 10_000)
    }
    cases |= {
        f"10 targets, {count:,} particles": Case(10, particles=count) for count in (10_000, 100_000)
    }
    cases |= {f"10 targets in {side:,}² pixels": Case(10, side) for side in (500, 2000)}
    cases["20 targets in 4 × 4 pixels"] = Case(20, 32, crowded=True)
    for name, case in cases.items():
        times, memory = in_new_process(case)
        yield name, times.mean(), times[SETTLED:].mean(), times.max(), memory[-1]


def stream_rows():
    for name, lag in (("The filter", None), ("With a lag of 10", 10)):
        times, memory = in_new_process(Case(5, scans=5000, lag=lag))
        yield name, times[:1000].mean(), times[-1000:].mean(), memory[999], memory[-1]


def main():
    print_table(
        "Scaling", ["Case", "ms a scan", "After the first ten", "Slowest scan", "MB"], rows()
    )
    header = ["Stream", "ms a scan, first 1,000", "Last 1,000", "MB after 1,000", "After 5,000"]
    print_table("A stream of 5,000 scans with 5 targets", header, stream_rows())
