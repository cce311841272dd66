"""Which loose detections belong to one sensor, and to one scan."""

from __future__ import annotations

import datetime
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np
from stonesoup.types.detection import Detection

from .._sensors.detections.adapting import POSE
from .._sensors.detections.fingerprints import fingerprint
from .._sensors.detections.views import pose_of

Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)
# One sensor's detections, by their times.
Timed = dict[datetime.datetime, list[Detection]]

# Times are even if no two are closer than this share of their mean spacing over a step. Ten times
# that fall at random, as in a sweep, pass in one case of ten.
EVEN_SPACING = 0.25
# Places are those of one moving sensor if they keep this close to a steady course, over its length.
OFF_COURSE = 0.1
# Two tracks are of one target within this many standard deviations, besides the root of their size.
SAME_TARGET = 2.5


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Return the items that have each key."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def by_sensor(models: dict[Any, Timed]) -> dict[str, Timed]:
    """Name the sensors behind some measurement models, and join each one's detections.

    Models that differ only in noise are one sensor's. So are those of different times that differ
    as a sensor turns, or as it moves along a line.
    """
    sensors = list(models.items())
    for varying in ((), POSE[1:], POSE):
        if len(sensors) < 2:
            break
        alike = grouped(sensors, lambda each: fingerprint(each[0], but=("noise_covar", *varying)))  # noqa: B023
        sensors = []
        for name in sorted(alike):
            parts = alike[name]
            if not varying or _could_be_one(parts):
                parts = [
                    (max(parts, key=lambda part: max(part[1]))[0], joined(t for _, t in parts))
                ]
            sensors += parts
    return {fingerprint(model, but=["noise_covar"]): timed for model, timed in sensors}


def joined(parts: Iterable[Timed]) -> Timed:
    """Return all the detections of each time."""
    whole: Timed = {}
    for part in parts:
        for time, detections in part.items():
            whole.setdefault(time, []).extend(detections)
    return whole


def _could_be_one(parts: list[tuple[Any, Timed]]) -> bool:
    times = [time for _, timed in parts for time in timed]
    if len(set(times)) < len(times):
        return False
    places = np.array([pose_of(model) for model, timed in parts for _ in timed])
    if not (length := np.ptp(places, axis=0).max()):
        return True
    course = np.array([(1, (time - times[0]).total_seconds()) for time in times])
    fitted = course @ np.linalg.lstsq(course, places, rcond=None)[0]
    return len(parts) > 2 and np.abs(places - fitted).max() < OFF_COURSE * length


def is_sweep(times: Iterable[datetime.datetime], seconds: float | None) -> bool:
    """Say whether some times, in a step of so many `seconds`, are too uneven to be scans."""
    ordered = sorted(times)
    gaps = np.diff([(time - ordered[0]).total_seconds() for time in ordered])
    return bool(len(gaps)) and gaps.min() < EVEN_SPACING * max(seconds or 0, gaps.sum()) / len(
        ordered
    )


def in_layers(detections: list[Detection]) -> list[list[Detection]]:
    """Part other trackers' tracks so that no layer holds one target twice.

    Stone Soup's feeder does not say which tracker a track is from.
    """
    if not all(hasattr(each, "covar") and "track_id" in each.metadata for each in detections):
        return [detections]
    layers: list[list[Detection]] = []
    for detection in sorted(detections, key=lambda each: np.ravel(each.state_vector).tolist()):
        layer = next((each for each in layers if not _holds(each, detection)), None)
        if layer is None:
            layers.append(layer := [])
        layer.append(detection)
    return layers


def _holds(layer: list[Any], track: Any) -> bool:
    gaps = np.array([each.state_vector - track.state_vector for each in layer], float)
    spreads = np.array([each.covar + track.covar for each in layer], float)
    distances = (gaps * np.linalg.solve(spreads, gaps)).sum(axis=(1, 2))
    return bool(distances.min() < (math.sqrt(track.ndim) + SAME_TARGET) ** 2)
