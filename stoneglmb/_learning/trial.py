"""One run of the filter on a sample of the scans: its evidence, its tracks and its cost."""

from __future__ import annotations

import datetime
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._components.delay import Delay
from .._components.updater import CapWarning
from .._sensors.cells import CellModel

Step = tuple[datetime.datetime, set]
# Runs of successive steps. The filter starts afresh on each.
Sample = Sequence[Sequence[Step]]
Rows = dict[tuple[int, int], list]  # by label

# A label that has been this likely is taken for a target. Noise gives one for 20 expected births.
SURE = 0.95
# A target that is labelled in a run's first scans is taken to have been there before.
FIRST_SCANS = 4
# The cost of a scan, a cell, a label and a likely one, in about seconds. Work is counted and never
# timed, so that what is learned does not depend on the machine.
SCAN_COST, CELL_COST, LABEL_COST, TARGET_COST = 2e-3, 1e-8, 5e-5, 6e-4
SMOOTHING_SHARE = 0.5  # of the filter's cost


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
    beliefs: Sequence[tuple[Any, Mapping[str, int]]] = ()  # of each step, for the smoother
    is_smoothed: bool = False

    @property
    def steps(self) -> int:
        """How many steps were taken."""
        return len(self.evidence)

    @property
    def support(self) -> int:
        """How many sightings of targets there are."""
        return sum(len(path.steps) for path in self.paths)

    @property
    def delay(self) -> float:
        """How many scans the filter took to be sure of a target, on average."""
        return float(np.mean([path.delay for path in self.paths] or [0]))

    @property
    def brightness(self) -> float:
        """The sum of their amplitudes, which the ringing round a filtered spot does not reach."""
        return sum(float(np.sum(10 ** np.nan_to_num(path.snr_db / 20))) for path in self.paths)


def run_trial(make: Callable[[], Any], sample: Sample, most_cost: float = math.inf) -> Trial:
    """Run a new tracker from `make` over each run of the sample."""
    evidence: list[float] = []
    cost, paths, beliefs = 0.0, [], []
    for run in sample:
        if cost > most_cost:
            break
        tracker, first = make(), len(evidence)
        rows: Rows = {}
        tracker.history, weight = 0, _weight(tracker.updater.measurement_model)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CapWarning)
            for time, scans in run:
                if cost > most_cost:
                    break
                before = tracker.state.log_evidence
                tracker.update_tracker(time, scans)
                belief = tracker.state.belief
                labels, existences, means, covariances = belief.summary
                beliefs.append((belief.summary, belief.elements))
                if np.any(existences > 0.5):
                    own = slice(belief.dimension)
                    shown = labels, existences, means[:, own], covariances[:, own, own]
                    _note(rows, shown, belief.hidden_estimates, len(evidence))
                cells = sum(np.size(getattr(scan, "data", 0)) for scan in scans)
                cost += SCAN_COST + CELL_COST * cells + weight * LABEL_COST * len(existences)
                cost += weight * TARGET_COST * np.count_nonzero(existences > 0.5)
                evidence.append(belief.log_evidence - before)
        paths += _paths(rows, first, len(evidence) - 1)
    return Trial(np.array(evidence), paths, cost, beliefs)


def _weight(model: Any) -> float:
    """Return what a label costs with a model, over that with a spot about a cell wide."""
    if not isinstance(model, CellModel):
        return 1.0
    axes, extent = model._layout.grid.axes, model._layout.echo.extent
    widths = np.hypot([axis.sigma for axis in axes], extent or 0) / [axis.step for axis in axes]
    return 0.8 + float(np.prod(widths.clip(0.7, 13))) / 7


def smoothed(trial: Trial, make: Callable[[], Any], sample: Sample) -> Trial:
    """Return the trial with the smoother's paths, and the cost of those alone."""
    paths, first = [], 0
    for run in sample:
        delay, finals = Delay(make(), None), []
        for (time, scans), belief in zip(run, trial.beliefs[first:], strict=False):
            finals += delay.push(time, list(scans), *belief)
        rows: Rows = {}
        for final in finals + delay.finish():
            _note(rows, final.summary, final.hidden, first + final.number)
        last = first + delay.pushed - 1
        for path in _paths(rows, first, last):
            paths.append(
                path._replace(born=path.steps[0] > first + 1, died=path.steps[-1] < last - 1)
            )
        first = last + 1
    return trial._replace(paths=paths, cost=SMOOTHING_SHARE * trial.cost, is_smoothed=True)


def _note(rows: Rows, summary: Any, hidden: Mapping[str, np.ndarray], step: int) -> None:
    labels, existences, means, covariances = summary
    snrs = hidden.get("snr_db", np.full(len(labels), np.nan))
    modes = hidden.get("mode_probabilities", np.ones((len(labels), 1)))
    for row in np.flatnonzero(existences > 0.5):
        state = (means[row], covariances[row].diagonal(), snrs[row], modes[row])
        rows.setdefault(tuple(labels[row].tolist()), []).append((existences[row], step, *state))


def _paths(rows: Rows, first: int, last: int) -> list[Path]:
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
