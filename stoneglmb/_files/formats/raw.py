"""Arrays that lie uncompressed in a file, read a box at a time."""

from __future__ import annotations

import math
import mmap
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from typing import IO

import numpy as np

from ..limits import BLOCK_BYTES, RAW_BLOCK_BYTES, STRIDED_BLOCK_BYTES
from ..stored import Index, Stored

Place = tuple[IO[bytes], int]  # an open file, and the offset of the first element


class RawArray:
    """A C-ordered array. It may be located (and so perhaps unpacked) when it is first read."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, place: Place | Callable[[], Place]):
        self.shape, self.dtype, self._place = shape, dtype, place
        if not callable(place):
            weakref.finalize(self, place[0].close)

    def stored(self, *, fortran_order: bool = False) -> Stored:
        stored = Stored.of(self, block_bytes=RAW_BLOCK_BYTES)
        return stored.transposed() if fortran_order else stored

    def _located(self) -> Place:
        if callable(self._place):
            self._place = self._place()
            weakref.finalize(self, self._place[0].close)
        return self._place

    def __getitem__(self, index: Index) -> np.ndarray:
        if not self.shape:
            return self._rows(0, 1, ()).reshape(())
        first, last, _ = index[0].indices(self.shape[0])
        row_bytes = max(1, math.prod(self.shape[1:]) * self.dtype.itemsize)
        step = max(1, STRIDED_BLOCK_BYTES // row_bytes)
        starts = range(first, last, step)
        parts = [self._rows(start, min(start + step, last), index[1:]) for start in starts]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _rows(self, first: int, last: int, within: Index) -> np.ndarray:
        """Copy through a short-lived map: a lasting one would keep the whole file resident."""
        file, offset = self._located()
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        begin, end = offset + first * row_bytes, offset + last * row_bytes
        if os.fstat(file.fileno()).st_size < end:
            raise ValueError("the file is cut short")
        aligned = begin - begin % mmap.ALLOCATIONGRANULARITY
        window = mmap.mmap(file.fileno(), end - aligned, offset=aligned, access=mmap.ACCESS_READ)
        rows = np.ndarray((last - first, *self.shape[1:]), self.dtype, window, begin - aligned)
        return rows[(slice(None), *within)].copy()


def scratch_file(size: int = 0) -> IO[bytes]:
    """Open a nameless temporary file, if `size` bytes fit in the temporary folder."""
    folder = tempfile.gettempdir()
    if size > shutil.disk_usage(folder).free:
        raise ValueError(f"unpacking needs {size:,} bytes free in {folder}; set TMPDIR elsewhere")
    return tempfile.TemporaryFile()


def unpacked(stream: IO[bytes], size: int) -> IO[bytes]:
    """Copy a compressed stream to a temporary file, where any scan is one seek away."""
    file = scratch_file(size)
    try:
        shutil.copyfileobj(stream, file, BLOCK_BYTES)
        file.flush()
    except BaseException:
        file.close()
        raise
    return file
