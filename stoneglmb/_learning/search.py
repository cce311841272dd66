"""Choose among settings by the filter's evidence, within a budget of work."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from .trial import Sample, Trial, run_trial, smoothed

Settings = Mapping[str, Any]  # by "section.key", as in a config
Progress = Callable[[int, int], None]

# All the work that learning may do, in the units of `Trial.cost`, and one trial's share of it.
BUDGET, TRIAL_SHARE = 6.0, 1 / 16
# A rival must gain at least this many nats: odds of twenty to one.
MARGIN = 3.0
_FEWEST_STEPS = 12


class Budget:
    """The work that is left, which also shows the progress."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.spent, self.allowed, self._progress = 0.0, 0.0, progress

    def allow(self, work: float) -> None:
        """Allow this much more work, as far as the whole budget goes."""
        self.allowed = min(max(self.allowed, self.spent + work), BUDGET)

    def spend(self, cost: float) -> None:
        """Count some work."""
        self.spent += cost
        if self._progress:
            self._progress(min(round(100 * self.spent / BUDGET), 99), 100)

    def close(self) -> None:
        """Show that the work is done."""
        if self._progress and self.spent:
            self._progress(100, 100)


class Search:
    """The best settings so far. Only those that are `free` are ever changed.

    `make` builds a tracker from settings. Every trial has the same random numbers.
    """

    def __init__(
        self,
        make: Callable[[Settings], Any],
        sample: Sample,
        settings: Settings,
        free: Collection[str],
        budget: Budget,
    ) -> None:
        self.make, self.sample, self.free, self.budget = make, sample, free, budget
        self.settings, self._whole = dict(settings), sample
        self._trials: dict[str, Trial] = {}
        self._latest: Trial | None = None
        self._most_cost = BUDGET * TRIAL_SHARE

    @property
    def trial(self) -> Trial:
        """The run with the present settings."""
        self._latest = self._try(self.settings)
        return self._latest

    @property
    def latest(self) -> Trial:
        """That run if it has been made, and otherwise the one from which the settings came."""
        return self._trials.get(self._name(self.settings)) or self._latest or self.trial

    def smoothed(self) -> Trial:
        """Return the run with the present settings, with the smoother's paths."""
        trial = smoothed(self.trial, lambda: self.make(self.settings), self.sample)
        self.budget.spend(trial.cost)
        return trial

    @property
    def exhausted(self) -> bool:
        """Whether the budget is spent."""
        return self.budget.spent > self.budget.allowed

    def lengthen(self, factor: float) -> None:
        """Take more of a sample that was cut short."""
        steps = sum(map(len, self.sample))
        if steps < sum(map(len, self._whole)):
            self.sample, self._trials = _first(self._whole, round(factor * steps)), {}
            self._most_cost *= factor

    def adopt(self, changes: Settings) -> None:
        """Take some estimates."""
        self.settings = self._with(changes)

    def prefer(self, rivals: Iterable[Settings], *, doubt: float = 1.5) -> bool:
        """Take the changes with the most evidence, if they gain beyond doubt, and say whether.

        The gain's error is judged from how it varies between scans, as in Vuong's test. With a
        negative `doubt`, changes are taken unless they lose beyond doubt.
        """
        best, most = None, -math.inf
        for changes in rivals:
            settings = self._with(changes)
            if self._name(settings) == self._name(self.settings) or self.exhausted:
                continue
            present, rival = self.trial, self._try(settings)
            if rival.steps == present.steps:
                gains = rival.evidence - present.evidence
                margin = doubt * max(MARGIN, gains.std() * math.sqrt(len(gains)))
                if gains.sum() > max(margin, most):
                    best, most = settings, gains.sum()
        self.settings = best or self.settings
        return best is not None

    def climb(
        self, name: str, factor: float, low: float = 0, high: float = math.inf, doubt: float = 1.5
    ) -> None:
        """Multiply a setting by `factor`, or else divide it, for as long as the evidence grows."""
        for step in (factor, 1 / factor):
            start = self.settings.get(name)
            while (value := self.settings.get(name)) and self.prefer(
                [{name: min(max(value * step, low), high)}], doubt=doubt
            ):
                pass
            if self.settings.get(name) != start:
                return

    def _with(self, changes: Settings) -> dict[str, Any]:
        allowed = {name: rounded(value) for name, value in changes.items() if name in self.free}
        return self.settings | allowed

    def _name(self, settings: Settings) -> str:
        return repr([settings.get(name) for name in sorted(self.free)])

    def _try(self, settings: Settings) -> Trial:
        if (name := self._name(settings)) not in self._trials:
            trial = self._run(settings)
            self._trials[name] = trial
            self.budget.spend(trial.cost)
        return self._trials[name]

    def _run(self, settings: Settings) -> Trial:
        """Cut a costly sample short at the first trial, and a later trial that costs far more."""
        most = self._most_cost * (4 if self._trials else 1)
        trial = run_trial(lambda: self.make(settings), self.sample, most)
        if self._trials or trial.steps == sum(map(len, self.sample)):
            return trial
        self.sample = _first(self.sample, max(trial.steps, _FEWEST_STEPS))
        if trial.steps >= _FEWEST_STEPS:
            return trial
        return run_trial(lambda: self.make(settings), self.sample)


def _first(sample: Sample, steps: int) -> Sample:
    runs = []
    for run in sample:
        if steps > 0:
            runs.append(run[:steps])
        steps -= len(run)
    return runs


def rounded(value: Any) -> Any:
    """Keep three digits of each number, or of what a probability near one lacks."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    if not isinstance(value, float | np.floating):
        return value
    if 0.9 < value < 1:
        return float(f"{1 - float(f'{1 - value:.2g}'):.15g}")
    return float(f"{value:.3g}")
