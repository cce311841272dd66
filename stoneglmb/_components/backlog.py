"""The latest scans, kept in time order so that late data can take their place among them."""

from __future__ import annotations

import bisect
import datetime
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from .._base.declaring import replaced
from .._sensors.detections.fingerprints import fingerprint
from .._sensors.detections.look import Look
from .scans import in_fixed_order
from .sweeps import grouped
from .types import Scan

# With no stated delay, data may still be older than this many steps that had nothing in them.
EMPTY_STEPS = 16

# When each source of reports was last heard.
Heard = Mapping[str, datetime.datetime]


class Moment(NamedTuple):
    """The scans of one time."""

    time: datetime.datetime
    scans: list[Scan]


def moments_of(time: datetime.datetime, scans: Sequence[Scan]) -> list[Moment]:
    """Return a step's scans, which are in order, by their times."""
    timed = grouped(scans, lambda scan: scan.timestamp) or {time: []}
    return [Moment(*each) for each in timed.items()]


def merged(
    backlog: Sequence[Moment],
    arrivals: Sequence[Moment],
    settled: datetime.datetime | None,
    delay: datetime.timedelta | None,
) -> tuple[list[Moment], int]:
    """Return the backlog with the arrivals in their places, and the first place that changed.

    Nothing can come before the time `settled`, nor more than `delay` before the latest.
    """
    moments, first, now = list(backlog), len(backlog), backlog[-1].time if backlog else settled
    for time, scans in arrivals:
        late = now is not None and time is not None and time < now
        if late and ((settled and time < settled) or (delay is not None and time < now - delay)):  # type: ignore[operator]
            if delay is None:
                raise ValueError(
                    f"scans must come in time order, but {time} is before {now}; "
                    "give the tracker a max_delay for data that come late"
                )
            warnings.warn(
                f"data of {time} are dropped: the tracker is at {now}, and can go back at most "
                f"max_delay={delay.total_seconds():g} s",
                stacklevel=3,
            )
            continue
        place = bisect.bisect(moments, time, key=lambda each: each.time) if late else len(moments)
        if place and moments[place - 1].time == time and (late or delay is not None):
            place -= 1
            scans = _together(moments.pop(place).scans, scans)
        moments.insert(place, Moment(time, scans))
        first = min(first, place)
    return moments, first


def open_count(moments: Sequence[Moment], delay: datetime.timedelta | None) -> int:
    """Return how many of the latest moments may yet have data put before them."""
    if delay is not None:
        return sum(each.time >= moments[-1].time - delay for each in moments)
    for count, (time, scans) in enumerate(moments[: -EMPTY_STEPS - 1 : -1]):
        if time is None or not all(isinstance(each.data, Look) and not each.data for each in scans):
            return count
    return min(len(moments), EMPTY_STEPS)


def timed(moment: Moment, heard: Heard) -> tuple[Moment, Heard]:
    """Tell each scan of reports how long its source has been silent."""
    scans = []
    for scan in moment.scans:
        look = scan.data
        if isinstance(look, Look) and look.source and look.seconds is not None:
            seconds = (moment.time - heard.get(look.source, moment.time)).total_seconds()
            scan = replaced(scan, data=replace(look, seconds=seconds))
            heard = {**heard, look.source: moment.time}
        scans.append(scan)
    return Moment(moment.time, scans), heard


def _together(earlier: list[Scan], later: list[Scan]) -> list[Scan]:
    """Return the scans of one time. Late detections join the scan that they were missing from."""
    scans = list(earlier)
    for scan in later:
        place = next((i for i, old in enumerate(scans) if _are_parts(old.data, scan.data)), None)
        if place is None:
            scans.append(scan)
        elif scan.data:
            detections = (*scans[place].data, *scan.data)
            scans[place] = replaced(scan, data=replace(scan.data, detections=detections))
    return in_fixed_order(scans)


def _are_parts(first: object, second: object) -> bool:
    if not (isinstance(first, Look) and isinstance(second, Look)):
        return False
    if None in (first.source, second.source) or not (first.late or second.late):
        return False
    if first.source != second.source:  # an empty set does not say whose it is
        return "" in (first.source, second.source) and first.seconds == second.seconds
    ours, theirs = ({fingerprint(z.measurement_model) for z in each} for each in (first, second))
    return first.seconds is not None or not ours or not theirs or bool(ours & theirs)
