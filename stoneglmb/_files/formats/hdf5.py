"""HDF5 through h5py, with the formats built on it: MATLAB v7.3, and NetCDF-4 without netCDF4."""

import functools
import posixpath
from collections import ChainMap
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..attributes import decoded, facts, paired
from ..names import meaning
from ..signatures import head_of
from ..stored import Arrays, Index, Stored, optional_import
from .matlab import joined
from .raw import page_chunks

_BARE_DIMENSION = b"This is a netCDF dimension but not a netCDF variable"
_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")


def open_hdf5(path: Path) -> Arrays:
    """Return every dataset by its path, and the attributes that describe the recording."""
    h5py = optional_import("h5py", "hdf5", "reading HDF5, NetCDF-4 or MATLAB v7.3")
    file = h5py.File(path, "r")  # closes when the last of its datasets is dropped
    return hdf5_arrays(file, matlab=head_of(path).startswith(b"MATLAB"))


def hdf5_arrays(group: Any, *, matlab: bool = False) -> Arrays:
    """Return what an open group holds. No link out of the file is followed."""
    arrays, names, links = facts(group.attrs), {}, list[bytes]()

    def visit(name: str, item: Any) -> None:
        if name.startswith("#"):  # MATLAB's own bookkeeping
            return
        names[item.id] = name
        arrays.update(facts(item.attrs, name))
        if hasattr(item, "dtype") and _holds_data(item):
            arrays.update({name: _matlab_array(item, name)} if matlab else _columns(name, item))

    group.visititems(visit)  # It gives each object one name, so the other links are added below.
    group.id.links.visit(links.append)
    for name in sorted({link.decode() for link in links if not matlab} - {*names.values()}):
        if hasattr(link := group.get(name, getlink=True), "filename"):
            continue
        path = posixpath.join(group.name, posixpath.dirname(name), getattr(link, "path", ""))
        is_soft = hasattr(link, "path")
        to = posixpath.relpath(path, group.name) if is_soft else names.get(group[name].id, name)
        within = [to] if to in arrays else [key for key in arrays if key.startswith(f"{to}/")]
        arrays |= {name + key.removeprefix(to): arrays[key] for key in within}
    return arrays


def _holds_data(dataset: Any) -> bool:
    label = dataset.attrs.get("NAME", b"")
    bare = isinstance(label, bytes) and label.startswith(_BARE_DIMENSION)
    shaped = getattr(dataset, "shape", None) is not None
    return shaped and not bare and not dataset.attrs.get("MATLAB_empty")


def _columns(name: str, dataset: Any) -> Arrays:
    """Return a dataset, or each column of one that is a table."""
    stored = hdf5_array(dataset)
    if len(stored.shape) != 1 or not stored.dtype.names:
        return {name: stored}

    def column(field: str) -> Stored:
        def read(index: Index) -> np.ndarray:
            return stored.read(index[:1])[field][(slice(None), *index[1:])]

        return Stored(stored.shape + stored.dtype[field].shape, stored.dtype[field].base, read)

    return {f"{name}/{field}": column(field) for field in stored.dtype.names}


def hdf5_array(dataset: Any) -> Stored:
    """Wrap one dataset."""
    prepare = functools.cache(lambda: _prepare(dataset))

    def read(index: Index) -> np.ndarray:
        prepare()
        return np.asarray(dataset[index])

    names = [d.label or (d[0].name.rpartition("/")[2] if len(d) else "") for d in dataset.dims]
    if dataset.is_scale and len(names) == 1:
        names = [dataset.name.rpartition("/")[2]]
    stored = replace(Stored.of(dataset, dimensions=names), read=read)
    if not dataset.chunks:
        stored = replace(stored, chunks=page_chunks(dataset.shape, dataset.dtype))
    netcdf = "_NCProperties" in dataset.file.attrs
    # What was never written reads as the fill value. The default, 0, is also data.
    fill = dataset.fillvalue if dataset.dtype.kind in "iuf" and not netcdf else 0
    attributes = ChainMap(dataset.attrs, {"_FillValue": fill} if fill else {})
    return decoded(paired(stored), attributes, netcdf=netcdf)


def _prepare(dataset: Any) -> None:
    """Load the filters of a dataset or of its virtual sources, which must all be in its file."""
    from h5py import h5z

    sources = {each[1:3] for each in (dataset.virtual_sources() if dataset.is_virtual else ())}
    parts = [dataset.file.get(name) if file == "." else None for file, name in sources]
    if dataset.external or any(part is None or part.file != dataset.file for part in parts):
        raise ValueError(f"{dataset.name} lies in other files, which are not followed")
    for source in parts:
        _prepare(source)
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5z.filter_avail(code):
            method = name.decode(errors="replace").partition(";")[0] or f"filter {code}"
            optional_import("hdf5plugin", "all", f"reading HDF5 compressed by {method}")
        if not h5z.filter_avail(code):
            raise ValueError(f"{dataset.name} needs HDF5 filter {code}, which is not installed")


def _matlab_array(dataset: Any, name: str = "") -> Stored:
    """Give the array the shape it has in MATLAB, which writes its axes in reverse."""
    kind = dataset.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    is_wanted = meaning(name).role in ("frames", "time") or (name and len(dataset.file) <= 2)
    if dataset.dtype.hasobject and is_wanted:  # a row of cells, or a field of a row of structs
        links = dataset[()].ravel() if dataset.size in dataset.shape else ()
        return joined(name, [_matlab_array(dataset.file[link]) for link in links])
    if kind == "char" and dataset.size < 2**24:
        return Stored.of(["".join(map(chr, row)) for row in dataset[()].T])
    if not kind.startswith(_MATLAB_NUMBERS) or dataset.dtype.hasobject:
        return Stored.opaque(f"a MATLAB {kind}")
    return replace(hdf5_array(dataset).transposed(), attributes={"matlab": True})
