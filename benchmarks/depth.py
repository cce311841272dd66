"""How faint a target each method finds in white noise: ``python benchmarks/depth.py [PICTURE]``.

Eight spots cross each video on straight paths, at up to one pixel a frame. The SNR is that of one
frame's matched filter. A target is found if one track is within two pixels of it in half of the
frames. Each method's level for reporting is the lowest that gives one false track in ten videos.
"""

import datetime
import functools
import sys
import time

import matplotlib.pyplot as plt
import numpy as np
from measuring import print_table
from scipy import ndimage, optimize, special
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.types.detection import Detection

import stoneglmb as sg

SIZE, SCANS, TARGETS, SIGMA = 96, 40, 8, 1.3
SNRS, VIDEOS = np.arange(-4.0, 5), 5
THRESHOLDS = (1.5, 2.0, 2.5)  # in deviations of the matched filter
TIMES = [datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=k) for k in range(SCANS)]
CELLS, ENERGY = np.arange(SIZE), np.pi * SIGMA**2


def video(snr_db, seed):
    """Return frames (scans, x, y), and the targets' paths (targets, scans, 2)."""
    rng = np.random.default_rng([seed, round(snr_db + 100)])
    steps = np.sqrt(rng.random(TARGETS)) * np.exp(2j * np.pi * rng.random(TARGETS))
    paths = np.arange(SCANS)[:, None] * np.c_[steps.real, steps.imag][:, None]
    paths += rng.uniform(4 - paths.min(axis=1), SIZE - 5 - paths.max(axis=1))[:, None]
    x, y = np.exp(-0.5 * ((CELLS - paths.T[..., None]) / SIGMA) ** 2)
    spots = 10 ** (snr_db / 20) / ENERGY**0.5 * x.transpose(0, 2, 1) @ y
    return np.float32(spots + rng.normal(size=spots.shape)), paths


def matched(frames):
    return ndimage.gaussian_filter(frames, (0, SIGMA, SIGMA), mode="constant") * 2 * ENERGY**0.5


def smoothed(model, steps):
    """Return (strength, scans, places) for each track, however weak, under the true motion."""
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(1e-7)] * 2)
    birth = sg.BirthAnywhere(0.01, velocity_sigma=0.5, initial=TARGETS)
    region = [(0, SIZE - 1)] * 2
    predictor = sg.GLMBPredictor(motion, birth=birth, survival=0.999, region=region, threads=1)
    tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(model, threads=1), false_track_rate=1.0)
    tracks = {track for _, now in sg.GLMBSmoother(tracker).stream(steps) for track in now}
    return [
        (
            -track.state.false_track_rate,
            [TIMES.index(state.timestamp) for state in track],
            [state.mean[::2, 0] for state in track],
        )
        for track in tracks
    ]


def before_detection(frames, snr_db):
    model = sg.ImageModel({"x": CELLS, "y": CELLS}, SIGMA, snr_db=snr_db - 10 * np.log10(ENERGY))
    return smoothed(model, [(t, {sg.Scan(z, t)}) for t, z in zip(TIMES, frames, strict=True)])


def after_threshold(frames, snr_db, threshold):
    """The same filter and smoother, on the peaks of the matched filter that pass a threshold."""
    scores = matched(frames)
    peaks = (scores > threshold) & (scores == ndimage.maximum_filter(scores, (1, 3, 3)))
    # The height of a peak is half a deviation above that at the target's own place.
    seen = special.ndtr(10 ** (snr_db / 20) + 0.5 - threshold)
    measurement = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=np.eye(2))
    model = sg.DetectionModel(
        measurement, detection_probability=0.8 * seen, clutter_density=peaks.mean()
    )
    found = [np.argwhere(each) for each in peaks]
    steps = [(t, {Detection(1.0 * p, t) for p in ps}) for t, ps in zip(TIMES, found, strict=True)]
    return smoothed(model, steps)


def exhaustive(frames, snr_db):
    """Shift and stack along every straight path. It knows that targets last the whole video."""
    scores = np.pad(matched(frames), ((0, 0), (SCANS, SCANS), (SCANS, SCANS)))
    ticks, offsets = np.arange(-1, 1.01, 1.5 / SCANS), np.arange(SCANS)[:, None] - SCANS // 2
    velocities = np.array([(a, b) for a in ticks for b in ticks if np.hypot(a, b) < 1.03])
    best, which = np.full((SIZE, SIZE), -np.inf), np.zeros((SIZE, SIZE), int)
    for number, velocity in enumerate(velocities):
        corners = zip(scores, np.rint(SCANS + offsets * velocity).astype(int), strict=True)
        stack = sum(frame[x : x + SIZE, y : y + SIZE] for frame, (x, y) in corners)
        which[stack > best], best = number, np.maximum(best, stack)
    tracks, tops = [], np.argwhere(best == ndimage.maximum_filter(best, 3))
    for top in sorted(tops, key=lambda top: -best[tuple(top)])[: 4 * TARGETS]:
        path = top + offsets * velocities[which[tuple(top)]]
        values = scores[(np.arange(SCANS), *np.rint(SCANS + path).astype(int).T)]
        # Where a path runs over a stronger one, it owes its values to that.
        own = np.all([np.hypot(*(path - other).T) > 3 for *_, other in tracks], axis=0)
        if np.mean(own) > 0.5:
            tracks.append(((values * own).sum(), np.arange(SCANS), path))
    return tracks


def curve(method):
    """Return the share of the targets that are found at each SNR, and the CPU seconds a video."""
    strengths, false = np.full((len(SNRS), VIDEOS, TARGETS), -np.inf), []
    start = time.process_time()
    for rung, seed in np.ndindex(len(SNRS), VIDEOS):
        frames, paths = video(SNRS[rung], seed)
        for strength, scans, places in method(frames, SNRS[rung]):
            gaps = np.linalg.norm(paths[:, scans] - places, axis=2)
            own = strengths[rung, seed]
            own[((gaps < 2).sum(axis=1) >= SCANS / 2) & (own < strength)] = strength
            if (gaps < 3).sum(axis=1).max() < min(len(scans) / 2, SCANS / 5):
                false.append(strength)
    allowed = len(SNRS) * VIDEOS // 10
    level = sorted(false)[-allowed - 1] if len(false) > allowed else -np.inf
    seconds = (time.process_time() - start) / len(SNRS) / VIDEOS
    return (strengths > level).mean(axis=(1, 2)), seconds


def half_db(shares):
    """Return the middle of a logistic curve through the shares, and its standard error."""
    (middle, _), covariance = optimize.curve_fit(
        lambda db, middle, slope: special.expit(slope * (db - middle)), SNRS, shares, (0, 1)
    )
    return middle, covariance[0, 0] ** 0.5


if __name__ == "__main__":
    methods = {"Exhaustive shift-and-stack": exhaustive, "stoneglmb, smoothed": before_detection}
    for each in THRESHOLDS:
        methods[f"Threshold at {each:g} deviations, smoothed"] = functools.partial(
            after_threshold, threshold=each
        )
    curves = {name: curve(method) for name, method in methods.items()}
    rows = [(name, "{:.1f} ± {:.1f}".format(*half_db(c[0])), c[1]) for name, c in curves.items()]
    print_table("Depth", ["Method", "Half are found at (dB)", "CPU seconds a video"], rows)
    if sys.argv[1:]:
        first, second, *others = curves
        figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
        for name in first, second, max(others, key=lambda name: curves[name][0].sum()):
            ax.plot(SNRS, curves[name][0], "o-", label=name)
        ax.set(xlabel="SNR of one frame's matched filter (dB)", ylabel="share of targets found")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        figure.savefig(sys.argv[1], dpi=110)
