"""The Stone Soup tracker."""

from __future__ import annotations

import copy
import datetime
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.tracker import Tracker
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.track import Track

from .._base.declaring import number, one_of, public, whole_number
from .._filter import storage
from .._filter.belief import Summary
from .._filter.false_tracks import KINDS, FalseTracks, Strengths
from ..preparation import Stage
from .backlog import Heard, Moment, merged, moments_of, open_count, timed
from .causes import Causes, label_codes
from .estimators import NAMES, Estimator, estimated
from .feed import Feed
from .feeder import Memories, prepared
from .logbook import Logbook
from .predictor import GLMBPredictor
from .priors import ordered_tracks, state_of
from .reporting import Mark, Policy, TrackBook
from .roster import Roster, sensors_of
from .scans import Intake
from .state import GLMBState, Seed, plain_seed
from .times import absolute
from .types import Scan
from .updater import GLMBUpdater

Step = tuple[datetime.datetime, set[Track]]


class Position(NamedTuple):
    """How far the filter has come."""

    state: GLMBState
    heard: Heard
    causes: Causes | None = None  # of the state's time, unless tracks keep no states
    strengths: Strengths = Strengths()  # if there is a rate of false tracks
    memories: Memories = ()  # of the stages of preparation


class Stop(NamedTuple):
    """A moment that late data may come before, and how things stood ahead of it."""

    moment: Moment
    position: Position
    mark: Mark


@public(positional=3)
class GLMBTracker(Tracker):
    """Runs the GLMB filter over scans, and reports its likely labels as tracks.

    Iterate over it, or call `update_tracker`. A track's id is its label, ``"scan-index"``, and its
    states are `TargetUpdate` and `TargetPrediction` objects. If a track is dropped and later
    reported again, the gap is filled with the estimates that the filter had at the time.

    A pickled or copied tracker carries on exactly. YAML holds its settings only: to carry on from
    YAML, save its `state` too, and give that as the `prior`.
    """

    predictor: GLMBPredictor = Property(doc="Applies survival, motion and birth.")
    updater: GLMBUpdater = Property(doc="Applies each scan.")
    detector: Iterable | None = Property(
        default=None, doc="Yields (time, set of scans). Only iteration needs it."
    )
    prior: GLMBState | Iterable[Track] | None = Property(
        default=None,
        doc="The state to start from, or any tracker's tracks, which are then copied and carried "
        "on. By default there is no target.",
    )
    seed: Seed = Property(default=0, doc="Seeds the filter, unless `prior` is a state.")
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
    estimator: Estimator = Property(
        default="existence",
        doc='Which targets to report: "existence", by the two thresholds; "likeliest", those of '
        "the best hypothesis with the likeliest count, as is usual for a GLMB; or a function from "
        "a `GLMBState` to `TargetState` objects.",
    )
    max_delay: float | datetime.timedelta | None = Property(
        default=None,
        doc="Data may be this many seconds older than the latest, and give the tracks of ordered "
        "data. Older ones are dropped with a warning. By default data out of order are an error.",
    )
    id_prefix: str = Property(
        default="", doc="Begins each new track's id, to tell the tracks of several trackers apart."
    )
    preparation: Sequence[Stage] = Property(
        default=(),
        doc="Fitted stages of `stoneglmb.preparation`, which each frame passes before its model. "
        "For several sensors, give each a `PreparingFeeder` instead.",
    )
    false_track_rate: float | None = Property(
        default=None,
        doc="The false tracks a second, over the whole view, that you accept. It decides which "
        "labels are reported, live and smoothed, in place of `report_above`.",
    )
    false_tracks: Mapping[str, Sequence[Sequence[float]]] | None = Property(
        default=None,
        doc="What `learn` measured on decoys of your frames: for 'live' and for 'smoothed' tracks, "
        "(strength, false tracks a second) pairs. Without it the model is taken to be true.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        number(self.report_above, "report_above", 0, 1)
        number(self.drop_below, "drop_below", 0, 1)
        if self.history is not None:
            whole_number(self.history, "history", 0, 10**9)
        if not callable(self.estimator):
            one_of(self.estimator, "estimator", NAMES)
        if not isinstance(self.id_prefix, str):
            raise TypeError(f"id_prefix must be text, not {self.id_prefix!r}")
        if not all(isinstance(stage, Stage) for stage in self.preparation):
            raise TypeError("preparation must be a list of stages from stoneglmb.preparation")
        if unknown := set(self.false_tracks or ()) - set(KINDS):
            raise ValueError(f"false_tracks may hold {' and '.join(KINDS)}, not {unknown.pop()!r}")
        for kind in KINDS:
            self._false_tracks(kind)
        self._delay()
        self.seed = plain_seed(self.seed)
        self._book, self._roster, self._logbook = TrackBook(), Roster(), Logbook()
        self._stops: list[Stop] = []
        self._feed: Feed | None = None
        if self.prior is not None and not isinstance(self.prior, GLMBState):
            self.prior = ordered_tracks(self.prior)
            self._book.carry_on(self.prior)
        self._position = Position(state := self._first_state(), {})
        if state is self.prior:
            self._position = self._weighed(self._position, state, state)
            estimate, strengths = estimated(state, self.estimator), self._position.strengths
            self._book.record(state, *estimate, None, self._policy(), strengths)

    @property
    def state(self) -> GLMBState:
        """The density of all targets after the latest step."""
        return self._position.state

    @property
    def tracks(self) -> set[Track]:
        """The tracks that are reported now."""
        return self._book.reported()

    def update_tracker(self, time: datetime.datetime, scans: Iterable) -> Step:
        """Take one step's scans, each at its own time, and return `time` and the `tracks`.

        With no scan the tracks are predicted to `time`. If this raises, the tracker is unchanged.
        """
        roster, stops, delay = copy.copy(self._roster), self._stops, self._delay()
        arrivals = moments_of(absolute(time), self._intake(roster).scans(time, scans))
        settled = (stops[0].position if stops else self._position).state.timestamp
        moments, first = merged([stop.moment for stop in stops], arrivals, settled, delay)
        positions = [stops[first].position if first < len(stops) else self._position]
        policy = self._policy()
        taken: list[Scan] = []
        for moment in moments[first:]:
            position, taken = self._advanced(positions[-1], moment)
            positions.append(position)
        estimates = [estimated(each.state, self.estimator) for each in positions[1:]]

        # Nothing has changed so far, and nothing fails from here on.
        if first < len(stops):
            self._book.rewind(*(stop.mark for stop in stops[first:]))
        closed = len(moments) - open_count(moments, delay)
        stops = stops[closed:first]
        for place, (before, after) in enumerate(itertools.pairwise(positions)):
            if first + place >= closed:
                stops.append(Stop(moments[first + place], before, self._book.mark()))
            self._book.record(after.state, *estimates[place], after.causes, policy, after.strengths)
        self._position, self._roster, self._stops = positions[-1], roster, stops
        self._book.spare.clear()
        self._logbook.trim(self.history)
        if self._taken is not None:
            self._taken[:] = taken
        return time, self.tracks

    # A smoother sets a list here, to be given the latest scans as they were prepared.
    _taken: list[Scan] | None = None

    def _prepared(self, scans: Sequence[Scan], memories: Memories) -> tuple[list[Scan], Memories]:
        return prepared(scans, self.preparation, self.updater.measurement_model, memories)

    def _advanced(self, position: Position, moment: Moment) -> tuple[Position, list[Scan]]:
        """Predict to a moment, and update with each of its scans, which are also returned."""
        (time, scans), heard = timed(moment, position.heard)
        scans, memories = self._prepared(scans, position.memories)
        state, causes = position.state, position.causes
        for scan in scans or (None,):
            state = prediction = self.predictor.predict(state, timestamp=time)
            if scan is not None:
                state = self.updater.update(SingleHypothesis(prediction, scan))
                state.hypothesis = None  # it would keep the frame and the prediction alive
            position = self._weighed(position, prediction, state)
            if self.history != 0:
                before = prediction.belief.summary
                if causes is None or causes.time != time:
                    causes = Causes(time, before)
                if scan is not None:
                    model = self.updater._model(scan.measurement_model)
                    causes = causes.after(scan, model, before, state.belief.summary, state.ndim)
        state.belief = state.belief.noting(scans=())  # the time step is over
        return Position(state, heard, causes, position.strengths, memories), scans

    def _weighed(self, position: Position, prediction: GLMBState, state: GLMBState) -> Position:
        """Bring the labels' strengths up to date with one scan."""
        if self.false_track_rate is None:
            return position
        summaries = (each.belief.summary for each in (prediction, state))
        labels = ((label_codes(each.labels), each.existences) for each in summaries)
        return position._replace(strengths=position.strengths.after(*labels))

    def _false_tracks(self, kind: str) -> tuple[FalseTracks | None, float | None]:
        """Return the curve of live or smoothed false tracks, and the least strength to report."""
        if self.false_track_rate is None:
            return None, None
        rate = number(self.false_track_rate, "false_track_rate", 0, above=True)
        if self.false_tracks and kind in self.false_tracks:
            try:
                curve = FalseTracks.of(self.false_tracks[kind])
            except ValueError as error:
                raise ValueError(f"the {kind} false_tracks {error}") from None
        else:
            curve = FalseTracks.of_true_model(self.predictor._birth_rate())
        return curve, curve.level(rate)

    def _in_order(self, steps: Iterable[tuple[datetime.datetime, Any]]) -> Iterator[Moment]:
        """Yield the scans of some steps as the filter takes them in the end, without filtering."""
        intake, delay = self._intake(Roster(), steps), self._delay()
        moments: list[Moment] = []
        settled: datetime.datetime | None = None
        heard: Heard = {}
        for step in itertools.chain(steps, [None]):
            if step is not None:
                arrivals = moments_of(absolute(step[0]), intake.scans(*step))
                moments, _ = merged(moments, arrivals, settled, delay)
            for _ in range(len(moments) - (open_count(moments, delay) if step else 0)):
                moment, heard = timed(moments.pop(0), heard)
                settled = moment.time
                yield moment

    def _first_state(self) -> GLMBState:
        if isinstance(self.prior, list):
            return state_of(self.prior, self.predictor, plain_seed(self.seed))
        return self.prior if isinstance(self.prior, GLMBState) else GLMBState(seed=self.seed)

    def _intake(self, roster: Roster, steps: Iterable | None = None) -> Intake:
        model, motion = self.updater.measurement_model, self.predictor.transition_model
        detector = steps if sensors_of(steps) else self.detector
        return Intake(model, motion, roster, detector, self.max_delay is not None, self._logbook)

    def _policy(self) -> Policy:
        plain = self.report_above, self.drop_below, self.history, self.id_prefix
        return Policy(*plain, *self._false_tracks("live"), self.predictor.transition_model)

    def _delay(self) -> datetime.timedelta | None:
        if (delay := self.max_delay) is None:
            return None
        seconds = delay.total_seconds() if isinstance(delay, datetime.timedelta) else delay
        return datetime.timedelta(seconds=number(seconds, "max_delay", 0, 1e9))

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
        state, heard, causes, strengths, memories = self._position
        return {
            **self.__dict__,
            "_feed": self._feed and self._feed.saved(),
            "_book": (self._book.tracks, self._book.waiting),
            "_taken": None,
            "_running": (tuple(strengths), memories),
            "_roster": asdict(self._roster),
            "_logbook": vars(self._logbook),
            "_position": (state, heard, causes and (causes.time, tuple(causes[1]), *causes[2:])),
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        saved = {"_stops": [], "_roster": {}, **saved}  # version 0.1 has only a `_state`
        state, heard, causes = saved.get("_position") or (saved.pop("_state"), {}, None)
        strengths, memories = saved.pop("_running", ((), ()))
        self.__dict__.update(saved, _book=TrackBook(), _roster=Roster(**saved["_roster"]))
        self._logbook = Logbook(**saved.get("_logbook", {}))
        causes = causes and Causes(causes[0], Summary(*causes[1]), *causes[2:])
        self._position = Position(state, heard, causes, Strengths(*strengths), memories)
        self._book.tracks, self._book.waiting = saved["_book"]
        self._feed = saved["_feed"] and Feed(*saved["_feed"])

    def _export(self) -> dict[str, np.ndarray]:
        """Return the running state as numeric arrays. The tracks' pasts are left out."""
        time = self.state.timestamp
        sensors = {"roster": asdict(self._roster), "heard": self._position.heard}
        return {
            **storage.to_arrays(self.state.belief),
            **self._book.to_arrays(),
            **{
                f"strength_{name}": each
                for name, each in self._position.strengths._asdict().items()
            },
            **{
                f"memory_{place}_{name}": each
                for place, memory in enumerate(self._position.memories)
                for name, each in memory.items()
            },
            "timestamp": np.frombuffer(time.isoformat().encode() if time else b"", np.uint8),
            "sensors": np.frombuffer(json.dumps(sensors, default=str).encode(), np.uint8),
        }

    def _restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Carry on from the result of `_export`."""
        belief = storage.from_arrays(arrays)

        def text(name: str) -> str:
            return np.asarray(arrays[name], np.uint8).tobytes().decode()

        try:
            state = GLMBState(_time(text("timestamp")), seed=self.seed, belief=belief)
            sensors = json.loads(text("sensors")) if "sensors" in arrays else {}
            roster = Roster(**sensors.get("roster", {}))
            roster.time = _time(roster.time)
            heard = {source: _time(time) for source, time in sensors.get("heard", {}).items()}
            saved = (f"strength_{name}" for name in Strengths._fields)
            strengths = Strengths(*(np.asarray(arrays[name]) for name in saved if name in arrays))
            memories: Memories = tuple({} for _ in self.preparation)
            for name in filter(lambda name: name.startswith("memory_"), arrays):
                _, place, key = name.split("_", 2)
                memories[int(place)][key] = np.asarray(arrays[name])
            given = self.prior if isinstance(self.prior, list) else []
            ids = {code: track.id for code, track in enumerate(given)}
            self._book = TrackBook.from_arrays(arrays, state, self.id_prefix, ids)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"the saved tracks cannot be read: {error}") from error
        self._position = Position(state, heard, None, strengths, memories)
        self._roster, self._stops = roster, []


def _time(text: Any) -> Any:
    return datetime.datetime.fromisoformat(text) if text else None
