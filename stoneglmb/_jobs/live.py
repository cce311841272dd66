"""One stream through one tracker, as its frames come."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._components.types import Scan
from .._config import Config, fitted, streams
from .._diagnosis import check_cells
from .._files import Recording
from .._files.stream import NAME, Arrival, Stream, is_stream
from .origin import Origin
from .receiver import is_moving
from .request import Request
from .review import Review
from .rows import Numbering
from .settling import Settled, learned, opened, settled
from .tracking import Finals, Tracking

# By default the settings are learned from so many first scans, or as many as hold these cells.
_LEARNED_SCANS, _LEARNED_CELLS, _FEWEST_SCANS = 100, 2**24, 12
# What these options say of a file, a config's stream section says of live frames.
_DESCRIBED = ("axes", "bearing_unit", "pixel_size")


class Step(NamedTuple):
    """What one more scan brings."""

    seconds: float
    pose: np.ndarray | None
    rows: np.ndarray  # the filter's
    finals: Finals


class Live:
    """Settles the settings on a source's first frames, and then tracks it from its start."""

    def __init__(self, source: Any, request: Request) -> None:
        if request.checkpoint is not None:
            raise ValueError(
                "a stream cannot be read again, so it takes no checkpoint; "
                "use build_tracker() with save_checkpoint()"
            )
        given, self.stream = request.given_config(), None
        if is_stream(source):
            self.stream = Stream(source, _reading(given, request), request.poses)
            self.head, options, (config, notes) = _from_stream(self.stream, given, request)
        else:
            self.head, options = opened(source, request, given)
            config, notes = settled(given, self.head, request, None)
        self.origin = Origin.of(None, options, self.head)
        self.assumed = (*self.head.notes, *notes)
        # A saved interval stands for the frames that have not come yet.
        self.tracking = Tracking(config, streams.described(config) or self.head, request)
        self.review = Review(self.tracking, is_live=True)

    def timestamp(self, seconds: float) -> datetime.datetime:
        """Return the time of a scan as Stone Soup wants it."""
        return self.head.start + datetime.timedelta(seconds=seconds)

    def steps(self) -> Iterator[Step]:
        """Track each scan, until the stream ends or fails."""
        setup, numbering = self.tracking.setup, Numbering()
        for number, (cells, seconds, poses) in enumerate(self._arrivals()):
            pose = None if poses is None else poses[0]
            try:
                scan = Scan(cells, self.timestamp(seconds), setup.model_at(pose))
                frame, rows, finals = self.tracking.step(number, scan)
            except ValueError as error:
                if self.stream is None:
                    raise ValueError(f"{self.head.name}, scan {number}: {error}") from error
                self.stream.fail(number, str(error))
                return
            rows, numbering = numbering.of(rows)
            yield Step(seconds, pose, rows, finals)
            self.review.after_scan(number, seconds, frame, rows, pose)

    def _arrivals(self) -> Iterator[Arrival]:
        head, setup = self.head, self.tracking.setup
        if self.stream:
            yield from self.stream.scans(head, setup.coherent)
            return
        for scan, seconds in enumerate(head.time.tolist()):
            poses = None if head.poses is None else head.poses[scan : scan + 1]
            yield Arrival(setup.frame(head, scan), seconds, poses)


def _reading(given: Config, request: Request) -> dict[str, Any]:
    """Return the options for reading a stream. A config's own may be those of a file."""
    for name in ("frames", "time", "time_axis"):
        if request.file_options.get(name) is not None:
            raise ValueError(f"{name} is for a recording; a stream gives frames, or (time, frame)")
    return given.file_options


def _from_stream(
    stream: Stream, given: Config, request: Request
) -> tuple[Recording, dict[str, Any], Settled]:
    """Return a stream's first scans, the options that they were read with, and the settings."""
    has_own_axes = any(request.file_options.get(name) is not None for name in _DESCRIBED)
    saved = None if has_own_axes else streams.described(given)
    stream.pace = given["stream"].get("interval")
    stream.hold(1)
    options = _described(stream, saved, given) if saved else dict(stream.options)

    def head() -> Recording:
        if saved is None:
            return stream.head(options)
        found = stream.head(options, as_stored=True)
        units = None if found.frames.is_complex else "power"
        return replace(found, axes=saved.axes, extras=saved.extras, units=found.units or units)

    is_live = True
    if saved:
        first = head()
        _check_kind(first, given)
        # The maps of a radar that stood hold its scene, which is of no use once it moves.
        is_live = bool(given["stream"].get("moving")) or not is_moving(first)
        config = fitted.with_maps(given, first, is_live=True)
        if is_live and not streams.open_settings(config, smooth=request.smoothing):
            paced = replace(first, time=saved.time)
            return first, options, (streams.with_stream(config, paced), [])
    scans = np.clip(_LEARNED_CELLS // math.prod(stream.shape), _FEWEST_SCANS, _LEARNED_SCANS)
    try:
        stream.hold(request.learn_scans or int(scans))
    except KeyboardInterrupt:  # what has come is still worth tracking
        stream.end(interrupted=True)
    try:
        recording = head()
        check_cells(recording, given)
        config, notes = learned(given, recording, request.purpose()._replace(is_live=is_live))
    except ValueError:
        if stream.failure:  # which is why the scans were too few
            raise stream.failure from stream.failure.__cause__
        raise
    said = f"the settings were found from the first {len(recording)} scans (learn_scans)"
    return recording, options, (config, [*notes, said])


def _described(stream: Stream, saved: Recording, given: Config) -> dict[str, Any]:
    """Return the options that read a stream's frames as the config describes them."""
    options = {key: value for key, value in stream.options.items() if key not in _DESCRIBED}
    if stream.shape == saved.shape:  # then a channel has been chosen already
        options = {k: v for k, v in options.items() if k not in ("select", "sensor")}
    elif not {"select", "sensor"} & options.keys() and stream.shape[:-1] != saved.shape:
        stream.fail(
            0,
            f"the frame has shape {stream.shape}, but the config's stream.axes give {saved.shape}; "
            "for other frames, give axes= or delete the config's stream section",
        )
        assert stream.failure
        raise stream.failure
    if (units := given["stream"].get("units")) not in (None, "complex"):
        options.setdefault("units", units)
    return options | {"axes": saved.axes, "bearing_unit": "rad"}


def _check_kind(first: Recording, given: Config) -> None:
    section = given["stream"]
    if section.get("moving") and first.poses is None:
        raise ValueError(
            f"the config is of a moving radar, and {NAME} has no poses; give (time, frame, pose) "
            "or poses=, or delete the config's stream.moving"
        )
    if section.get("units") == "complex" and not first.frames.is_complex:
        raise ValueError(f"the config is for complex frames, and those of {NAME} are real")
