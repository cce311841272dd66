"""NetCDF through netCDF4. Without it, SciPy reads the classic format and h5py NetCDF-4."""

import contextlib
import functools
import mmap
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.quiet import quietly
from ..attributes import decoded, facts, labelled, paired
from ..signatures import head_of
from ..stored import Arrays, Index, Lease, Stored, optional_import
from .hdf5 import open_hdf5
from .raw import page_chunks

# The NetCDF library is not thread-safe, so every call to it holds this lock, even one that closes.
LOCK = threading.RLock()


def open_netcdf(path: Path) -> Arrays:
    """Return every variable by its path, and the attributes that describe the recording."""
    version = head_of(path)[:4]
    try:
        with quietly():  # Its wheels warn of the sizes of NumPy's types.
            library = optional_import("netCDF4", "netcdf", "reading NetCDF's CDF-5 format")
    except ImportError:
        if version == b"CDF\x05":
            raise
        return _open_classic(path) if version.startswith(b"CDF") else open_hdf5(path)
    with LOCK:
        if version.startswith(b"CDF"):
            _check_whole(library, path)
        file = library.Dataset(path.resolve())
        return Lease(lambda: _close(file)).on(netcdf_arrays(file))


def _close(dataset: Any) -> None:
    with LOCK:
        dataset.close()


def netcdf_arrays(group: Any, prefix: str = "") -> Arrays:
    """Return what an open group holds."""
    arrays = facts(vars(group), prefix.rstrip("/"))
    for name, variable in group.variables.items():
        arrays |= {prefix + name: netcdf_array(variable), **facts(vars(variable), prefix + name)}
    for name, inner in group.groups.items():
        arrays |= netcdf_arrays(inner, f"{prefix}{name}/")
    return arrays


def netcdf_array(variable: Any) -> Stored:
    """Wrap one variable, which the library masks and unpacks. Its settings are left as they are."""
    from netCDF4 import chartostring

    dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
    is_text = dtype.kind == "S" and variable.ndim > 0  # It is stored a character at a time.
    is_byte = dtype.itemsize == 1  # The library would take a saturated pixel for the default fill.

    def read(index: Index) -> np.ndarray:
        with LOCK:
            mask, scale = variable.mask, variable.scale
            variable.set_auto_maskandscale(not is_byte)
            try:
                box = variable[(*index, slice(None)) if is_text else index]
            finally:
                variable.set_auto_mask(mask)
                variable.set_auto_scale(scale)
        return chartostring(box) if is_text and box.dtype.kind == "S" else box

    chunks = variable.chunking()
    chunks = tuple(chunks) if isinstance(chunks, list) else page_chunks(variable.shape, dtype)
    stored = Stored(variable.shape, dtype, read, {}, variable.dimensions, chunks)
    if is_text:
        return replace(stored.take(variable.ndim - 1, 0), read=read)
    return (decoded if is_byte else labelled)(paired(stored), vars(variable))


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


def _open_classic(path: Path) -> Arrays:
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
        with quietly():
            file.close()
