"""Checkpoints of a tracker that the user assembled."""

from __future__ import annotations

import copy
import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from stonesoup.types.track import Track

from .._components.causes import label_codes
from .archive import check_regular, in_group, read_archive, write_archive
from .output import PathLike
from .protection import check_output
from .rows import state_rows, states_of

if TYPE_CHECKING:
    from .._components.tracker import GLMBTracker

_TICK = datetime.timedelta(microseconds=1)


def save_checkpoint(tracker: GLMBTracker, path: PathLike) -> None:
    """Save a tracker's running state, and the tracks that it still follows.

    The file is replaced in one step, is versioned, and holds numbers only. The models are not in
    it: build the same tracker again, and give it to `load_checkpoint`.

    Examples
    --------
    >>> save_checkpoint(tracker, "state.npz")  # doctest: +SKIP
    >>> load_checkpoint(tracker_built_alike, "state.npz")  # doctest: +SKIP
    """
    check_regular(path)
    check_output(path)
    book, now = tracker._book, tracker.state.timestamp
    reported = book.pasts()
    states = reported + [state for gap in book.waiting.values() for state in gap]
    rows = state_rows(states, tracker.predictor.transition_model.ndim)
    rows["reported"][len(reported) :] = False
    times = (state.timestamp for state in states)  # a prior may have none
    ages = np.array([(now - time) // _TICK if now and time else 0 for time in times], np.int64)
    arrays = in_group("tracker", tracker._export()) | in_group("past", {"rows": rows, "ages": ages})
    write_archive(path, {"kind": "tracker"}, arrays)


def load_checkpoint(tracker: GLMBTracker, path: PathLike) -> None:
    """Put a tracker in the state that `save_checkpoint` saved.

    Given the scans after ``tracker.state.timestamp``, it then makes exactly the tracks of an
    unbroken run. If this raises, the tracker is unchanged.
    """
    restored = copy.copy(tracker)
    with read_archive(path) as archive:
        if archive.header["kind"] != "tracker":
            raise ValueError("this checkpoint is of a whole run; resume it with track()")
        restored._restore(archive.arrays("tracker"))
        _restore_pasts(restored, **archive.arrays("past"))
    tracker.__dict__.update(vars(restored), _feed=tracker._feed)


def _restore_pasts(tracker: Any, rows: np.ndarray, ages: np.ndarray) -> None:
    book, now = tracker._book, tracker.state.timestamp
    pasts: dict[int, list[Any]] = {code: [] for code in book.tracks}
    book.waiting = {code: [] for code in book.waiting}
    states = states_of(rows, [now and now - age * _TICK for age in ages.tolist()])
    codes = label_codes(rows["label"]).tolist()
    for code, state, reported in zip(codes, states, rows["reported"], strict=True):
        (pasts if reported else book.waiting)[code].append(state)
    book.tracks = {code: Track(pasts[code], id=old.id) for code, old in book.tracks.items()}
