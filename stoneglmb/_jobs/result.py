"""What `track` returns."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from stonesoup.types.track import Track

from .._config import Config
from .._files import Recording
from .._files.stored import optional_import
from .drawn import as_seen, drawn_rows
from .origin import Origin
from .output import Drafts, PathLike, replacing
from .protection import check_output
from .rows import tracks_of
from .settings_file import draft_config
from .summary import html_summary
from .tables import Columns

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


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
    _origin: Origin | None = None  # the pickles of earlier releases have none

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
        """Write every setting that was used as YAML, to edit and give back as `config`.

        What was found for each cell goes beside it, in a file whose name ends in ``.fitted.npz``.
        """
        check_output(path)
        with Drafts() as drafts:
            draft_config(drafts, self._config, path)
            drafts.commit()

    def plot(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        scan: int | None = None,
        ax: Axes | None = None,
        source: Any = None,
    ) -> Axes:
        """Draw the tracks, with their ids, over the frames as the filter saw them.

        The frames are matched-filtered, and summed over as many scans as a target stays in place.
        The grey scale is in standard deviations of the noise, and follows the noise, so faint
        targets show beside bright ones. Along other axes the strongest cell is taken.

        Parameters
        ----------
        x, y : str, optional
            What runs across and up: two axes of the frames, or "time" and one. Time is in seconds
            from the first scan, and angles are in degrees. Any other columns of `rows` are drawn
            with no frames behind them. By default a video has x and y, and a radar time and range.
        scan : int, optional
            Show this scan alone, counted from 0, with a ring and a short trail on each target.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new pyplot figure is made.
        source : path, array or mapping, optional
            The recording that was tracked. It is needed only if it was a stream, if its file has
            moved, or if it was in memory and this result has been pickled or copied since.

        Returns
        -------
        matplotlib.axes.Axes

        See Also
        --------
        plot_evidence : Whether each track is a target or noise.
        GLMBState.plot : The whole posterior at one time.

        Examples
        --------
        >>> result = stoneglmb.track("radar.npz")  # doctest: +SKIP
        >>> result.plot("time", "doppler").set_title("Doppler")  # doctest: +SKIP
        """
        from .._plots.panels import plot_panel

        (recording, model), rows = self._frames(source), self._rows
        if {x, y} <= {None, "time", *recording.axes} or {x, y} & recording.axes.keys():
            rows = as_seen(rows, model, recording.poses)
        rows = drawn_rows(rows, self._columns, self._time)
        return plot_panel(recording, model, rows, x, y, scan, ax)

    def plot_evidence(
        self,
        tracks: int | str | Iterable[int | str] | None = None,
        *,
        ax: Any = None,
        source: Any = None,
    ) -> np.ndarray:
        """Draw for each track the frames stacked along it, and its evidence against time.

        The stack is the sum of the cells round the track, in standard deviations of that sum's
        noise. The evidence is the running sum, in nats, of each scan's log likelihood ratio for a
        target at the estimate, given the tracks near it. A real target has a compact spot, and
        evidence that keeps climbing. The estimates were fitted to the same frames, so a false
        track has a weak spot too, and gains a few nats in a few scans.

        Parameters
        ----------
        tracks : int or iterable of int, optional
            The ids of the tracks. By default all are drawn, or eight that span the range from the
            most evidence to the least.
        ax : array of matplotlib.axes.Axes, optional
            Where to draw: for each track, one for the stack and then one for the evidence. By
            default a new pyplot figure is made.
        source : path, array or mapping, optional
            As for `plot`.

        Returns
        -------
        numpy.ndarray
            The axes, of shape (tracks, 2).

        See Also
        --------
        plot : Where the tracks lie in the frames.

        Examples
        --------
        >>> result = stoneglmb.track("video.tif")  # doctest: +SKIP
        >>> (stack, evidence), = result.plot_evidence(0)  # doctest: +SKIP
        """
        from .._plots.evidence_picture import plot_evidence

        recording, model = self._frames(source)
        rows = as_seen(self._rows, model, recording.poses)
        rows = drawn_rows(rows, self._columns, self._time, gaps=True)
        return plot_evidence(recording, model, rows, tracks, ax)

    def _frames(self, source: Any) -> tuple[Recording, Any]:
        origin = self._origin or Origin(None, self._config.file_options)
        return origin.prepared(self._config, self._time, source)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def _headline(self) -> str:
        count = int(self._rows["track"].max(initial=-1)) + 1
        kind = "smoothed " * self.smoothed + ("track" if count == 1 else "tracks")
        state = ", ".join(self._columns.state_names)
        head = f"Result: {count} {kind} of ({state}) in {self.scans} scans"
        return head + ", interrupted" * self.interrupted

    def _repr_html_(self) -> str:
        notes = [*(f"assumed: {line}" for line in self.assumed), *filter(None, [self.misfit])]
        return html_summary(self._headline(), self.rows, self._columns.state_names, notes)

    def __repr__(self) -> str:
        lines = [self._headline(), *self.assumed]
        return "\n  assumed: ".join(lines) + (f"\n  {self.misfit}" if self.misfit else "")
