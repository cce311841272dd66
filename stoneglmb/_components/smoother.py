"""The Stone Soup smoother."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.smoother import Smoother
from stonesoup.types.track import Track

from .._base.declaring import public, whole_number
from .._filter.belief import Summary
from .._smoothing.moments import smoothed_moments
from .._smoothing.window import SHOWN_AS
from .delay import Delay, Final
from .feeder import Memories
from .intervals import Intervals
from .reporting import _extend
from .times import absolute
from .tracker import GLMBTracker, Step
from .types import Scan, TargetState, existence_of, target_states

# A track's states do not keep the variance of an estimated SNR; this is a start, in dB².
SNR_VARIANCE = 4.0


@public(positional=1)
class GLMBSmoother(Smoother):
    """Turns a `GLMBTracker`'s tracks into whole trajectories, by going back to the scans.

    Each trajectory is fitted to the frames given the others, followed back to its birth and on to
    its death, and joined to its other pieces. One whose evidence does not pay for its birth is
    dropped. It draws no random numbers.

    A smoothed track has a state at every scan of its life, and the id ``"scan-index"`` of its own
    birth. A state's `existence` is the probability, given all the data, that the target is there.
    Its `metadata` gathers that of its frames and its likeliest detections.
    """

    transition_model = None
    tracker: GLMBTracker = Property(doc="Gives the models of motion, birth and measurement.")
    lag: int | None = Property(
        default=None,
        doc="An estimate uses at most this many later scan times, and is final after them. By "
        "default it uses all, or as many as fill about 1 GiB.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not isinstance(self.tracker, GLMBTracker):
            raise TypeError(f"tracker must be a GLMBTracker, not {type(self.tracker).__name__}")
        if self.lag is not None:
            self.lag = whole_number(self.lag, "lag", 0, 10**6)

    def stream(self, detector: Iterable | None = None) -> Iterator[Step]:
        """Run the tracker, and yield each time with its smoothed tracks once they are final.

        `detector` yields (time, scans); by default it is the tracker's. As with the tracker, a
        track is one object that grows, and keeps at most the tracker's `history` of states.
        """
        detector = self.tracker.detector if detector is None else detector
        if detector is None:
            raise ValueError("stream() needs a detector, and the tracker has none")
        return _as_tracks(self._tracked(detector), self.tracker.history, self.tracker.id_prefix)

    def smooth_all(self, tracks: Iterable[Track], scans: Iterable) -> set[Track]:
        """Return the trajectories of all targets, starting from the tracker's `tracks`.

        Parameters
        ----------
        tracks
            All that were ever reported. They are left unchanged.
        scans
            What the tracker was given, in time order: `Scan` objects, or (time, scans) pairs.
            They are read once.
        """
        finals = self._revisited(tracks, scans)
        return {
            track
            for _, alive in _as_tracks(finals, None, self.tracker.id_prefix)
            for track in alive
        }

    def smooth(self, track: Track, scans: Iterable | None = None, **kwargs: Any) -> Track:
        """Return a smoothed copy of one track.

        With `scans` it is the target's whole trajectory, fitted as if it were alone, and is empty
        if they do not bear it out. Without them it is the Rauch-Tung-Striebel smoothing of the
        track's own means and covariances, at its own times.
        """
        if scans is None:
            return self._from_moments(track)
        times = {absolute(state.timestamp) for state in track}

        def overlap(each: Track) -> tuple:
            return len(times.intersection(state.timestamp for state in each)), each.id

        found = max(self.smooth_all([track], scans), key=overlap, default=Track([]))
        # The trajectory may be longer than the track, and keeps what the user has added to that.
        return _like(track, found.states, [{**track.metadata, **each} for each in found.metadatas])

    def _from_moments(self, track: Track) -> Track:
        last = {absolute(state.timestamp): place for place, state in enumerate(track)}
        places = [last[time] for time in sorted(last)]
        if not (states := [track[place] for place in places]):
            return _like(track, [], [])
        model = self.tracker.predictor.transition_model
        labels, existences, means, covariances = self._summary(states, [(0, 0)] * len(states))[0]
        means, covariances = means[:, : model.ndim], covariances[:, : model.ndim, : model.ndim]
        intervals = Intervals(self.tracker, means[0])
        motions = [
            intervals.between(before.timestamp, state.timestamp)
            for before, state in zip([states[0], *states], states, strict=False)
        ]
        modes = [getattr(state, "mode_probabilities", None) or () for state in states]
        modes = [each if len(each) == len(intervals.shares) else intervals.shares for each in modes]
        moments = smoothed_moments(motions, means, covariances, np.array(modes))
        smoothed = target_states(labels, existences, *moments, model.ndim, None)
        for new, old in zip(smoothed, states, strict=True):
            new.timestamp = old.timestamp
            for name in ("label", "snr_db", "extent", "mode_probabilities", "false_track_rate"):
                setattr(new, name, getattr(old, name, None))
        # States that were put straight into `track.states` have no metadata of their own.
        metadatas = [*track.metadatas, *[track.metadata] * (len(track) - len(track.metadatas))]
        return _like(track, smoothed, [metadatas[place] for place in places])

    def _tracked(self, detector: Iterable) -> Iterator[Final]:
        delay = Delay(self.tracker, self.lag)
        for time, scans in self.tracker._in_order(detector):
            yield from self._step(delay, time, scans)
        yield from delay.finish()

    def _step(self, delay: Delay, time: datetime.datetime, scans: Sequence[Scan]) -> list[Final]:
        """Give the scans of one time to the tracker, and return the steps that become final."""
        watched = self.tracker._taken
        taken = self.tracker._taken = [] if watched is None else watched
        try:
            self.tracker.update_tracker(time, scans)
        finally:
            self.tracker._taken = watched
        belief, ready = (
            self.tracker.state.belief,
            list(taken) if self.tracker.preparation else scans,
        )
        return delay.push(time, ready, belief.summary, belief.elements)

    def _revisited(self, tracks: Iterable[Track], items: Iterable) -> Iterator[Final]:
        seen: dict[datetime.datetime, dict] = defaultdict(dict)
        for number, track in enumerate(sorted(tracks, key=lambda track: str(track.id))):
            for state in track:
                seen[absolute(state.timestamp)][0, number] = state
        delay, steps = Delay(self.tracker, self.lag), self._merged(items)
        memories: Memories = ()
        for time, scans in steps:
            scans, memories = self.tracker._prepared(scans, memories)
            states = seen.pop(time, {})
            summary, elements = self._summary(list(states.values()), list(states))
            yield from delay.push(time, scans, summary, elements)
        if seen and not delay.pushed:
            raise ValueError("there are no scans to smooth with; has their reader been used up?")
        yield from delay.finish()

    def _merged(self, items: Iterable) -> Iterator[tuple[datetime.datetime, list[Scan]]]:
        """Yield each distinct time with all its scans."""
        latest = None
        held: list[Scan] = []
        steps = ((each.timestamp, [each]) if isinstance(each, Scan) else each for each in items)
        for time, scans in self.tracker._in_order(steps):
            if latest is not None and time != latest:
                yield latest, held
                held = []
            latest, held = time, held + scans
        if latest is not None:
            yield latest, held

    def _summary(
        self, states: list[Any], labels: list[tuple[int, int]]
    ) -> tuple[Summary, dict[str, int]]:
        """Return some states as arrays, and the places of their hidden elements."""
        size = self.tracker.predictor.transition_model.ndim
        if not all(hasattr(state, "covar") and state.ndim == size for state in states):
            raise ValueError(f"a track's states need a covariance and the model's {size} elements")
        means = np.array([np.ravel(state.mean) for state in states], float).reshape(-1, size)
        covariances = np.array([state.covar for state in states], float).reshape(-1, size, size)
        elements = {}
        for name, shown in SHOWN_AS.items():
            values = np.array([getattr(state, shown, None) for state in states], float)
            if not np.isnan(values).any():
                elements[name], means = means.shape[1], np.column_stack([means, values])
                covariances = np.pad(covariances, ((0, 0), (0, 1), (0, 1)))
                covariances[:, -1, -1] = SNR_VARIANCE if name == "snr" else (values / 4) ** 2
        existences = np.array([existence_of(state) for state in states], float)
        return Summary(np.reshape(labels, (-1, 2)), existences, means, covariances), elements

    @cached_property
    def _delay(self) -> Delay:
        """The run that `_push` feeds."""
        return Delay(self.tracker, self.lag)

    def _push(self, scan: Scan) -> list[Final]:
        """Give the tracker one scan, and return the steps that become final."""
        return self._step(self._delay, scan.timestamp, [scan])

    def _finish(self) -> list[Final]:
        """Return the rest of the steps."""
        return self._delay.finish()

    def _export(self) -> dict[str, np.ndarray]:
        """Return the running state as numeric arrays, without the scans."""
        return self._delay.to_arrays()

    def _restore(self, arrays: Mapping[str, np.ndarray], scan_at: Callable[[int], Any]) -> None:
        """Carry on from the result of `_export`. `scan_at` gives a step's prepared scan again."""
        delay = Delay(self.tracker, self.lag)
        try:
            delay.restore(arrays, lambda number: ((scan := scan_at(number)).timestamp, [scan]))
        except (KeyError, TypeError) as error:
            raise ValueError(f"the saved smoother cannot be read: {error}") from error
        self._delay = delay


def _like(track: Track, states: list[TargetState], metadatas: Iterable[Mapping]) -> Track:
    """Return a track with another's id and initial metadata."""
    new = Track(states, id=track.id, init_metadata=dict(track.init_metadata))
    new.metadatas = list(map(dict, metadatas))
    return new


def _as_tracks(finals: Iterable[Final], history: int | None, prefix: str) -> Iterator[Step]:
    tracks: dict[Any, Track] = {}
    for final in finals:
        time, states = final.time, final.states()
        labels: list[Any] = [state.label for state in states]
        tracks = {
            label: tracks.get(label) or Track([], id=f"{prefix}{label[0]}-{label[1]}")
            for label in labels
        }
        for state, metadata in zip(states, final.metadatas, strict=True):
            _extend(tracks[state.label], state, history, metadata)
        yield time, set(tracks.values())
