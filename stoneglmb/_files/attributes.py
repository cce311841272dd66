"""What an array's attributes say, in any format that has them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .names import meaning
from .stored import Arrays, Index, Stored

_FACTS = ("psf_sigma", "interval", "rate", "pixel_size", "time_unit")
_LABELS = ("units", "unit", "calendar", "standard_name", "long_name", "comment", "axis")
_AXIS_NAMES = ("_array_dimensions", "dimension_names", "dimensions", "dims", "axes", "axistags")
_MISSING = re.compile(r"(?i)missing_?value|fill_?value|no_?data(_?val(ue)?s?)?")
NETCDF_FILL = 9.969209968386869e36  # The default for floats, which outlives conversions.
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": 1 - 2**31, "u4": 2**32 - 1, "i8": 2 - 2**63}
_UNIT_OF = re.compile(r"(?i)(.*[^\W_])[ _]?units?")
QUANTITY = re.compile(r"([-+]?[\d.]*\d\.?(?:[eE][-+]?\d+)?) ?([^\W\d][\w/]*)?")  # as in "40 ms"


def facts(attributes: Mapping[str, Any], owner: str = "") -> Arrays:
    """Return the attributes that describe a recording, such as ``fps``, as arrays under `owner`."""
    keys = [key for key in attributes if meaning(str(key)).role in _FACTS]
    keys += [key for key in attributes if _UNIT_OF.fullmatch(str(key))]
    times = [key for key in attributes if meaning(str(key)).role == "time"]
    keys += [key for key in times if np.size(attributes[key]) > 3]  # not a date, or its parts
    return {f"{owner}/{key}".lstrip("/"): _fact(attributes[key]) for key in keys}


def _fact(value: Any) -> Stored:
    unit = getattr(value, "unit", "")
    if isinstance(value, (str, bytes)) and (found := QUANTITY.fullmatch(_text(value).strip())):
        value, unit = float(found[1]), found[2] or ""
    return Stored.of(value, attributes={"is_attribute": True, "units": unit})


def with_units(arrays: Arrays) -> Arrays:
    """Give each array the unit that is stored beside it, as ``range_unit`` is beside ``range``."""
    for name, word in list(arrays.items()):
        owner = found[1] if (found := _UNIT_OF.fullmatch(name)) else ""
        is_text = word.size == 1 and (word.dtype.kind in "SU" or word.dtype.metadata)  # as h5py's
        if is_text and owner in arrays and not arrays[owner].unit:
            marks = {**arrays[owner].attributes, "units": _text(word.load())}
            arrays[owner] = replace(arrays[owner], attributes=marks)
    return arrays


def labelled(stored: Stored, attributes: Mapping[str, Any]) -> Stored:
    """Give an array its units and, if it has none, the names of its axes."""
    names, keys = stored.dimensions, {str(key).lower(): key for key in attributes}
    for key in _AXIS_NAMES:
        if key in keys and not any(names):
            text = _text(attributes[keys[key]])
            words = re.findall(r'"key": "(\w+)"', text) or re.findall(r"\w+", text)  # as ilastik
            words = list(words[0]) if len(words) == 1 < len(names) else words  # as in "TYX"
            names = tuple(words) if len(words) == len(names) else names
    labels = {key: _text(attributes[keys[key]]) for key in _LABELS if key in keys}
    return replace(stored, attributes={**stored.attributes, **labels}, dimensions=names)


def decoded(stored: Stored, attributes: Mapping[str, Any], *, netcdf: bool = False) -> Stored:
    """Mask and unpack by the CF conventions, as netCDF4 does for the files that it reads."""

    def numbers(key: str, default: Any = ()) -> np.ndarray:
        values = np.ravel(attributes.get(key, default))
        if values.dtype.kind in "SU" and re.fullmatch(r"[-+]?\d+\.?\d*", _text(values)):
            return values.astype(float)
        return values if values.dtype.kind in "iuf" else np.ravel(default)

    stored = labelled(stored, attributes)
    if stored.dtype.kind not in "iuf":
        return stored
    unsigned = stored.dtype.kind == "i" and _text(attributes.get("_Unsigned", "")).lower() == "true"
    dtype = np.dtype(stored.dtype.str.replace("i", "u")) if unsigned else stored.dtype
    usual = NETCDF_FILL if dtype.kind == "f" else _NETCDF_FILLS.get(stored.dtype.str[1:], ())
    fill = numbers("_FillValue", usual if netcdf else ())
    low, high = numbers("valid_min", numbers("valid_range")[:1]), numbers("valid_range")[1:]
    others = [numbers(key) for key in attributes if _MISSING.fullmatch(str(key))]
    marks = [fill, np.concatenate([[], *others]), low, numbers("valid_max", high)]
    if unsigned or dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            marks = [values.astype(stored.dtype).view(dtype) for values in marks]
    tests = zip((np.equal, np.equal, np.less, np.greater), marks, strict=True)
    masks = [(test, value) for test, values in tests for value in values]
    scale, offset = float(numbers("scale_factor", 1)[0]), float(numbers("add_offset", 0)[0])

    def read(index: Index) -> np.ndarray:
        box = np.asanyarray(stored.read(index))
        box = box.astype(dtype) if unsigned else box
        missing = np.any([test(box, value) for test, value in masks], axis=0)
        box = box if (scale, offset) == (1, 0) else box * scale + offset
        return np.ma.masked_where(missing, box) if missing.any() else box

    return replace(stored, read=read, dtype=dtype)


def paired(stored: Stored) -> Stored:
    """Read records of a real and an imaginary part as complex numbers."""
    parts = stored.dtype.names or ()
    if [part.lower()[:2] for part in parts] not in (["re", "im"], ["r", "i"], ["i", "q"]):
        return stored

    def read(index: Index) -> np.ndarray:
        box = np.asarray(stored.read(index))
        return box[parts[0]] + 1j * box[parts[1]]

    return replace(stored, read=read, dtype=np.dtype(complex))


def _text(value: Any) -> str:
    items = np.ravel(np.asarray(value, object)).tolist()
    return " ".join(v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in items)
