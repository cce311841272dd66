"""One Monte Carlo run: every tracker on the same frames."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.quiet import quietly
from .._components.smoother import GLMBSmoother
from .._components.updater import CapWarning
from .consistency import LEAST_EXISTENCE, judge
from .names import JUDGED
from .scenario import Scenario
from .truth import ROW, states_of

# "estimates", as rows; from the `JUDGED` filters also "verdicts" on all their labels.
Outcome = dict[str, np.ndarray]


@dataclass(frozen=True)
class Trial:
    """All that decides a run's outcome."""

    scenario: str
    seed: int
    snr_db: float
    particles: int
    methods: tuple[str, ...]

    def simulation(self) -> Scenario:
        """Return the run's truth and scans."""
        return Scenario(self.scenario, seed=self.seed, snr_db=self.snr_db)


def run_trial(trial: Trial) -> dict[str, Outcome]:
    """Return each method's outcome."""
    return run_methods(trial.simulation(), trial.methods, trial.particles, threads=1)


def run_methods(
    scenario: Scenario, methods: tuple[str, ...], particles: int, threads: int
) -> dict[str, Outcome]:
    """Run some trackers over a scenario. The default filter and its smoother share one pass."""
    outcomes: dict[str, Outcome] = {}
    with quietly(CapWarning):  # whatever a cap costs is in the scores
        if "smoothed" in methods:
            tracker = scenario.tracker(particles=particles, threads=threads)
            outcomes["default"], outcomes["smoothed"] = _judged(scenario, tracker, smooth=True)
        for method in set(methods) - set(outcomes):
            tracker = scenario.tracker(method, particles=particles, threads=threads)
            outcomes[method] = (
                _judged(scenario, tracker)[0] if method in JUDGED else _estimates(tracker)
            )
    return {method: outcomes[method] for method in methods}


def as_rows(scans: Iterable[list[tuple[Any, Any]]]) -> np.ndarray:
    """Turn each scan's (id, state) pairs into rows. Tracks are numbered as they first appear."""
    numbers: dict[Any, int] = {}
    rows = []
    for scan, reports in enumerate(scans):
        # Stone Soup's sets have no order and its ids are random, so the states give the order.
        vectors = [(np.asarray(state.state_vector, float)[:4, 0], name) for name, state in reports]
        for vector, name in sorted(vectors, key=lambda each: tuple(each[0])):
            rows.append((scan, numbers.setdefault(name, len(numbers)), *vector))
    return np.array(rows, ROW)


def _reports(tracks: Iterable[Any]) -> list[tuple[Any, Any]]:
    return [(track.id, track.state) for track in tracks]


def _judged(scenario: Scenario, tracker: Any, *, smooth: bool = False) -> tuple[Outcome, Outcome]:
    """Return a filter's outcome with its verdicts, and the final one, which may be smoothed."""
    filtered, verdicts, truth = [], [], scenario._truth

    def watched() -> Iterator[Any]:
        """Yield each step, and look at the filter once it has been taken."""
        for scan, step in enumerate(scenario.scans):
            yield step
            filtered.append(_reports(tracker.tracks))
            labels = tracker.state.targets(above=LEAST_EXISTENCE)
            verdicts.append(judge(labels, states_of(truth[truth["scan"] == scan]), scenario.model))

    tracker.detector = watched()
    last = _estimates(GLMBSmoother(tracker).stream() if smooth else tracker)
    return {"estimates": as_rows(filtered), "verdicts": np.concatenate(verdicts)}, last


def _estimates(steps: Iterable) -> Outcome:
    return {"estimates": as_rows(_reports(tracks) for _, tracks in steps)}
