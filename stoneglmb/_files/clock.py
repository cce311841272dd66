"""Scan times from seconds, epoch counts, dates or a frame rate."""

import math
import re
from datetime import datetime, timedelta, timezone
from typing import Any, NamedTuple

import cftime
import numpy as np

from .._base.quiet import quietly
from .attributes import QUANTITY
from .names import meaning, time_unit_ending
from .stored import Arrays, Stored, warn
from .units import size_of, unit_named

EPOCH = datetime(1970, 1, 1)
_DAY_OF_EPOCH = {"datenum": 719529, "mjd": 40587, "jd": 2440587.5}
_DURATION = re.compile(r"(?:(-?\d+) days?,? \+?)?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_REFERENCE = re.compile(r"(\d+-\d\d?-\d\d?)(?:[T ]+(\d\d?)(:\d\d?)?(:[\d.]+)?)?(?!\d) *(.*)")
_LOCAL_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})[./-](\d{4}|\d\d)\b")


class Clock(NamedTuple):
    """When the scans were taken."""

    time: np.ndarray  # seconds from the first scan
    origin: float  # the first scan, in seconds on the file's clock; dates count from 1970


def read_clock(
    name: str, stored: Stored, option: str | None, arrays: Arrays, notes: list[str]
) -> Clock:
    """Interpret an array of times. Those that are missing come back as NaN."""
    values = stored.load().ravel()
    named = meaning(name).unit or time_unit_ending(name)
    unit, *since = re.split(r"(?i)\s+since\s+", stored.unit or named or _stated_unit(arrays))
    if values.dtype.kind in "OSUT":
        values = _from_text(values, option or unit_named(unit))
    if values.dtype.kind in "Mm":
        micro = values.astype(f"{values.dtype.kind}8[us]")
        return _clock(np.where(np.isnat(micro), np.nan, micro.astype(np.int64)), 1e-6, 0.0)
    if values.dtype.kind not in "iuf":
        raise ValueError(f"{name!r} holds {values.dtype}, not times; give --time or --interval")
    if named in _DAY_OF_EPOCH and unit_named(unit) == "day" and not since:
        unit = named  # The name also says where the days are counted from.
    unit = option or unit or _evident_unit(values, "matlab" in stored.attributes, notes)
    if unit.lower() in _DAY_OF_EPOCH:
        return _clock(values, 86400, -_DAY_OF_EPOCH[unit.lower()] * 86400.0)
    seconds = size_of(unit, "s", f"give --time-unit for {name!r}, or give --interval")
    if not since or not re.search(r"\d", since[0]):
        return _clock(values, seconds, 0.0)
    first = float(np.nan_to_num(np.fmin.reduce(values))) * seconds
    date = _counted_from(since[0], first, stored.attributes.get("calendar", "standard"))
    return _clock(values, seconds, (date - EPOCH).total_seconds() - first)


def _counted_from(since: str, seconds: float, calendar: str) -> datetime:
    """Return the date some seconds after the reference of a CF unit."""
    if not (parts := _REFERENCE.fullmatch(since)):
        return parse_date(since) + timedelta(seconds=seconds)
    # cftime skips an hour that has no minutes, and any zone that it does not know.
    reference = f"{parts[1]} {parts[2] or 0}{parts[3] or ':0'}{parts[4] or ':0'}"
    zone = parse_date(f"1970-01-01 00:00 {'+' * parts[5][:1].isdigit()}{parts[5]}") - EPOCH
    with quietly():
        date = cftime.num2date(seconds, f"seconds since {reference}", calendar.lower())
    day = datetime(date.year, date.month, 1) + timedelta(date.day - 1)  # some have a 30 February
    return day + zone + timedelta(0, date.second, date.microsecond, 0, date.minute, date.hour)


def without_holes(clock: Clock, frames: Any) -> Clock:
    """Give a dropped scan, which has neither a time nor data, a time between its neighbours'."""
    known = np.isfinite(clock.time)
    for scan in np.flatnonzero(~known).tolist():
        if scan in (0, len(known) - 1) or not np.isnan(frames[scan]).all():
            raise ValueError(f"scan {scan} has no time; give --interval to ignore the times")
    if known.all():
        return clock
    scans = np.arange(len(known))
    return Clock(np.interp(scans, scans[known], clock.time[known]), clock.origin)


def counted_clock(arrays: Arrays, scans: int, interval: float) -> Clock:
    """Count the scans, skipping those that the file's own counter says were dropped."""
    if interval < 1e-6 or scans * interval > 2.5e11:
        raise ValueError(
            f"an interval of {interval:g} s is outside what Stone Soup's clock can hold, from a "
            "microsecond to the year 9999; use --interval 1 to count time in scans"
        )
    for name, stored in arrays.items():
        counts = meaning(name).role == "counter" or stored.attributes.get("is_counter")
        if counts and stored.size == scans and stored.dtype.kind in "iuf":
            numbers = stored.load().astype(float).ravel()
            if np.isfinite(numbers).all():
                return _clock(numbers - numbers[0], interval, 0.0)
    return Clock(np.arange(scans) * float(interval), 0.0)


def stated_interval(arrays: Arrays, option: str | None) -> float | None:
    """Return the seconds between scans, if the file has a period or a frame rate."""
    for name, stored in arrays.items():
        role, unit = meaning(name)
        if role in ("interval", "rate") and stored.size == 1 and stored.dtype.kind in "iufm":
            value, unit = stored.load(), stored.unit or unit
            remedy = f"give --interval for {name!r}"
            if value.dtype.kind == "m":
                value, unit = value / np.timedelta64(1, "s"), "s"
            if not 0 < value.item() < math.inf:
                raise ValueError(f"{name!r} is {value.item():g}; give --interval")
            if role == "rate":
                return 1 / (value.item() * size_of(unit or "hz", "1/s", remedy))
            unit = unit or option or _stated_unit(arrays) or "s"
            return value.item() * size_of(unit, "s", remedy)
    return None


def _stated_unit(arrays: Arrays) -> str:
    """Return the unit of time, if the file holds it as a word of its own."""
    for name, stored in arrays.items():
        if meaning(name).role == "time_unit" and stored.size == 1 and stored.dtype.kind in "OSU":
            return stored.load().astype(str).item().strip()
    return ""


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
    for unit, seconds in (("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)):
        if 6e8 < first * seconds < 4.2e9:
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
        # Seconds would be a whole number of milliseconds apart, and days often of quarter hours.
        if abs(step * 1e3 - round(step * 1e3)) > 1e-3 or abs(step * 96 - round(step * 96)) < 1e-4:
            warn(doubt)
    if step >= 20 and np.all(known == np.round(known)):
        warn(
            f"scans are read as {step:g} seconds apart; if those are milliseconds, "
            "give --time-unit ms"
        )
    return "s"


def _from_text(values: np.ndarray, unit: str | None) -> np.ndarray:
    items: list[Any] = values.tolist()
    items = [item.decode(errors="replace") if isinstance(item, bytes) else item for item in items]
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
    if local and not day_first and all(int(m[3]) <= 12 for m in local):
        doubt = f"the date {local[0][0]} may have the day or the month first"
        if len({m[0] for m in local}) > 1:
            raise ValueError(f"{doubt}; write it as year-month-day, or give --interval")
        if int(local[0][1]) != int(local[0][3]):
            warn(f"{doubt}, and is read as the month; write it as year-month-day")
    dates = [parse_date(v, day_first) if v and str(v) != "NaT" else None for v in items]
    return np.array(dates, "M8[us]")


def _durations(texts: list[str], unit: str | None) -> np.ndarray | None:
    """Return the seconds in "1.5 s", "0 days 00:00:01.5", "12:30:00" or "00:01.5"."""
    given, seconds = [text for text in texts if text], np.full(len(texts), np.nan)
    quantities = [m for text in given if (m := QUANTITY.fullmatch(text)) and m[2]]
    clocks = [m for text in given if (m := _DURATION.fullmatch(text))]
    if given and len(quantities) == len(given) and not re.search(r"\d", quantities[0][2]):
        found = [float(m[1]) * size_of(m[2], "s", "give --interval") for m in quantities]
    elif given and len(clocks) == len(given):
        parts = np.array([[p.replace(",", ".") for p in m.groups("0")] for m in clocks], float)
        found, period = parts @ [86400, 3600, 60, 1], 86400 if clocks[0][2] else 3600
        could_be_hours = period == 3600 and parts[:, 2].max() < 24 and clocks[0][4].isdigit()
        if could_be_hours and unit is None:
            warn(
                f"{given[0]} is read as hours and minutes; for minutes and seconds, "
                "give --time-unit s"
            )
        if could_be_hours and unit != "s":
            found, period = found * 60, 86400
        found += period * np.cumsum(np.diff(found, prepend=0) < -period / 2)  # a clock wraps
    else:
        return None
    seconds[[bool(text) for text in texts]] = found
    return seconds


def parse_date(item: Any, day_first: bool = False) -> datetime:
    """Return a date, in UTC if it has a zone."""
    from dateutil import parser  # type: ignore[import-untyped]

    def zone(name: str | None, offset: int | None) -> timezone | None:
        if name and offset is None:  # IST, CST and others each stand for several zones.
            warn(f"the zone {name} is read as UTC; write it as +01:00")
        return None if offset is None else timezone(timedelta(seconds=offset))

    if not isinstance(item, datetime):
        # dateutil would take UTC+1 for an hour behind UTC, as the TZ variable of POSIX does.
        text = re.sub(r"(?<![A-Z])(UTC?|GMT) ?([-+][\d:]+)( \(.*\))?$", r"\2", str(item).strip())
        try:
            item = datetime.fromisoformat(text)
        except ValueError:
            try:
                item = parser.parse(text, default=EPOCH, dayfirst=day_first, tzinfos=zone)
            except (ValueError, OverflowError):
                raise ValueError(f"{item!r:.40} is not a time or a date; give --interval") from None
    return item.astimezone(timezone.utc).replace(tzinfo=None) if item.tzinfo else item
