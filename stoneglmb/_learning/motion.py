"""The motion of a scene's targets, as a mixture over them.

The smoother has fitted a Gaussian to each scan's likelihood along each path. With those, a Kalman
filter weighs every path under a ladder of models, and no frame is read again. A mode is kept for
the paths that need it. The steady one is always kept, since only that can sum a faint target.
"""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._assessing.trials import Path, Trial
from .._base.constants import MANOEUVRES
from .._config.transition import Wandering
from .draft import Settings
from .estimates import price

# Faint targets are sought up to this many widths of the point spread a scan.
_FAINT_SPEED = 1.2
# The ladders, in squared widths for each scan: of a velocity's variance, and of a position's.
_STEADY = 3e-4 * 3.0 ** np.arange(-3, 4)
_AGILE = _STEADY[-1] * 3.0 ** np.arange(1, 7)
_DIFFUSING = 0.006 * 2.0 ** np.arange(11)
# A target that has not been seen may stray by so many widths in the time for which it is summed.
_STRAYING = 2.5
_LEAST_SHARE, _SWITCHES_PER_SCAN = 0.2, 0.02
_MOST_PATHS, _MOST_ROWS = 60, 100


class Scales(NamedTuple):
    """How a sensor measures motion."""

    length: float  # the point spread's width
    seconds: float  # between scans
    fastest: float | None  # the highest speed that it measures, if it measures any
    diffuses: bool  # whether its targets may
    summed: float = 0.0  # the scans that the faintest of them needs

    @property
    def usual_rung(self) -> int:
        """The rung of steady motion for a target that has not been seen."""
        noise = 3 * _STRAYING**2 / max(self.summed, 40) ** 3
        return int(np.abs(np.log(_STEADY / noise)).argmin())

    @property
    def speed(self) -> float:
        """One width a scan."""
        return self.length / self.seconds

    @property
    def least_speed(self) -> float:
        """The least sigma of a new target's velocity, which covers the faint ones."""
        return (self.fastest or _FAINT_SPEED * self.speed) / 2.5

    def births(self, sigma: float) -> Settings:
        """Return the settings of new targets' velocities."""
        is_wider = not self.fastest and sigma > 1.2 * self.least_speed
        speeds = [0.0, _FAINT_SPEED * self.speed] if is_wider else None
        return {"birth.velocity_sigma": sigma, "birth.speeds": speeds}


def steady_motion(scales: Scales) -> Settings:
    """Return the motion of a scene in which no target has been seen."""
    return {
        "motion.process_noise": _STEADY[scales.usual_rung] * _unit_of_noise(scales),
        "motion.diffusion": 0.0,
        "motion.modes": None,
        "motion.switching": _SWITCHES_PER_SCAN / scales.seconds,
    } | scales.births(scales.least_speed)


def _unit_of_noise(scales: Scales) -> float:
    return min(scales.speed, 2.5 * scales.least_speed) ** 2 / scales.seconds


def learned_motion(trials: Sequence[Trial], scales: Scales, template: Wandering) -> Settings:
    """Return the motion of the trials' paths. `template` gives the state's axes and their units."""
    found = steady_motion(scales)
    pairs = [(trial, path) for trial in trials for path in trial.paths if len(path.steps) > 2]
    if not (pairs := pairs[:: len(pairs) // _MOST_PATHS + 1]):
        return found
    noises = np.r_[_STEADY, _AGILE] * _unit_of_noise(scales)
    diffusions = _DIFFUSING[: len(_DIFFUSING) * scales.diffuses] * scales.length**2 / scales.seconds
    logs = _log_evidence(pairs, noises, diffusions, scales, template)
    steady = range(max(scales.usual_rung - 1, 0), len(_STEADY))
    agile = range(len(_STEADY), len(noises))
    none = logs.shape[1]  # the rung of a mode that is not used
    rivals = np.array([*itertools.product(steady, [none, *agile], range(len(noises), none + 1))])
    rows = sum(min(len(path.steps), _MOST_ROWS) for _, path in pairs)
    priors = 0.5 * (rivals[:, 0] - scales.usual_rung) ** 2 + price(rows) * (rivals < none).sum(
        axis=1
    )
    worths, shares = _mixed(np.c_[logs, np.full(len(logs), -np.inf)][:, rivals])
    rungs = rivals[best := np.argmax(worths - priors)]
    used = {
        name: rung
        for name, rung in zip(("moving", "turning", "diffusing"), rungs, strict=True)
        if rung < none
    }
    owners = shares[:, best, rungs < none]
    found["motion.process_noise"] = noises[rungs[0]]
    if "turning" in used:
        # A path's noise is its mean over time, and a target turns for only a part of that.
        found["motion.turning_noise"] = noises[used["turning"]] / MANOEUVRES
    if "diffusing" in used:
        found["motion.diffusion"] = diffusions[used["diffusing"] - len(noises)]
    if len(used) > 1:
        shares = np.maximum(owners.mean(axis=0), _LEAST_SHARE)
        found["motion.modes"] = dict(
            zip(used, (shares / shares.sum()).round(2).tolist(), strict=True)
        )
    moves = owners[:, -1] < 0.5 if "diffusing" in used else np.ones(len(pairs), bool)
    paths = [path for (_, path), own in zip(pairs, moves, strict=True) if own]
    return found | scales.births(speed_of(paths, template.scales, scales.least_speed))


def speed_of(paths: Sequence[Path], units: Sequence[float], least: float) -> float:
    """Return a sigma of at least `least` for a new target's velocity, to cover all the paths."""
    squares = [np.mean((p.means[:, 1 : 2 * len(units) : 2] / units) ** 2, axis=0) for p in paths]
    movers = [each for each in squares if each.max() > least**2]  # standing things have no say
    return max(np.sqrt(np.mean(movers)), np.sqrt(np.max(movers)) / 2.5, least) if movers else least


def _mixed(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the log evidence of each mixture, and each path's shares in its modes.

    `logs` is (paths, mixtures, modes), with -inf for a mode that a mixture lacks.
    """
    owners = special.softmax(logs, axis=2)
    weights = owners.sum(axis=0) + 0.5 * np.isfinite(logs[0])
    weights /= weights.sum(axis=1, keepdims=True)
    return special.logsumexp(logs, axis=2, b=weights).sum(axis=0), owners


def _log_evidence(
    pairs: Sequence[tuple[Trial, Path]],
    noises: np.ndarray,
    diffusions: np.ndarray,
    scales: Scales,
    template: Wandering,
) -> np.ndarray:
    """Return the log evidence (paths, models) under each process noise, and then each diffusion."""
    size, count = template.ndim_state, len(noises) + len(diffusions)
    longest = min(max(len(path.steps) for _, path in pairs), _MOST_ROWS)
    curvatures, slopes = (
        np.zeros((len(pairs), longest, size, size)),
        np.zeros((len(pairs), longest, size)),
    )
    centres, gaps = slopes.copy(), np.zeros((len(pairs), longest))
    for row, (trial, path) in enumerate(pairs):
        own = slice(min(len(path.steps), longest))
        curvatures[row, own], slopes[row, own], centres[row, own] = (
            each[own] for each in path.sites
        )
        gaps[row, own] = np.diff(
            trial.seconds[path.steps[own]], prepend=trial.seconds[path.steps[0]]
        )
    distinct, which = np.unique(np.float16(gaps / scales.seconds), return_inverse=True)
    moves = [
        _models(template, float(each) * scales.seconds, noises, diffusions) for each in distinct
    ]
    matrices, additions = map(np.array, zip(*moves, strict=True))
    means = np.repeat(centres[:, None, 0], count, axis=1)[..., None]
    means[:, :, 1 : 2 * template.axes : 2] = 0
    sigmas = np.outer(template.scales, [1e2 * scales.length, scales.fastest or 3 * scales.speed])
    covariances = np.diag(np.r_[sigmas.ravel(), [1e3] * len(template.walks)] ** 2)
    logs = np.zeros((len(pairs), count))
    for step, chosen in enumerate(which.reshape(gaps.shape).T):
        matrix, curvature = matrices[chosen], curvatures[:, None, step]
        means, covariances = (
            matrix @ means,
            matrix @ covariances @ matrix.swapaxes(2, 3) + additions[chosen],
        )
        offsets = means - centres[:, None, step, :, None]
        slope = slopes[:, None, step, :, None]
        pull, narrowing = slope - curvature @ offsets, np.eye(size) + covariances @ curvature
        covariances = np.linalg.solve(narrowing, covariances)
        change = covariances @ pull
        logs += 0.5 * (
            ((slope + pull) * offsets + pull * change).sum(axis=(2, 3))
            - np.linalg.slogdet(narrowing)[1]
        )
        means = means + change
    return np.nan_to_num(logs, nan=-1e30)


def _models(
    template: Wandering, seconds: float, noises: np.ndarray, diffusions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return every model's matrix and noise over an interval."""
    interval, own = datetime.timedelta(seconds=seconds), {"scales": template.scales}

    def noise(process: float, diffusion: float, walks: bool) -> np.ndarray:
        each = [walk * walks for walk in template.walks]
        return np.asarray(
            Wandering(template.axes, process, diffusion, walks=each, **own).covar(interval)
        )

    moving, still = template.matrix(interval), np.eye(template.ndim_state)
    added = [
        *np.multiply.outer(noises, noise(1, 0, False)),
        *np.multiply.outer(diffusions, noise(0, 1, False)),
    ]
    return np.array([moving] * len(noises) + [still] * len(diffusions)), added + noise(0, 0, True)
