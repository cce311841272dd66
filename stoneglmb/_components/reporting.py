"""From labels to Stone Soup tracks."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.track import Track

from .._filter.belief import Summary
from .._filter.estimate import above_thresholds
from .._filter.false_tracks import FalseTracks, Strengths
from .._kernels.neighbours import places_among
from .._motion.modes import MotionModes
from .causes import Causes, label_codes, moments_before
from .state import GLMBState
from .types import TargetPrediction, TargetState, TargetUpdate, existence_of, target_states

LONGEST_GAP = 10_000


class Policy(NamedTuple):
    """The tracker's settings for its tracks."""

    report_above: float
    drop_below: float
    history: int | None
    id_prefix: str
    curve: FalseTracks | None = None  # if there is a rate of false tracks
    level: float | None = None  # and the strength that gives it
    motion: Any = None  # the transition model, which predictions name


class Mark(NamedTuple):
    """A book as it was."""

    tracks: dict[int, Track]
    waiting: dict[int, list[TargetState]]
    ends: dict[int, tuple]  # each track's last state and metadata


class TrackBook:
    """The tracks of the labels that have been reported and are still in the filter.

    While a label is too unlikely to report, its states wait. They fill the gap if it returns.
    """

    def __init__(self) -> None:
        self.tracks: dict[int, Track] = {}  # by label code
        self.waiting: dict[int, list[TargetState]] = {}
        self.spare: list[Track] = []  # of labels that late data have undone
        self._latest: tuple[Summary, np.ndarray, np.ndarray] | None = None  # and its `status`

    def reported(self) -> set[Track]:
        """Return the tracks that are reported now."""
        return set(self.tracks.values()).difference(map(self.tracks.get, self.waiting))

    def record(
        self,
        state: GLMBState,
        summary: Summary,
        reported: np.ndarray | None,
        causes: Causes | None,
        policy: Policy,
        strengths: Strengths,
    ) -> None:
        """Extend the tracks with a state's `summary`. By default thresholds choose the labels."""
        followed, was_reported = self.status(summary)
        codes, known, history = label_codes(summary.labels), self.tracks, policy.history
        if reported is None and policy.level is not None:
            reported = strong_enough(summary.existences, strengths.of(codes), policy)
        elif reported is None:
            reported = above_thresholds(summary.existences, was_reported, *policy[:2])
        new, followed = np.flatnonzero(reported & ~followed), followed | reported
        own = codes[followed].tolist()
        tracks: dict[int, Any] = dict(zip(own, map(known.get, own), strict=True))
        for code, mean in zip(codes[new].tolist(), summary.means[new], strict=True):
            tracks[code] = self._new_track(code, mean, policy.id_prefix)
        waiting: dict[int, list[TargetState]] = {
            code: [] for code in codes[followed & ~reported].tolist()
        }
        if history != 0:
            hidden = estimates(state, policy, strengths)
            hidden = {name: values[followed] for name, values in hidden.items()}
            targets = _states(state, summary.rows(followed), hidden, tracks, causes, policy.motion)
            for (code, track), target in zip(tracks.items(), targets, strict=True):
                held = [target]
                if gap := self.waiting.get(code):
                    held[:0] = [each for each in gap if not _gives_way(each, target)]
                if code in waiting:
                    waiting[code] = held[-(history or LONGEST_GAP) :]
                else:
                    for each in held:
                        _extend(track, each, history)
        self.tracks, self.waiting = tracks, waiting
        self._latest = summary, followed, reported

    def status(self, summary: Summary) -> tuple[np.ndarray, np.ndarray]:
        """Say which of a summary's labels have a track, and which of them are reported."""
        if self._latest and self._latest[0] is summary:
            return self._latest[1:]
        codes = label_codes(summary.labels)
        followed = _are_among(codes, self.tracks)
        return followed, followed & ~_are_among(codes, self.waiting)

    def mark(self) -> Mark:
        """Return what `rewind` needs."""
        ends = {
            code: (track.states[-1], track.metadatas[-1])
            for code, track in self.tracks.items()
            if track.states
        }
        return Mark(self.tracks, self.waiting, ends)

    def rewind(self, mark: Mark, *later: Mark) -> None:
        """Cut the tracks back to a mark. Those that began since then are kept as `spare`."""
        since = [*(each.tracks for each in later), self.tracks]
        begun = {code: t for each in since for code, t in each.items() if code not in mark.tracks}
        self.spare = list(begun.values())
        self.tracks, self.waiting, self._latest = mark.tracks, mark.waiting, None
        for code, track in self.tracks.items():
            end, metadata = mark.ends.get(code, (None, None))
            while track.states and not (end and end.timestamp and track.timestamp < end.timestamp):
                del track.states[-1], track.metadatas[-1]
            if end is not None:
                track.states.append(end)
                track.metadatas.append(metadata)

    def _new_track(self, code: int, mean: np.ndarray, prefix: str) -> Track:
        if not self.spare:
            return Track([], id=track_id(code, prefix))

        def distance(track: Track) -> float:
            first = np.ravel(track[0].state_vector) if len(track) else mean
            return float(np.abs(first - mean[: len(first)]).sum())

        # A user who collects the tracks must not be left with the first try as well.
        self.spare.remove(track := min(self.spare, key=distance))
        track.states, track.metadatas, track.id = [], [], track_id(code, prefix)
        return track

    def carry_on(self, given: Iterable[Track]) -> None:
        """Take copies of a prior's tracks for the labels (0, 0), (0, 1), …."""
        for code, track in enumerate(given):
            self.tracks[code] = own = copy.copy(track)
            own.states, own.metadatas = list(track.states), list(map(dict, track.metadatas))

    def pasts(self) -> list[TargetState]:
        """Return the states of all the tracks. Those of a prior's tracks get their new labels."""
        return [
            _labelled(state, divmod(code, 2**32))
            for code, track in self.tracks.items()
            for state in track.states
            if hasattr(state, "covar")
        ]

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return what decides future reports: each label, and whether it is reported."""
        rows = [(*divmod(code, 2**32), code not in self.waiting) for code in self.tracks]
        return {"tracks": np.array(rows, np.int64).reshape(-1, 3)}

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], state: GLMBState, prefix: str, ids: Mapping[int, str]
    ) -> TrackBook:
        """Invert `to_arrays`. Each track starts again from the present state."""
        book, targets = cls(), {target.label: target for target in state.targets(above=-1)}
        for scan, index, reported in np.asarray(arrays["tracks"]).tolist():
            code = scan * 2**32 + index
            name = ids.get(code) or track_id(code, prefix)
            book.tracks[code] = Track([targets[scan, index]], id=name)
            if not reported:
                book.waiting[code] = []
        return book


def strong_enough(existences: np.ndarray, strengths: np.ndarray, policy: Policy) -> np.ndarray:
    """Say which labels have reached the policy's level, and have not died since."""
    assert policy.level is not None
    # A level below even odds reports doubtful labels, which must not be dropped at once.
    least = min(policy.drop_below, math.exp(min(policy.level - 2, 0)))
    return (strengths >= policy.level) & (existences > least)


def estimates(state: GLMBState, policy: Policy, strengths: Strengths) -> dict[str, np.ndarray]:
    """Return what all of a state's labels report beyond their moments."""
    hidden = state.belief.hidden_estimates
    if policy.curve is None:
        return hidden
    peaks = strengths.of(label_codes(state.belief.summary.labels))
    return hidden | {"false_track_rate": policy.curve.rates(peaks)}


def track_id(code: int, prefix: str) -> str:
    """Return the id of a label's track."""
    return prefix + "{}-{}".format(*divmod(code, 2**32))


def _labelled(state: Any, label: tuple[int, int]) -> TargetState:
    if getattr(state, "label", None) == label:
        return state
    existence = existence_of(state)
    return TargetState(
        state.mean, state.covar, timestamp=state.timestamp, existence=existence, label=label
    )


def _are_among(codes: np.ndarray, known: Collection[int]) -> np.ndarray:
    return places_among(codes, np.fromiter(known, np.int64, len(known))) >= 0


def _states(
    state: GLMBState,
    rows: Summary,
    hidden: dict,
    codes: Iterable[int],
    causes: Causes | None,
    motion: Any,
) -> list[TargetState]:
    """Return each label's state: an update if it was measured, and otherwise a prediction."""
    if causes is None:
        return target_states(*rows, state.ndim, state.timestamp, hidden)
    measured = [causes.frames + causes.detections.get(code, ()) for code in codes]
    kinds = [TargetUpdate if each else TargetPrediction for each in measured]
    states = target_states(*rows, state.ndim, state.timestamp, hidden, kinds)
    predicted = moments_before(rows, causes.prediction, state.ndim)
    # A Kalman smoother takes a prediction's model in place of its own, and modes have no matrix.
    motion = None if isinstance(motion, MotionModes) else motion
    for row, (target, measurements) in enumerate(zip(states, measured, strict=True)):
        if measurements:
            target._measurements, target._predicted = measurements, (*predicted, row, motion)
        else:
            target.transition_model = motion
    return states


def _gives_way(earlier: TargetState, later: TargetState) -> bool:
    """Say whether a state is from before a second sensor at its time, or from a timeless prior."""
    return earlier.timestamp == later.timestamp or earlier.timestamp is None


def _extend(
    track: Track, state: TargetState, history: int | None, news: Mapping | None = None
) -> None:
    # Track.append would build each hypothesis, and is several times slower even without.
    states, metadatas = track.states, track.metadatas
    metadata = dict(metadatas[-1] if metadatas else track.init_metadata)
    for measurement in getattr(state, "_measurements", ()):
        metadata.update(measurement.metadata or ())
    metadata.update(news or ())
    if states and _gives_way(states[-1], state):
        states[-1], metadatas[-1] = state, metadata
        return
    states.append(state)
    metadatas.append(metadata)
    if history is not None:
        del states[:-history], metadatas[:-history]
