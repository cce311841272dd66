"""From labels to Stone Soup tracks."""

from __future__ import annotations

from collections.abc import Container, Mapping

import numpy as np
from stonesoup.types.track import Track

from .._filter.belief import Summary
from .state import GLMBState
from .types import TargetState

LONGEST_GAP = 10_000


def label_codes(labels: np.ndarray) -> np.ndarray:
    """Return one integer for each of `labels` (n, 2), which is quicker to look up than a pair."""
    return labels[:, 0].astype(np.int64) * 2**32 + labels[:, 1]


class TrackBook:
    """The tracks of the labels that have been reported and are still in the filter.

    While a label is too unlikely to report, its states wait. They fill the gap if it returns.
    """

    def __init__(self) -> None:
        self.tracks: dict[int, Track] = {}  # by label code
        self.waiting: dict[int, list[TargetState]] = {}
        self._latest: tuple[Summary, np.ndarray, np.ndarray] | None = None  # and its `status`

    def reported(self) -> set[Track]:
        """Return the tracks that are reported now."""
        return set(self.tracks.values()).difference(map(self.tracks.get, self.waiting))

    def record(
        self, state: GLMBState, report_above: float, drop_below: float, history: int | None
    ) -> None:
        """Extend the tracks with the filter's new state."""
        summary: Summary = state.belief.summary
        codes, known = label_codes(summary.labels), self.tracks
        followed, was_reported = self.status(summary)
        followed = followed | (summary.existences > report_above)
        reported = summary.existences > np.where(was_reported, drop_below, report_above)
        tracks = {
            code: known[code] if code in known else _new_track(code, [])
            for code in codes[followed].tolist()
        }
        waiting: dict[int, list[TargetState]] = {
            code: [] for code in codes[followed & ~reported].tolist()
        }
        if history != 0:
            targets = state._states_of(followed)
            for (code, track), target in zip(tracks.items(), targets, strict=True):
                held = [target]
                if gap := self.waiting.get(code):
                    held[:0] = [each for each in gap if each.timestamp != target.timestamp]
                if code in waiting:
                    waiting[code] = held[-(history or LONGEST_GAP) :]
                else:
                    for each in held:
                        _extend(track, each, history)
        self.tracks, self.waiting = tracks, waiting
        self._latest = summary, followed, followed & reported

    def status(self, summary: Summary) -> tuple[np.ndarray, np.ndarray]:
        """Say which of a summary's labels have a track, and which of them are reported."""
        if self._latest and self._latest[0] is summary:
            return self._latest[1:]
        codes = label_codes(summary.labels).tolist()
        followed = _are_among(codes, self.tracks)
        return followed, followed & ~_are_among(codes, self.waiting)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return what decides future reports: each label, and whether it is reported."""
        rows = [(*divmod(code, 2**32), code not in self.waiting) for code in self.tracks]
        return {"tracks": np.array(rows, np.int64).reshape(-1, 3)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], state: GLMBState) -> TrackBook:
        """Invert `to_arrays`. Each track starts again from the present state."""
        book, targets = cls(), {target.label: target for target in state.targets(above=-1)}
        for scan, index, reported in np.asarray(arrays["tracks"]).tolist():
            code = scan * 2**32 + index
            book.tracks[code] = _new_track(code, [targets[scan, index]])
            if not reported:
                book.waiting[code] = []
        return book


def _are_among(codes: list[int], known: Container[int]) -> np.ndarray:
    return np.fromiter(map(known.__contains__, codes), bool, len(codes))


def _new_track(code: int, states: list[TargetState]) -> Track:
    return Track(states, id="{}-{}".format(*divmod(code, 2**32)))


def _extend(track: Track, state: TargetState, history: int | None) -> None:
    states = track.states
    if states and states[-1].timestamp == state.timestamp:  # a second sensor at the same time
        states[-1] = state
        return
    # Track.append does the same, several times more slowly.
    metadatas = track.metadatas
    states.append(state)
    metadatas.append(dict(metadatas[-1] if metadatas else track.init_metadata))
    if history is not None:
        del states[:-history], metadatas[:-history]
