"""One run of a tracker over a stretch, and how many planted targets it finds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._base.declaring import replaced
from .._components.smoother import GLMBSmoother
from .._components.tracker import GLMBTracker
from .placing import distances
from .planting import planted
from .stretches import Stretch

# A track is on a target within this many widths of the point spread.
_GATE = 2.5


class Attempt(NamedTuple):
    """All that one run depends on, so that it can be made on any machine."""

    tracker: GLMBTracker
    smooth: bool
    lag: int | None
    stretch: Stretch
    seed: int
    courses: np.ndarray | None = None  # (steps after the lead, targets, d)
    snr_db: float = 0.0


def real_targets(attempt: Attempt) -> list[np.ndarray]:
    """Return for each step the states of all that is likely in the frames, reported or not."""
    steps = ((time, [look.scan for look in looks]) for time, looks in attempt.stretch.steps)
    return list(map(np.concatenate, zip(*_tracked(attempt, steps), strict=True)))


def count_found(attempt: Attempt) -> int:
    """Return how many planted targets are tracked in half the scans of their life's second half."""
    (steps, lead), courses = attempt.stretch, attempt.courses
    assert courses is not None
    rng = np.random.default_rng(attempt.seed)

    def scans_at(number: int) -> list:
        if number < lead:
            return [look.scan for look in steps[number][1]]
        states = courses[number - lead]
        return [planted(look, states, attempt.snr_db, rng) for look in steps[number][1]]

    reported, _ = _tracked(attempt, ((time, scans_at(n)) for n, (time, _) in enumerate(steps)))
    hits = [
        np.max([distances(look.model._layout, states, tracks) for look in looks], axis=0) < _GATE
        for states, (_, looks), tracks in zip(courses, steps[lead:], reported[lead:], strict=True)
    ]
    return int(np.sum(np.mean(hits[len(hits) // 2 :], axis=0) >= 0.5))


def _tracked(attempt: Attempt, steps: Iterable) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return each step's reported states, and those that the filter holds likelier than not."""
    updater: Any = replaced(attempt.tracker.updater)
    updater._held_caps = set()  # a crowd that was planted is no news to the user
    tracker = replaced(attempt.tracker, updater=updater, seed=attempt.seed, history=1)
    smoother = GLMBSmoother(tracker, lag=attempt.lag) if attempt.smooth else None
    size, reported, likely, finals = tracker.predictor.transition_model.ndim, [], [], []
    for time, scans in steps:
        if smoother:
            finals += smoother._step(smoother._delay, time, scans)
        else:
            tracker.update_tracker(time, scans)
            means = [np.asarray(track.state_vector, float) for track in tracker.tracks]
            reported.append(np.reshape(means, (-1, size)))
        summary = tracker.state.belief.summary
        likely.append(summary.means[summary.existences > 0.5, :size])
    if smoother:
        reported = [each.summary.means.reshape(-1, size) for each in finals + smoother._finish()]
    return reported, likely
