"""The Stone Soup tracker."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.tracker import Tracker
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.track import Track

from .._base.declaring import number, public, whole_number
from .._filter import storage
from .feed import Feed
from .predictor import GLMBPredictor
from .reporting import TrackBook
from .scans import scans_in_order
from .state import GLMBState, Seed, plain_seed
from .types import Scan
from .updater import GLMBUpdater

Step = tuple[datetime.datetime, set[Track]]


@public(positional=3)
class GLMBTracker(Tracker):
    """Runs the GLMB filter over scans, and reports its likely labels as tracks.

    Iterate over it, or call `update_tracker`. A track's id is its label, ``"scan-index"``, and its
    states are `TargetState` objects. If a track is dropped and later reported again, the gap is
    filled with the estimates that the filter had at the time.

    A pickled or copied tracker carries on exactly. YAML holds its settings only: to carry on from
    YAML, save its `state` too, and give that as the `prior`.
    """

    predictor: GLMBPredictor = Property(doc="Applies survival, motion and birth.")
    updater: GLMBUpdater = Property(doc="Applies each scan.")
    detector: Iterable | None = Property(
        default=None, doc="Yields (time, set of scans). Only iteration needs it."
    )
    prior: GLMBState | None = Property(
        default=None, doc="The state to start from; by default there is no target."
    )
    seed: Seed = Property(default=0, doc="Seeds the filter, unless there is a `prior`.")
    report_above: float = Property(
        default=0.5, doc="A label is reported once its existence is above this."
    )
    drop_below: float = Property(
        default=0.5,
        doc="It is then reported until it falls below this. Lower it to coast through fades.",
    )
    history: int | None = Property(
        default=None, doc="The most states that a track keeps; by default all. For endless streams."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        number(self.report_above, "report_above", 0, 1)
        number(self.drop_below, "drop_below", 0, 1)
        if self.history is not None:
            whole_number(self.history, "history", 0, 10**9)
        self.seed = plain_seed(self.seed)
        self._state = GLMBState(seed=self.seed) if self.prior is None else self.prior
        self._book = TrackBook()
        self._feed: Feed | None = None

    @property
    def state(self) -> GLMBState:
        """The density of all targets after the latest step."""
        return self._state

    @property
    def tracks(self) -> set[Track]:
        """The tracks that are reported now."""
        return self._book.reported()

    def update_tracker(self, time: datetime.datetime, scans: Iterable) -> Step:
        """Take one step's scans, each at its own time, and return `time` and the `tracks`.

        With no scan the tracks are predicted to `time`. If this raises, the tracker is unchanged.
        """
        states: list[GLMBState] = []
        state = self._state
        for scan in scans_in_order(time, scans, self.updater.measurement_model):
            state = self._step(state, scan)
            state.hypothesis = None  # it would keep the frame and the prediction alive
            if states and states[-1].timestamp == state.timestamp:
                states.pop()
            states.append(state)
        if not states:
            states.append(self.predictor.predict(state, timestamp=time))
        for state in states:
            self._book.record(
                state, self.report_above, min(self.drop_below, self.report_above), self.history
            )
        self._state = state
        return time, self.tracks

    def _step(self, prior: GLMBState, scan: Scan) -> GLMBState:
        prediction = self.predictor.predict(prior, timestamp=scan.timestamp)
        return self.updater.update(SingleHypothesis(prediction, scan))

    def __iter__(self) -> GLMBTracker:
        if self.detector is None:
            raise AttributeError("iterating needs a detector; without one, call update_tracker()")
        if self._feed is None or self._feed.detector is not self.detector:
            self._feed = Feed(self.detector)
        return self

    def __next__(self) -> Step:
        feed = iter(self)._feed
        assert feed is not None
        return self.update_tracker(*next(feed))

    def __getstate__(self) -> dict[str, Any]:
        book = (self._book.tracks, self._book.waiting)
        feed = self._feed and self._feed.saved()
        return {**self.__dict__, "_feed": feed, "_book": book}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _book=TrackBook())
        self._book.tracks, self._book.waiting = state["_book"]
        self._feed = state["_feed"] and Feed(*state["_feed"])

    def _export(self) -> dict[str, np.ndarray]:
        """Return the running state as numeric arrays. The tracks' pasts are left out."""
        time = self._state.timestamp
        return {
            **storage.to_arrays(self._state.belief),
            **self._book.to_arrays(),
            "timestamp": np.frombuffer(time.isoformat().encode() if time else b"", np.uint8),
        }

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Carry on from the result of `_export`."""
        belief = storage.from_arrays(arrays)
        try:
            time = np.asarray(arrays["timestamp"], np.uint8).tobytes().decode()
            state = GLMBState(
                datetime.datetime.fromisoformat(time) if time else None,
                seed=self.seed,
                belief=belief,
            )
            self._state, self._book = state, TrackBook.from_arrays(arrays, state)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the saved tracks cannot be read: {error}") from error
