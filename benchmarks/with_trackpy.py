"""trackpy as a peer, if it is installed: ``pip install trackpy numba``.

It gets a matched filter in place of its band-pass, and its gaps are filled. The settings are the
best of 108, on another seed. ``python benchmarks/with_trackpy.py`` repeats that search.
"""

import itertools
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
import trackpy
import videos
from scipy.ndimage import gaussian_filter


class Settings(NamedTuple):
    threshold: float = 2.75  # in deviations of the filtered noise
    reach: float = 4.0  # in pixels
    memory: int = 5
    shortest: int = 6


def detect(frames, threshold):
    trackpy.quiet()
    width = videos.SWARM["sensor"]["psf_sigma"]
    scores = gaussian_filter(frames, (0, width, width)) * (2 * np.sqrt(np.pi) * width)
    levels = (25 * scores).clip(0, 255).astype(np.uint8)  # trackpy is quickest on integers
    # A threshold that is given as a percentile spares it refining the other maxima.
    percentile = 100 * np.mean(levels[0][levels[0] > 0] < 25 * threshold)
    options = {"separation": 4, "preprocess": False, "characterize": False, "processes": 1}
    return trackpy.batch(levels, 5, percentile=percentile, **options)


def link(found, settings):
    """Return the frame (n,) and the position (n, 2) of each estimate."""
    linked = trackpy.link(found, settings.reach, memory=settings.memory)
    rows = []
    for _, own in trackpy.filter_stubs(linked, settings.shortest).groupby("particle"):
        seen = own["frame"].to_numpy()
        scans = np.arange(seen[0], seen[-1] + 1)
        rows.append([scans, *(np.interp(scans, seen, own[axis]) for axis in "xy")])
    table = np.concatenate(rows, axis=1).T
    return table[:, 0], table[:, 1:]


def tracked(video):
    """Return the quickest of several runs. It is spared the reading and writing of files.

    The whole process is the first run, which compiles its kernels, and a start that imports it.
    """
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import trackpy"], check=True)
    importing = time.perf_counter() - start
    settings, seconds = Settings(), []
    for _ in range(videos.REPEATS):
        start = time.perf_counter()
        estimates = link(detect(video.frames, settings.threshold), settings)
        seconds.append(time.perf_counter() - start)
    ms = 1e3 * min(seconds) / len(video.frames)
    return videos.Outcome(ms, video.ospa(*estimates), seconds=importing + seconds[0])


if __name__ == "__main__":
    video, results = videos.swarm(100, seed=1), []
    for threshold in (2.75, 3.0, 3.25):
        found = detect(video.frames, threshold)
        for rest in itertools.product((4.0, 5.0, 6.0), (3, 5, 7), (4, 6, 8, 10)):
            settings = Settings(threshold, *rest)
            results.append((video.ospa(*link(found, settings)), settings))
    for ospa, settings in sorted(results)[:5]:
        print(f"{ospa:.3f} px: {settings}")
