"""A sequence of frames, with their times and the centres of their cells."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from .limits import STRIDED_BLOCK_BYTES
from .stored import Stored, blaming


class Frames:
    """The frames of a stored array, read in blocks: native floats, NaN where a cell is missing."""

    def __init__(self, stored: Stored, time_axis: int, name: str, units: str | None = None):
        self._stored, self._time_axis, self._name, self._units = stored, time_axis, name, units
        self.shape = stored.shape[:time_axis] + stored.shape[time_axis + 1 :]
        # Cutting across the file's order costs a pass over it, so take more at a time.
        budget = stored.block_bytes if stored.slowest_axis == time_axis else STRIDED_BLOCK_BYTES
        self._block_scans = max(1, budget // (math.prod(self.shape) * stored.dtype.itemsize))
        self._block: tuple[int, np.ndarray] = (-1, np.empty(0))
        self._warned = False

    def __len__(self) -> int:
        return self._stored.shape[self._time_axis]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[scan] for scan in range(len(self)))

    def __getitem__(self, scan: int | slice) -> np.ndarray:
        if isinstance(scan, slice):
            return self.stack(range(len(self))[scan])
        number, within = divmod(range(len(self))[scan], self._block_scans)
        if self._block_scans == 1:  # no block is kept, so a large frame needs no copy of its own
            return self._converted(self._read_block(number)[0])
        if self._block[0] != number:
            self._block = (number, self._read_block(number))
        return self._converted(self._block[1][within].copy())

    def stack(self, scans: range | np.ndarray) -> np.ndarray:
        """Return the given scans as one array."""
        if not len(scans):
            return np.empty((0, *self.shape), np.float32)
        stacked = np.empty((len(scans), *self.shape), self[scans[0]].dtype)
        for row, scan in enumerate(scans):
            stacked[row] = self[scan]
        return stacked

    def _read_block(self, number: int) -> np.ndarray:
        index = [slice(None)] * len(self._stored.shape)
        first = number * self._block_scans
        index[self._time_axis] = slice(first, min(first + self._block_scans, len(self)))
        with blaming(self._name):
            return np.moveaxis(self._stored.values(tuple(index)), self._time_axis, 0)

    def _converted(self, cells: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            if cells.dtype.kind == "c":
                cells = np.square(cells.real, dtype=float) + np.square(cells.imag, dtype=float)
            elif self._units == "amplitude":
                cells = np.square(cells, dtype=float)
            elif self._units == "db":
                cells = 10 ** (cells.astype(float) / 10)
            narrow = np.can_cast(cells.dtype, np.float32)
            frame = np.asarray(cells, np.float32 if narrow else np.float64, order="C")
        infinite = np.isinf(frame)
        if infinite.any():
            frame = np.where(infinite, frame.dtype.type("nan"), frame)
            if not self._warned:
                self._warned = True
                warnings.warn(f"{self._name}: infinite cells are read as missing", stacklevel=2)
        return frame


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """What a file or an array holds, in metres, seconds and radians."""

    name: str
    frames: Frames
    time: np.ndarray  # seconds from the first scan
    start: datetime
    time_origin: float  # the first scan's time on the file's own clock, in seconds
    axes: dict[str, np.ndarray]  # cell centres, in frame order
    psf_sigma: np.ndarray | None
    units: str | None  # "power" if the file or an option vouches for that
    dtype: np.dtype  # as stored
    guessed: frozenset[str]  # of "time" and "axes", those that the file does not give
    extras: Mapping[str, np.ndarray]  # the file's other arrays, read on demand
    notes: list[str]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one frame."""
        return self.frames.shape

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        cells = " x ".join(f"{len(centres)} {name}" for name, centres in self.axes.items())
        return f"<Recording {self.name}: {len(self)} scans of {cells} over {self.time[-1]:g} s>"

    def timestamp(self, scan: int) -> datetime:
        """Return the time of a scan as Stone Soup wants it."""
        return self.start + timedelta(seconds=float(self.time[scan]))

    def sample(self, count: int) -> np.ndarray:
        """Return at most `count` frames, spread evenly over the recording, as one array."""
        return self.frames.stack(spread(len(self), count))


def spread(scans: int, count: int) -> np.ndarray:
    """Return at most `count` scan numbers from the first to the last."""
    return np.linspace(0, scans - 1, min(count, scans)).round().astype(int)


class Extras(Mapping[str, np.ndarray]):
    """Arrays that are read only if someone asks."""

    def __init__(self, arrays: Mapping[str, Stored], name: str):
        self._arrays, self._name = arrays, name

    def __getitem__(self, key: str) -> np.ndarray:
        stored = self._arrays[key]
        with blaming(self._name):
            return stored.load()

    def __contains__(self, key: object) -> bool:
        return key in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)
