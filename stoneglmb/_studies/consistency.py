"""Whether the filter's probabilities and covariances mean what they say."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._components.types import TargetState
from .._sensors.radar.model import RadarModel
from .truth import in_cells

VERDICT = np.dtype([("existence", "<f8"), ("real", "?"), ("nees", "<f8")])
LEAST_EXISTENCE = 0.05
BINS = ((0.05, 0.15), (0.15, 0.4), (0.4, 0.6), (0.6, 0.85), (0.85, 0.95), (0.95, 0.99), (0.99, 1))
GATE_CELLS = 4.0
NEES_95 = -2 * np.log(0.05)  # the 95 % point of χ² with two degrees of freedom


class Mean(NamedTuple):
    """A mean over labels, with its standard error."""

    value: float
    error: float


class Check(NamedTuple):
    """What the filter claims for some labels, and what is found."""

    name: str
    labels: int
    expected: float
    found: Mean


def judge(labels: Sequence[TargetState], truths: np.ndarray, model: RadarModel) -> np.ndarray:
    """Return a verdict on each label of one scan, given the true states (k, 4).

    A label is real if it is paired with a target within `GATE_CELLS`. The gate does not depend on
    the label's covariance, so it cannot excuse one that is too small.
    """
    verdicts = np.zeros(len(labels), VERDICT)
    verdicts["existence"], verdicts["nees"] = [label.existence for label in labels], np.nan
    means = np.array([label.state_vector for label in labels], float).reshape(-1, 4)
    squares = ((in_cells(means, model)[:, None] - in_cells(truths, model)) ** 2).sum(axis=2)
    # Of two labels that are about as near to a target, it goes to the likelier.
    costs = squares - 2 * np.log(verdicts["existence"])[:, None]
    near = squares < GATE_CELLS**2
    unpaired = GATE_CELLS**2 - 2 * np.log(LEAST_EXISTENCE)
    for label, truth in zip(*linear_sum_assignment(np.where(near, costs, unpaired)), strict=True):
        if near[label, truth]:
            error = (means[label] - truths[truth])[::2]
            nees = error @ np.linalg.solve(np.asarray(labels[label].covar)[::2, ::2], error)
            verdicts["real"][label], verdicts["nees"][label] = True, nees
    return verdicts


def reliability(runs: Sequence[np.ndarray]) -> list[Check]:
    """For each bin of existence, compare its mean with the share of its labels that are real."""
    checks = []
    for low, high in BINS:
        chosen = [
            run[(run["existence"] > low) & (run["existence"].clip(0, 1) <= high)] for run in runs
        ]
        claimed = pooled([run["existence"] for run in chosen]).value
        found = pooled([run["real"] for run in chosen])
        name = f"share real, existence {low:g} to {high:g}"
        checks.append(Check(name, sum(map(len, chosen)), claimed, found))
    return checks


def position_nees(runs: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return each run's normalised squared position errors, of real labels likelier than not."""
    return [run["nees"][run["real"] & (run["existence"] > 0.5)] for run in runs]


def nees_checks(runs: Sequence[np.ndarray]) -> list[Check]:
    """Compare the position errors with what their covariances promise."""
    nees = position_nees(runs)
    count = sum(map(len, nees))
    return [
        Check("mean position NEES", count, 2.0, pooled(nees)),
        Check("share inside the 95 % ellipse", count, 0.95, pooled([n < NEES_95 for n in nees])),
    ]


def pooled(runs: Sequence[np.ndarray]) -> Mean:
    """Return the mean of all values. Only whole runs are independent, so they give the error."""
    sums, counts = np.array([(run.sum(), len(run)) for run in runs], float).T
    if not counts.any():
        return Mean(np.nan, np.nan)
    mean = sums.sum() / counts.sum()
    if len(runs) < 2:
        return Mean(mean, np.nan)
    return Mean(mean, np.std(sums - mean * counts, ddof=1) * np.sqrt(len(runs)) / counts.sum())
