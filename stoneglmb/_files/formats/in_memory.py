"""Arrays given in Python. Lazy ones stay lazy, and those that name their axes keep the names."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..attributes import decoded, facts
from ..stored import Arrays, Index, Stored
from .dialect import Row
from .fits import from_astropy
from .hdf5 import hdf5_array, hdf5_arrays
from .margins import find_margins, header_arrays, margin_arrays
from .netcdf import LOCK, netcdf_array, netcdf_arrays
from .zarr_stores import zarr_arrays


def open_in_memory(source: Any) -> Arrays:
    """Return an array, a mapping of arrays, or another library's open file, as named arrays."""
    if source is None or isinstance(source, Iterator):
        raise ValueError(
            "give a path, an array or a mapping; only track() and follow() take a stream"
        )
    library = _library(source)
    groups: dict[str, Any] = {"h5py": hdf5_arrays, "netCDF4": netcdf_arrays, "zarr": zarr_arrays}
    if library in groups and not hasattr(type(source), "shape"):
        with LOCK if library == "netCDF4" else contextlib.nullcontext():
            return groups[library](source)
    arrays = facts(source.attrs) if library == "xarray" else {}
    for name, array in (source if isinstance(source, Mapping) else {"frames": source}).items():
        arrays |= _with_coordinates(str(name), array)
    return arrays


def _library(thing: Any) -> str:
    return type(thing).__module__.partition(".")[0]


def _with_coordinates(name: str, array: Any) -> Arrays:
    if isinstance(array, Stored):
        return {name: array}
    library = _library(array) if hasattr(type(array), "shape") else ""
    if library == "xarray":
        coordinates = getattr(array, "coords", {})
        arrays = {str(key): _variable(each) for key, each in coordinates.items()}
        return {**arrays, name: _variable(array), **facts(array.attrs, name)}
    if library == "h5py":
        scales = {d[0].name.rpartition("/")[2]: hdf5_array(d[0]) for d in array.dims if len(d)}
        return {**scales, name: hdf5_array(array), **facts(array.attrs, name)}
    if library == "netCDF4":
        with LOCK:
            known = array.group().variables
            scales = {key: netcdf_array(known[key]) for key in array.dimensions if key in known}
            return {**scales, name: netcdf_array(array), **facts(vars(array), name)}
    if library == "pandas" and array.ndim == 2:
        return pandas_arrays(array, None, [], name)
    if library == "astropy" and hasattr(array, "jd1"):  # a Time or a TimeDelta
        return {name: from_astropy(array)}
    if library == "zarr":
        return zarr_arrays(array, name)
    # A quantity of Astropy, Pint or unyt has a unit, and Astropy's NDData may have a mask too.
    unit = getattr(array, "unit", None) or getattr(array, "units", None)
    if library == "astropy" and not isinstance(array, np.ndarray):
        array = np.ma.masked_array(array.data, False if array.mask is None else array.mask)
    marks = {"units": str(unit or "") * (library != "pandas")}
    return {name: Stored.of(getattr(array, "magnitude", array), attributes=marks)}


def pandas_arrays(table: Any, time: Any, notes: list[str], name: str = "frames") -> Arrays:
    """Read a table by the rules for a CSV file. Labels that only count from 0 are ignored."""
    columns, index = [str(label) for label in table.columns], table.index
    is_bare = list(table.columns) == list(range(len(columns)))
    names = [""] * len(columns) if is_bare else columns
    is_counted = index.name is None and (list(index) == list(range(len(index))))
    if not is_counted and (index.nlevels > 1 or re.match(r"[-+]?\d", str(index[0]))):
        names = [*(str(level or "") for level in index.names), *names]
        table = table.set_axis(range(len(columns)), axis=1).reset_index(allow_duplicates=True)

    def rows(part: Any) -> list[Row]:
        cells = part.astype(object).where(part.notna(), "").to_numpy()
        return [(line, list(map(str, row))) for line, row in enumerate(cells, 2)]

    found = find_margins(names, rows(table.iloc[:200, :4]), ".", time)
    margins = sorted({*found, *range(len(names) - len(columns))})
    arrays = margin_arrays(names, margins, rows(table.iloc[:, margins]), ".", notes)
    body = table.iloc[:, [place for place in range(len(names)) if place not in margins]]
    is_plain = all(isinstance(dtype, np.dtype) for dtype in body.dtypes)
    cells = body.to_numpy() if is_plain else body.to_numpy(float, na_value=np.nan)
    return {**arrays, **header_arrays((1, names), margins, ".", arrays), name: Stored.of(cells)}


def _variable(array: Any) -> Stored:
    variable, attributes = getattr(array, "variable", array), dict(array.attrs)
    if {"scale_factor", "add_offset", "_Unsigned"} & set(array.encoding):  # the limits are packed
        attributes = {key: attributes[key] for key in attributes if not key.startswith("valid_")}
    on_disk = array.encoding.get("preferred_chunks", {})
    chunks = [max(each) for each in array.chunks or ()] or [on_disk.get(d, 1) for d in array.dims]
    names = tuple(map(str, array.dims))
    dtype = array.dtype if isinstance(array.dtype, np.dtype) else np.dtype(object)  # as with a zone

    def read(index: Index) -> np.ndarray:
        part = variable[index]
        return part.data.compute() if part.chunks else part.values  # The latter drops Dask's masks.

    return decoded(Stored(array.shape, dtype, read, {}, names, tuple(chunks)), attributes)
