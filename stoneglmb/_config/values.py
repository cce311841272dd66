"""Readers for single values. Each returns plain data, or raises ValueError("must be ...")."""

import difflib
import math
import numbers
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

Reader = Callable[[Any], Any]

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def word(value: Any) -> str:
    """Spell a key or a choice in the one way that the tables do."""
    return re.sub(r"[-\s]+", "_", unicodedata.normalize("NFKC", str(value)).strip().lower())


def nearest(name: str, names: Iterable[str]) -> str:
    """Return the name most like `name`."""
    return difflib.get_close_matches(name, list(names), n=1, cutoff=0)[0]


def _as_float(value: Any) -> float:
    if isinstance(value, str):
        value = value.strip().replace("\N{MINUS SIGN}", "-")
        if _MAYBE_THOUSANDS.fullmatch(value):
            raise ValueError("must be written without a comma, which could be a decimal mark")
        if _DECIMAL_COMMA.fullmatch(value):
            value = value.replace(",", ".")
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def number(low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> Reader:
    """Read a finite number from `low` (or `above` it) to `high`."""
    wanted = "a number"
    if low > -math.inf:
        wanted += f" above {low:g}" if above else f" of at least {low:g}"
    if high < math.inf:
        wanted += f" and at most {high:g}"

    def read(value: Any) -> float:
        result = _as_float(value)
        if not (math.isfinite(result) and low <= result <= high) or (above and result == low):
            raise ValueError(f"must be {wanted}")
        return result

    return read


def whole(low: int) -> Reader:
    """Read a whole number of at least `low`."""

    def read(value: Any) -> int:
        result = _as_float(value)
        if not (result >= low and result.is_integer()):
            raise ValueError(f"must be a whole number of at least {low}")
        return int(result)

    return read


def flag(value: Any) -> bool:
    """Read true or false."""
    if not isinstance(value, str | bool | np.bool_) or word(value) not in _FLAGS:
        raise ValueError("must be true or false")
    return _FLAGS[word(value)]


def text(value: Any) -> str:
    """Read a name."""
    if not isinstance(value, str):
        raise ValueError("must be a name")
    return value


def choice(*options: str | int) -> Reader:
    """Read one of a few words or whole numbers."""

    def read(value: Any) -> str | int:
        for option in options:
            if word(value) == option or _as_float(value) == option:
                return option
        raise ValueError(f"must be one of {', '.join(map(str, options))}")

    return read


def is_list(value: Any) -> bool:
    """Tell whether a value is a list, in YAML or from Python."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def list_of(item: Reader, length: int | None = None) -> Reader:
    """Read a list."""

    def read(value: Any) -> list[Any]:
        if not is_list(value) or length not in (None, len(value)):
            raise ValueError("must be a list" + (f" of {length} values" if length else ""))
        return [item(element) for element in value]

    return read


def interval(item: Reader) -> Reader:
    """Read ``[low, high]``."""

    def read(value: Any) -> list[float]:
        low, high = list_of(item, 2)(value)
        if low >= high:
            raise ValueError("must be [low, high], with low below high")
        return [low, high]

    return read


def one_or(item: Reader, several: Reader) -> Reader:
    """Read one value, or a list of them."""
    return lambda value: several(value) if is_list(value) else item(value)


def number_or_interval(item: Reader) -> Reader:
    """Read a known value, or the bounds of an unknown one."""

    def read(value: Any) -> Any:
        bare = re.fullmatch(r"([+-]?\d+),(\d+)", value) if isinstance(value, str) else None
        if bare and int(bare[1]) < int(bare[2]):
            raise ValueError("must be [low, high] in brackets, or one number with a decimal point")
        return one_or(item, interval(item))(value)

    return read


def by_name(item: Reader) -> Reader:
    """Read ``{name: value}``."""

    def read(value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise ValueError("must be {axis: value, ...}")
        return {word(name): item(element) for name, element in value.items()}

    return read


def per_axis(item: Reader) -> Reader:
    """Read one value for all axes, a list in the frames' order, or ``{axis: value}``."""
    plain = one_or(item, list_of(item))
    return lambda value: by_name(item)(value) if isinstance(value, Mapping) else plain(value)


def record(**fields: Reader) -> Reader:
    """Read ``{field: value}``, with exactly these fields."""

    def read(value: Any) -> dict[str, Any]:
        given = {word(k): v for k, v in value.items()} if isinstance(value, Mapping) else {}
        for name in sorted(given.keys() - fields.keys()):
            raise ValueError(f"has the unknown key {name!r}; did you mean {nearest(name, fields)}?")
        if given.keys() != fields.keys():
            raise ValueError(f"must have the keys {', '.join(fields)}")
        return {name: field(given[name]) for name, field in fields.items()}

    return read


def or_none(item: Reader) -> Reader:
    """Read a value, or ``none`` to turn its feature off."""
    return lambda value: None if value is None or word(value) == "none" else item(value)


def per_cell(item: Reader) -> Reader:
    """Read one value for all cells, the name of a ``.npy`` file, or from Python an array."""

    def read(value: Any) -> Any:
        if isinstance(value, str | os.PathLike) and str(value).lower().endswith(".npy"):
            return Path(value)
        if isinstance(value, np.ndarray) and value.ndim:
            return value
        try:
            return item(value)
        except ValueError as error:
            raise ValueError(f"{error}, or the name of a .npy file with a value per cell") from None

    return read
