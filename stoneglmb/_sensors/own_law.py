"""A user's law of one cell, as a table that the compiled loops read.

The table is linear in a cell's amplitude and cubic in the signal, on nodes that are evenly spaced
within each octave. It is made finer until it matches the function midway between the nodes. It
depends on a frame only through the octave of its highest cell, so no run depends on an earlier one.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

CellLaw = Callable[[np.ndarray, np.ndarray], np.ndarray]

# The error that is allowed, as a share of one nat plus the largest ratio at any weaker signal.
TOLERANCE = 1e-3
# Each octave has two to this power of nodes, at first and at most.
_CELL_BITS, _SIGNAL_BITS = (4, 7), (2, 5)
_MOST_JUMPS = 8  # rows in which a law may jump, as one that holds a threshold does
_THIRDS = np.arange(4) / 3
_TO_CUBIC = np.linalg.inv(np.vander(_THIRDS, increasing=True)).T
_BETWEEN = np.array([1, 3, 5]) / 6


class Octaves(NamedTuple):
    """Nodes from zero. With ``2 ** lowest`` added, ``2 ** bits`` of them divide each octave."""

    lowest: int
    highest: int
    bits: int

    @property
    def nodes(self) -> np.ndarray:
        """Their values."""
        numbers = np.arange((self.highest - self.lowest << self.bits) + 1)
        octaves, steps = np.divmod(numbers, 2**self.bits)
        return 2.0**self.lowest * (2.0**octaves * (1 + steps / 2**self.bits) - 1)

    def places(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the node below each value, and the share of the way to the next, by their bits."""
        floor, shift = np.float32(2.0**self.lowest), 23 - self.bits
        bits = np.add(values, floor, dtype=np.float32).view(np.int32) - floor.view(np.int32)
        return bits >> shift, (bits & (1 << shift) - 1).astype(np.float32) * np.float32(2.0**-shift)


@dataclass(frozen=True, eq=False)
class LawTable:
    """The kernel's `LawTable`. An image's rows run both ways from `zero_row`."""

    cell: Octaves
    signal: Octaves
    zero_row: int
    values: np.ndarray  # (rows,): the z of each
    cubics: np.ndarray  # (rows, columns, 4)
    faults: np.ndarray  # (rows,): the least signal at which the law is not finite, or else NaN

    def column(self, signal: float) -> np.ndarray:
        """Return the law in each row, for one signal."""
        (column,), (past,) = self.signal.places(np.array([min(signal, self.signal.nodes[-2])]))
        return self.cubics[:, column] @ float(past) ** np.arange(4)

    def read(self, columns: np.ndarray, cells: np.ndarray) -> list[np.ndarray]:
        """Interpolate some `columns` (k, rows) at a frame's cells. A missing one gives NaN."""
        rows, past = self.cell.places(np.abs(cells) if self.zero_row else np.sqrt(np.abs(cells)))
        columns = columns.astype(np.float32)
        # The rows of positive cells and then of negative ones, each counted from zero.
        sides = [columns[:, self.zero_row :], columns[:, self.zero_row :: -1]][
            : 1 + bool(self.zero_row)
        ]
        starts = np.hstack([side[:, :-1] for side in sides])
        slopes = np.hstack([np.diff(side) for side in sides])
        if self.zero_row:
            rows += (cells < 0) * np.int32(self.zero_row)
        rows, past = rows.astype(np.intp), past + 0 * cells
        return [
            start.take(rows, mode="clip") + past * slope.take(rows, mode="clip")
            for start, slope in zip(starts, slopes, strict=True)
        ]


@dataclass(frozen=True)
class OwnLaw:
    """A checked `cell_law`. Two are equal if they are one function, which still gives the same."""

    function: CellLaw = field(compare=False)
    power: bool  # whether cells and signals are powers, and not amplitudes
    strongest: float  # the highest signal of one target
    marks: tuple  # the function's identity and a few of its values

    @classmethod
    def of(cls, function: CellLaw, power: bool, strongest: float) -> OwnLaw:
        """Check a function at a few points. `strongest` is a power."""
        if not callable(function):
            raise ValueError(f"cell_law must be a function f(z, signal), not {function!r}")
        cells = np.array([0.0, 0.4, 1.0, 2.5, 9.0])
        tried = _called(function, cells, np.array([0.0, 0.3, 1.0, 4.0]))
        _check_zero(cells, tried[:, 0])
        if not np.isfinite(tried).all(axis=1).any():
            _refuse_fault(1.0, (0.0, 0.3, 1.0, 4.0)[np.isfinite(tried[2]).argmin()])
        marks = id(function), tried.tobytes()
        return cls(function, power, strongest if power else math.sqrt(strongest), marks)

    def table_for(self, cells: np.ndarray) -> LawTable:
        """Return a table that covers a frame's `cells`, and refuse a law that fails at any."""
        top = float(np.fmax.reduce(np.abs(cells), axis=None, initial=1))
        amplitude = min(math.sqrt(top) if self.power else top, 1e12)
        table = _table(self, 2 * math.ceil(math.log2(amplitude + 1.01) / 2))
        if not np.isnan(table.faults).all():
            (near,) = table.read(~np.isnan(table.faults)[None], cells)
            if len(met := cells[near > 0]):
                gaps = np.abs(table.values - met[0]) + np.where(np.isnan(table.faults), np.inf, 0)
                _refuse_fault(met[0], table.faults[gaps.argmin()])
        return table


@functools.lru_cache(maxsize=8)
def _table(law: OwnLaw, octaves: int) -> LawTable:
    # Echoes add, and one that fluctuates may be as high as the highest cell.
    most = max(math.ceil(math.log2(8 * law.strongest + 1)), octaves * (1 + law.power))
    cell = Octaves(-4 * law.power, octaves, _CELL_BITS[0])
    signal = Octaves(-10 if law.power else -4, most, _SIGNAL_BITS[0])
    while True:
        table, across, along = _tabulated(law, cell, signal)
        if along.max() > 1 and signal.bits < _SIGNAL_BITS[1]:
            signal = signal._replace(bits=signal.bits + 1)
        elif across.max() > 1 and cell.bits < _CELL_BITS[1]:
            steps = math.ceil(math.log(across.max(), 4))  # the error falls as the step's square
            cell = cell._replace(bits=min(cell.bits + steps, _CELL_BITS[1]))
        elif along.max() > 1 or np.count_nonzero(across > 1) > _MOST_JUMPS:
            name, errors = ("signal", along) if along.max() > 1 else ("z", across)
            raise ValueError(
                f"cell_law changes too fast with {name} to be tabulated: near "
                f"z = {table.values[errors.argmax()]:.4g} the table's error is "
                f"{errors.max():.2g} times what is allowed. Smooth it, or subclass Likelihood"
            )
        else:
            return table


def _tabulated(
    law: OwnLaw, cell: Octaves, signal: Octaves
) -> tuple[LawTable, np.ndarray, np.ndarray]:
    """Return a table, and its worst errors after each row and within it, over what is allowed."""
    rows = cell.nodes if law.power else np.r_[-cell.nodes[:0:-1], cell.nodes]
    order, edges = 1 + law.power, signal.nodes
    values, signals = rows**order, edges[:-1, None] + np.diff(edges)[:, None] * _THIRDS
    exact = _called(law.function, values, signals)
    if law.power and not np.isfinite(exact[0]).all():  # many a density has no value at zero power
        exact[0] = _called(law.function, values[1:2] * 1e-6, signals)[0]
    _check_zero(values, exact[:, 0, 0])
    finite = np.abs(exact.reshape(len(rows), -1)) < 1e30
    sound = finite.all(axis=1)
    faults = np.where(sound, np.nan, signals.ravel()[finite.argmin(axis=1)])
    exact[~sound], exact[:, 0, 0] = 0, 0
    cubics = exact @ _TO_CUBIC
    allowed = TOLERANCE * (1 + np.maximum.accumulate(np.abs(exact).max(axis=2), axis=1))

    def worst(errors: np.ndarray, scale: np.ndarray) -> np.ndarray:
        # The first octave of signals lies far below where a template ends.
        return np.nan_to_num(np.abs(errors) / scale, nan=0, posinf=1e30)[:, 2**signal.bits :].max(
            axis=1
        )

    between = _called(law.function, values, edges[:-1, None] + np.diff(edges)[:, None] * _BETWEEN)
    errors = np.abs(cubics @ np.vander(_BETWEEN, 4, increasing=True).T - between).max(axis=2)
    middles = _called(law.function, ((rows[1:] + rows[:-1]) / 2) ** order, edges[1:])
    blends = (exact[1:, :, 3] + exact[:-1, :, 3]) / 2
    across = worst(middles - blends, np.maximum(allowed[1:], allowed[:-1])) * sound[1:] * sound[:-1]
    table = LawTable(
        cell, signal, len(rows) - len(cell.nodes), values, cubics.astype(np.float32), faults
    )
    return table, across, np.where(sound, worst(errors, allowed), 0)


def _called(function: CellLaw, cells: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """Return the law at every pair of a cell and a signal."""
    z, signal = (each.ravel() for each in np.meshgrid(cells, signals.ravel(), indexing="ij"))
    with np.errstate(all="ignore"):
        logs = np.array(function(z, signal))
    if logs.shape != z.shape or logs.dtype.kind not in "iuf":
        raise ValueError(
            f"cell_law got z and signal of shape {z.shape}, and must return real numbers of that "
            f"shape, not {logs.dtype} of shape {logs.shape}"
        )
    return logs.astype(float).reshape(len(cells), *signals.shape)


def _check_zero(cells: np.ndarray, logs: np.ndarray) -> None:
    wrong = np.isfinite(logs) & (np.abs(logs) > 1e-6 * (1 + cells**2))
    if wrong.any():
        raise ValueError(
            f"cell_law must be zero at no signal, but it is {logs[wrong][0]:.3g} at "
            f"z = {cells[wrong][0]:.3g}; subtract the log density of a cell with no target"
        )


def _refuse_fault(cell: float, signal: float) -> None:
    raise ValueError(
        f"cell_law is not finite near z = {cell:.4g} and signal = {signal:.4g}. It must be finite "
        "between the values that cells take as well. Work in logarithms, as with "
        "scipy.special.i0e and log_ndtr, and clip a ratio that would be infinite"
    )
