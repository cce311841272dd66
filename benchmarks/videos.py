"""Videos of faint points with known truth, their configs, and the command run on them."""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import ospa
from ruamel.yaml import YAML

import stoneglmb as sg

SWARM = YAML(typ="safe").load(Path(__file__).parents[1] / "examples" / "faint_video.yaml")
ROBUST = {"blinking": 0.1, "clutter_density": 1e-4, "unrest": 0.1, "fluctuation": 0.2}
AGILE = {
    "sensor": SWARM["sensor"] | {"psf_sigma": 1.3, "snr_db": 1.4},
    "motion": {"process_noise": 1.5, "diffusion": 0.2, "calm": 0.1, "survival": 0.95},
    "birth": {"rate": 2, "initial": 30, "velocity_sigma": 1.6},
}
CUTOFF = 5.0  # of OSPA, in pixels
REPEATS = 3


class Video(NamedTuple):
    frames: np.ndarray
    truth: list  # for each frame, the positions (k, 2)

    @classmethod
    def of(cls, states, side, config, rng):
        sensor = config["sensor"]
        axes = {"y": range(side), "x": range(side)}
        model = sg.ImageModel(axes, sensor["psf_sigma"], snr_db=sensor["snr_db"])
        frames = np.array([model.simulate(each, rng) for each in states], np.float32)
        return cls(frames, [each[:, ::2] for each in states])

    def ospa(self, scans, positions):
        """Return the mean OSPA, of order 1, of estimates (n, 2) in the frames `scans` (n,)."""
        return np.mean(
            [ospa(true, positions[scans == scan], CUTOFF) for scan, true in enumerate(self.truth)]
        )


class Outcome(NamedTuple):
    ms: float  # for each scan
    ospa: float
    table: bytes = b""
    seconds: float = 0.0  # of the whole process


def tracked(video, config, *flags, threads=1):
    """Run ``stoneglmb track`` several times, and return its quickest.

    `ms` is the time that it reports: reading, tracking and writing, but not Python's start or any
    learning. With no `config`, it learns one.
    """
    with tempfile.TemporaryDirectory() as folder:
        source, settings, out = (Path(folder, name) for name in ("in.npy", "in.yaml", "out.csv"))
        np.save(source, video.frames)
        settings.write_text(json.dumps(config))
        words = [sys.executable, "-m", "stoneglmb", "track", source, "--out", out, *flags]
        words += ["--threads", str(threads), *(["--config", settings] if config else [])]
        paces, wholes = [], []
        for _ in range(REPEATS):
            start = time.perf_counter()
            said = subprocess.run(words, capture_output=True, text=True, check=True).stderr
            wholes.append(time.perf_counter() - start)
            paces.append(float(re.search(r"([\d.]+) ms a scan", said)[1]))
        rows = np.genfromtxt(out, delimiter=",", names=True, usecols=("scan", "x", "y"))
        error = video.ospa(rows["scan"], np.column_stack([rows["x"], rows["y"]]))
        return Outcome(min(paces), error, out.read_bytes(), min(wholes))


def swarm(targets, seed=0, scans=60):
    """Slow points at 1.5 noise deviations, one to 32 × 32 pixels. Half come late or go early."""
    rng, side = np.random.default_rng(seed), round(32 * targets**0.5)
    first, last = np.sort(rng.uniform(-scans, 2 * scans, (2, targets)), axis=0)
    first, last = np.minimum(first, scans / 2), np.maximum(last, 0.6 * scans)
    state, states = rng.uniform([6, -0.7] * 2, [side - 7, 0.7] * 2, (targets, 4)), []
    for scan in range(scans):
        last[(abs(state[:, ::2] - (side - 1) / 2) > (side - 1) / 2).any(axis=1)] = -1
        alive = (first <= scan) & (scan <= last)
        states.append(state[alive])
        kicks = rng.normal(0, 0.05, (alive.sum(), 2))
        state[alive, ::2] += state[alive, 1::2] + kicks / 2
        state[alive, 1::2] += kicks
    return Video.of(states, side, SWARM, rng)


def agile(seed=0, scans=60, side=128):
    """About thirty points at 1.2 noise deviations, which jiggle and dash by turns."""
    rng, state, states = np.random.default_rng(seed), np.zeros((0, 4)), []
    for scan in range(scans):
        born = rng.uniform([2, 0] * 2, [side - 3, 0] * 2, (rng.poisson(2) if scan else 30, 4))
        inside = (abs(state[:, ::2] - side / 2) < side / 2 - 1).all(axis=1)
        state = np.concatenate([state[inside & (rng.random(len(state)) < 0.95)], born])
        states.append(state.copy())
        resting, changes = ~state[:, 1::2].any(axis=1), rng.random(len(state)) < 0.12
        headings = rng.uniform(0, 2 * np.pi, len(state))
        dashes = 3.5 * np.column_stack([np.cos(headings), np.sin(headings)])
        state[changes, 1::2] = (dashes * resting[:, None])[changes]
        state[:, ::2] += state[:, 1::2] + rng.normal(0, 0.6, (len(state), 2)) * resting[:, None]
    return Video.of(states, side, AGILE, rng)
