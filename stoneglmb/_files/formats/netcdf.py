"""NetCDF through netCDF4. Without it, SciPy reads the classic format and h5py NetCDF-4."""

from __future__ import annotations

import contextlib
import functools
import mmap
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..attributes import decoded, facts, labelled, paired
from ..signatures import head_of
from ..stored import Index, Stored, optional_import
from .hdf5 import open_hdf5
from .raw import page_chunks


def open_netcdf(path: Path) -> dict[str, Stored]:
    """Return every variable by its path, and the attributes that describe the recording."""
    version = head_of(path)[:4]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # its wheels' check of NumPy's sizes
            library = optional_import("netCDF4", "netcdf", "reading NetCDF's CDF-5 format")
    except ImportError:
        if version == b"CDF\x05":
            raise
        return _open_classic(path) if version.startswith(b"CDF") else open_hdf5(path)
    if version.startswith(b"CDF"):
        _check_whole(library, path)
    return netcdf_arrays(library.Dataset(path.resolve()))


def netcdf_arrays(group: Any, prefix: str = "") -> dict[str, Stored]:
    """Return what an open group holds."""
    arrays = facts(vars(group), prefix.rstrip("/"))
    for name, variable in group.variables.items():
        arrays |= {prefix + name: netcdf_array(variable), **facts(vars(variable), prefix + name)}
    for name, inner in group.groups.items():
        arrays |= netcdf_arrays(inner, f"{prefix}{name}/")
    return arrays


def netcdf_array(variable: Any) -> Stored:
    """Wrap one variable, which the library masks and unpacks."""
    dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
    chunks = variable.chunking()
    chunks = tuple(chunks) if isinstance(chunks, list) else page_chunks(variable.shape, dtype)
    stored = Stored(variable.shape, dtype, variable.__getitem__, {}, variable.dimensions, chunks)
    if dtype.kind == "S" and stored.shape:  # text is stored a character at a time
        whole = functools.partial(_strings, variable)
        return replace(stored.take(len(stored.shape) - 1, 0), read=whole)
    if dtype.itemsize == 1:  # the library would take a saturated pixel for the default fill
        variable.set_auto_maskandscale(False)
        return decoded(stored, vars(variable))
    return labelled(paired(stored), vars(variable))


def _strings(variable: Any, index: Index) -> np.ndarray:
    from netCDF4 import chartostring

    text = variable[(*index, slice(None))]
    return chartostring(text) if text.dtype.kind == "S" else text


def _check_whole(library: Any, path: Path) -> None:
    """Past the end of a classic file the library reads zeros, but past that of memory it fails."""
    with path.open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        with library.Dataset("in memory", memory=memory) as dataset:
            dataset.set_auto_maskandscale(False)
            for variable in dataset.variables.values():
                if variable.size:
                    variable[(-1,) * variable.ndim]
    except (OSError, RuntimeError):
        raise ValueError("the file is damaged or cut short") from None


def _open_classic(path: Path) -> dict[str, Stored]:
    with _mapped(path) as file:
        arrays = facts(file._attributes)
        for name, variable in file.variables.items():
            shape, dtype, attributes = variable.shape, variable.data.dtype, variable._attributes
            read = functools.partial(_read_classic, path, name)
            stored = Stored(shape, dtype, read, {}, variable.dimensions, page_chunks(shape, dtype))
            arrays |= {name: decoded(stored, attributes, netcdf=True), **facts(attributes, name)}
    return arrays


def _read_classic(path: Path, name: str, index: Index) -> np.ndarray:
    # Mapped afresh for each block, so that what has been read does not stay resident.
    with _mapped(path) as file:
        return np.array(file.variables[name].data[index])


@contextlib.contextmanager
def _mapped(path: Path) -> Iterator[Any]:
    from scipy.io import netcdf_file

    # Built in two steps so that a damaged file is closed here, not noisily by the collector.
    file = netcdf_file.__new__(netcdf_file)
    try:
        try:
            file.__init__(path, "r", mmap=True)
        except (ValueError, IndexError, KeyError, TypeError):
            raise ValueError("the file is damaged or cut short") from None
        yield file
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            file.close()
