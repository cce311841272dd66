"""Times that subtract and compare rightly across a change of the clocks."""

from __future__ import annotations

import datetime
from typing import TypeVar

Time = TypeVar("Time", bound=datetime.datetime | None)


def absolute(time: Time) -> Time:
    """Return a time with the fixed offset from UTC that its zone has at that moment.

    Python compares two times of one zone by the wall clock. When daylight saving begins they are
    then an hour too far apart, and when it ends they are out of order.
    """
    if not isinstance(time, datetime.datetime) or isinstance(time.tzinfo, datetime.timezone):
        return time
    offset = time.utcoffset()
    return time if offset is None else time.astimezone(datetime.timezone(offset))  # type: ignore[return-value]
