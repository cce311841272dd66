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


def run(case):
    """Return the ms that each scan took, the MB after each, and the number of tracks at the end."""
    warnings.simplefilter("ignore", sg.CapWarning)
    model = camera(case)
    predictor = sg.GLMBPredictor(
        CombinedLinearGaussianTransitionModel([ConstantVelocity(0.0025)] * 2),
        birth=sg.BirthAnywhere(0.006 * case.targets, 0.45, initial=case.targets),
        particles=case.particles,
        threads=case.threads,
    )
    tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(model, threads=case.threads), history=1)
    # All frames are made first, or the threads would fall asleep while each is made.
    recording = list(frames(case, model))
    forget_peak()
    before, (times, memory) = peak_megabytes(), np.zeros((2, case.scans))
    for scan, frame in enumerate(recording):
        now, start = START + datetime.timedelta(seconds=scan), time.perf_counter()
        tracker.update_tracker(now, {sg.Scan(frame, now)})
        times[scan], memory[scan] = 1e3 * (time.perf_counter() - start), peak_megabytes() - before
    return times, memory, len(tracker.tracks)


def in_new_process(case):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(run, [case])


def rows():
    cases = {f"{count:,} targets": Case(count) for count in (10, 100, 300, 1000)}
    cases["1,000 targets, 2 threads"] = Case(1000, threads=2)
    cases |= {
        f"10 targets, {count:,} particles": Case(10, particles=count) for count in (10_000, 100_000)
    }
    cases |= {f"10 targets in {side:,}² pixels": Case(10, side) for side in (500, 2000)}
    cases["20 targets in 4 × 4 pixels"] = Case(20, 32, crowded=True)
    for name, case in cases.items():
        times, memory, tracks = in_new_process(case)
        yield name, times.mean(), times[SETTLED:].mean(), times.max(), memory[-1], tracks


def stream_rows():
    times, memory, _ = in_new_process(Case(5, scans=10_000))
    for end in (1000, 4000, 7000, 10_000):
        yield f"{end - 999:,} to {end:,}", times[end - 1000 : end].mean(), memory[end - 1]


def main():
    header = ["Case", "ms a scan", "Once settled", "Slowest", "MB", "Tracks at the end"]
    print_table("Scaling", header, rows())
    print_table("A stream with 5 targets", ["Scans", "ms a scan", "MB"], stream_rows())
