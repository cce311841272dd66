"""A matrix as text: a row for each scan, perhaps with a header and a column of times."""

import contextlib
import itertools
import operator
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..names import meaning
from ..options import Options
from ..stored import Arrays, Stored
from ..text import stream_lines
from ..units import unit_named
from . import dialect
from .dialect import Row, is_missing, is_numeric_row, looks_numeric, parse_row, split_rows
from .margins import RUN, check_named, find_margins, header_arrays, is_ruler, margin_arrays
from .raw import RawArray, scratch_file

_HEAD_LINES = 200
_HEAD_BYTES = 2**18


def open_table(path: Path, options: Options, notes: list[str]) -> Arrays:
    """Return the matrix, and whichever of its margins hold times or cell centres."""
    with contextlib.closing(stream_lines(path)) as lines:
        head = _head(lines)
        delimiter = dialect.find_delimiter(head)
        header, sample = _split_header(list(split_rows(head, delimiter)))
        mark = dialect.find_decimal_mark(sample, options.decimal)
        rulers = (
            [is_ruler(cells[1:], mark, evenly=evenly) for _, cells in sample[:2]]
            for evenly in (True, False)
        )
        if header is None and [True, False] in rulers:
            header = sample.pop(0)
        names = _column_names(header, sample)
        margins = find_margins(names, sample, mark, options.time)
        if header:
            check_named((header[0], names), margins, sample, mark)
        # With no times to show a gap, a row of empty cells is a scan with no data.
        every = split_rows(itertools.chain(head, lines), delimiter, 0 if margins else len(names))
        rows = (row for row in every if row[0] >= sample[0][0])
        frames, labels = _read_body(rows, margins, len(names), mark)
    arrays = {"frames": frames, **margin_arrays(names, margins, labels, mark, notes)}
    if header:
        arrays.update(header_arrays((header[0], names), margins, mark, arrays))
    return arrays


def _head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in lines:
        head.append(line)
        size += len(line)
        if len(head) >= _HEAD_LINES or (size > _HEAD_BYTES and len(head) > 2 * RUN):
            break
    return head


def _split_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Skip titles, and return the header, if a word shows that there is one, and the data."""
    numeric = [row for row in rows if is_numeric_row(row[1])]
    if not numeric:
        raise ValueError("no row is a row of numbers; a table needs a row for each scan")
    typical = int(np.median([_filled(cells) for _, cells in numeric]))
    wide = [row for row in numeric if _filled(row[1]) > typical / 2]
    first = next((row for row in wide if _is_data(row[1])), wide[0])
    above = [row for row in rows if row < first and _filled(row[1]) >= max(2, typical - 1)]
    if above:  # the first scans may have a time and no data
        bare = (row for row in rows if above[-1] < row and _filled(row[1]) == 1 < len(row[1]))
        first = min([first, *(row for row in bare if row[1][0][0].isdigit())])
    if len(above) > 1 and all(unit_named(cell) for cell in above[-1][1] if cell):
        (_, units), (line, names) = above.pop(), above.pop()  # a row of units under the names
        above.append((line, [f"{names[0]} {units[0]}".strip(), *names[1:]]))
    return (above[-1] if above else None), [row for row in rows if row >= first]


def _is_data(cells: list[str]) -> bool:
    """Tell a row of data from a header of centres, which has a word or nothing in its corner."""
    if any(meaning(cell).role == "time" for cell in (*cells[:3], cells[-1])):
        return False
    if re.match(r"[-+.,]*\d", cells[0]) or (looks_numeric(cells[0]) and not is_missing(cells[0])):
        return True
    try:
        steps = np.diff([float(c.replace(",", ".")) for c in cells[1:] if looks_numeric(c)])
    except ValueError:
        return True
    return not (np.all(steps > 0) or np.all(steps < 0) or meaning(cells[0]).role)


def _filled(cells: list[str]) -> int:
    """Count the cells up to the last that is not empty."""
    return max(position for position, cell in enumerate(cells) if cell) + 1


def _width(rows: list[Row]) -> int:
    return max(_filled(cells) for _, cells in rows)


def _column_names(header: Row | None, sample: list[Row]) -> list[str]:
    if header is None:
        return [""] * _width(sample)
    names = header[1][: _filled(header[1])]
    if names[0] in ("#", "%") and len(names) > _width(sample):
        names = names[1:]
    names[0] = names[0].lstrip("#% ")
    # Some writers leave out the corner cell.
    return ["", *names] if len(names) + 1 == _width(sample) else names


def _read_body(
    rows: Iterator[Row], margins: list[int], width: int, mark: str
) -> tuple[Stored, list[Row]]:
    """Parse the rows into a temporary file, so that a table of any length fits."""
    body = [position for position in range(width) if position not in margins]
    if len(body) < 2:
        raise ValueError("a table needs a row for each scan, and a column for each of its cells")
    body_of, labels, scans = operator.itemgetter(*body), [], 0
    with contextlib.ExitStack() as cleanup:
        file = cleanup.enter_context(scratch_file())
        for line, cells in rows:
            if re.match(r"[#%](?![A-Z/0]+[!?]?$)|```", cells[0]):  # a comment, but not "#N/A"
                continue
            if len(cells) < width or any(cells[width:]):
                raise ValueError(f"line {line} has {_filled(cells)} cells, not {width}")
            file.write(parse_row((line, list(body_of(cells))), mark).tobytes())
            labels.append((line, [cells[position] for position in margins]))
            scans = len(labels) if any(cells) else scans  # spreadsheets end with empty rows
        file.flush()
        cleanup.pop_all()
    return RawArray((scans, len(body)), np.dtype(float), (file, 0)).stored(), labels
