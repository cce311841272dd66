"""What the sensors were doing at each time.

An empty set of detections says neither whose it is, nor where that sensor pointed. Both can be read
off the detector while the step is new, and are noted for a step that is buffered or given again.
"""

from __future__ import annotations

import bisect
import copy
import datetime
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from stonesoup.sensormanager.action import ActionableProperty

from .._base.compat import frozen_sensor
from .._sensors.detections.adapting import POSE
from .._sensors.detections.views import pose_of
from .._sensors.likelihood import Likelihood
from .roster import sensors_of, streams_of
from .times import absolute

# However short a tracker's history is, so many times are kept, for a feeder that reads ahead.
FEWEST_TIMES = 1000


class Stance(NamedTuple):
    """A sensor as it was at some time."""

    sensor: Any
    model: Any  # of its detections; None if its view is not known
    certain: bool = True  # False if it has been turned since, and was not seen at that time


class Sender(NamedTuple):
    """Where a step comes from, if a detector merges several streams."""

    others: Sequence[Any]  # the sensors of the streams that it is not from
    turn: int | None  # among its stream's steps at its time; None if the stream is not known


@dataclass
class Logbook:
    """Copies of the sensors at each time, and the stream of each step."""

    poses: dict[datetime.datetime, dict[Any, tuple[bytes, Any]]] = field(default_factory=dict)
    streams: dict[datetime.datetime, dict[int, int]] = field(default_factory=dict)  # by turn
    latest: datetime.datetime | None = None  # of the steps so far

    def stance(self, sensor: Any, time: datetime.datetime) -> Stance:
        """Return a sensor as it was at `time`, and note how it is now."""
        if not hasattr(sensor, "is_detectable"):
            return Stance(sensor, None)
        clock = absolute(getattr(sensor, "timestamp", None))
        ahead, past = _is_after(clock, time), _is_after(self.latest, time)
        self.latest = self.latest if past else time
        if ahead:  # a feeder may hold the step that it has just made
            self._note(sensor, _placed(sensor, clock), clock)
        if (ahead or (past and clock != time)) and sensor in self.poses.get(time, ()):
            return _stance(self.poses[time][sensor][1])
        if ahead:
            return _stance(_placed(sensor, time), certain=not _can_be_turned(sensor))
        return self._note(sensor, _placed(sensor, time), time)

    def sender(
        self, detector: Any, time: datetime.datetime, turn: int, items: Any
    ) -> Sender | None:
        """Return the sender of a step, or None unless the detector merges a simulator's steps."""
        streams = streams_of(detector)
        if len(streams) < 2 or not any(sensors := [sensors_of(each) for each in streams]):
            return None
        noted = self.streams.setdefault(time, {})
        for place, stream in enumerate(streams):
            if getattr(stream, "current", (None, None))[1] is items:  # what it yielded last
                noted[turn] = place
        if turn not in noted:
            return Sender((), None)
        del sensors[noted[turn]]
        earlier = sum(noted.get(each) == noted[turn] for each in range(turn))
        return Sender([*itertools.chain(*sensors)], earlier)

    def trim(self, history: int | None) -> None:
        """Forget the times that are older than any state of a track with this `history`."""
        for notes in (self.poses, self.streams) if history is not None else ():
            while len(notes) > max(history or 0, FEWEST_TIMES):
                del notes[next(iter(notes))]

    def _note(self, sensor: Any, placed: Any, time: Any) -> Stance:
        """Keep a copy of a sensor. While it stays as it is, one copy serves for every time."""
        stance = _stance(placed)
        pose = b"".join(pose_of(stance.model, name).tobytes() for name in POSE)
        recent = itertools.islice(reversed(self.poses.values()), 2)
        note = next((notes[sensor] for notes in recent if sensor in notes), None)
        if note is None or note[0] != pose:
            note = pose, frozen_sensor(placed)
            for name in _controls(sensor):  # a user may turn it by changing an array in place
                setattr(note[1], name, copy.copy(getattr(sensor, name)))
        self.poses.setdefault(time, {})[sensor] = note
        return stance


def _stance(sensor: Any, *, certain: bool = True) -> Stance:
    model = sensor.measurement_model
    return Stance(sensor, None) if isinstance(model, Likelihood) else Stance(sensor, model, certain)


def _placed(sensor: Any, time: Any) -> Any:
    """Return a sensor, or a copy of it where it was at `time`. Its platform keeps its past."""
    states: Sequence[Any] = getattr(sensor.movement_controller, "states", ())
    if len(states) < 2 or not _is_after(states[-1].timestamp, time):
        return sensor
    stop = max(bisect.bisect(states, False, key=lambda each: _is_after(each.timestamp, time)), 1)
    placed = frozen_sensor(sensor)
    placed.movement_controller.states = states[max(stop - 2, 0) : stop]
    return placed


def _controls(sensor: Any) -> list[str]:
    """Return the properties that a sensor's actions change."""
    properties = getattr(type(sensor), "properties", {})
    return [name for name, each in properties.items() if isinstance(each, ActionableProperty)]


def _can_be_turned(sensor: Any) -> bool:
    return bool(_controls(sensor)) and getattr(sensor, "fov_angle", 0) < 2 * math.pi


def _is_after(first: Any, second: Any) -> bool:
    """Compare two times. Either may be missing, or may have a zone that the other lacks."""
    try:
        return bool(first > second)
    except TypeError:
        return False
