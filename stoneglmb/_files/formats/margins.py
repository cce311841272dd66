"""The parts of a table that are not data: its header, and the columns that label its rows."""

import re
from dataclasses import replace

import numpy as np

from ..names import AXES, meaning, time_unit_ending
from ..stored import Arrays, Stored
from .dialect import Row, is_missing, looks_numeric, parse_number

RUN = 8  # noise rises this many times in a row once in 40,000 tries
_COUNTER = re.compile(r"(scan|frame|index|idx|row|no|nr|n|#|unnamed: 0)[ _]?(no|number|id)?\.?")
_UNIT = "[kcmn]?m|NM|ft|yd|n?mi|[mun]?s|min|h"
_DIGITS = r"\d(?:[\d.,]|['’\s](?=\d{3}(?!\d)))*"  # perhaps in groups, as in 1 000,5
_CENTRE = re.compile(rf"(?:[^\W\d]+[ _=]*)?([-+−]?{_DIGITS}(?:[eE][-+]?\d+)?) ?({_UNIT})?")
_ERROR = re.compile(r"#[A-Z/0]+[!?]")  # a spreadsheet's, such as #REF!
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


def check_named(header: Row, margins: list[int], sample: list[Row], mark: str) -> None:
    """Refuse a column of data that would be a margin only because its name has been lost."""
    line, names = header
    for position in margins:
        if position and (is_missing(names[position]) or _ERROR.fullmatch(names[position])):
            cells = [(n, cell) for n, row in sample for cell in row[position : position + 1]]
            values = _column(cells, mark, is_label=False)
            if values.dtype.kind == "f" and np.any(values[1:] < values[:-1]):  # so not an index
                raise ValueError(
                    f"line {line}: column {position + 1} is headed {names[position]!r}; "
                    "give it its cell's centre, or a name if it is no cell"
                )


def margin_arrays(
    names: list[str], margins: list[int], labels: list[Row], mark: str, notes: list[str]
) -> Arrays:
    """Return the margins by name. If none is named as time, the last before the data is."""
    arrays, leading = {}, []
    for index, position in enumerate(margins):
        name = _CORNER.split(names[position])[0].strip()
        if _COUNTER.fullmatch(name.lower()):
            name = "scan_number"
        elif not name or looks_numeric(name):
            name = f"column {position + 1}"
        column, role = [(line, cells[index]) for line, cells in labels], meaning(name).role
        arrays[name] = Stored.of(_column(column, mark, is_label=bool(role) or position == 0))
        leading += [name] * (position == index and role is None)
    _join_date_and_time(arrays)
    if leading and not any(meaning(name).role in ("time", *AXES) for name in arrays):
        marks = {"units": time_unit_ending(leading[-1]) or ""}
        unit = marks["units"] or "seconds unless it holds dates"
        notes.append(f"{leading[-1]!r} is read as the time, in {unit} (--time, --time-unit)")
        arrays["time"] = replace(arrays.pop(leading[-1]), attributes=marks)
    return arrays


def _join_date_and_time(arrays: Arrays) -> None:
    """Join a column of dates to one of times of day, unless the dates have two readings."""
    day, clock = ({name.lower(): name for name in arrays}.get(key) for key in ("date", "time"))
    if day and clock:
        pairs = zip(arrays[day].load(), arrays[clock].load(), strict=True)
        texts = [f"{date} {time}".strip() for date, time in pairs]
        if re.match(r"(\d{4}[-/]\d+[-/]\d+|\d+\.\d+\.\d{4}) \d\d?:", texts[0]):
            arrays[clock] = Stored.of(texts)
            del arrays[day]


def header_arrays(header: Row, margins: list[int], mark: str, arrays: Arrays) -> Arrays:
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
    if len(units := {match[2] for match in matches if match[2]}) > 1:
        raise ValueError(f"line {line}: the header mixes units; write it in one")
    stored = Stored.of(values, attributes={"units": "".join(units)})
    if rows_are_cells:
        return {corner if meaning(corner).role == "time" else "time": stored}
    return {corner if meaning(corner).role in AXES else "range": stored}


def _is_label(name: str) -> bool:
    role = meaning(_CORNER.split(name)[0]).role
    is_range = role == "range" and len(name) > 1
    return role == "time" or is_range or bool(_COUNTER.fullmatch(name.lower()))


def _counts_up(sample: list[Row], position: int, mark: str) -> bool:
    column, following = ([c[p] for _, c in sample if len(c) > p] for p in (position, position + 1))
    if is_ruler(column, mark) or any(":" in cell for cell in column):
        return True
    steady = [is_ruler(each, mark, evenly=False) for each in (column, following)]
    return len(column) >= 2 * RUN and steady == [True, False]


def _column(cells: list[tuple[int, str]], mark: str, *, is_label: bool) -> np.ndarray:
    """Return numbers, or else dates or remarks. A row such as "Total" is no scan, so is refused."""
    try:
        return _numbers(cells, mark)
    except ValueError:
        words = [(n, cell) for n, cell in cells if not (re.search(r"\d", cell) or is_missing(cell))]
        if is_label and 2 * sum(looks_numeric(cell) for _, cell in cells) > len(cells):
            raise
        if is_label and 0 < 2 * len(words) < len(cells):
            raise ValueError(f"line {words[0][0]}: {words[0][1][:40]!r} is not a time") from None
        return np.array([cell for _, cell in cells])


def _numbers(cells: list[tuple[int, str]], mark: str) -> np.ndarray:
    # Labels are text to a spreadsheet, which may leave their points beside the data's commas.
    if mark == "," and not any(mark in cell for _, cell in cells):
        mark = "."
    return np.array([parse_number(cell, mark, line) for line, cell in cells])
