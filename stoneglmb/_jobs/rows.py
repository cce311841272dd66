"""Estimates as rows of a structured array: one for each followed label in each scan.

A label that was reported and is for now too unlikely has rows too, not marked ``reported``.
They fill its track's gap if it returns, and are left out of tables.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from stonesoup.types.track import Track

from .._components.causes import label_codes
from .._components.reporting import estimates
from .._components.types import target_states
from .._kernels.neighbours import places_among

_CHUNK_ROWS = 2**14
_HIDDEN = ("snr_db", "extent", "mode_probabilities", "false_track_rate")


def row_type(
    dimension: int, *, has_extent: bool = False, modes: int = 0, has_rate: bool = False
) -> np.dtype:
    """Return the type of a row. Checkpoints hold these, so a change needs a new version there."""
    hidden: list[Any] = [("extent", "<f8")] * has_extent
    hidden += [("mode_probabilities", "<f8", (modes,))] * bool(modes)
    hidden += [("false_track_rate", "<f8")] * has_rate
    return np.dtype(
        [
            ("scan", "<i8"),
            ("track", "<i8"),
            ("label", "<i8", (2,)),
            ("reported", "?"),
            ("existence", "<f8"),
            ("mean", "<f8", (dimension,)),
            ("covariance", "<f8", (dimension, dimension)),
            ("snr_db", "<f8"),
            *hidden,
        ]
    )


def _hidden_fields(dtype: np.dtype) -> list[str]:
    return [name for name in _HIDDEN if name in (dtype.names or ())]


def tracker_rows(tracker: Any, scan: int, dtype: np.dtype) -> np.ndarray:
    """Return the rows of the scan that the tracker has just taken."""
    belief = tracker.state.belief
    followed, reported = tracker._book.status(belief.summary)
    hidden = estimates(tracker.state, tracker._policy(), tracker._position.strengths)
    rows = summary_rows(belief.summary, hidden, scan, dtype, followed)
    rows["reported"] = reported[followed]
    return rows


def summary_rows(
    summary: Any,
    hidden: Mapping[str, np.ndarray],
    scan: int,
    dtype: np.dtype,
    chosen: Any = slice(None),
) -> np.ndarray:
    """Return a reported row for each of a summary's `chosen` labels."""
    means, (dimension,) = summary.means[chosen], dtype["mean"].shape
    rows = np.zeros(len(means), dtype)
    rows["scan"], rows["label"], rows["reported"] = scan, summary.labels[chosen], True
    rows["existence"] = summary.existences[chosen]
    rows["mean"] = means[:, :dimension]
    rows["covariance"] = summary.covariances[chosen, :dimension, :dimension]
    for name in _hidden_fields(dtype):
        rows[name] = hidden[name][chosen] if name in hidden else np.nan
    return rows


def state_rows(states: Sequence[Any], dimension: int) -> np.ndarray:
    """Return a reported row for each `TargetState`."""
    modes = max((len(state.mode_probabilities or ()) for state in states), default=0)
    has_extent = any(state.extent is not None for state in states)
    has_rate = any(state.false_track_rate is not None for state in states)
    dtype = row_type(dimension, has_extent=has_extent, modes=modes, has_rate=has_rate)
    rows = np.zeros(len(states), dtype)
    if len(states):
        rows["reported"], rows["label"] = True, [state.label for state in states]
        rows["existence"] = [state.existence for state in states]
        rows["mean"] = np.array([state.state_vector for state in states], float)[..., 0]
        rows["covariance"] = [state.covar for state in states]
        for name in _hidden_fields(rows.dtype):
            absent = np.full(rows.dtype[name].shape, np.nan)
            values = (getattr(state, name) for state in states)
            rows[name] = [absent if value is None else value for value in values]
    return rows


def states_of(rows: np.ndarray, timestamps: Sequence[datetime.datetime]) -> list[Any]:
    """Return a `TargetState` for each row."""
    hidden = {name: rows[name] for name in _hidden_fields(rows.dtype)}
    hidden = {name: values for name, values in hidden.items() if not np.isnan(values).all()}
    moments = rows["label"], rows["existence"], rows["mean"], rows["covariance"]
    states = target_states(*moments, rows["mean"].shape[1], None, hidden)
    for state, timestamp in zip(states, timestamps, strict=True):
        state.timestamp = timestamp
    return states


def tracks_of(rows: np.ndarray, start: datetime.datetime, time: np.ndarray) -> list[Track]:
    """Return the tracks in the order of their numbers, each cut at its last report."""
    rows = rows[np.argsort(rows["track"], kind="stable")]
    tracks = []
    for own in np.split(rows, np.flatnonzero(np.diff(rows["track"])) + 1):
        if own["reported"].any():
            kept = own[: np.flatnonzero(own["reported"])[-1] + 1]
            times = [start + datetime.timedelta(seconds=t) for t in time[kept["scan"]].tolist()]
            tracks.append(Track(states_of(kept, times), id=str(kept["track"][0])))
    return tracks


class Numbering(NamedTuple):
    """The numbers of tracks, which count from 0 in order of first report."""

    codes: np.ndarray = np.empty(0, np.int64)  # of the latest scan's labels
    numbers: np.ndarray = np.empty(0, np.int64)
    total: int = 0

    def of(self, rows: np.ndarray) -> tuple[np.ndarray, Numbering]:
        """Return the next scan's rows, numbered and sorted by track, and the numbers after it."""
        codes = label_codes(rows["label"])
        own = np.append(self.numbers, -1)[places_among(codes, self.codes)]
        new = np.flatnonzero(own < 0)
        own[new] = self.total + np.arange(len(new))
        rows["track"] = own
        return rows.take(np.argsort(own)), Numbering(codes, own, self.total + len(new))


class RowLog:
    """Rows in scan order, kept in a file so that memory stays flat. It numbers the tracks.

    `extent` moves in one step after each write, so an interrupt never leaves half a scan.
    """

    def __init__(self, dtype: np.dtype, file: IO[bytes]):
        self.dtype, self._file = dtype, file
        self.extent = (0, 0, 0)  # scans, rows, tracks
        self._numbering = Numbering()

    @property
    def scans(self) -> int:
        return self.extent[0]

    def append(self, rows: np.ndarray, scan: int) -> np.ndarray:
        """Add one scan's rows, and return them numbered and sorted by track."""
        count, (rows, numbering) = self.extent[1], self._numbering.of(rows)
        self._file.seek(count * self.dtype.itemsize)
        self._file.write(rows.view(np.uint8).data)
        self._numbering, self.extent = numbering, (scan + 1, count + len(rows), numbering.total)
        return rows

    def chunks(self, first: int = 0) -> Iterator[np.ndarray]:
        """Yield the rows from number `first` on, some thousands at a time."""
        for start in range(first, self.extent[1], _CHUNK_ROWS):
            self._file.seek(start * self.dtype.itemsize)
            size = min(_CHUNK_ROWS, self.extent[1] - start) * self.dtype.itemsize
            yield np.frombuffer(self._file.read(size), self.dtype)

    def stretches(self) -> list[tuple[range, np.ndarray]]:
        """Return a bounded sample: runs of whole scans, each with its rows."""
        if self.extent[1] <= 2 * _CHUNK_ROWS:
            return [(range(self.scans), self.load())]
        sample = []
        for share in (0.25, 0.75):
            rows = next(self.chunks(int(share * self.extent[1]) - _CHUNK_ROWS // 2))
            first, last = rows["scan"][[0, -1]].tolist()
            whole = (rows["scan"] > first) & (rows["scan"] < last)
            sample.append((range(first + 1, last), rows[whole]))
        return sample

    def only(self, kept: np.ndarray, file: IO[bytes]) -> RowLog:
        """Return a finished log in `file` of the tracks that are `kept`, numbered afresh."""
        log, numbers, count = RowLog(self.dtype, file), np.cumsum(kept) - 1, 0
        for chunk in self.chunks():
            rows = chunk[kept[chunk["track"]]]
            rows["track"] = numbers[rows["track"]]
            file.write(rows.tobytes())
            count += len(rows)
        log.extent = (self.scans, count, int(kept.sum()))
        return log

    def load(self) -> np.ndarray:
        """Return every row."""
        return np.concatenate([np.zeros(0, self.dtype), *self.chunks()])

    def restore(self, chunks: Iterable[bytes], scans: int) -> None:
        """Take the rows that `chunks` gave, as bytes, for the first `scans` scans."""
        count = tracks = 0
        latest = np.zeros(0, self.dtype)
        for data in chunks:
            rows = np.frombuffer(data, self.dtype)
            if rows["scan"].min() < 0 or rows["scan"].max() >= scans:
                raise ValueError("its rows are damaged")
            self._file.write(data)
            count, tracks = count + len(rows), max(tracks, int(rows["track"].max()) + 1)
            latest = np.concatenate([latest, rows[rows["scan"] == scans - 1]])
        self._numbering = Numbering(label_codes(latest["label"]), latest["track"], tracks)
        self.extent = scans, count, tracks
