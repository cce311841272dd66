"""Units of time, length, speed and angle: the usual spellings here, and the rest through Pint."""

import functools
import math
import re
from typing import Any

from .stored import optional_import

# Spellings by size, with the symbol first. A unit of no single size has 0 or NaN, and is refused.
_SPELLINGS: dict[str, dict[float, str]] = {
    "s": {1: "s sec second", 1e-3: "ms msec millis millisecond", 1e-6: "us µs μs usec microsecond"}
    | {1e-9: "ns nsec nanosecond", 1e-12: "ps picosecond", 60: "min minute", 3600: "h hr hour"}
    | {86400: "day d", 604800: "week", 1e6: "Ms", 0: "month", math.nan: "year yr"},
    "m": {1: "m meter metre", 1e3: "km kilometer kilometre", 1e-2: "cm centimeter centimetre"}
    | {1e-3: "mm millimeter millimetre", 1e-6: "um µm μm micron micrometer micrometre"}
    | {1e-9: "nm nanometer nanometre", 1e6: "Mm", 0.3048: "ft feet foot", 0.9144: "yd yard"}
    | {1609.344: "mi mile", 1852: "nmi"},
    "m/s": {1: "m/s mps ms1 ms-1", 1 / 3.6: "km/h kmh kph kmph kmh1", 1852 / 3600: "kn kt knot"},
    "1/s": {1: "hz fps", 1e3: "khz", 1e6: "MHz", 1e-3: "mHz", math.nan: "mhz"},
    "rad": {1: "rad radian", 1e-3: "mrad", math.pi / 180: "deg degree °", math.nan: "mil"},
    "px": {1: "px pixel"},
    "db": {1: "db dbm dbw dbfs dbsm dbz dbc dbv decibel"},
    "w": {1: "power w mw watt lin linear"},
}
_UNITS = {
    word: (words.split()[0], base, size)
    for base, sizes in _SPELLINGS.items()
    for size, words in sizes.items()
    for word in words.split()
}


def _known(text: str) -> tuple[str, str, float] | None:
    word = text.strip(" ()[].")
    singular = word.lower().removesuffix("s") if len(word) > 2 else ""
    return _UNITS.get(word) or _UNITS.get(word.lower()) or _UNITS.get(singular)


def unit_named(text: str, base: str | None = None) -> str | None:
    """Return the symbol of a usual unit, if it is one that `base` measures."""
    return known[0] if (known := _known(text)) and base in (None, known[1]) else None


def size_of(unit: str, base: str, remedy: str) -> float:
    """Return how many of `base` make one `unit`, or raise an error that ends in `remedy`."""
    if (unit, base) == ("ms", "m/s"):  # as in the name doppler_ms
        return 1
    # UDUNITS, and so NetCDF, writes a quotient as "meters per second" or "m s-1".
    text = unit if _known(unit) else re.sub(r"(^|[ .*])([^\W\d]+)(\^|\*\*)?-1$", r"/\2", unit)
    top, slash, bottom = re.sub(r"^(frames? ?)?/", "1/", text.replace(" per ", "/")).partition("/")
    above, below = ("1", "1", 1) if top == "1" else _known(top), _known(bottom)
    if (known := _known(text)) and known[1] == base:
        size = known[2]
    elif above and below and f"{above[1]}/{below[1]}" == base:
        size = above[2] / (below[2] or math.nan)
    else:
        try:
            size = _by_pint(top + slash + bottom, base)
        except ImportError as error:
            size, remedy = math.nan, f"{error}, or {remedy}"
    if not 0 < size < math.inf:
        raise ValueError(f"the unit {unit!r} cannot be converted to {base}; {remedy}")
    return size


def _by_pint(text: str, base: str) -> float:
    registry = _registry()
    try:  # Pint evaluates expressions, so it is given no powers, which could take for ever.
        one = registry.Quantity(registry(text if re.fullmatch(r"[\w ./-]{1,60}", text) else "nan"))
        one = one.to_root_units()
    except Exception:  # Its parser raises errors of many types.
        return math.nan
    return one.magnitude if one.units == registry(base).units else math.nan


@functools.cache
def _registry() -> Any:
    return optional_import("pint", "units", "an unusual unit").UnitRegistry()
