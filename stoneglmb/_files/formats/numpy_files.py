"""NumPy's .npy and .npz. Only headers are parsed up front, and nothing is ever unpickled."""

import math
import struct
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..limits import BLOCK_BYTES
from ..stored import Arrays, Index, Stored
from .raw import Place, RawArray, unpacked

_LOCAL_HEADER = struct.Struct("<26xHH")  # of a zip member; ends with two lengths to skip


def open_npy(path: Path) -> Arrays:
    """Return the file's one array."""
    with path.open("rb") as file:
        shape, fortran_order, dtype = _header(file, path.stat().st_size)
        offset = file.tell()
        file.seek(math.prod(shape) * dtype.itemsize, 1)
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            raise ValueError("several arrays were saved to it in turn; save their np.stack as one")
    raw = RawArray(shape, dtype, lambda: (path.open("rb"), offset))
    return {"frames": _guarded(raw.stored(fortran_order=fortran_order), path.name)}


def open_npz(path: Path) -> Arrays:
    """Return the archive's arrays by name."""
    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        raise ValueError("the archive is damaged or cut short") from None
    with archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        return {member.filename[:-4]: _member(path, archive, member) for member in members}


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Stored:
    with archive.open(member) as stream:
        shape, fortran_order, dtype = _header(stream, member.file_size)
        offset = stream.tell()

    def read_small(index: Index) -> np.ndarray:
        with zipfile.ZipFile(path) as reopened:
            return np.ndarray(shape, dtype, reopened.read(member), offset)[index]

    if member.file_size <= BLOCK_BYTES:
        stored = Stored(shape, dtype, read_small)
    else:
        stored = RawArray(shape, dtype, lambda: _locate(path, member, offset)).stored()
    return _guarded(stored.transposed() if fortran_order else stored, member.filename[:-4])


def _locate(path: Path, member: zipfile.ZipInfo, offset: int) -> Place:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        if member.compress_type != zipfile.ZIP_STORED:
            return unpacked(iter(lambda: stream.read(BLOCK_BYTES), b""), member.file_size), offset
        while stream.read(BLOCK_BYTES):  # reading to the end verifies the checksum
            pass
    file = path.open("rb")
    file.seek(member.header_offset)
    skipped = sum(_LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size)))
    return file, file.tell() + skipped + offset


def _header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Return the shape in storage order, whether that is Fortran's, and the type."""
    major, _ = npy.read_magic(file)
    read = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, fortran_order, dtype = read(file)
    needed = file.tell() + math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or (needed > size and not dtype.hasobject):
        raise ValueError(f"the file is cut short: shape {shape} needs {needed:,} bytes")
    return (shape[::-1] if fortran_order else shape), fortran_order, dtype


def _guarded(stored: Stored, name: str) -> Stored:
    if stored.dtype.hasobject:
        return Stored.opaque(f"{name!r} (pickled objects, which could run code)", stored.shape)
    return stored
