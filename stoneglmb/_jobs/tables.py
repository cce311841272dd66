"""Rows as the table that users see: a NumPy record array, a CSV file or a pandas frame."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._files.stored import optional_import

if TYPE_CHECKING:
    import pandas as pd

_USUAL_NAMES = {
    2: ("range", "range_rate"),
    4: ("x", "vx", "y", "vy"),
    6: ("x", "vx", "y", "vy", "z", "vz"),
}


@dataclass(frozen=True, eq=False)
class Columns:
    """The layout of one run's table. No text from a user's file is in it."""

    state_names: tuple[str, ...]
    has_snr: bool
    time: np.ndarray  # of each scan, on the file's clock
    has_extent: bool = False

    @property
    def names(self) -> list[str]:
        deviations = [f"{name}_sd" for name in self.state_names]
        leading = ["scan", "time", "track", "existence"]
        return [*leading, *self.state_names, *deviations, *self._hidden]

    @property
    def _hidden(self) -> list[str]:
        return ["snr_db"] * self.has_snr + ["extent"] * self.has_extent

    def table(self, rows: np.ndarray) -> np.ndarray:
        """Return the reported rows, with a field for each column."""
        named = list(zip(self.names, self._values(rows), strict=True))
        table = np.empty(len(named[0][1]), [(name, column.dtype) for name, column in named])
        for name, column in named:
            table[name] = column
        return table

    def csv_header(self) -> bytes:
        return (",".join(self.names) + "\n").encode()

    def csv_lines(self, rows: np.ndarray) -> bytes:
        """Return the reported rows as CSV. Nine digits hold a centimetre at 1,000 km."""
        count, (scans, _, *rest) = len(self.state_names), self._values(rows)
        digits = [6] + [9] * count + [5] * (count + len(self._hidden))
        line = "%d," + ",".join(f"%.{n}g" for n in digits) + "\n"
        # One format for all the rows of a scan takes half as long as one for each row.
        numbers, starts = np.unique(scans, return_index=True)
        return "".join(
            (f"{scan},{self.time[scan]:.16g},{line}" * len(part)) % tuple(part.ravel().tolist())
            for scan, part in zip(numbers, np.split(np.column_stack(rest), starts)[1:], strict=True)
        ).encode()

    def _values(self, rows: np.ndarray) -> list[np.ndarray]:
        variances = np.diagonal(rows["covariance"], axis1=1, axis2=2)
        values = [rows["scan"], self.time[rows["scan"]], rows["track"], rows["existence"]]
        values += [*rows["mean"].T, *np.sqrt(variances.clip(0)).T]
        values += [rows[name] for name in self._hidden]
        return [column[rows["reported"]] for column in values]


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
        the state, its standard deviations as ``NAME_sd``, and ``snr_db`` and ``extent`` if
        they were estimated.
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
    columns = {
        "time": pandas.to_datetime([state.timestamp for state in states]),
        "track": [identity for identity, _ in pairs],
        "existence": np.array([getattr(state, "existence", None) for state in states], float),
        **dict(zip(names, means.T, strict=True)),
        **{f"{n}_sd": np.sqrt(v.clip(0)) for n, v in zip(names, variances.T, strict=True)},
    }
    for name in ("snr_db", "extent"):
        values = np.array([getattr(state, name, None) for state in states], float)
        if not np.isnan(values).all():
            columns[name] = values
    return pandas.DataFrame(columns)
