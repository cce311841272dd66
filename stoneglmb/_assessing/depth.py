"""The share of planted targets that a tracker finds, against their SNR."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .._base.declaring import replaced
from .._components.tracker import GLMBTracker
from .ladder import RUNGS, Tally, next_rungs
from .placing import apart, open_courses, room_for
from .rates import FEWEST_SCANS
from .recovery import Attempt, count_found, real_targets
from .stretches import Stretch

# Runs a function on each attempt, anywhere, and yields each with its outcome in any order.
Runner = Callable[[Callable[[Attempt], Any], Iterable[Attempt]], Iterator[tuple[Attempt, Any]]]

# Of so many random courses, a stretch must have room for this many.
_TRIES, _FEWEST_OPEN = 4000, 40
# The targets of one run are picked from this many courses for each.
_CHOICE = 8


class Sounding:
    """Some stretches, and the courses along which targets can be planted in each.

    With `may_shorten`, targets live for less of a stretch if too few would stay in view and clear.
    """

    def __init__(
        self,
        tracker: GLMBTracker,
        stretches: list[Stretch],
        run: Runner,
        *,
        seed: int,
        smooth: bool,
        lag: int | None,
        moving_only: bool,
        may_shorten: bool,
    ) -> None:
        tracker = replaced(tracker, detector=None, prior=None, max_delay=None)
        self._run, self._rng = run, np.random.default_rng(seed)
        self._layout = stretches[0].steps[0][1][0].model._layout
        plain = [Attempt(tracker, smooth, lag, each, self._seed()) for each in stretches]
        real = {attempt.seed: states for attempt, states in run(real_targets, plain)}
        lead = stretches[0].lead
        self.life = len(stretches[0].steps) - lead
        while True:
            self._beds = []
            for attempt in plain:
                stretch = Stretch(attempt.stretch.steps[: lead + self.life], lead)
                known = real[attempt.seed][: lead + self.life]
                courses = open_courses(
                    tracker.predictor, stretch, known, _TRIES, self._rng, moving_only=moving_only
                )
                if courses.shape[1] >= _FEWEST_OPEN:
                    self._beds.append(attempt._replace(stretch=stretch, courses=courses))
            if self._beds:
                break
            if self.life == FEWEST_SCANS or not may_shorten:
                raise ValueError(
                    f"there is no room to plant targets: hardly any would stay for {self.life} "
                    f"scans in view{', moving' * moving_only}, on cells with data and clear of "
                    "the real ones; check the births' velocity_sigma and the process noise"
                )
            self.life = max(self.life // 2, FEWEST_SCANS)
        self._turn = 0

    @property
    def scans_used(self) -> int:
        """How many different steps the stretches hold."""
        return len({time for bed in self._beds for time, _ in bed.stretch.steps})

    def measure(self, targets: int, progress: Callable[[int, int], None]) -> Tally:
        """Plant so many `targets` at each SNR of the rise. `progress` counts them."""
        snr, echo = self._layout.snr, self._layout.echo
        known = 10 * np.log10(echo.snr) - 4 if echo.strength == "known" else 0
        start, done = float(round(snr.low + 2 if snr else known)), 0
        tally: dict[float, tuple[int, int]] = {}
        while rungs := next_rungs(tally, start, targets):
            short = {snr_db: n - tally.get(snr_db, (0, 0))[1] for snr_db, n in rungs.items()}
            whole = max(done + sum(short.values()) + 1, (RUNGS + 2) * targets)
            attempts = [each for rung in short.items() for each in self._attempts(*rung)]
            for attempt, found in self._run(count_found, attempts):
                assert attempt.courses is not None
                count, before = attempt.courses.shape[1], tally.get(attempt.snr_db, (0, 0))
                tally[attempt.snr_db] = before[0] + found, before[1] + count
                progress(done := done + count, whole)
        progress(done, done)
        return tally

    def _attempts(self, snr_db: float, targets: int) -> Iterator[Attempt]:
        """Yield runs that plant so many targets in all, in each stretch in turn."""
        # No rung rests on one stretch if there are several.
        most = min(room_for(self._layout), max(-(-targets // min(len(self._beds), 4)), 1))
        while targets > 0:
            bed, self._turn = self._beds[self._turn % len(self._beds)], self._turn + 1
            assert bed.courses is not None
            some = self._rng.permutation(bed.courses.shape[1])[: _CHOICE * most]
            courses = apart(bed.courses[:, some], bed.stretch, min(most, targets))
            targets -= courses.shape[1]
            yield bed._replace(seed=self._seed(), courses=courses, snr_db=snr_db)

    def _seed(self) -> int:
        return int(self._rng.integers(2**62))
