"""Frames that come one at a time, and are read as a file's would be."""

from __future__ import annotations

import datetime
import itertools
import math
import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._components.types import Scan
from .clock import EPOCH, read_clock
from .formats.in_memory import open_in_memory
from .options import checked_options
from .poses import PoseLog, check_axes, ignores_poses, one_pose, with_turn_rates
from .reading import read_recording
from .recording import Recording
from .stored import Index, Stored

NAME = "the stream"
_OF_FILES = ("frames", "time_axis", "time")


class StreamError(ValueError):
    """A stream's source raised an error, or gave something that cannot be tracked.

    What the source raised is its ``__cause__``.

    Attributes
    ----------
    result : Result or None
        From `track`, the tracks up to the scan that failed; None if no scan could be tracked.

    Examples
    --------
    >>> try:  # doctest: +SKIP
    ...     result = stoneglmb.track(camera_frames(), interval=0.04)
    ... except stoneglmb.StreamError as error:
    ...     result = error.result
    """

    __module__ = "stoneglmb"
    result: Any = None


class Arrival(NamedTuple):
    """One item of a stream."""

    cells: np.ndarray
    seconds: float  # from the first
    pose: np.ndarray | None  # an array of one


def is_stream(source: Any) -> bool:
    """Tell an iterable of frames from a path, a mapping, an array or a list that makes one."""
    kind = type(source)
    if isinstance(source, (list, tuple)) and source:
        shapes = {each.shape for each in source if isinstance(each, np.ndarray)}
        return _is_timed(source[0]) or len(shapes) > 1
    if not isinstance(source, Iterable) or isinstance(source, (str, bytes, os.PathLike, Mapping)):
        return False
    is_indexed = hasattr(kind, "__getitem__") and not isinstance(source, deque)
    return isinstance(source, Iterator) or not (is_indexed or hasattr(kind, "__array__"))


def _is_timed(item: Any) -> bool:
    if not isinstance(item, (tuple, list)) or len(item) not in (2, 3):
        return False
    return not _has_cells(item[0]) and _has_cells(item[1])


def _has_cells(thing: Any) -> bool:
    return isinstance(thing, (Scan, set, list, tuple)) or np.ndim(thing) > 0


class Stream:
    """An iterable of frames, of (time, frame) or of (time, frame, pose).

    It ends quietly when its source fails, so that what came before can be finished. `failure`
    then holds the error.
    """

    def __init__(self, source: Iterable, options: Mapping[str, Any], poses: Any) -> None:
        self.options = {key: value for key, value in options.items() if key not in _OF_FILES}
        self._settings = checked_options(self.options)
        self._items, self._poses = iter(source), poses
        self.failure: StreamError | None = None
        self.interrupted = False
        self.pace: float | None = None  # the seconds between frames, if nothing else gives them
        self._count, self._held = 0, list[Arrival]()
        self._latest: Arrival | None = None
        self._first: tuple[Any, Any, Any] = (None, None, None)  # time, frame and pose
        self._origin = 0.0
        self._log: PoseLog | None = None

    def hold(self, scans: int) -> None:
        """Wait until so many of the first frames are held, or the stream ends."""
        while len(self._held) < scans and (arrival := self._next()):
            self._held.append(arrival)
        if not self._held:
            raise self.failure or StreamError(f"{NAME} is empty")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the frames as they come."""
        return self._held[0].cells.shape

    def head(self, options: Mapping[str, Any], *, as_stored: bool = False) -> Recording:
        """Return the frames that are held as a recording, read with some `options`."""
        held, (time, frame, _) = self._held, self._first
        arrays = open_in_memory({"frames": frame})
        one = arrays.pop("frames")
        is_bare = not (any(one.dimensions) or {"select", "sensor"} & options.keys())
        has_one_more = checked_options(options).axis_count == len(one.shape) - 1
        if is_bare and has_one_more and one.shape[-1] in (3, 4):
            one = replace(one, dimensions=(*one.dimensions[:-1], "colour"))

        def read(scan: int, index: Index) -> np.ndarray:
            return held[scan].cells[index]

        frames = replace(one.repeated("time", len(held), read), block_bytes=0)
        arrays = {key: each for key, each in arrays.items() if each.shape} | {"frames": frames}
        options = {**options, **({"interval": 1} if time is not None or self.pace else {})}
        try:
            head = read_recording(arrays, as_stored=as_stored, poses="none", **options)
        except ValueError as error:
            raise ValueError(str(error).replace("the data", NAME, 1)) from None
        start = EPOCH + datetime.timedelta(seconds=self._origin)
        if getattr(time, "tzinfo", None):
            start = start.replace(tzinfo=datetime.timezone.utc)
        poses = None
        if held[0].pose is not None:
            check_axes(head.axes)
            poses = np.concatenate([each.pose for each in held])
        return replace(
            head,
            name=NAME,
            time=np.array([each.seconds for each in held]),
            start=start,
            time_origin=self._origin,
            poses=poses,
            notes=[*head.notes, *getattr(self._log, "notes", ())],
        )

    def scans(self, head: Recording, coherent: bool) -> Iterator[Arrival]:
        """Yield every scan, from the first, as `head` reads it. That uses the head up."""
        held, waiting = self._held, deque(self._held)
        early = (waiting.popleft() for _ in range(len(held)))
        for arrival in itertools.chain(early, iter(self._next, None)):
            held[:] = [arrival]  # in the first one's place, it passes the same conversions
            yield arrival._replace(cells=head.frames.samples(0) if coherent else head.frames[0])

    def fail(self, scan: int, cause: str, error: BaseException | None = None) -> None:
        """End the stream at a scan."""
        self.failure = StreamError(f"{NAME}, scan {scan}: {cause}")
        self.failure.__cause__, self._items = error, iter(())

    def end(self, *, interrupted: bool = False) -> None:
        """Take nothing more from the source."""
        self._items, self.interrupted = iter(()), self.interrupted or interrupted

    def _next(self) -> Arrival | None:
        try:
            item = next(self._items)
        except StopIteration:
            self.end()
            return None
        except Exception as error:
            self.fail(self._count, f"its source raised {type(error).__name__}: {error}", error)
            return None
        try:
            self._latest = self._arrival(*_parts(item))
        except (TypeError, ValueError) as error:
            self.fail(self._count, str(error))
            return None
        self._count += 1
        return self._latest

    def _arrival(self, time: Any, frame: Any, pose: Any) -> Arrival:
        before = self._latest
        # A camera may fill one buffer again and again, so this is a copy.
        cells = np.array(open_in_memory({"frames": frame})["frames"].load())
        if cells.dtype.kind not in "biufc" or not cells.ndim or not cells.size:
            raise ValueError(f"a frame must be an array of numbers, not {frame!r:.60}")
        if before is None:
            self._first = time, frame, pose
        elif cells.shape != before.cells.shape:
            raise ValueError(f"the frame has shape {cells.shape}, not {before.cells.shape}")
        elif np.iscomplexobj(cells) != np.iscomplexobj(before.cells):
            raise ValueError("the frames must be all complex or all real")
        for name, now, first in (("time", time, self._first[0]), ("pose", pose, self._first[2])):
            if (now is None) != (first is None):
                raise ValueError(f"give a {name} with every frame, or with none")
        seconds = self._seconds(time)
        if before is not None and round(seconds * 1e6) <= round(before.seconds * 1e6):
            raise ValueError(
                f"it is at {seconds:g} s, after one at {before.seconds:g} s; "
                "give the frames in order, or give interval= to ignore their times"
            )
        return Arrival(cells, seconds, self._pose(pose, seconds))

    def _seconds(self, time: Any) -> float:
        settings = self._settings
        if time is None or settings.interval is not None:
            return self._count * float(settings.interval or self.pace or 1)
        both = np.array([self._first[0], time])
        if (
            both.dtype.kind in "OU"
            and len({_is_number(each) for each in (self._first[0], time)}) > 1
        ):
            raise ValueError(f"its time is {time!r:.60}, which is unlike the first one")
        clock = read_clock("time", Stored.of(both), settings.time_unit or "s", {}, [])
        if not math.isfinite(clock.time[1]):
            raise ValueError(f"its time is {time}")
        self._origin = clock.origin
        return float(clock.time[1])

    def _pose(self, given: Any, seconds: float) -> np.ndarray | None:
        if ignores_poses(self._poses) or (given is None and self._poses is None):
            return None
        if self._poses is not None and self._log is None:
            self._log = PoseLog.of(self._poses, None, self._origin, self._settings)
        pose = self._log.at(np.array([seconds])) if self._log else one_pose(given)
        if (before := self._latest) is None or before.pose is None:
            return pose
        return with_turn_rates(np.r_[before.pose, pose], np.array([before.seconds, seconds]))[1:]


def _is_number(time: Any) -> bool:
    return isinstance(time, (int, float, np.number))


def _parts(item: Any) -> tuple[Any, Any, Any]:
    """Return an item's time, frame and pose. A Stone Soup reader gives a `Scan` in a set."""
    time, frame, pose = [*item, None][:3] if _is_timed(item) else (None, item, None)
    if isinstance(frame, set) and len(frame) == 1:
        (frame,) = frame
    if isinstance(frame, Scan):
        time, frame = frame.timestamp, frame.data
    return time, frame, pose
