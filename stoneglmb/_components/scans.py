"""What a detector yields in one step, as scans in a fixed order."""

from __future__ import annotations

import datetime
import itertools
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from stonesoup.types.detection import Detection
from stonesoup.types.sensordata import ImageFrame

from .._base.declaring import replaced
from .._sensors.detections.fingerprints import declared, fingerprint
from .._sensors.detections.look import Look
from .._sensors.detections.model import DetectionModel
from .._sensors.detections.views import View, likeliest_sensor, sensors_in
from .._sensors.likelihood import Likelihood
from ..preparation import Frame
from .logbook import Logbook, Sender
from .roster import Roster, sensors_of
from .sweeps import Timed, by_sensor, grouped, in_layers, is_sweep, joined
from .times import absolute
from .types import Scan

# The share of a scan that a second tracker's tracks count for: it may follow few of the targets.
LAYER_SHARE = 1 / 3
# Why an empty step counts for nothing, and the remedy.
POINTING_UNKNOWN = (
    "a sensor has turned since an empty step was made, so that step misses no target",
    "give the tracker each step as it is made, or give each a Scan whose DetectionModel has a "
    "detection_probability that is zero out of view",
)
SENDER_UNKNOWN = (
    "it is not known which of the merged readers an empty step is from, so it misses no target",
    "merge them with a MultiDataFeeder, and put any other feeders before it",
)


@dataclass(frozen=True)
class Intake:
    """Makes scans of one step. It changes the `roster` and the `logbook`."""

    model: Likelihood | None  # the updater's
    motion: Any
    roster: Roster
    detector: Any = None  # whose platforms hold the sensors, unless the model has its own
    delayed: bool = False  # whether a step may hold late data
    logbook: Logbook = field(default_factory=Logbook)

    def scans(self, time: datetime.datetime, items: Any) -> list[Scan]:
        """Return the scans of a step, `in_fixed_order`.

        Loose detections become scans of the updater's model, as does a step with nothing in it.
        """
        given = [items] if isinstance(items, Scan | Detection | ImageFrame) else list(items)
        loose = [each for each in given if isinstance(each, Detection)]
        self.roster.begin(time := absolute(time))
        scans = [
            scan
            for each in given
            if not isinstance(each, Detection)
            for scan in self._taken(each, time)
        ]
        if isinstance(self.model, DetectionModel):
            if (loose or not given) and self.model.report_interval:
                scans += self._reports(Scan(loose, time), self.model)
            elif loose or not given:
                sender = self.logbook.sender(self.detector, time, self.roster.turn, items)
                scans += self._gathered(Scan(loose, time), self.model, sender)
        elif loose:
            raise TypeError("to track Detections, give the updater a DetectionModel")
        return in_fixed_order(scans)

    def _taken(self, item: Any, time: datetime.datetime) -> Iterable[Scan]:
        """Return the scans of something that says it is one."""
        if isinstance(item, ImageFrame):
            pixels = np.asarray(item.pixels)
            if pixels.ndim == 3 and len(getattr(self.model, "axes", ())) == 2:
                pixels = pixels[..., :3].mean(axis=2, dtype=np.float32)  # colour
            item = Scan(pixels, item.timestamp)
        if not isinstance(item, Scan):
            raise TypeError(
                f"the tracker takes Scans, ImageFrames or Detections, not {type(item).__name__}"
            )
        time = absolute(item.timestamp or time)  # an idle sensor's scan has none
        scan = item if item.timestamp is time else replaced(item, timestamp=time)
        model = scan.measurement_model or self.model
        if not isinstance(model, DetectionModel) or isinstance(scan.data, Look):
            return [scan]
        if model.report_interval:
            return self._reports(scan, model)
        look = replace(self._whole(scan, model), time=scan.timestamp, motion=self.motion)
        return [replaced(scan, data=look)]

    def _whole(self, scan: Scan, model: DetectionModel) -> Look:
        """Return all of a scan's detections, with the views that its sensors had at its time."""
        stances = [self.logbook.stance(each, scan.timestamp) for each in sensors_in(model.sensors)]
        look = model._look(scan.data, scan.timestamp, [each.sensor for each in stances])
        if look.detections or all(each.certain for each in stances):
            return look
        self.roster.warn(*POINTING_UNKNOWN)
        return replace(look, share=0.0)

    def _reports(self, scan: Scan, model: DetectionModel) -> Iterator[Scan]:
        """Yield a scan for each time at which a report was made."""
        whole = self._whole(scan, model)
        source = f"reports {zlib.crc32(declared(model, but=['sensors']).encode())}"
        timed = grouped(whole, lambda each: absolute(each.timestamp or scan.timestamp))
        for time, reports in (timed or {scan.timestamp: []}).items():
            late = time != self.roster.time
            look = replace(
                whole, detections=tuple(reports), seconds=0.0, time=time, source=source, late=late
            )
            yield replaced(scan, data=look, timestamp=time)

    def _gathered(self, step: Scan, model: DetectionModel, sender: Sender | None) -> Iterator[Scan]:
        """Yield the scans of each sensor that looked, whether or not it detected anything."""
        roster, models = self.roster, grouped(step.data, model._model_of)
        timed = {
            own: grouped(detections, lambda each: absolute(each.timestamp or step.timestamp))
            for own, detections in models.items()
        }
        if model.sweep is None:
            roster.note_pace(len(step.data))
        sensors = sensors_in(model.sensors) or sensors_of(self.detector)
        stances = [self.logbook.stance(each, step.timestamp) for each in sensors]
        others = sender.others if sender else ()
        possible = [place for place, each in enumerate(sensors) if each not in others]
        present = [each.model if place in possible else None for place, each in enumerate(stances)]
        places = grouped(timed, lambda own: likeliest_sensor(own, present))
        unknown = by_sensor({own: timed[own] for own in places.get(None, ())})
        known = {
            place: joined(timed[own] for own in owns)
            for place, owns in places.items()
            if place is not None
        }
        spans = sorted((min(each), max(each)) for each in known.values())
        roster.pooled |= any(a[1] >= b[0] for a, b in itertools.pairwise(spans))

        for place, each in known.items():
            yield from self._looks(each, model, str(place), stances[place].sensor)
        for name in sorted(unknown):
            if not callable(model.detection_probability):
                latest = unknown[name][max(unknown[name])]
                roster.note_view(model._model_of(latest[0]), latest)
            yield from self._looks(unknown[name], model, name)
        if sender and sender.turn is None:
            if not step.data:
                yield self._blind(step.timestamp, "", SENDER_UNKNOWN)
        elif possible and not unknown:
            time = max((end for _, end in spans), default=step.timestamp)
            if sender and sender.turn is not None:  # turns are taken within one stream
                roster = replace(roster, turn=sender.turn, turns=len(possible))
            heard = [number for number, place in enumerate(possible) if place in known]
            for place in (possible[each] for each in roster.silent(len(possible), heard)):
                sensor = stances[place].sensor if present[place] else None
                if not stances[place].certain:
                    yield self._blind(time, str(place), POINTING_UNKNOWN)
                elif sensor or not step.data:
                    yield from self._looks({time: []}, model, str(place), sensor)
        elif not step.data:
            yield from self._looks({step.timestamp: []}, model, "")

    def _blind(self, time: datetime.datetime, source: str, warning: tuple[str, str]) -> Scan:
        """Return an empty scan that misses no target, for one whose view is not known."""
        self.roster.warn(*warning)
        late = time != self.roster.time
        return Scan(Look((), share=0.0, time=time, source=source, late=late), time)

    def _looks(
        self, timed: Timed, model: DetectionModel, source: str, sensor: Any = None
    ) -> Iterator[Scan]:
        """Yield one sensor's scans."""
        share, sweep = self.roster.share if sensor is None else 1.0, model.sweep
        if sweep is None and not self.delayed:
            sweep = is_sweep(timed, self.roster.seconds)
            # Even times may be whole scans or the sectors of one, so they share one scan's misses.
            share /= 1 if sweep else len(timed)
        swept = bool(sweep) and len(timed) > 1
        latest = {time: model._model_of(each[0]) for time, each in timed.items() if each}
        if swept:
            timed = {max(timed): [each for part in timed.values() for each in part]}
        for time, detections in timed.items():
            views = (View(sensor, latest.get(time), swept=swept, time=time),) if sensor else ()
            layers = (
                in_layers(detections) if detections and not self.roster.in_turns else [detections]
            )
            for number, layer in enumerate(layers):
                look = Look(
                    tuple(layer),
                    views,
                    share * (LAYER_SHARE if number else 1),
                    time=time,
                    motion=self.motion,
                    source=source,
                    late=time != self.roster.time,
                )
                yield Scan(look, time)


def scans_in_order(time: datetime.datetime, items: Any, model: Likelihood | None) -> list[Scan]:
    """Return the scans of a step of frames, or of scans that an `Intake` has made."""
    return Intake(model, None, Roster()).scans(time, items)


def in_fixed_order(scans: Sequence[Scan]) -> list[Scan]:
    """Return scans by time. A set has no order, so their contents break ties."""
    if len({scan.timestamp for scan in scans}) == len(scans):
        return sorted(scans, key=lambda scan: scan.timestamp)
    keys = [
        (scan.timestamp, _checksum(scan.data), getattr(scan.data, "source", None) or "")
        for scan in scans
    ]
    if len(set(keys)) < len(keys):
        keys = [
            (*key[:2], key[2] + fingerprint(scan.measurement_model))
            for key, scan in zip(keys, scans, strict=True)
        ]
    return [scans[place] for place in sorted(range(len(scans)), key=keys.__getitem__)]


def _checksum(data: Any) -> int:
    data = data.values if isinstance(data, Frame) else data
    if isinstance(data, np.ndarray) and data.dtype != object:
        return zlib.crc32(data.tobytes())
    if isinstance(data, set | frozenset | list | tuple | Look):
        return sum(map(_checksum, data))
    if isinstance(data, Detection):
        return _checksum(np.asarray(data.state_vector, float))
    return zlib.crc32(repr(data).encode())
