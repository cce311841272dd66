"""A sequence of frames, with their times and the centres of their cells."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from .._base.robust import evenly
from .attributes import NETCDF_FILL
from .formats.raw import has_room, restacked
from .limits import STRIDED_BLOCK_BYTES
from .stored import Index, Stored, blaming, warn

_MOST_PASSES = 3


class Frames:
    """The frames of a stored array, read in blocks: native floats, NaN where a cell is missing."""

    def __init__(self, stored: Stored, time_axis: int, name: str):
        self.shape = stored.shape[:time_axis] + stored.shape[time_axis + 1 :]
        self.is_complex = stored.dtype.kind == "c"
        self.units: str | None = None  # "db" and "amplitude" are converted to power
        frame_bytes = math.prod(self.shape) * stored.dtype.itemsize
        # Whole chunks are read at a time. If they are too thick for that, each block of scans
        # would cost another pass over them.
        thick, most = stored.chunks[time_axis], max(1, STRIDED_BLOCK_BYTES // frame_bytes)
        if thick > _MOST_PASSES * most and has_room(8 * stored.size):
            stored, time_axis, thick = restacked(stored, time_axis), 0, 1
        self._stored, self._time_axis, self._name = stored, time_axis, name
        self._block_scans = min(most, max(1, stored.block_bytes // (thick * frame_bytes)) * thick)
        self._block: tuple[int, np.ndarray] = (-1, np.empty(0))
        self._warned = False

    def __len__(self) -> int:
        return self._stored.shape[self._time_axis]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[scan] for scan in range(len(self)))

    def __getitem__(self, scan: int | slice) -> np.ndarray:
        if isinstance(scan, slice):
            return self.stack(range(len(self))[scan])
        return self._converted(self._cells(scan))

    def samples(self, scan: int) -> np.ndarray:
        """Return a scan as indexing does, but with complex samples left complex."""
        if not self.is_complex:
            return self[scan]
        cells = np.asarray(self._cells(scan), complex, order="C")
        return np.where(np.isfinite(cells), cells, np.nan)

    def for_model(self, model: object, scan: int) -> np.ndarray:
        """Return a scan as a model weighs it: one with a complex background needs the phase."""
        is_coherent = np.iscomplexobj(getattr(model, "background", 0))
        return self.samples(scan) if is_coherent else self[scan]

    def _cells(self, scan: int) -> np.ndarray:
        number, within = divmod(range(len(self))[scan], self._block_scans)
        if self._block_scans == 1:  # no block is kept, so a large frame needs no copy of its own
            return self._read_block(number)[0]
        if self._block[0] != number:
            self._block = (number, self._read_block(number))
        return self._block[1][within].copy()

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
            elif self.units == "amplitude":
                cells = np.square(cells, dtype=float)
            elif self.units == "db":
                cells = 10 ** (cells.astype(float) / 10)
            narrow = np.can_cast(cells.dtype, np.float32)
            frame = np.asarray(cells, np.float32 if narrow else np.float64, order="C")
        if (
            cells.dtype.kind == "f"
            and max(np.fmax.reduce(frame, None), -np.fmin.reduce(frame, None)) >= NETCDF_FILL
        ):
            missing = np.isinf(frame) | (frame == NETCDF_FILL)
            if np.isinf(frame).any() and not self._warned:
                self._warned = True
                warn(f"{self._name}: infinite cells are read as missing")
            frame = np.where(missing, frame.dtype.type("nan"), frame)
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
    guessed: frozenset[str]  # of "time" and "axes", those that the file does not give
    extras: Mapping[str, np.ndarray]  # "bearing_time" in seconds, if the file has it
    notes: list[str]
    poses: np.ndarray | None = None  # of a moving radar's platform, in each scan
    decimal: str | None = None  # the option, which holds for a table of marks too

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one frame."""
        return tuple(map(len, self.axes.values()))

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        cells = " x ".join(f"{len(centres)} {name}" for name, centres in self.axes.items())
        return f"<Recording {self.name}: {len(self)} scans of {cells} over {self.time[-1]:g} s>"

    def timestamp(self, scan: int) -> datetime:
        """Return the time of a scan as Stone Soup wants it."""
        return self.start + timedelta(seconds=float(self.time[scan]))

    def part(self, box: tuple[slice, ...]) -> "Recording":
        """Return the recording of one box of the frames."""
        axes = {name: each[own] for (name, each), own in zip(self.axes.items(), box, strict=True)}
        if (shape := tuple(map(len, axes.values()))) == self.shape:
            return self

        def read(index: Index) -> np.ndarray:
            scans = range(len(self))[index[0]]
            return np.stack([self.frames.samples(scan)[box][index[1:]] for scan in scans])

        dtype = np.dtype(complex if self.frames.is_complex else float)
        stored = Stored((len(self), *shape), dtype, read, block_bytes=1)
        return replace(self, frames=Frames(stored, 0, self.name), axes=axes)

    def held(self, scans: np.ndarray) -> "Recording":
        """Return a recording of some scans, which are kept in memory."""
        cells = np.stack([self.frames.samples(scan) for scan in scans.tolist()])
        frames = Frames(Stored.of(cells, block_bytes=1), 0, self.name)
        poses = None if self.poses is None else self.poses[scans]
        return replace(self, frames=frames, time=self.time[scans], poses=poses)

    def sample(self, count: int) -> np.ndarray:
        """Return at most `count` frames, spread evenly over the recording, as one array."""
        return self.frames.stack(evenly(len(self), count))
