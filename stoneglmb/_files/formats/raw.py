"""Arrays that lie uncompressed in a file, read a box at a time."""

import functools
import math
import mmap
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable
from typing import IO

import numpy as np

from ..limits import RAW_BLOCK_BYTES, STRIDED_BLOCK_BYTES
from ..stored import Index, Stored

Place = tuple[IO[bytes], int]  # an open file, and the offset of the first element


class RawArray:
    """A C-ordered array. It may be located (and so perhaps unpacked) when it is first read."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype, place: Place | Callable[[], Place]):
        self.shape, self.dtype, self._place = shape, dtype, place
        if not callable(place):
            weakref.finalize(self, place[0].close)

    def stored(self, *, fortran_order: bool = False) -> Stored:
        chunks = page_chunks(self.shape, self.dtype)
        stored = Stored.of(self, chunks=chunks, block_bytes=RAW_BLOCK_BYTES)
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


def page_chunks(shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, ...]:
    """Return how many steps along each axis of a C-ordered array share a page of the disk."""
    strides = [max(1, math.prod(shape[axis + 1 :]) * dtype.itemsize) for axis in range(len(shape))]
    steps = (mmap.PAGESIZE // stride for stride in strides)
    return tuple(max(1, min(length, step)) for length, step in zip(shape, steps, strict=True))


def restacked(stored: Stored, time_axis: int) -> Stored:
    """Copy an array that is dear to cut across time to a temporary file with time first.

    It is read once, in slabs along the axis that is cheapest to cut, when it is first needed.
    """
    shape = list(stored.shape)
    scans, thick = shape.pop(time_axis), stored.chunks[time_axis]
    chunks = stored.chunks[:time_axis] + stored.chunks[time_axis + 1 :]
    cut = int(np.argmax(np.divide(shape, chunks)))
    row_bytes = thick * math.prod(shape) // shape[cut] * stored.dtype.itemsize
    rows = max(1, STRIDED_BLOCK_BYTES // (row_bytes * chunks[cut])) * chunks[cut]

    @functools.cache
    def slabs() -> list[RawArray]:
        file, made = scratch_file(), []
        dtype = np.result_type(stored.values((slice(0, 1),) * len(stored.shape)), np.float32)
        for row in range(0, shape[cut], rows):
            offset, within = file.tell(), [slice(None)] * len(shape)
            within[cut] = slice(row, row + rows)
            for scan in range(0, scans, thick):
                index = (*within[:time_axis], slice(scan, scan + thick), *within[time_axis:])
                box = np.moveaxis(stored.values(index), time_axis, 0)
                file.write(np.ascontiguousarray(box, dtype).data)
            made.append(RawArray((scans, *box.shape[1:]), dtype, (file, offset)))
        file.flush()
        return made

    def read(index: Index) -> np.ndarray:
        whole = np.concatenate([slab[index[:1]] for slab in slabs()], 1 + cut)
        return whole[(slice(None), *index[1:])]

    return Stored((scans, *shape), stored.dtype, read)


def has_room(size: int) -> bool:
    """Tell whether `size` bytes fit in the temporary folder."""
    return size <= shutil.disk_usage(tempfile.gettempdir()).free


def scratch_file(size: int = 0) -> IO[bytes]:
    """Open a nameless temporary file, if `size` bytes fit in the temporary folder."""
    folder = tempfile.gettempdir()
    if not has_room(size):
        raise ValueError(f"unpacking needs {size:,} bytes free in {folder}; set TMPDIR elsewhere")
    return tempfile.TemporaryFile()


def unpacked(blocks: Iterable[bytes], size: int) -> IO[bytes]:
    """Copy a compressed stream to a temporary file, where any scan is one seek away."""
    file = scratch_file(size)
    try:
        file.writelines(blocks)
        file.flush()
    except BaseException:
        file.close()
        raise
    return file
