"""The time for one frame of an FMCW array radar: 32 x 256 x 16 cells with 20 targets.

Run it as ``python benchmarks/array_radar.py``. Each frame is the FFT of simulated samples, which is
not timed. The time is that of `update_tracker` on one thread, as the processor counts it.
"""

import datetime
import time
import warnings
from collections import Counter

import numpy as np
from scipy.signal import get_window
from stonesoup.models.transition import linear

import stoneglmb

SHAPE, CELL, PERIOD, INTERVAL = (32, 256, 16), 0.5, 16.0, 0.05  # cells, m, m/s and s
TARGETS, FRAMES, SETTLING = 20, 210, 10
AXES = {
    "range_rate": PERIOD * np.fft.fftshift(np.fft.fftfreq(SHAPE[0])),
    "range": CELL * np.arange(SHAPE[1]),
    "bearing": np.arcsin(2 * np.fft.fftshift(np.fft.fftfreq(SHAPE[2]))),
}
WINDOWS = {name: get_window("hann", len(cells)) for name, cells in AXES.items()}
ROOM_FOR_ERROR = {
    "textbook": {},
    "blips": {"clutter_density": 1e-6},
    "blips, Swerling 1": {"clutter_density": 1e-6, "swerling": 1},
    "blips, Swerling 1, 300 particles": {"clutter_density": 1e-6, "swerling": 1, "particles": 300},
    "blips, Swerling 1, halos": {"clutter_density": 1e-6, "swerling": 1, "unrest": 0.1},
}


def courses(rng):
    """Return the states (frames, targets, 4) of targets that stay in view. Some pass the fold."""
    seconds, found = INTERVAL * np.arange(FRAMES)[:, None], []
    while len(found) < TARGETS:
        start, velocity = rng.uniform([0, -120], [120, 120]), rng.normal(0, 6, 2)
        x, y = (start + seconds * velocity).T
        if np.hypot(x, y).max() < 120 and x.min() > 10 and np.abs(y / x).max() < 2:
            found.append(np.c_[x, 0 * x + velocity[0], y, 0 * y + velocity[1]])
    return np.stack(found, axis=1)


def frame(states, amplitudes, rng):
    """Return the power after the three FFTs, in units of the noise."""
    x, vx, y, vy = states.T
    distance = np.hypot(x, y)
    cycles = (x * vx + y * vy) / distance / PERIOD, distance / CELL / SHAPE[1], y / distance / 2
    waves = [np.exp(2j * np.pi * np.outer(f, range(n))) for f, n in zip(cycles, SHAPE, strict=True)]
    window = np.einsum("c,s,a->csa", *WINDOWS.values())
    gains = amplitudes * np.exp(2j * np.pi * rng.random(TARGETS)) / window.sum()
    samples = np.einsum("t,tc,ts,ta->csa", gains, *waves, optimize=True)
    samples += rng.normal(size=(*SHAPE, 2)).view(complex)[..., 0] / np.sqrt(2 * (window**2).sum())
    return np.float32(abs(np.fft.fftshift(np.fft.fftn(samples * window), (0, 2))) ** 2)


def run(truth, frames, particles=1000, **options):
    """Return each frame's milliseconds, the share of targets held, and the tracks of 1 s."""
    model = stoneglmb.RadarModel(
        AXES,
        windows=WINDOWS,
        doppler_period=PERIOD,
        antenna_spacing=0.5,
        snr_db=(10, 30),
        **options,
    )
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.5)] * 2)
    birth = stoneglmb.BirthAnywhere(0.2, velocity_sigma=6, initial=TARGETS)
    predictor = stoneglmb.GLMBPredictor(motion, birth=birth, particles=particles, threads=1)
    tracker = stoneglmb.GLMBTracker(predictor, stoneglmb.GLMBUpdater(model, threads=1), seed=0)
    times, held, ids = [], [], Counter()
    for scan, (states, cells) in enumerate(zip(truth, frames, strict=True)):
        now = datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=INTERVAL * scan)
        start = time.process_time()
        _, tracks = tracker.update_tracker(now, {stoneglmb.Scan(cells, now)})
        times.append(1e3 * (time.process_time() - start))
        places = np.reshape([track.mean[::2, 0] for track in tracks], (-1, 1, 2))
        gaps = np.linalg.norm(places - states[:, ::2], axis=2).min(axis=0, initial=np.inf)
        held.append(np.mean(gaps < 3))
        ids.update(track.id for track in tracks)
    return np.array(times), np.mean(held[SETTLING:]), sum(n * INTERVAL >= 1 for n in ids.values())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    truth, amplitudes = courses(rng), 10 ** (rng.uniform(13, 25, TARGETS) / 20)
    frames = [frame(states, amplitudes, rng) for states in truth]
    print(f"| Model | Median (ms) | 99th percentile | First {SETTLING}, slowest | Held | Tracks |")
    print("|---" * 6 + "|")
    for name, options in ROOM_FOR_ERROR.items():
        times, held, tracks = run(truth, frames, **options)
        median, slow = np.percentile(times[SETTLING:], [50, 99])
        first = times[:SETTLING].max()
        print(
            f"| {name} | {median:.0f} | {slow:.0f} | {first:.0f} | {held:.0%} | {tracks} |",
            flush=True,
        )
