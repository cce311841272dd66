"""Rows as the table that users see: a NumPy record array, a CSV file or a pandas frame."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from .._files.axes import place_along
from .._files.stored import optional_import
from .._kernels.text import csv_lines

if TYPE_CHECKING:
    import pandas as pd

LAYOUTS = ("trackpy", "napari")
_CHUNK_ROWS = 2**14
_USUAL_NAMES = {
    2: ("range", "range_rate"),
    4: ("x", "vx", "y", "vy"),
    6: ("x", "vx", "y", "vy", "z", "vz"),
}


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of one run's table, in each of `LAYOUTS`. No text from a user's file is in it."""

    state_names: tuple[str, ...]
    has_snr: bool
    time: np.ndarray  # of each scan, on the file's clock
    has_extent: bool = False
    modes: int = 0
    axes: Mapping[str, np.ndarray] | None = None  # the frames' cell centres
    seconds: float | None = None  # the recording's length, if there is a rate of false tracks
    doppler_bin_size: float | None = None  # the closing speed of one bin, if that is known

    def table(self, rows: np.ndarray, layout: str | None = None) -> np.ndarray:
        """Return the reported rows, with a field for each column."""
        named = self._named(rows, layout)
        fields = [(name, column.dtype) for name, column in named.items()]
        table = np.empty(np.count_nonzero(rows["reported"]), fields)
        for name, column in named.items():
            table[name] = column
        return table

    def write_csv(self, file: IO[bytes], rows: np.ndarray, layout: str | None = None) -> None:
        """Write a whole table, some thousands of rows at a time."""
        file.write(self.csv_header(rows, layout))
        rows = rows[np.argsort(rows["track"], kind="stable")] if layout == "napari" else rows
        for first in range(0, len(rows), _CHUNK_ROWS):
            file.write(self.csv_lines(rows[first : first + _CHUNK_ROWS], layout))

    def csv_header(self, rows: np.ndarray, layout: str | None = None) -> bytes:
        return (",".join(self._named(rows[:0], layout)) + "\n").encode()

    def csv_lines(self, rows: np.ndarray, layout: str | None = None) -> bytes:
        """Return the reported rows as CSV. Nine digits hold a centimetre at 1,000 km."""
        named = self._named(rows, layout)
        if layout == "napari":
            return csv_lines(
                b"", np.array([*named.values()], float).T, [0, 0] + [9] * (len(named) - 2)
            )
        scans, _, *rest = named.values()
        digits = [0, 6] + [9] * len(self.state_names)
        digits += [5] * (len(rest) - len(digits))
        numbers, starts = np.unique(scans, return_index=True)
        parts = np.split(np.array(rest).T, starts)[1:]
        return b"".join(
            csv_lines(f"{scan},{self.time[scan]:.16g},".encode(), part, digits)
            for scan, part in zip(numbers.tolist(), parts, strict=True)
        )

    def _named(self, rows: np.ndarray, layout: str | None) -> dict[str, np.ndarray]:
        if layout not in (None, *LAYOUTS):
            raise ValueError(f"layout must be {' or '.join(map(repr, LAYOUTS))}, not {layout!r}")
        rows = rows.compress(rows["reported"])
        if layout == "napari":
            rows = rows[np.argsort(rows["track"], kind="stable")]
        state = dict(zip(self.state_names, rows["mean"].T, strict=True))
        if layout == "napari":
            cells = self._in_cells(state)
            # napari needs two axes, and shows frames of one as a picture with a row for each scan.
            row = {"row": rows["scan"]} if len(cells) == 1 else {}
            return {"track_id": rows["track"], "t": rows["scan"], **row, **cells}
        scan, track = ("frame", "particle") if layout == "trackpy" else ("scan", "track")
        named = {scan: rows["scan"], "time": self.time[rows["scan"]], track: rows["track"]}
        named |= {"existence": rows["existence"], **state}
        deviations = np.sqrt(np.diagonal(rows["covariance"], axis1=1, axis2=2).clip(0))
        named |= {f"{name}_sd": sd for name, sd in zip(state, deviations.T, strict=True)}
        named |= {name: rows[name] for name in ["snr_db"] * self.has_snr}
        named |= {name: rows[name] for name in ["extent"] * self.has_extent}
        named |= {f"mode_{m}": rows["mode_probabilities"][:, m] for m in range(self.modes)}
        if self.seconds is not None:
            named["false_tracks"] = rows["false_track_rate"] * self.seconds
        return named

    def _in_cells(self, state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return positions as indices of the frames, or as they are if they have other axes."""
        if "range_rate" in state:  # a Doppler axis measures the closing speed
            closing, size = -state["range_rate"], self.doppler_bin_size
            state = {"doppler": closing} | ({"doppler_bin": closing / size} if size else {}) | state
        if not self.axes or not self.axes.keys() <= state.keys():
            names = [name for name in "zyx" if name in state] or self.state_names[:-1:2]
            return {name: state[name] for name in names}
        return {name: place_along(centres, state[name]) for name, centres in self.axes.items()}


def to_pandas(tracks: Iterable[Any], *, state_names: Sequence[str] | None = None) -> pd.DataFrame:
    """Return Stone Soup tracks as a pandas table, with a row for each state.

    Parameters
    ----------
    tracks : iterable of Track
        From `GLMBTracker`, or any others whose states have a mean and a covariance.
    state_names : sequence of str, optional
        A name for each element of the state. By default two elements are ``range, range_rate``,
        four ``x, vx, y, vy`` and six ``x, vx, y, vy, z, vz``; others are ``state_0`` and so on.

    Returns
    -------
    pandas.DataFrame
        Sorted by time, with the columns ``time`` (timestamps), ``track`` (the id), ``existence``,
        the state, its standard deviations as ``NAME_sd``, and those of ``snr_db``, ``extent`` and
        the probabilities ``mode_0``, ``mode_1``, ... that were estimated.
    """
    pandas = optional_import("pandas", "pandas", "a table of tracks")
    pairs = [(track.id, state) for track in tracks for state in track.states]
    pairs.sort(key=lambda pair: (pair[1].timestamp, str(pair[0])))
    states = [state for _, state in pairs]
    dimensions = {state.ndim for state in states} or {len(state_names or ())}
    if len(dimensions) > 1:
        raise ValueError("the tracks' states differ in their number of elements")
    (dimension,) = dimensions
    names = state_names or _USUAL_NAMES.get(dimension) or [f"state_{i}" for i in range(dimension)]
    if len(names) != dimension:
        raise ValueError(f"state_names has {len(names)} names for {dimension} state elements")
    shape = (len(states), dimension)
    means = np.array([state.mean for state in states], float).reshape(shape)
    variances = np.array([np.diag(state.covar) for state in states], float).reshape(shape)
    times = [state.timestamp for state in states]
    columns = {  # a column has one zone, and a change of the clocks gives times two offsets
        "time": pandas.to_datetime(times, utc=len({time and time.tzinfo for time in times}) > 1),
        "track": [identity for identity, _ in pairs],
        "existence": np.array([getattr(state, "existence", None) for state in states], float),
        **dict(zip(names, means.T, strict=True)),
        **{f"{n}_sd": np.sqrt(v.clip(0)) for n, v in zip(names, variances.T, strict=True)},
    }
    for name in ("snr_db", "extent", "false_track_rate"):
        values = np.array([getattr(state, name, None) for state in states], float)
        columns |= {} if np.isnan(values).all() else {name: values}
    shares = [getattr(state, "mode_probabilities", None) or () for state in states]
    modes = pandas.DataFrame(shares, dtype=float).add_prefix("mode_")
    return pandas.DataFrame({**columns, **modes})
