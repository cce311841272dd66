"""An array that stays in its file until a part of it is asked for."""

from __future__ import annotations

import contextlib
import importlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import numpy as np

from .limits import BLOCK_BYTES, MAX_UNSTREAMED_BYTES

Index = tuple[slice, ...]


@dataclass(frozen=True)
class Stored:
    """What every format offers: a shape, a type, and a way to read a box of elements."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], np.ndarray]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dimensions: tuple[str, ...] = ()  # the axes' names, in formats that have them
    slowest_axis: int = 0  # the axis along which the file is cheap to cut
    block_bytes: int = BLOCK_BYTES  # how much to read at a time along that axis

    @classmethod
    def of(cls, array: Any, **details: Any) -> Stored:
        """Wrap an array, or anything that is sliced like one."""
        if not isinstance(getattr(array, "dtype", None), np.dtype):
            array = np.asarray(array)
        return cls(tuple(array.shape), array.dtype, array.__getitem__, **details)

    @classmethod
    def opaque(cls, what: str, shape: tuple[int, ...] = ()) -> Stored:
        """Stand for something unreadable, which is an error only if it turns out to be needed."""

        def refuse(index: Index) -> np.ndarray:
            raise ValueError(f"{what} cannot be read; save it as an array of numbers")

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
        """Read a box, with masked and fill values as NaN and any packing undone."""
        box = self.read(index)
        missing = getattr(box, "mask", np.False_) if isinstance(box, np.ndarray) else np.False_
        box = np.asarray(box)
        if box.dtype.kind not in "biuf":
            return np.where(missing, np.nan, box) if missing.any() else box
        for name in ("_FillValue", "missing_value"):
            if name in self.attributes:
                missing = missing | np.isin(box, self.attributes[name])
        if "scale_factor" in self.attributes or "add_offset" in self.attributes:
            box = box * float(self.attributes.get("scale_factor", 1))
            box = box + float(self.attributes.get("add_offset", 0))
        return np.where(missing, np.nan, box) if missing.any() else box

    def load(self) -> np.ndarray:
        """Read the whole array."""
        check_loadable(self.size * self.dtype.itemsize)
        return self.values((slice(None),) * len(self.shape))

    def take(self, axis: int, position: int) -> Stored:
        """Fix one axis at a position, without reading anything."""

        def read(index: Index) -> np.ndarray:
            box = self.read((*index[:axis], slice(position, position + 1), *index[axis:]))
            return np.asanyarray(box).squeeze(axis)

        return replace(
            self,
            shape=self.shape[:axis] + self.shape[axis + 1 :],
            read=read,
            dimensions=self.dimensions[:axis] + self.dimensions[axis + 1 :],
            slowest_axis=self.slowest_axis - (self.slowest_axis > axis),
        )

    def transposed(self) -> Stored:
        """Reverse the axes, as between C and Fortran order."""
        return replace(
            self,
            shape=self.shape[::-1],
            read=lambda index: self.read(index[::-1]).T,
            dimensions=self.dimensions[::-1],
            slowest_axis=len(self.shape) - 1 - self.slowest_axis,
        )


def plain_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that change how numbers are read, as Python scalars."""
    plain = {}
    for key in ("units", "unit", "_FillValue", "missing_value", "scale_factor", "add_offset"):
        if key in attributes and np.size(attributes[key]) == 1:
            value = np.asarray(attributes[key]).item()
            plain[key] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return plain


def check_loadable(size: int) -> None:
    """Refuse an array of `size` bytes that is too large to load whole."""
    if size > MAX_UNSTREAMED_BYTES:
        raise ValueError(
            f"an array of {size:,} bytes is past the limit of {MAX_UNSTREAMED_BYTES:,} "
            "for one that cannot be streamed"
        )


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
    except (ImportError, Warning):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = " ".join(str(error).split()) or type(error).__name__
        if not isinstance(error, ValueError):
            cause = f"the file is damaged or cut short ({cause})"
        raise ValueError(f"{name}: {cause}") from error
