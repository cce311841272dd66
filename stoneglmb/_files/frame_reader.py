"""Recordings as a Stone Soup reader."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.reader.base import SensorDataReader

from .._base.declaring import public
from .._components.types import Scan
from .._sensors.likelihood import Likelihood
from .options import OPTION_NAMES
from .reading import read_recording
from .recording import Recording


@public(positional=2)
class FrameReader(SensorDataReader):
    """Yields ``(time, {Scan})`` for each frame of a file or an array, as a tracker's detector.

    Files are streamed. Frames are floats, with NaN for a missing cell. They keep the units they
    are stored in, except that complex samples become power, as do any for which `units` is given.
    For a model with a complex ``background`` they stay complex.

    See Also
    --------
    track : Reads a recording, finds its settings and tracks it, in one call.

    Examples
    --------
    >>> steps = list(FrameReader(np.zeros((3, 40, 50)), interval=0.04, time_axis=0))
    >>> len(steps)
    3
    """

    source: Any = Property(
        doc="A file, a folder of images, an array of shape (scans, ...), an xarray object, or a "
        "mapping of arrays named as in a file."
    )
    measurement_model: Likelihood | None = Property(
        default=None, doc="Goes with each scan. By default the updater's own is used."
    )
    start_time: datetime.datetime | None = Property(
        default=None, doc="The time of the first scan. By default the file's, counted from 1970."
    )
    frames: str | None = Property(
        default=None, doc="The name of the array of frames; in a folder, a pattern of files."
    )
    time: Any = Property(
        default=None, doc="The name of the array of times; or the times, as seconds or dates."
    )
    time_axis: int | None = Property(default=None, doc="The axis of scans: 0 first, -1 last.")
    time_unit: str | None = Property(
        default=None, doc="s, ms, us, ns, min, h, day, datenum, mjd or jd."
    )
    interval: float | None = Property(
        default=None, doc="Seconds between scans, in place of any times."
    )
    axes: Any = Property(
        default=None,
        doc="The names of a frame's axes, in order; or a mapping from each to an array's name, "
        "its cell centres, or ``{'start': ..., 'step': ...}``.",
    )
    bearing_unit: str | None = Property(default=None, doc="rad or deg.")
    units: str | None = Property(default=None, doc="power, amplitude or db: converted to power.")
    sensor: int | None = Property(
        default=None, doc="Picks one sensor from frames of shape (sensors, scans, ...)."
    )
    decimal: str | None = Property(default=None, doc="point or comma, in a CSV file.")
    select: Any = Property(
        default=None,
        doc="Fixes axes that are neither time nor space, by name or number: ``{'channel': 1}``.",
    )
    pixel_size: Any = Property(
        default=None,
        doc="'file' to take it from the metadata; or a size, or one for each axis. By default "
        "positions are in pixels.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if isinstance(self.source, os.PathLike):
            self.source = os.fspath(self.source)
        self._opened: Recording | None = self._open()

    @property
    def cell_centres(self) -> dict[str, np.ndarray]:
        """The centres along each axis, in m, m/s and rad: the `axes` of a measurement model."""
        return dict(self._recording.axes)

    @property
    def psf_sigma(self) -> np.ndarray | None:
        """The width of the point spread along each axis, if the file gives it."""
        return self._recording.psf_sigma

    @property
    def assumed(self) -> tuple[str, ...]:
        """A few lines on how the source was read, and on what was left unread."""
        return tuple(self._recording.notes)

    def __len__(self) -> int:
        return len(self._recording)

    @BufferedGenerator.generator_method
    def sensor_data_gen(self) -> Iterator[tuple[datetime.datetime, set[Scan]]]:
        """Yield each scan's time, and the scan in a set. Its number is ``metadata["scan"]``."""
        recording = self._recording
        start = self.start_time or recording.start
        for number in range(len(recording)):
            frame = recording.frames.for_model(self.measurement_model, number)
            time = start + datetime.timedelta(seconds=float(recording.time[number]))
            yield time, {Scan(frame, time, self.measurement_model, metadata={"scan": number})}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_opened": None}

    @property
    def _recording(self) -> Recording:
        if self._opened is None:
            self._opened = self._open()
        return self._opened

    def _open(self) -> Recording:
        options = {name: getattr(self, name) for name in OPTION_NAMES}
        wanted = getattr(self.measurement_model, "units", None)
        if self.units is not None and wanted not in (None, "power"):
            raise ValueError(f"units converts the frames to power, but the model takes {wanted}")
        return read_recording(self.source, as_stored=wanted != "power", poses="none", **options)
