"""Settings read from the tracks of a trial: the M step of expectation-maximisation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from .._sensors.cells import CellModel
from .._sensors.detections.model import DetectionModel
from .search import Settings
from .trial import FIRST_SCANS, Sample, Trial

# A sample with no birth, or no death, is counted as having this many.
UNSEEN_EVENTS = 0.2
# For each target that the filter becomes sure of, about this many are born.
BORN_PER_FOUND = 1.3
# A track's SNR and velocity owe little to their priors after this many scans.
MATURE = 4
# Raised this far, the faintest SNR is one that a threshold would find.
MOST_RAISED_DB = 12.0
BELOW_TYPICAL_DB = 7.0


def duration(sample: Sample) -> float:
    """Return the seconds that a sample covers."""
    return max(sum((run[-1][0] - run[0][0]).total_seconds() for run in sample), 1e-9)


def pace(sample: Sample) -> float:
    """Return the seconds for each of its steps."""
    return duration(sample) / sum(map(len, sample))


def _seconds(sample: Sample) -> np.ndarray:
    return np.array([(time - run[0][0]).total_seconds() for run in sample for time, _ in run])


def lives(trial: Trial, sample: Sample, whole: float = 0.0) -> Settings:
    """Count the births and the deaths, in a sample of a recording that lasts `whole` seconds."""
    born, seconds = sum(path.born for path in trial.paths), duration(sample)
    present = (len(trial.paths) - born) / len(sample)
    lived = (trial.support + 30) * pace(sample)
    deaths = sum(path.died for path in trial.paths) + UNSEEN_EVENTS
    # Those that a run finds in view may have been born in the scans that the sample leaves out.
    unsampled = present * (1 - seconds / whole) / whole if whole > seconds else 0.0
    # Nor is a birth counted in a run's first scans, or too late for the filter to be sure of it.
    unwatched = FIRST_SCANS + (0 if trial.is_smoothed else trial.delay)
    watched = max(1 - unwatched * len(sample) / trial.steps, 0.4)
    if trial.is_smoothed:
        # A path that outlives its target hides a death, but a crowd has about as many as births.
        deaths = BORN_PER_FOUND * max(deaths, (deaths + born) / 2) / watched
    return {
        "birth.rate": (BORN_PER_FOUND * born / watched + UNSEEN_EVENTS) / seconds
        + BORN_PER_FOUND * unsampled,
        "birth.initial": max(BORN_PER_FOUND * present, UNSEEN_EVENTS),
        "motion.survival": math.exp(-min(deaths / lived, 700)),
    }


def blinking(trial: Trial, sample: Sample, unseen: float, survival: float) -> Settings:
    """Count the scans in which a target's odds fell as they do with no echo, and it came back."""
    times, blinks, scans = _seconds(sample), 0, 0
    for path in trial.paths:
        before = path.existences[:-1] * survival ** np.diff(times[path.steps])
        missed = path.existences[1:] < before * 1.5 * unseen / (before * 1.5 * unseen + 1 - before)
        last = np.flatnonzero(~missed).max(initial=0)
        gaps = np.diff(path.steps)[: last + 1] - 1
        blinks += missed[:last].sum() + gaps[1:] @ missed[:last]
        scans += last
    return {"sensor.blinking": float(np.clip((blinks + 1) / (scans + 25), 0.01, 0.5))}


def strengths(trial: Trial, bold: Sequence[float], lasting: bool) -> Settings:
    """Narrow the `bold` range of SNR to the targets'.

    Noise that is `lasting` gives faint tracks too, so those far below the typical one are ignored.
    """
    seen = [path.snr_db[MATURE:] for path in trial.paths if len(path.steps) > MATURE]
    if not seen or np.isnan(seen[0]).any():
        return {}
    levels = np.sort(np.concatenate(seen))
    low = levels[len(levels) // 10] - (1.0 if trial.is_smoothed else 2.5)
    if lasting:
        low = max(low, _typical(levels) - BELOW_TYPICAL_DB)
    low = round(float(np.clip(low, bold[0], bold[0] + MOST_RAISED_DB * (1 + lasting))), 1)
    return {"sensor.snr_db": [low, float(max(bold[1], round(levels[-1] + 2), low + 6))]}


def clearest(trial: Trial) -> Trial:
    """Leave out the tracks far below the typical one, which noise that lasts may have given."""
    if not trial.paths or np.isnan(trial.paths[0].snr_db).any():
        return trial
    low = _typical(np.concatenate([path.snr_db for path in trial.paths])) - BELOW_TYPICAL_DB
    return trial._replace(paths=[path for path in trial.paths if path.snr_db.max() > low])


def _typical(snr_db: np.ndarray) -> float:
    """Return the SNR above which three quarters of all the power lie."""
    levels = np.sort(snr_db)
    power = np.cumsum(10 ** (levels / 10))
    return float(levels[np.searchsorted(power, power[-1] / 4)])


def diffusion(trial: Trial, sample: Sample, mode: int | None, scales: Sequence[float]) -> Settings:
    """Measure how far targets stray in a few scans, while they are in the diffusing `mode`, or any.

    Over one scan the filter's estimates would only echo the prior.
    """
    times, places = _seconds(sample), slice(0, 2 * len(scales), 2)
    rates, weights = [np.empty(0)], [np.empty(0)]
    for path in (each for each in trial.paths if len(each.steps) > MATURE):
        share = np.ones(len(path.steps)) if mode is None else path.modes[:, mode]
        steps = (path.means[MATURE:, places] - path.means[:-MATURE, places]) / scales
        spans = times[path.steps[MATURE:]] - times[path.steps[:-MATURE]]
        rates.append(np.mean(steps**2, axis=1) / np.maximum(spans, 1e-9))
        weights.append(np.lib.stride_tricks.sliding_window_view(share, MATURE + 1).min(axis=1))
    rate, weight = np.concatenate(rates), np.concatenate(weights)
    if weight.sum() < 20:
        return {}
    # The median, since a label that jumps to a neighbour would set the mean.
    order = np.argsort(rate)
    middle = rate[order[np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)]]
    half = len(scales) / 2
    return {"motion.diffusion": float(middle * half / special.gammaincinv(half, 0.5))}


def speed(trial: Trial, moving: Sequence[int], scales: Sequence[float]) -> Settings:
    """Measure the velocities in the `moving` modes, of the targets that are seen to move.

    The state is pairs of a position and its velocity, whose units are `scales`.
    """
    squares, weights, young = [], [], 0 if trial.is_smoothed else MATURE
    places, rates = (slice(first, 2 * len(scales), 2) for first in (0, 1))
    for path in trial.paths:
        weight = path.modes[young:, moving].sum(axis=1)
        if weight.sum() < 2:
            continue
        square, variance = (
            weight @ np.mean(each[young:, rates] / np.square(scales), axis=1) / weight.sum()
            for each in (path.means**2, path.variances)
        )
        travelled = np.ptp(path.means[:, places], axis=0) ** 2 / path.variances[:, places].mean(0)
        if square > variance and travelled.max() > 100:
            squares.append(square + variance)
            weights.append(min(weight.sum(), 20))
    if not squares:
        return {}
    caution = 1 + 0.5 / math.sqrt(len(squares))
    return {"birth.velocity_sigma": caution * math.sqrt(np.average(squares, weights=weights))}


def clutter(trial: Trial, sample: Sample, model: Any, dimension: int) -> Settings:
    """Count the clear peaks that are no target's. Half of all blips are that strong."""
    if isinstance(model, DetectionModel):
        return _false_detections(trial, sample, model)
    if not isinstance(model, CellModel):
        return {}
    targets: dict[int, list[np.ndarray]] = {}
    for path in trial.paths:
        for step, mean in zip(path.steps.tolist(), path.means, strict=True):
            targets.setdefault(step, []).append(mean)
    blips = cells = 0
    for step, (_, scans) in enumerate(step for run in sample for step in run):
        for scan in scans:
            observation = (scan.measurement_model or model)._observe(scan.data, dimension)
            blips += observation.count_blips(np.reshape(targets.get(step, []), (-1, dimension)))
            cells += observation.frame.size
    return {"sensor.clutter_density": min(2 * (blips + 1) / max(cells, 1), 0.01)}


def _false_detections(trial: Trial, sample: Sample, model: DetectionModel) -> Settings:
    """Spread the detections that the targets do not account for over the box that all lie in."""
    items = (item for run in sample for _, step in run for item in step)
    detections = [each for item in items for each in getattr(item, "data", [item])]
    points = np.array([np.ravel(each.state_vector) for each in detections], float)
    if len(points) < 2 or not (volume := np.ptp(points, axis=0).prod()):
        return {}
    seen = model.detection_probability
    true = trial.support * (1 if callable(seen) else seen)
    return {"sensor.clutter_density": max(len(points) - true, 1) / (trial.steps * volume)}
