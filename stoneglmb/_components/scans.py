"""What a detector yields in one step, as scans in a fixed order."""

from __future__ import annotations

import datetime
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from stonesoup.types.detection import Detection

from .._base.declaring import replaced
from .._sensors.detections.adapting import fingerprint
from .._sensors.detections.model import DetectionModel
from .._sensors.likelihood import Likelihood
from .types import Scan


def scans_in_order(
    time: datetime.datetime, items: Iterable[Any], model: Likelihood | None
) -> list[Scan]:
    """Return the scans by time. A set has no order, so their contents break ties.

    Loose detections become scans of the updater's `model`, as does a step with nothing in it.
    """
    given = [items] if isinstance(items, Scan | Detection) else list(items)
    scans = [
        each if each.timestamp else replaced(each, timestamp=time)  # an idle sensor knows no time
        for each in given
        if isinstance(each, Scan)
    ]
    loose = [each for each in given if not isinstance(each, Scan)]
    for each in loose:
        if not isinstance(each, Detection):
            raise TypeError(f"the tracker takes Scans or Detections, not {type(each).__name__}")
    if isinstance(model, DetectionModel):
        scans += _gathered(loose, time, model) if given else [Scan((), time)]
    elif loose:
        raise TypeError("to track Detections, give the updater a DetectionModel")
    if len({scan.timestamp for scan in scans}) == len(scans):
        return sorted(scans, key=lambda scan: scan.timestamp)
    keys = [(scan.timestamp, _checksum(scan.data), "") for scan in scans]
    if len(set(keys)) < len(keys):
        keys = [
            (*key[:2], fingerprint(scan.measurement_model))
            for key, scan in zip(keys, scans, strict=True)
        ]
    return [scans[place] for place in sorted(range(len(scans)), key=keys.__getitem__)]


def _gathered(
    detections: list[Detection], time: datetime.datetime, model: DetectionModel
) -> list[Scan]:
    """Make a scan for each time and sensor. Models that differ only in noise are one sensor's."""
    sensors: dict[int, str] = {}
    groups: dict[tuple[datetime.datetime, str], list[Detection]] = {}
    for detection in detections:
        own = detection.measurement_model or model.measurement_model
        if id(own) not in sensors:
            sensors[id(own)] = fingerprint(own, but=["noise_covar"])
        groups.setdefault((detection.timestamp or time, sensors[id(own)]), []).append(detection)
    return [Scan(tuple(group), when) for (when, _), group in groups.items()]


def _checksum(data: Any) -> int:
    if isinstance(data, np.ndarray) and data.dtype != object:
        return zlib.crc32(data.tobytes())
    if isinstance(data, set | frozenset | list | tuple):
        return sum(map(_checksum, data))
    if isinstance(data, Detection):
        return _checksum(np.asarray(data.state_vector, float))
    return zlib.crc32(repr(data).encode())
