"""The parts of a table that are not data: its header, and the columns that label its rows."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..names import AXES, meaning, time_unit_ending
from ..stored import Stored
from .dialect import Row, looks_numeric, parse_number

RUN = 8  # noise rises this many times in a row once in 40,000 tries
_COUNTER = re.compile(r"(scan|frame|index|idx|row|no|nr|n|#|unnamed: 0)[ _]?(no|number|id)?\.?")
_CENTRE = re.compile(r"(?:[^\W\d]+[ _=]*)?([-+−]?\d[\d.,]*(?:[eE][-+]?\d+)?) ?(k?m|cm|mm)?")
_CORNER = re.compile(r"\\|/(?![sh]\b)")  # as in "time\range", but not "m/s"


def is_ruler(cells: list[str], mark: str, *, evenly: bool = True) -> bool:
    """Tell whether cells rise or fall steadily, as times and centres do and data do not."""
    try:
        steps = np.diff(_numbers([(0, cell) for cell in cells if cell], mark))
    except ValueError:
        return False
    if len(steps) < RUN - 1 or not np.isfinite(steps).all():
        return False
    if not evenly and (np.all(steps > 0) or np.all(steps < 0)):
        return True
    typical = np.median(steps)
    return bool(typical and np.mean(np.abs(steps / typical - 1) < 0.5) >= 0.75)


def find_margins(names: list[str], sample: list[Row], mark: str, time: object) -> list[int]:
    """Return the positions of the columns that are not cells of a frame."""
    numbered = [bool(_CENTRE.fullmatch(name)) for name in names]
    odd_one_out = sum(numbered) > len(names) / 2
    margins: list[int] = []
    for position, name in enumerate(names):
        named = not numbered[position] and (odd_one_out or name == time or _is_label(name))
        corner = position == 0 and not name and any(names)
        leading = position == len(margins) < 3
        if named or corner or (leading and _counts_up(sample, position, mark)):
            margins.append(position)
    return margins


def margin_arrays(
    names: list[str], margins: list[int], labels: list[Row], mark: str, notes: list[str]
) -> dict[str, Stored]:
    """Return the margins by name. If none is named as time, the last before the data is."""
    arrays, leading = {}, []
    for index, position in enumerate(margins):
        name = _CORNER.split(names[position])[0].strip()
        if _COUNTER.fullmatch(name.lower()):
            name = "scan_number"
        elif not name or looks_numeric(name):
            name = f"column {position + 1}"
        arrays[name] = Stored.of(_column([(line, cells[index]) for line, cells in labels], mark))
        leading += [name] * (position == index and meaning(name).role is None)
    _join_date_and_time(arrays)
    if leading and not any(meaning(name).role in ("time", *AXES) for name in arrays):
        marks = {"units": time_unit_ending(leading[-1]) or ""}
        unit = marks["units"] or "seconds unless it holds dates"
        notes.append(f"{leading[-1]!r} is read as the time, in {unit} (--time, --time-unit)")
        arrays["time"] = replace(arrays.pop(leading[-1]), attributes=marks)
    return arrays


def _join_date_and_time(arrays: dict[str, Stored]) -> None:
    """Join a column of dates to one of times of day, unless the dates have two readings."""
    day, clock = ({name.lower(): name for name in arrays}.get(key) for key in ("date", "time"))
    if day and clock:
        pairs = zip(arrays[day].load(), arrays[clock].load(), strict=True)
        texts = [f"{date} {time}".strip() for date, time in pairs]
        if re.match(r"(\d{4}[-/]\d+[-/]\d+|\d+\.\d+\.\d{4}) \d\d?:", texts[0]):
            arrays[clock] = Stored.of(texts)
            del arrays[day]


def header_arrays(
    header: Row, margins: list[int], mark: str, arrays: dict[str, Stored]
) -> dict[str, Stored]:
    """Read the header as centres: of range, or of time if the rows are a radar's cells."""
    line, names = header
    cells = [name for position, name in enumerate(names) if position not in margins]
    matches = [match for name in cells if (match := _CENTRE.fullmatch(name))]
    rows_are_cells = any(meaning(name).role in AXES for name in arrays)
    if len(matches) < len(cells):
        is_dated = rows_are_cells and all(re.search(r"\d[-:/]\d", cell) for cell in cells)
        return {"time": Stored.of(cells)} if is_dated else {}
    values = _numbers([(line, match[1]) for match in matches], mark)
    if cells[0][0].isalpha() and not matches[0][2] and np.all(np.diff(values) == 1):
        return {}  # bin0, bin1, ...
    corner = _CORNER.split(names[0])[-1].strip() if 0 in margins else ""
    if rows_are_cells:
        return {corner if meaning(corner).role == "time" else "time": Stored.of(values)}
    name = corner if meaning(corner).role in AXES else "range"
    return {name: Stored.of(values, attributes={"units": matches[0][2] or ""})}


def _is_label(name: str) -> bool:
    role = meaning(_CORNER.split(name)[0]).role
    return (
        role == "time"
        or (role == "range" and len(name) > 1)
        or bool(_COUNTER.fullmatch(name.lower()))
    )


def _counts_up(sample: list[Row], position: int, mark: str) -> bool:
    column, following = ([c[p] for _, c in sample if len(c) > p] for p in (position, position + 1))
    if is_ruler(column, mark) or any(":" in cell for cell in column):
        return True
    steady = [is_ruler(each, mark, evenly=False) for each in (column, following)]
    return len(column) >= 2 * RUN and steady == [True, False]


def _column(cells: list[tuple[int, str]], mark: str) -> np.ndarray:
    try:
        return _numbers(cells, mark)
    except ValueError:  # dates, or remarks
        return np.array([cell for _, cell in cells])


def _numbers(cells: list[tuple[int, str]], mark: str) -> np.ndarray:
    # Labels are text to a spreadsheet, which may leave their points beside the data's commas.
    if mark == "," and not any(mark in cell for _, cell in cells):
        mark = "."
    return np.array([parse_number(cell, mark, line) for line, cell in cells])
