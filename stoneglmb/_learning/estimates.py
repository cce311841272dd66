"""What smoothed paths show of lives, blinks and the point spread."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from .._assessing.trials import Path, Trial
from .._base.declaring import replaced
from .._kernels.neighbours import overlapping_pairs
from .._smoothing.timeline import grouped
from ..preparation._limiter import HALO_WIDTHS
from .bold import LIFE_SCANS
from .draft import Settings

# A path is learned from if it has this strength. Noise gives one in thousands of expected births.
SURE = 8.0
_BLINKING = np.r_[0, np.geomspace(0.01, 0.7, 20)]
_BLINKING_NATS = 4.0  # that blinking must earn, since it makes neighbours costly to weigh
_MOST_STEPS = 100
_BESIDE = 5.0  # widths of the point spread


def sure(trial: Trial) -> Trial:
    """Return a trial with only the paths that are surely targets."""
    return trial._replace(paths=[path for path in trial.paths if path.strength > SURE])


def lives(trials: Sequence[Trial], unseen: float) -> Settings:
    """Return the births a second, the targets in a first scan, and the survival of one second.

    So many `unseen` births are taken to have happened too.
    """
    born = died = lived = seconds = present = 0.0
    for trial in trials:
        times = trial.seconds
        seconds += times[-1]
        for path in trial.paths:
            born, died = born + (path.steps[0] > 1), died + (path.steps[-1] < len(times) - 2)
            present += len(path.steps) / len(times) / len(trials)
            lived += times[path.steps[-1]] - times[path.steps[0]]
    pace = seconds / max(sum(len(trial.steps) - 1 for trial in trials), 1) or 1.0
    return {
        "birth.rate": (born + unseen) / (seconds or 1.0),
        "birth.initial": present + 2,
        "motion.survival": math.exp(-min((died + 1) / (lived + LIFE_SCANS * pace), 700)),
    }


def rows_by_step(paths: Sequence[Path]) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Return each step that has paths, with their numbers and their means there."""
    if not paths:
        return []
    owners = np.repeat(np.arange(len(paths)), [len(path.steps) for path in paths])
    steps, means = (np.concatenate([path[column] for path in paths]) for column in range(2))
    return [(step, owners[rows], means[rows]) for step, rows in grouped(steps)]


def lone_log_ratios(trials: Sequence[Trial], rivals: Sequence[Mapping[str, Any]]) -> np.ndarray:
    """Return the log ratios (rivals, rows) of the paths' lone rows, under changed models."""
    columns: list[Any] = [np.empty((len(rivals), 0))]
    for trial in trials:
        size, model = (
            trial.tracker.predictor.transition_model.ndim,
            trial.model,
        )
        models, rows = [replaced(model, **changes) for changes in rivals], rows_by_step(trial.paths)
        for step, _, means in rows[:: len(rows) // _MOST_STEPS + 1]:
            for scan in trial.steps[step][1]:
                observations = [each._observe(scan.data, size) for each in models]
                footprints = observations[0].footprints(
                    means, np.zeros((*means.shape, means.shape[1]))
                )
                lone = np.delete(means, overlapping_pairs(*footprints)[0].ravel(), axis=0)[:, None]
                columns.append([each.evaluator.conditional(lone)[:, 0] for each in observations])
    return np.hstack(columns)


def echoes(trials: Sequence[Trial], swerlings: Sequence[int]) -> Settings:
    """Return the likeliest share of blinks, and the likeliest of any Swerling cases given."""
    rivals = [{"blinking": 0, "swerling": case} for case in swerlings] or [{"blinking": 0}]
    logs = lone_log_ratios(trials, rivals)[:, None]
    shares = _BLINKING[:, None]
    totals = np.logaddexp(np.log(shares + 1e-300), np.log1p(-shares) + logs).sum(axis=2)
    totals[:, 0] += _BLINKING_NATS
    case, share = np.unravel_index(totals.argmax(), totals.shape)
    found = {"sensor.blinking": float(_BLINKING[share])}
    return found | ({"sensor.swerling": swerlings[case]} if swerlings else {})


def blips(trial: Trial, steps: np.ndarray, cells: np.ndarray, frame_size: int) -> float:
    """Return the density of blips, from the clear peaks in some `steps` and `cells`.

    Those that lie on no path are blips, and half of all blips are taken to be that strong.
    """
    layout, count = trial.model._layout, len(steps)
    for step, _, means in rows_by_step(trial.paths):
        gaps = (cells[steps == step, None] - layout.grid.stored_cells(means)) / layout.psf_cells
        count -= int((np.linalg.norm(gaps, axis=2).min(axis=1) < HALO_WIDTHS).sum())
    return min(2 * (count + 1) / (frame_size * len(trial.steps)), 0.01)


def are_twinned(trials: Sequence[Trial]) -> bool:
    """Say whether many paths keep beside another, as those on the parts of one body do."""
    twinned = rows = 0
    for trial in trials:
        layout, meetings = trial.model._layout, Counter[tuple]()
        for _, owners, means in rows_by_step(trial.paths):
            places = layout.grid.stored_cells(means) / layout.psf_cells
            meetings.update(
                map(tuple, owners[cKDTree(places).query_pairs(_BESIDE, output_type="ndarray")])
            )
        lengths = np.array([len(path.steps) for path in trial.paths], int)
        twins = {
            each
            for pair, n in meetings.items()
            if n > 0.7 * lengths[[*pair]].min() + 1
            for each in pair
        }
        twinned, rows = twinned + lengths[[*twins]].sum(), rows + lengths.sum()
    return twinned > rows / 3


def doppler_bin_size(trials: Sequence[Trial]) -> float | None:
    """Return the closing speed of one bin, from paths that hold a bin as their last element."""
    means = [
        p.means[:, : t.tracker.predictor.transition_model.ndim] for t in trials for p in t.paths
    ]
    if not means:
        return None
    closing, bins = -np.concatenate(means)[:, 1], np.concatenate(means)[:, -1]
    likeness = closing @ bins / math.sqrt((closing @ closing) * (bins @ bins) + 1e-300)
    return (
        float(closing @ bins / (bins @ bins))
        if abs(likeness) > 0.9 and (bins**2).mean() > 1
        else None
    )


def support(trials: Sequence[Trial]) -> float:
    """Return how much the trials have found. No one target, however bright, outweighs a few."""
    return float(
        sum(special.log1p(path.strength / SURE) for trial in trials for path in trial.paths)
    )
