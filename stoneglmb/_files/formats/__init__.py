"""One module per file format, each of which turns a path into named, unread arrays."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import IO, Any

from ..options import Options
from ..signatures import ZARR_MARKS, head_of, kind_of
from ..stored import Arrays, Lease
from .fits import open_fits
from .folders import open_folder
from .hdf5 import open_hdf5
from .matlab import open_matlab
from .netcdf import open_netcdf
from .numpy_files import open_npy, open_npz
from .pictures import open_animation
from .tables import open_table
from .tiff import open_tiff
from .video import open_video
from .zarr_stores import open_zarr

_PLAIN = {"npy": open_npy, "matlab": open_matlab, "netcdf": open_netcdf, "hdf5": open_hdf5}
_PLAIN |= {"zarr": open_zarr, "fits": open_fits}
_WITH_NOTES = {"tiff": open_tiff, "picture": open_animation, "video": open_video}
_UNPACKERS: dict[bytes, Any] = {b"\x1f": gzip.open, b"B": bz2.open, b"\xfd": lzma.open}


def open_arrays(path: Path, options: Options, notes: list[str]) -> Arrays:
    """Open a file or a folder of any format."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError("this is not a regular file; frames are read more than once, so save it")
    kind = kind_of(path)
    if kind == "folder":
        return open_folder(path, options, notes)
    if path.is_file() and not path.stat().st_size:
        raise ValueError("the file is empty")
    if path.is_file() and head_of(path).startswith(b"version https://git-lfs"):
        raise ValueError("this is a Git LFS pointer, not the data; run 'git lfs pull'")
    if kind in _PLAIN:
        return _PLAIN[kind](path)
    if kind in _WITH_NOTES:
        return _WITH_NOTES[kind](path, notes)
    if kind == "table":
        return open_table(path, options, notes)
    if kind == "packed":
        with _UNPACKERS[head_of(path)[:1]](path) as stream:
            return _open_unpacked(stream, path.stem, options, notes)
    if kind == "zip":
        return _open_zip(path, options, notes)
    raise ValueError(
        f"its format{f' ({path.suffix})' * bool(path.suffix)} is none of NumPy, MATLAB, HDF5, "
        "NetCDF, Zarr, FITS, TIFF, video, GIF or CSV; save it as one of those, or read it in "
        "Python and give the array to stoneglmb.track"
    )


def _open_zip(path: Path, options: Options, notes: list[str]) -> Arrays:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        if any(name.endswith(".npy") for name in names) or not names:
            return open_npz(path)
        if set(names) & set(ZARR_MARKS):
            return open_zarr(path)
        if "[Content_Types].xml" in names:
            raise ValueError("this is a spreadsheet or a document; save the sheet as CSV")
        if len(names) > 1:
            raise ValueError(f"this archive holds {len(names)} files; unpack it first")
        with archive.open(names[0]) as stream:
            inner = Path(names[0]).name
            return _open_unpacked(stream, inner if "." in inner else "a.csv", options, notes)


def _open_unpacked(stream: IO[bytes], name: str, options: Options, notes: list[str]) -> Arrays:
    """Unpack to a temporary file, where any scan is one seek away. It lasts as the arrays do."""
    folder = tempfile.mkdtemp()
    copy, lease = Path(folder, name), Lease(lambda: shutil.rmtree(folder, ignore_errors=True))
    with copy.open("wb") as file:
        shutil.copyfileobj(stream, file)
    if kind_of(copy) == "packed":
        raise ValueError("the file is compressed twice; unpack it first")
    return lease.on(open_arrays(copy, options, notes))
