"""Which sensors looked in a step. An empty set of detections does not say."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from stonesoup.types.detection import Detection

from .._sensors.detections.adapting import Measurer
from .._sensors.detections.views import pose_of, sensors_in

GIVE_SENSORS = (
    "give DetectionModel(sensors=...), or a detection_probability that is zero out of view"
)
# So many steps of a detection or two, at intervals that vary by half their mean, look like reports.
LONE_STEPS, UNEVEN = 30, 0.5


def streams_of(detector: Any) -> list[Any]:
    """Return the readers that a detector merges, as `MultiDataFeeder` does; or else itself."""
    merger = _holder_of("readers", detector)
    if merger is None:
        return [detector]
    return [stream for reader in merger.readers for stream in streams_of(reader)]


def sensors_of(detector: Any) -> list[Any]:
    """Return the sensors of a detector's platforms, looking through any feeders."""
    simulators = (_holder_of("platforms", stream) for stream in streams_of(detector))
    return sensors_in([each for one in simulators for each in getattr(one, "platforms", ())])


def _holder_of(name: str, detector: Any) -> Any:
    """Return the first of a chain of feeders and their reader that has an attribute, or None."""
    while detector is not None and not hasattr(detector, name):
        detector = getattr(detector, "reader", None)
    return detector


@dataclass
class Roster:
    """What the steps so far say of the sensors. Its fields are plain values, and are replaced."""

    time: datetime.datetime | None = None  # of the latest step
    seconds: float | None = None  # since the time before
    turn: int = 0  # how many steps at that time came before the latest
    turns: int = 0  # how many steps the time before had
    pooled: bool = False  # whether a step has held several sensors' detections
    # If the sensors are not given: the latest one's place and direction, the longest range so far,
    # and whether two of them stand too far apart to have seen one target.
    pose: Sequence[float] = ()
    reach: float = 0.0
    apart: bool = False
    lone: Sequence[float] = ()  # the seconds before the latest steps, if each had few detections
    warned: bool = False

    def begin(self, time: datetime.datetime) -> None:
        """Count a step."""
        if time == self.time:
            self.turn += 1
        else:
            if self.time is not None and time is not None:
                self.seconds, self.turns = abs((time - self.time).total_seconds()), self.turn + 1
            self.time, self.turn = time, 0

    @property
    def in_turns(self) -> bool:
        """Whether each sensor has a step of its own, as in Stone Soup's simulator."""
        return self.turn > 0 or self.turns > 1

    def silent(self, count: int, heard: Collection[int]) -> list[int]:
        """Return which of `count` sensors looked and saw nothing, if those in `heard` did see."""
        if self.pooled or not (heard or self.in_turns or not self.turns):
            return [sensor for sensor in range(count) if sensor not in heard]
        return [] if heard else [self.turn % count]

    @property
    def share(self) -> float:
        """The part of all targets that one sensor is taken to see, if views are not known."""
        return 1 / max(self.turns, self.turn + 1, 2) if self.apart else 1.0

    def note_view(self, model: Any, detections: Sequence[Detection]) -> None:
        """Look for signs that a sensor which was not given sees only a part of the scene."""
        if self.apart or getattr(model, "translation_offset", None) is None:
            return
        pose = np.append(pose_of(model), pose_of(model, "rotation_offset"))
        measurer = Measurer(model, detections[0].timestamp or self.time)
        if measurer.noise is not None and measurer.angles.any() and not measurer.angles.all():
            ranges = (each.state_vector[measurer.angles.argmin(), 0] for each in detections)
            self.reach = max(self.reach, *map(float, ranges))
        moved, turned = np.linalg.norm(np.reshape(pose - (self.pose or pose), (2, 3)), axis=1)
        self.pose = pose.tolist()
        if moved > 2 * self.reach > 0:
            self.apart = True
            self.warn("the sensors seem to have separate views, so a miss counts for little")
        elif turned and not moved:
            self.warn("a sensor turns, and what it looks away from counts as missed")

    def note_pace(self, detections: int) -> None:
        """Look for signs that the steps are single reports, and not scans."""
        if self.turn or self.seconds is None:
            return
        self.lone = [*self.lone[1 - LONE_STEPS :], self.seconds] if 0 < detections <= 2 else ()
        if len(self.lone) == LONE_STEPS and np.std(self.lone) > UNEVEN * np.mean(self.lone):
            self.warn(
                "detections come one by one, and each counts as a scan that missed the others",
                "give DetectionModel a report_interval, or sweep=False if they are scans",
            )

    def warn(self, fault: str, remedy: str = GIVE_SENSORS) -> None:
        """Give a warning, unless there has been one."""
        if not self.warned:
            warnings.warn(f"{fault}; {remedy}", stacklevel=2)
        self.warned = True
