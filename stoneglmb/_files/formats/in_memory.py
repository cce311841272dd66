"""Arrays given in Python. Lazy ones stay lazy, and those that name their axes keep the names."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..attributes import decoded, facts
from ..stored import Stored
from .hdf5 import hdf5_array, hdf5_arrays
from .netcdf import netcdf_array, netcdf_arrays
from .zarr_stores import zarr_arrays


def open_in_memory(source: Any) -> dict[str, Stored]:
    """Return an array, a mapping of arrays, or another library's open file, as named arrays."""
    if source is None or isinstance(source, Iterator):
        raise ValueError("give a path, an array or a mapping; for a stream, use a GLMBTracker")
    library = _library(source)
    groups: dict[str, Any] = {"h5py": hdf5_arrays, "netCDF4": netcdf_arrays, "zarr": zarr_arrays}
    if library in groups and not hasattr(type(source), "shape"):
        return groups[library](source)
    arrays = facts(source.attrs) if library == "xarray" else {}
    for name, array in (source if isinstance(source, Mapping) else {"frames": source}).items():
        arrays |= _with_coordinates(str(name), array)
    return arrays


def _library(thing: Any) -> str:
    return type(thing).__module__.partition(".")[0]


def _with_coordinates(name: str, array: Any) -> dict[str, Stored]:
    library = _library(array) if hasattr(type(array), "shape") else ""
    if library == "xarray":
        coordinates = getattr(array, "coords", {})
        arrays = {str(key): _variable(each) for key, each in coordinates.items()}
        return {**arrays, name: _variable(array), **facts(array.attrs, name)}
    if library == "h5py":
        scales = {d[0].name.rpartition("/")[2]: hdf5_array(d[0]) for d in array.dims if len(d)}
        return {**scales, name: hdf5_array(array), **facts(array.attrs, name)}
    if library == "netCDF4":
        known = array.group().variables
        scales = {key: netcdf_array(known[key]) for key in array.dimensions if key in known}
        return {**scales, name: netcdf_array(array), **facts(vars(array), name)}
    if library == "pandas" and array.ndim == 2:  # as a CSV file, but for labels that only count
        margins = {array.index.name or "time": array.index, "range": array.columns}
        arrays = {
            str(key): Stored.of(np.asarray(labels))
            for key, labels in margins.items()
            if labels.dtype.kind in "iufMm" and list(labels) != list(range(len(labels)))
        }
        return {**arrays, name: Stored.of(array)}
    return zarr_arrays(array, name) if library == "zarr" else {name: Stored.of(array)}


def _variable(array: Any) -> Stored:
    variable, attributes = getattr(array, "variable", array), dict(array.attrs)
    if {"scale_factor", "add_offset", "_Unsigned"} & set(array.encoding):  # the limits are packed
        attributes = {key: attributes[key] for key in attributes if not key.startswith("valid_")}
    on_disk = array.encoding.get("preferred_chunks", {})
    chunks = [max(each) for each in array.chunks or ()] or [on_disk.get(d, 1) for d in array.dims]
    names = tuple(map(str, array.dims))
    stored = Stored(
        array.shape, array.dtype, lambda i: variable[i].values, {}, names, tuple(chunks)
    )
    return decoded(stored, attributes)
