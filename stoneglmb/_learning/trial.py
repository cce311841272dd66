"""One run of the filter on a sample of the scans: its evidence, its tracks and its cost."""

from __future__ import annotations

import datetime
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._components.updater import CapWarning
from .._sensors.cells import CellModel

Step = tuple[datetime.datetime, set]
# Runs of successive steps. The filter starts afresh on each.
Sample = Sequence[Sequence[Step]]

# A label that has been this likely is taken for a target. Noise gives one for 20 expected births.
SURE = 0.95
# A target that is labelled in a run's first scans is taken to have been there before.
FIRST_SCANS = 4
# The cost of a scan, a cell, a label and a likely one, in about seconds. Work is counted and never
# timed, so that what is learned does not depend on the machine.
SCAN_COST, CELL_COST, LABEL_COST, TARGET_COST = 2e-3, 1e-8, 5e-5, 6e-4


class Path(NamedTuple):
    """One target, in the scans in which it was likely."""

    existences: np.ndarray  # (n,)
    steps: np.ndarray  # (n,): counted through the whole sample
    means: np.ndarray  # (n, d)
    variances: np.ndarray  # (n, d)
    snr_db: np.ndarray  # (n,), NaN unless it is estimated
    modes: np.ndarray  # (n, modes)
    born: bool  # it appeared after the first scans of its run
    died: bool  # it ended before the last one
    delay: int  # the scans from its label's birth until it was sure


class Trial(NamedTuple):
    """What a run found. If it was cut short for its cost, `steps` is less than the sample's."""

    evidence: np.ndarray  # (steps,): the logarithm, of each step
    paths: list[Path]
    cost: float

    @property
    def steps(self) -> int:
        """How many steps were taken."""
        return len(self.evidence)

    @property
    def support(self) -> int:
        """How many sightings of targets there are."""
        return sum(len(path.steps) for path in self.paths)

    @property
    def brightness(self) -> float:
        """The sum of their amplitudes, which the ringing round a filtered spot does not reach."""
        return sum(float(np.sum(10 ** np.nan_to_num(path.snr_db / 20))) for path in self.paths)


def run_trial(make: Callable[[], Any], sample: Sample, most_cost: float = math.inf) -> Trial:
    """Run a new tracker from `make` over each run of the sample."""
    evidence: list[float] = []
    cost, paths = 0.0, []
    for run in sample:
        if cost > most_cost:
            break
        tracker, first = make(), len(evidence)
        rows: dict[tuple[int, int], list] = {}
        tracker.history, weight = 0, _weight(tracker.updater.measurement_model)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CapWarning)
            for time, scans in run:
                if cost > most_cost:
                    break
                before = tracker.state.log_evidence
                tracker.update_tracker(time, scans)
                belief = tracker.state.belief
                _note(rows, belief, len(evidence))
                existences = belief.summary.existences
                cells = sum(np.size(getattr(scan, "data", 0)) for scan in scans)
                cost += SCAN_COST + CELL_COST * cells + weight * LABEL_COST * len(existences)
                cost += weight * TARGET_COST * np.count_nonzero(existences > 0.5)
                evidence.append(belief.log_evidence - before)
        paths += _paths(rows, first, len(evidence) - 1)
    return Trial(np.array(evidence), paths, cost)


def _weight(model: Any) -> float:
    """Return what a label costs with a model, over that with a spot about a cell wide."""
    if not isinstance(model, CellModel):
        return 1.0
    axes, extent = model._layout.grid.axes, model._layout.echo.extent
    widths = np.hypot([axis.sigma for axis in axes], extent or 0) / [axis.step for axis in axes]
    return 0.8 + float(np.prod(widths.clip(0.7, 13))) / 7


def _note(rows: dict[tuple[int, int], list], belief: Any, step: int) -> None:
    (labels, existences, means, covariances), size = belief.summary, belief.dimension
    likely = np.flatnonzero(existences > 0.5)
    if not likely.size:
        return
    snrs = belief.hidden_estimates.get("snr_db", np.full(len(labels), np.nan))
    modes = belief.hidden_estimates.get("mode_probabilities", np.ones((len(labels), 1)))
    for row in likely:
        state = (means[row, :size], covariances[row].diagonal()[:size], snrs[row], modes[row])
        rows.setdefault(tuple(labels[row].tolist()), []).append((existences[row], step, *state))


def _paths(rows: dict[tuple[int, int], list], first: int, last: int) -> list[Path]:
    paths = []
    for (first_scan, _), seen in rows.items():
        existences, steps, means, variances, snr_db, modes = map(np.array, zip(*seen, strict=True))
        if existences.max() > SURE:
            delay = steps[np.argmax(existences > SURE)] - first - first_scan
            born, died = first_scan >= FIRST_SCANS, steps[-1] < last
            paths.append(
                Path(existences, steps, means, variances, snr_db, modes, born, died, delay)
            )
    return paths
