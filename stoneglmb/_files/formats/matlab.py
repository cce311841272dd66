"""MATLAB files of versions 4 to 7.

SciPy loads a variable whole, so a large numeric one is located here and streamed instead.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

from ..._base.quiet import quietly
from ..limits import BLOCK_BYTES
from ..names import meaning
from ..signatures import head_of
from ..stored import Arrays, Index, Stored, check_loadable, stacked
from .raw import Place, RawArray, unpacked

_MARK = {"matlab": True}
_HEADER_BYTES = 128
_COMPRESSED = 15
_COMPLEX_FLAG = 0x800
_CELL, _STRUCT, _CHARACTERS, _NUMERIC, _OBJECT = 1, 2, 4, range(6, 16), 17  # classes of array
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}


def open_matlab(path: Path) -> Arrays:
    """Return the numeric variables, and the fields of structs as ``struct/field``."""
    if not head_of(path).startswith(b"MATLAB"):
        return _version_4(path)
    arrays: Arrays = {}
    variables = list(_variables(path))
    for variable in variables:
        # Cells are loaded whole, so only those that may be the recording are.
        is_wanted = meaning(variable.name).role in ("frames", "time") or len(variables) == 1
        kinds = (_STRUCT, _CHARACTERS, *_NUMERIC, *[_CELL] * is_wanted)
        if variable.kind in _NUMERIC and variable.size > BLOCK_BYTES:
            arrays[variable.name] = replace(variable.streamed(), attributes=_MARK)
        elif variable.name and variable.kind in kinds:
            arrays.update(_fields(variable.name, variable.load()))
        else:
            arrays[variable.name] = Stored.opaque(f"{variable.name!r} (a MATLAB cell or object)")
    return arrays


def _version_4(path: Path) -> Arrays:
    from scipy.io import loadmat

    check_loadable(path.stat().st_size)
    try:
        loaded = loadmat(path, appendmat=False)
    except ValueError:
        raise ValueError("the file is damaged or cut short, or is not MATLAB's") from None
    return dict(pair for name, value in loaded.items() for pair in _fields(name, value))


@dataclass
class _Variable:
    path: Path
    order: str  # "<" or ">"
    start: int
    length: int  # in the file
    compressed: bool

    def __post_init__(self) -> None:
        head = io.BytesIO(next(self._blocks(1024)))
        self.size = struct.unpack(self.order + "II", head.read(8))[1] + 8
        flags = struct.unpack(self.order + "II", self._element(head))[0]
        self.kind, self.is_complex = flags & 0xFF, bool(flags & _COMPLEX_FLAG)
        dimensions = b"" if self.kind == _OBJECT else self._element(head)
        self.shape = tuple(np.frombuffer(dimensions, self.order + "i4").tolist())
        self.name = self._element(head).decode("latin-1")
        self._data_tag, self._data_offset = head.read(8), head.tell()

    def load(self) -> np.ndarray:
        from scipy.io import loadmat

        check_loadable(self.size)
        with self.path.open("rb") as file:
            header = file.read(_HEADER_BYTES)
            file.seek(self.start - 8)
            alone = io.BytesIO(header + file.read(self.length + 8))
        with quietly():
            return loadmat(alone)[self.name]

    def streamed(self) -> Stored:
        code, size = struct.unpack(self.order + "II", self._data_tag)
        dtype = np.dtype(self.order + _TYPES[code])
        if size != math.prod(self.shape) * dtype.itemsize or size > self.size:
            raise ValueError(f"{self.name!r} is damaged")
        raw = RawArray(self.shape[::-1], dtype, lambda: self._locate(self._data_offset))
        real = raw.stored(fortran_order=True)
        if not self.is_complex:
            return real
        # The imaginary part follows, and MATLAB may have narrowed it to another type.
        tag = self._data_offset + size + -size % 8
        file, origin = self._locate(0)
        file.seek(origin + tag)
        dtype = np.dtype(self.order + _TYPES[struct.unpack(self.order + "I", file.read(4))[0]])
        raw = RawArray(self.shape[::-1], dtype, (file, origin + tag + 8))
        imaginary = raw.stored(fortran_order=True)

        def read(index: Index) -> np.ndarray:
            return real.read(index) + 1j * imaginary.read(index)

        return replace(real, dtype=np.dtype(complex), read=read)

    def _locate(self, offset: int) -> Place:
        if self.compressed:
            return unpacked(self._blocks(BLOCK_BYTES), self.size), offset
        return self.path.open("rb"), self.start - 8 + offset

    def _blocks(self, size: int) -> Iterator[bytes]:
        """Yield the variable from its tag on, inflated if it is compressed."""
        with self.path.open("rb") as file:
            file.seek(self.start if self.compressed else self.start - 8)
            stream = zlib.decompressobj()
            while not stream.eof:
                packed = stream.unconsumed_tail or file.read(2**16)
                block = stream.decompress(packed, size) if self.compressed else packed
                if not packed and not block:
                    raise ValueError("the file is cut short")
                yield block

    def _element(self, head: IO[bytes]) -> bytes:
        (word,) = struct.unpack(self.order + "I", head.read(4))
        if word >> 16:  # up to four bytes share the tag
            return head.read(4)[: word >> 16]
        (size,) = struct.unpack(self.order + "I", head.read(4))
        return head.read(size + -size % 8)[:size]


def _variables(path: Path) -> Iterator[_Variable]:
    end = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header[-2:] not in (b"IM", b"MI"):
            raise ValueError("the file is damaged or cut short")
        order = "<" if header.endswith(b"IM") else ">"
        while tag := file.read(8):
            code, size = struct.unpack(order + "II", tag)
            if file.tell() + size > end:
                raise ValueError("the file is cut short")
            yield _Variable(path, order, file.tell(), size, code == _COMPRESSED)
            file.seek(size, io.SEEK_CUR)


def _fields(name: str, value: np.ndarray) -> Iterator[tuple[str, Stored]]:
    if type(value) is not np.ndarray or value.dtype.kind == "O":
        items = list(value.flat) if type(value) is np.ndarray and value.size in value.shape else []
        is_plain = all(type(item) is np.ndarray for item in items)
        yield name, joined(name, [Stored.of(item) for item in items if is_plain])
    elif value.dtype.names is None:
        yield name, Stored.of(value, attributes=_MARK)
    else:
        for field in value.dtype.names:
            inner = value[field].item() if value.size == 1 else value[field]
            yield from _fields(f"{name}/{field}", inner)


def joined(name: str, cells: list[Stored]) -> Stored:
    """Read a row of like cells, or a field of a row of structs, as one for each scan."""
    role, is_plain = meaning(name).role, all(cell.dtype.kind in "biufcU" for cell in cells)
    if len(cells) > 1 and is_plain and len({cell.shape for cell in cells}) == 1:
        if role == "time" and cells[0].size == 1:
            return Stored.of([cell.load().item() for cell in cells], attributes=_MARK)
        if role == "frames" or (role is None and "/" not in name and cells[0].size > 1):
            frames = stacked("time", cells)
            for axis in np.flatnonzero(np.equal(frames.shape, 1))[::-1].tolist():
                frames = frames.take(axis, 0)
            return frames
    return Stored.opaque(f"{name!r} (a MATLAB cell or object)")
