"""Each scan's tracks as they come."""

from __future__ import annotations

import datetime
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from stonesoup.types.track import Track

from .._base.declaring import whole_number
from .._components.reporting import _extend
from .._diagnosis import Movement, Resolution
from .live import Live
from .output import PathLike
from .request import Request
from .rows import Numbering, states_of
from .tracking import Finals


def follow(
    source: Any,
    *,
    config: PathLike | Mapping[str, Any] | None = None,
    preset: str | None = None,
    seed: int = 0,
    particles: int | None = None,
    threads: int | None = None,
    lag: int | None = None,
    moving_only: bool = False,
    marks: Any = None,
    poses: Any = None,
    learn_scans: int | None = None,
    history: int = 100,
    **file_options: Any,
) -> Iterator[tuple[datetime.datetime, set[Track]]]:
    """Track frames as they come, and yield each scan's time and tracks. Memory stays flat.

    With a saved config, a frame's tracks are yielded before the next frame is asked for. Otherwise
    the first `learn_scans` frames are held to learn from, and their tracks then come at once.

    Parameters
    ----------
    source : iterable, path, array or mapping
        Frames, or ``(time, frame)``, or ``(time, frame, pose)``, as for `track`; or a recording.
    config, preset, seed, particles, threads, marks, poses, learn_scans, **file_options
        As for `track`.
    lag : int, optional
        Smooth with at most this many later scans. Tracks then come that much later.
    moving_only : bool
        Yield a track only from the scan in which it is first seen to have moved.
    history : int
        The most states that a track keeps.

    Yields
    ------
    time : datetime.datetime
        The scan's. Seconds count from 1970, and a date with a zone is given in UTC.
    tracks : set of Track
        Those that are reported in that scan. A track is one object that grows, and its states
        are `TargetState` objects, in the units of the frames' axes and in seconds.

    Raises
    ------
    StreamError
        If the source raises or gives a bad frame, once every earlier scan has been yielded.

    See Also
    --------
    track : Returns all the tracks at the end, with their table and pictures.
    build_tracker : Gives the tracker itself, for a pipeline of your own.

    Examples
    --------
    >>> for time, tracks in stoneglmb.follow(camera(), config="camera.yaml"):  # doctest: +SKIP
    ...     print(time, {track.id: track.state_vector[::2, 0] for track in tracks})
    """
    request = Request(
        config=config,
        preset=preset,
        seed=seed,
        particles=particles,
        threads=threads,
        lag=lag,
        moving_only=moving_only,
        marks=marks,
        poses=poses,
        learn_scans=learn_scans,
        file_options=file_options,
    )
    return _followed(source, request, whole_number(history, "history", 1, 10**9))


def _followed(
    source: Any, request: Request, history: int
) -> Iterator[tuple[datetime.datetime, set[Track]]]:
    live = Live(source, request)
    book = _Book(live, history, moving_only=request.moving_only)
    for scan, step in enumerate(live.steps()):
        book.open.append((step.seconds, step.pose))
        yield from book.closed(step.finals if request.smoothing else [(scan, step.rows)])
    yield from book.closed(live.tracking.finish())
    live.review.of_stream()
    if live.stream and live.stream.failure:
        raise live.stream.failure
    if live.stream and live.stream.interrupted:
        raise KeyboardInterrupt


class _Book:
    """The tracks that are still followed, and the scans whose rows are yet to come."""

    def __init__(self, live: Live, history: int, *, moving_only: bool) -> None:
        self._live, self._history, self._numbering = live, history, Numbering()
        self._tracks: dict[int, Track] = {}
        self._movement = Movement() if moving_only else None
        self._moved: set[int] = set()
        self.open: deque[tuple[float, Any]] = deque()

    def closed(self, finals: Finals) -> Iterator[tuple[datetime.datetime, set[Track]]]:
        for _, rows in finals:
            seconds, pose = self.open.popleft()
            time = self._live.timestamp(seconds)
            rows, self._numbering = self._numbering.of(rows)
            numbers, old = rows["track"].tolist(), self._tracks
            self._tracks = {n: old[n] if n in old else Track([], id=str(n)) for n in numbers}
            for number, state in zip(numbers, states_of(rows, [time] * len(rows)), strict=True):
                _extend(self._tracks[number], state, self._history)
            shown = set(rows["track"][rows["reported"]].tolist())
            yield time, {self._tracks[n] for n in shown & self._moving(rows, seconds, pose)}

    def _moving(self, rows: np.ndarray, seconds: float, pose: Any) -> set[int]:
        if self._movement is None:
            return set(self._tracks)
        own, rows = self._live.tracking, rows.copy()
        rows["scan"] = 0
        poses = None if pose is None else np.array([pose])
        self._movement.keep(rows["track"])
        self._movement.add(
            rows, np.array([seconds]), Resolution(own.model, own.state_names, rows, poses)
        )
        self._moved = (self._moved & self._tracks.keys()) | set(self._movement.moving().tolist())
        return self._moved
