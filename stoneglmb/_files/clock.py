"""Scan times from seconds, epoch counts, dates or a frame rate."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple

import cftime
import numpy as np

from .names import SECONDS, meaning, time_unit_ending, unit_named
from .recording import Frames
from .stored import Stored

EPOCH = datetime(1970, 1, 1)
_DAY_OF_EPOCH = {"datenum": 719529, "mjd": 40587, "jd": 2440587.5}
_DURATION = re.compile(r"(?:(-?\d+) days?,? \+?)?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?) ?([^\W\d]+)")
_LOCAL_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d\d)\b")


class Clock(NamedTuple):
    """When the scans were taken."""

    time: np.ndarray  # seconds from the first scan
    origin: float  # the first scan, in seconds on the file's clock; dates count from 1970

    @property
    def start(self) -> datetime:
        return EPOCH + timedelta(seconds=self.origin)


def read_clock(name: str, stored: Stored, unit: str | None, notes: list[str]) -> Clock:
    """Interpret an array of times. Those that are missing come back as NaN."""
    values = stored.load().ravel()
    if values.dtype.kind in "OSUT":
        values = _from_text(values, unit)
    if values.dtype.kind in "Mm":
        micro = values.astype(f"{values.dtype.kind}8[us]")
        ticks = np.where(np.isnat(micro), np.nan, micro.astype(np.int64))
        return _clock(ticks, 1e-6, 0.0)
    if values.dtype.kind not in "iuf":
        raise ValueError(f"{name!r} holds {values.dtype}, not times; give --time or --interval")
    spelled, _, since = stored.unit.partition(" since ")
    unit = unit or unit_named(spelled) or meaning(name).unit or time_unit_ending(name)
    if unit is None and spelled:
        raise ValueError(f"the unit of {name!r} is {spelled!r}; give --time-unit")
    unit = unit or _evident_unit(values, "matlab" in stored.attributes, notes)
    if unit in _DAY_OF_EPOCH:
        return _clock(values, SECONDS["day"], -_DAY_OF_EPOCH[unit] * 86400.0)
    if unit not in SECONDS:
        raise ValueError(f"the unit of {name!r} is {unit}, not a time; give --time-unit")
    if not re.search(r"\d", since):
        return _clock(values, SECONDS[unit], 0.0)
    first = float(np.nan_to_num(np.fmin.reduce(values))) * SECONDS[unit]
    date = _counted_from(since, first, stored.attributes.get("calendar", "standard"))
    return _clock(values, SECONDS[unit], (date - EPOCH).total_seconds() - first)


def _counted_from(since: str, seconds: float, calendar: str) -> datetime:
    """Return the date some seconds after the reference of a CF unit."""
    if not re.match(r"\s*\d+-\d\d?-\d\d?\b", since):
        return _parse_date(since) + timedelta(seconds=seconds)
    since = re.sub(
        r"(?<=\d) ?([-+])(\d:\d\d)$", r" \g<1>0\2", since
    )  # cftime skips a zone of -6:00
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        date = cftime.num2date(seconds, f"seconds since {since}", calendar)
    day = datetime(date.year, date.month, 1) + timedelta(date.day - 1)  # some have a 30 February
    return day + timedelta(0, date.second, date.microsecond, 0, date.minute, date.hour)


def without_holes(clock: Clock, frames: Frames) -> Clock:
    """Give a dropped scan, which has neither a time nor data, a time between its neighbours'."""
    known = np.isfinite(clock.time)
    for scan in np.flatnonzero(~known).tolist():
        if scan in (0, len(known) - 1) or not np.isnan(frames[scan]).all():
            raise ValueError(f"scan {scan} has no time; give --interval to ignore the times")
    if known.all():
        return clock
    scans = np.arange(len(known))
    return Clock(np.interp(scans, scans[known], clock.time[known]), clock.origin)


def counted_clock(arrays: Mapping[str, Stored], scans: int, interval: float) -> Clock:
    """Count the scans, skipping those that the file's own counter says were dropped."""
    for name, stored in arrays.items():
        counts = meaning(name).role == "counter" or stored.attributes.get("is_counter")
        if counts and stored.size == scans and stored.dtype.kind in "iuf":
            numbers = stored.load().astype(float).ravel()
            if np.isfinite(numbers).all():
                return Clock((numbers - numbers[0]) * interval, 0.0)
    return Clock(np.arange(scans) * float(interval), 0.0)


def stated_interval(arrays: Mapping[str, Stored]) -> float | None:
    """Return the seconds between scans, if the file has a period or a frame rate."""
    for name, stored in arrays.items():
        role, unit = meaning(name)
        if role in ("interval", "rate") and stored.size == 1 and stored.dtype.kind in "iuf":
            value = float(stored.load().item())
            if not 0 < value < math.inf:
                raise ValueError(f"{name!r} is {value:g}; give --interval")
            unit = unit_named(stored.unit) or unit or stated_unit(arrays) or "s"
            return 1 / value if role == "rate" else value * SECONDS.get(unit, 1)
    return None


def stated_unit(arrays: Mapping[str, Stored]) -> str | None:
    """Return the unit of time, if the file holds it as a word of its own."""
    for name, stored in arrays.items():
        if meaning(name).role == "time_unit" and stored.size == 1 and stored.dtype.kind in "OSU":
            return unit_named(stored.load().astype(str).item())
    return None


def check_order(time: np.ndarray) -> None:
    """Refuse times that do not rise by at least Stone Soup's resolution."""
    wrong = np.flatnonzero(np.diff(np.round(time * 1e6)) <= 0)
    if len(wrong):
        scan = wrong[0] + 1
        raise ValueError(
            f"scans are out of order or share a time: scan {scan} is at {time[scan]:g} s, after "
            f"one at {time[scan - 1]:g} s; sort them, or give --interval to ignore the times"
        )


def _clock(ticks: np.ndarray, seconds: float, reference: float) -> Clock:
    known = ticks[np.isfinite(ticks)]
    if not len(known):
        raise ValueError("no scan has a time; give --interval")
    # Integers are subtracted first: a double cannot hold nanoseconds since 1970.
    exact = ticks.astype(np.int64 if ticks.dtype.kind in "iu" else float)
    time = (exact - known[0].item()) * float(seconds)
    origin = reference + float(known[0]) * seconds
    if not -6e10 < origin <= origin + np.abs(time[np.isfinite(time)]).max() < 2.5e11:
        raise ValueError(f"times near {origin:g} s are beyond any calendar; give --time-unit")
    return Clock(time, origin)


def _evident_unit(values: np.ndarray, is_matlab: bool, notes: list[str]) -> str:
    """Seconds, unless the numbers only make sense as a date in this era in another unit."""
    known = values[np.isfinite(values)].astype(float)
    if len(known) < 2:
        return "s"
    first, step = known[0], np.median(np.diff(known))
    for unit in ("ms", "us", "ns"):
        if 6e8 < first * SECONDS[unit] < 4.2e9:
            notes.append(f"time is read as {unit} since 1970 (--time-unit)")
            return unit
    is_datenum = 7.2e5 < first < 7.7e5
    if step > 0 and (is_datenum or 3.2e4 < first < 7.3e4 or 2.43e6 < first < 2.48e6):
        doubt = (
            f"times from {first:.6f} in steps of {step:.2g} may be days; give --time-unit "
            "datenum (MATLAB), day (spreadsheet), mjd, jd or s"
        )
        if step < 1e-3 or (is_datenum and is_matlab):
            raise ValueError(doubt)
        if abs(step * 1e3 - round(step * 1e3)) > 1e-3:  # not a whole number of milliseconds
            warnings.warn(doubt, stacklevel=2)
    if step >= 20 and np.all(known == np.round(known)):
        warnings.warn(
            f"scans are read as {step:g} seconds apart; if those are milliseconds, "
            "give --time-unit ms",
            stacklevel=2,
        )
    return "s"


def _from_text(values: np.ndarray, unit: str | None) -> np.ndarray:
    items: list[Any] = [
        v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.tolist()
    ]
    if isinstance(items[0], cftime.datetime):
        items = [_counted_from(str(items[0]), 0, items[0].calendar) + (v - items[0]) for v in items]
    if isinstance(items[0], timedelta):
        return np.array(items, "m8[us]")
    if (seconds := _durations([str(item).strip() for item in items], unit)) is not None:
        return (seconds * 1e6).round().astype("m8[us]")
    try:
        return np.array(items, float)
    except (TypeError, ValueError) as error:
        if re.fullmatch(r"[-+]?\d*\.?\d+", str(items[0])):
            raise ValueError(f"a time is not a number ({error})") from None
    # 01/02/2024 has two readings, but while the date stays the same the intervals have one.
    local = [m for item in items if isinstance(item, str) and (m := _LOCAL_DATE.match(item))]
    day_first = any(m[2] == "." or int(m[1]) > 12 for m in local)
    if not day_first and len({m[0] for m in local}) > 1 and all(int(m[3]) <= 12 for m in local):
        raise ValueError(
            f"the date {local[0][0]} may have the day or the month first; "
            "write it as year-month-day, or give --interval"
        )
    return np.array([_parse_date(item, day_first) if item else None for item in items], "M8[us]")


def _durations(texts: list[str], unit: str | None) -> np.ndarray | None:
    """Return the seconds in "1.5 s", "0 days 00:00:01.5", "12:30:00" or "00:01.5"."""
    given, seconds = [text for text in texts if text], np.full(len(texts), np.nan)
    quantities = [m for text in given if (m := _QUANTITY.fullmatch(text))]
    clocks = [m for text in given if (m := _DURATION.fullmatch(text))]
    if given and len(quantities) == len(given):
        found = [float(m[1]) * SECONDS.get(unit_named(m[2]) or "", np.nan) for m in quantities]
    elif given and len(clocks) == len(given):
        parts = np.array([[p.replace(",", ".") for p in m.groups("0")] for m in clocks], float)
        found, period = parts @ [86400, 3600, 60, 1], 86400 if clocks[0][2] else 3600
        could_be_hours = period == 3600 and parts[:, 2].max() < 24 and clocks[0][4].isdigit()
        if could_be_hours and unit is None:
            warnings.warn(
                f"{given[0]} is read as hours and minutes; for minutes and seconds, "
                "give --time-unit s",
                stacklevel=2,
            )
        if could_be_hours and unit != "s":
            found, period = found * 60, 86400
        found += period * np.cumsum(np.diff(found, prepend=0) < -period / 2)  # a clock wraps
    else:
        return None
    seconds[[bool(text) for text in texts]] = found
    return seconds if np.isfinite(found).all() else None


def _parse_date(item: Any, day_first: bool = False) -> datetime:
    if not isinstance(item, datetime):
        text = str(item).strip()
        try:
            item = datetime.fromisoformat(text)
        except ValueError:
            item = _parse_loosely(text, day_first)
    return item.astimezone(timezone.utc).replace(tzinfo=None) if item.tzinfo else item


def _parse_loosely(text: str, day_first: bool) -> datetime:
    from dateutil import parser  # type: ignore[import-untyped]

    try:
        return parser.parse(text, default=EPOCH, dayfirst=day_first)
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:40]!r} is not a time or a date; give --interval") from None
