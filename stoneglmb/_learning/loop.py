"""The one loop: smooth a sample, estimate the settings from its paths, until they hold."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from .._assessing.trials import Trial
from .draft import Settings
from .estimates import are_beyond_doubt

Progress = Callable[[int, int], None]
MOST_ROUNDS = 4
# A setting holds if it has changed by less than this factor. Those that are not named only weigh
# the paths, and do not change which are found.
_TOLERANCES = {
    "preparation.every_body": 2.0,
    "sensor.psf_sigma": 1.2,
    "sensor.doppler_bin_size": 1.2,
    "sensor.mismatch": 2.0,
    "sensor.clutter_density": 4.0,
    "birth.velocity_sigma": 2.0,
    "motion.turning_noise": 4.0,
    "motion.diffusion": 4.0,
    "factor.process_noise": 4.0,
}
_MOTION = ("birth.", "motion.", "factor.")


class Problem(Protocol):
    """A sample, and a tracker whose settings are to be found."""

    def settings(self) -> Settings:
        """Return the present ones."""

    def trials(self) -> list[Trial]:
        """Smooth the sample with them, and keep the paths that are surely targets."""

    def reestimate(self, trials: list[Trial]) -> None:
        """Change them to what those paths show."""


def converge(problem: Problem, first: list[Trial] | None = None) -> tuple[list[Trial], int | None]:
    """Return the last trials, and the rounds that it took; None if the settings still change."""
    trials = first or problem.trials()
    for rounds in range(1, MOST_ROUNDS + 1):
        before = problem.settings()
        problem.reestimate(trials)
        # Such paths would be found again under a narrower model of motion.
        are_safe, after = are_beyond_doubt(trials), problem.settings()
        if all(
            _holds(before.get(name), after.get(name), limit, are_safe and name.startswith(_MOTION))
            for name, limit in _TOLERANCES.items()
        ):
            return trials, rounds
        trials = problem.trials()
    return trials, None


def _holds(before: Any, after: Any, tolerance: float, may_fall: bool) -> bool:
    if not (before and after):
        return not (after or (before and not may_fall))
    old, new = (
        np.array(list(v.values()) if isinstance(v, Mapping) else v) for v in (before, after)
    )
    changes = np.log(np.abs(1.0 * new / old))
    return bool(np.max(changes if may_fall else np.abs(changes)) < math.log(tolerance))


class Meter:
    """Tells a user how far the learning has come. Its end is not known, so it slows as it goes."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._runs = progress or (lambda done, total: None), 0

    def tick(self, *ignored: object) -> None:
        """Count one run of the filter."""
        self._runs += 1
        self._progress(round(99 * (1 - 0.75**self._runs)), 100)

    def close(self) -> None:
        """Say that it is over."""
        self._progress(100, 100)
