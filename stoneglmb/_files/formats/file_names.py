"""What the names of a folder's files say: their order, their series and their times."""

import re
from datetime import datetime, time, timedelta
from itertools import pairwise

import numpy as np

from ..names import has_decimals, in_order
from ..stored import Arrays, Stored
from ..units import unit_named

_DATE = r"((?:19|20)\d\d)[-_.y]?(\d\d)[-_.m]?(\d\d)d?"
_CLOCK = r"(\d\d)[-_.:h]?(\d\d)[-_.:m]?(\d\d)(?:[-_.,]?(\d{1,6}))?"
_SPAN = r"(?:(\d+)d)?(\d+)h(\d\d)m(?:(\d\d)s|(?!\d))"  # as in 01d12h30m
_LOCAL_DATE = r"(\d\d?)[-_.](\d\d?)[-_.]((?:19|20)\d\d)"
_ZONE = r"([-+](?:0\d|1[0-4]):?(?:00|30|45))"
_STAMPS = (
    (rf"{_DATE}T{_CLOCK}{_ZONE}", "%Y %m %d %H %M %S %f %z"),
    (rf"{_DATE}[-_.T ]*{_CLOCK}", "%Y %m %d %H %M %S %f"),
    (rf"{_DATE}[-_.T ]*(\d\d)[-_.:h]?(\d\d)", "%Y %m %d %H %M"),
    (_DATE, "%Y %m %d"),
    *((rf"{_LOCAL_DATE}[-_.T ]+{_CLOCK}", f"{day} %Y %H %M %S %f") for day in ("%d %m", "%m %d")),
    *((_LOCAL_DATE, f"{day} %Y") for day in ("%d %m", "%m %d")),
)


def series_among(names: list[str]) -> list[str]:
    """Return a pattern for each series: one, unless a word or a second number sets them apart."""
    number = _number(names)
    patterns = sorted({re.sub(number, "*", name.lower()) for name in names})
    if len(patterns) > 1:
        numbered = any("*" in pattern for pattern in patterns)
        return patterns if numbered and len(patterns) < len(names) else ["*"]
    parts = [re.split(f"({number})", name) for name in names]
    counts = {i: len({part[i] for part in parts}) for i in range(1, len(parts[0]), 2)}
    if max(counts.values(), default=len(names)) == len(names) or _dates(names):
        return patterns
    timed = [i for i in counts if re.search(r"(?i)(?<![a-z])(t|time|frame)_?$", parts[0][i - 1])]
    scan = max(timed or counts, key=counts.__getitem__)
    series = in_order({"".join([*part[:scan], "*", *part[scan + 1 :]]) for part in parts})
    # Series fill a grid with the scans. Seconds and their fractions do not.
    is_grid = len(series) * counts[scan] <= 2 * len(names)
    return series if is_grid and _clock(names) is None else patterns


def times_in(names: list[str]) -> Arrays:
    """Return the times that names in order give, or their numbers if a few are left out."""
    if dates := _dates(names):
        return {"time": Stored.of(dates)}
    if (seconds := _clock(names)) is not None:
        return {"time_s": Stored.of(seconds)}
    fields = list(map(re.compile(rf"({_number(names)}) ?([^\W\d_]*)").findall, names))
    if len(set(map(len, fields))) > 1:
        return {}
    varying = [column for column in zip(*fields, strict=True) if len(set(column)) > 1]
    for column in varying:
        numbers, unit = np.array(column)[:, 0].astype(float), unit_named(column[0][1], "s")
        is_epoch = any(1e9 < numbers[0] / 1000**power < 2e9 for power in range(4))
        if (unit or is_epoch) and np.all(np.diff(numbers) > 0):
            return {f"time_{unit}" if unit else "time": Stored.of(numbers)}
    if len(varying) == 1:
        steps = np.diff(numbers)
        if np.mean(steps == 1) > 0.5 and steps.min() == 1 < steps.max():
            return {"scan_number": Stored.of(numbers)}
    return {}


def _number(names: list[str]) -> str:
    return r"\d+(?:\.\d+)?" if has_decimals(names) else r"\d+"


def _dates(names: list[str]) -> list[datetime] | None:
    """Of the readings that tell the names apart, take the finest; of two such, the briefer."""
    readings = []
    for stamp, form in _STAMPS:
        fields = ((re.findall(rf"(?<!\d){stamp}(?!\d)", name) or [()])[0] for name in names)
        try:
            dates = [datetime.strptime(" ".join(f or "0" for f in each), form) for each in fields]
        except ValueError:
            continue
        is_count = form.endswith("%M") and min(dates).time() <= time(0, 1) and len(dates) > 1
        is_count = is_count and sorted(dates)[1] - min(dates) == timedelta(minutes=1)
        if len(set(dates)) == len(names) and not is_count:  # as 20240101_0001 would be
            readings.append((-len(form), max(dates) - min(dates), dates))
    return min(readings)[2] if readings else None


def _clock(names: list[str]) -> np.ndarray | None:
    """Read a span, or ``HHMMSS`` if it is parted like a clock or is more even than a count."""
    spans = [m for name in in_order(names) if (m := re.search(_SPAN, name))]
    if len(spans) == len(names) == len({m[0] for m in spans}) > 1:
        return np.array([m.groups("0") for m in spans], float) @ [86400, 3600, 60, 1]
    found = [re.search(rf"(?<!\d){_CLOCK}(?!\d)", name) for name in in_order(names)]
    matches = [match for match in found if match]
    if len(matches) < max(2, len(names)):
        return None
    fields = np.array([[*map(int, m.groups()[:3]), float(f"0.{m[4] or 0}")] for m in matches])
    seconds, counts = fields @ [3600, 60, 1, 1], fields @ [10**4, 100, 1, 1]
    if np.any(fields[:, :3] >= [24, 60, 60]) or any(a >= b for a, b in pairwise(seconds)):
        return None
    is_parted = not matches[0][0][2].isdigit() and not matches[0][0][5].isdigit()
    unevenness = [np.diff(each).max() / np.diff(each).min() for each in (seconds, counts)]
    # A count that starts from 0 and skips from 59 to 100 is a clock too.
    return seconds if is_parted or unevenness[0] < 0.9 * unevenness[1] else None
