"""An array that stays in its file until a part of it is asked for."""

from __future__ import annotations

import contextlib
import importlib
import math
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from .limits import BLOCK_BYTES, MAX_UNSTREAMED_BYTES

Index = tuple[slice, ...]
_SAVE = "save it as an array of numbers"


@dataclass(frozen=True)
class Stored:
    """What every format offers: named axes, units, and a way to read a box, perhaps masked."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], np.ndarray]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()  # the axes' names; "" where the file gives none
    chunks: tuple[int, ...] = ()  # the shape of a box that costs as much to read as any part of it
    block_bytes: int = BLOCK_BYTES  # how much to read at a time

    def __post_init__(self) -> None:
        object.__setattr__(self, "dimensions", tuple(self.dimensions or [""] * len(self.shape)))
        object.__setattr__(self, "chunks", tuple(self.chunks or [1] * len(self.shape)))

    @classmethod
    def of(cls, array: Any, **details: Any) -> Stored:
        """Wrap an array, or anything that is sliced like one."""
        if not isinstance(getattr(array, "dtype", None), np.dtype):
            array = np.ma.asarray(array) if isinstance(array, (list, tuple)) else np.asarray(array)
        chunks = getattr(array, "chunks", None) or ()  # Dask lists every chunk's length
        details.setdefault("chunks", [int(np.max(lengths)) for lengths in chunks])
        return cls(tuple(array.shape), array.dtype, lambda index: _plain(array[index]), **details)

    @classmethod
    def opaque(cls, what: str, shape: tuple[int, ...] = (), remedy: str = _SAVE) -> Stored:
        """Stand for something unreadable, which is an error only if it turns out to be needed."""

        def refuse(index: Index) -> np.ndarray:
            raise ValueError(f"{what} cannot be read; {remedy}")

        return cls(shape, np.dtype(object), refuse)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def rank(self) -> int:
        """The number of axes longer than one: a column vector has rank 1."""
        return sum(length != 1 for length in self.shape)

    @property
    def unit(self) -> str:
        return str(self.attributes.get("units", self.attributes.get("unit", ""))).strip()

    def values(self, index: Index) -> np.ndarray:
        """Read a box, with NaN where it is masked."""
        box = self.read(index)
        if np.ma.is_masked(box) and box.dtype.kind in "biufc":
            return np.where(np.ma.getmaskarray(box), np.nan, np.ma.getdata(box))
        return np.asarray(box)

    def load(self) -> np.ndarray:
        """Read the whole array."""
        check_loadable(self.size * self.dtype.itemsize)
        return self.values((slice(None),) * len(self.shape))

    def take(self, axis: int, position: int) -> Stored:
        """Fix one axis at a position, without reading anything."""

        def read(index: Index) -> np.ndarray:
            box = self.read((*index[:axis], slice(position, position + 1), *index[axis:]))
            return np.asanyarray(box).squeeze(axis)

        return self._rearranged(read, lambda each: each[:axis] + each[axis + 1 :])

    def transposed(self) -> Stored:
        """Reverse the axes, as between C and Fortran order."""
        return self._rearranged(lambda index: self.read(index[::-1]).T, lambda each: each[::-1])

    def repeated(self, name: str, count: int, one: Callable[[int, Index], np.ndarray]) -> Stored:
        """Join `count` arrays like this one along a new first axis; `one` reads a box of one."""

        def read(index: Index) -> np.ndarray:
            return np.stack([one(number, index[1:]) for number in range(count)[index[0]]])

        shape, names, chunks = (count, *self.shape), (name, *self.dimensions), (1, *self.chunks)
        return Stored(shape, self.dtype, read, self.attributes, names, chunks)

    def _rearranged(self, read: Callable, change: Callable[[tuple], tuple]) -> Stored:
        shape, names, chunks = map(change, (self.shape, self.dimensions, self.chunks))
        return replace(self, shape=shape, read=read, dimensions=names, chunks=chunks)


class Lease:
    """Calls `release` when the last of the arrays that it is on has been dropped."""

    def __init__(self, release: Callable[[], object]):
        weakref.finalize(self, release)

    def on(self, arrays: Arrays) -> Arrays:
        held = {id(each): replace(each, read=partial(self._read, each)) for each in arrays.values()}
        return {name: held[id(each)] for name, each in arrays.items()}

    def _read(self, stored: Stored, index: Index) -> np.ndarray:
        return stored.read(index)


Arrays = dict[str, Stored]  # what a file holds, by name


def _plain(box: Any) -> np.ndarray:
    """Return a part of another library's array as NumPy's, with its mask if it has one."""
    box = box.compute() if hasattr(box, "compute") else box
    mask = getattr(box, "mask", None)
    if isinstance(mask, np.ndarray) and mask.dtype == bool:
        return np.ma.masked_array(np.asarray(getattr(box, "unmasked", box)), mask)
    return np.asarray(box)


def stacked(name: str, parts: list[Stored]) -> Stored:
    """Join arrays of one shape along a new first axis."""
    if len({part.shape for part in parts}) > 1:
        raise ValueError("the arrays to be joined differ in shape")
    return parts[0].repeated(name, len(parts), lambda number, index: parts[number].values(index))


def check_loadable(size: int) -> None:
    """Refuse an array of `size` bytes that is too large to load whole."""
    if size > MAX_UNSTREAMED_BYTES:
        raise ValueError(
            f"an array of {size:,} bytes is past the limit of {MAX_UNSTREAMED_BYTES:,} "
            "for one that cannot be streamed"
        )


def warn(text: str) -> None:
    """Tell the user of a guess that may be wrong."""
    warnings.warn(text, stacklevel=3)


def optional_import(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install 'stoneglmb[{extra}]'") from None


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put a file's name on whatever goes wrong in reading it.

    On a damaged file each format's library raises errors of its own, of almost any type.
    """
    try:
        yield
    except (ImportError, Warning, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename and (error.errno or 0) > 0:
            raise
        cause = " ".join(str(error).split()) or type(error).__name__
        if type(error) is not ValueError:
            cause = f"the file is damaged or cut short ({cause})"
        raise ValueError(f"{name}: {cause}") from error
