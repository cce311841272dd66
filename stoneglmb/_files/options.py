"""The options that settle what a file leaves open."""

import difflib
import math
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

CHOICES = {
    "time_unit": ("s", "ms", "us", "ns", "min", "h", "day", "datenum", "mjd", "jd"),
    "bearing_unit": ("rad", "deg"),
    "units": ("power", "amplitude", "db"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class Options:
    """Each is a keyword in Python, a key under ``file:`` in a config, and a flag."""

    frames: str | None = None
    time: Any = None
    time_axis: int | None = None
    time_unit: str | None = None
    interval: float | None = None
    axes: Any = None
    bearing_unit: str | None = None
    units: str | None = None
    sensor: int | None = None
    decimal: str | None = None
    select: Any = None  # once checked, a dict from an axis's name or number
    pixel_size: Any = None  # once checked, "file" or a list

    @property
    def axis_count(self) -> int | None:
        """The number of axes that `axes` names."""
        axes = self.axes.split(",") if isinstance(self.axes, str) else self.axes
        return len(axes) if isinstance(axes, Sized) else None


OPTION_NAMES = tuple(field.name for field in fields(Options))


def checked_options(given: Mapping[str, Any], others: Sequence[str] = ()) -> Options:
    """Return the options, or raise on the first that is unknown or has a wrong value.

    `others` are the caller's own keywords, which an unknown one may be a misspelling of.
    """
    values = {name: value for name, value in given.items() if value is not None}
    for name, value in values.items():
        if name not in OPTION_NAMES:
            nearest = difflib.get_close_matches(name, [*OPTION_NAMES, *others], 1, cutoff=0)[0]
            raise ValueError(f"unknown option {name!r}; did you mean {nearest!r}?")
        if name in CHOICES:
            values[name] = str(value).lower()
        if name in _PARSERS:
            values[name] = _PARSERS[name](value)
        if expected := _unmet(name, values[name]):
            raise ValueError(f"{name} must be {expected}, not {value!r}")
    return Options(**values)


def _selection(value: Any) -> dict[str, str] | None:
    if isinstance(value, str):
        value = dict(item.partition("=")[::2] for item in value.split(","))
    if not isinstance(value, Mapping) or "" in value.values():
        return None
    return {str(key).strip(): str(item).strip() for key, item in value.items()}


def _sizes(value: Any) -> str | list[float] | None:
    if isinstance(value, str) and value.lower() == "file":
        return "file"
    try:
        sizes = np.array(value.split(",") if isinstance(value, str) else value, float).ravel()
    except (TypeError, ValueError):
        return None
    return sizes.tolist() if len(sizes) and np.all((sizes > 0) & np.isfinite(sizes)) else None


_PARSERS = {"select": _selection, "pixel_size": _sizes}


def _unmet(name: str, value: Any) -> str | None:
    if name in CHOICES and value not in CHOICES[name]:
        return "one of " + ", ".join(CHOICES[name])
    if name in ("time_axis", "sensor") and (type(value) is bool or not isinstance(value, Integral)):
        return "a whole number"
    if name == "interval" and not (isinstance(value, Real) and 0 < float(value) < math.inf):
        return "a positive number of seconds"
    if name == "select" and value is None:
        return "AXIS=NUMBER, as in channel=0"
    if name == "pixel_size" and value is None:
        return "'file', a positive size, or one for each axis"
    if name == "frames" and not isinstance(value, str):
        return "the name of an array"
    return None
