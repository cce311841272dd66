"""What `track` returns."""

from __future__ import annotations

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from stonesoup.types.track import Track

from .._config import Config, dump_config
from .._files.stored import optional_import
from .output import PathLike, replacing
from .protection import check_output
from .rows import tracks_of
from .tables import Columns

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The tracks that `track` found, and what it assumed to find them.

    Attributes
    ----------
    scans : int
        The number of scans that were tracked.
    assumed : tuple of str
        A few lines on what was taken from the data or by default.
    smoothed : bool
        Whether the estimates use later scans too.
    interrupted : bool
        Whether Ctrl-C stopped the run before the last scan.
    misfit : str or None
        Why the model does not fit the recording, and what to try; None if no sign of that was seen.
    """

    scans: int
    assumed: tuple[str, ...]
    smoothed: bool
    interrupted: bool
    _rows: np.ndarray
    _columns: Columns
    _start: datetime.datetime
    _time: np.ndarray
    _config: Config
    misfit: str | None = None

    __module__ = "stoneglmb"

    @cached_property
    def tracks(self) -> list[Track]:
        """Stone Soup tracks with no gaps; ``tracks[n]`` is track number ``n`` of the table."""
        return tracks_of(self._rows, self._start, self._time)

    @cached_property
    def rows(self) -> np.ndarray:
        """The table as a NumPy structured array: a row for each reported track in each scan.

        Unless the run was smoothed, a row uses only its own scan and earlier ones.
        """
        return self._columns.table(self._rows)

    def to_pandas(self, *, layout: str | None = None) -> pd.DataFrame:
        """Return the `rows` as a pandas table.

        Parameters
        ----------
        layout : {"trackpy", "napari"}, optional
            For trackpy, ``scan`` and ``track`` are named ``frame`` and ``particle``. For napari's
            Tracks layer there are only ``track_id``, ``t`` and the position in cells, by track.
        """
        pandas = optional_import("pandas", "pandas", "a table of tracks")
        return pandas.DataFrame(self._columns.table(self._rows, layout))

    def to_csv(self, path: PathLike, *, layout: str | None = None) -> None:
        """Write the `rows` as ``stoneglmb track`` does. `layout` is as for `to_pandas`."""
        check_output(path)
        with replacing(path) as draft, draft.open("wb") as file:
            self._columns.write_csv(file, self._rows, layout)

    def save_config(self, path: PathLike) -> None:
        """Write every setting that was used as YAML, to edit and give back as `config`."""
        check_output(path)
        text = dump_config(self._config)
        with replacing(path) as draft:
            draft.write_text(text, encoding="utf-8")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        count = int(self._rows["track"].max(initial=-1)) + 1
        kind = "smoothed " * self.smoothed + ("track" if count == 1 else "tracks")
        state = ", ".join(self._columns.state_names)
        head = f"Result: {count} {kind} of ({state}) in {self.scans} scans"
        lines = [head + ", interrupted" * self.interrupted, *self.assumed]
        return "\n  assumed: ".join(lines) + (f"\n  {self.misfit}" if self.misfit else "")
