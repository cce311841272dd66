"""Small tables with named columns: a CSV file, a data frame, a record array or a mapping."""

from __future__ import annotations

import csv
import itertools
import os
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .formats import dialect
from .formats.dialect import Row, is_missing, looks_numeric, parse_number, split_rows
from .text import read_text
from .units import unit_named

_MOST_BYTES = 2**26
_HEAD_LINES = 200


@dataclass
class Table:
    """Columns by name. A file's hold text."""

    columns: dict[str, Any]
    lines: tuple[int, ...] = ()  # the number of each row's line in a file
    units: dict[str, str] = field(default_factory=dict)  # from a row of them under the names
    delimiter: str = ""

    def numbers(self, names: list[str], decimal: str | None) -> dict[str, np.ndarray]:
        """Return some columns of text as numbers, all with one decimal mark."""
        texts = {name: list(map(str, np.ravel(self.columns[name]).tolist())) for name in names}
        lines = self.lines or range(1, max(map(len, texts.values()), default=0) + 1)
        rows = [(line, ["", *cells]) for line, *cells in zip(lines, *texts.values(), strict=False)]
        has_commas = any("," in cell for cells in texts.values() for cell in cells)
        # Where commas part the cells, a point does not group thousands.
        is_plain = self.delimiter in ("", ",") and not has_commas
        mark = "." if is_plain else dialect.find_decimal_mark(rows, decimal, self.delimiter)
        return {
            name: np.array(list(map(parse_number, cells, [mark] * len(cells), lines)))
            for name, cells in texts.items()
        }


def read_columns(source: Any, is_header: Callable[[list[str]], bool]) -> Table:
    """Return a table's columns. In a file, a title may stand above the row that `is_header`."""
    if isinstance(source, (str, os.PathLike)):
        text = unicodedata.normalize("NFKC", read_text(source, max_bytes=_MOST_BYTES))
        lines = text.rstrip("\x1a").split("\n")
        delimiter, (line, names) = _header(lines[:_HEAD_LINES], is_header)
        return _from_rows(names, _rows_below(line, lines, delimiter), delimiter)
    keys = getattr(getattr(source, "dtype", None), "names", None)
    if not (keys or isinstance(source, Mapping) or hasattr(source, "columns")):
        raise ValueError("give a CSV file, a table or a mapping, with named columns")
    return Table({str(key).strip(): source[key] for key in keys or source.keys()})


def _header(head: list[str], is_header: Callable[[list[str]], bool]) -> tuple[str, Row]:
    """Return the delimiter under which a row is the header, and that row; or else the first."""
    plain = ["" if line.startswith("#") else line for line in head]
    uncommented = [line.removeprefix("#") for line in head]  # as NumPy writes a header
    for lines, delimiter in itertools.product((plain, uncommented), dialect.DELIMITERS):
        for line, cells in split_rows(lines, delimiter):
            if is_header(cells) and not any(map(looks_numeric, cells)):
                return delimiter, (line, cells)
    delimiter = dialect.find_delimiter(head)
    return delimiter, next(split_rows(head, delimiter), (0, []))


def _rows_below(header: int, lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        return [row for row in split_rows(lines, delimiter) if row[0] > header]
    # A remark in quotes may span lines. One left open shows by taking the blank line added here.
    reader = csv.reader([*lines[header:], ""], delimiter=delimiter, skipinitialspace=True)
    rows = [(header + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    if rows[-1][1]:
        line = rows[-2][0] + 1 if len(rows) > 1 else header + 1
        raise ValueError(f"line {line}: a quotation mark is never closed")
    return rows


def _from_rows(names: list[str], rows: list[Row], delimiter: str) -> Table:
    # Rows of units and notes hold no number. TrackMate writes three of them below the names.
    body = [row for row in rows if any(map(looks_numeric, row[1]))]
    if not body:
        raise ValueError("a table needs a header, and rows of numbers under it")
    for line, cells in body:
        if any(cells[len(names) :]):
            raise ValueError(f"line {line} has {len(cells)} cells for {len(names)} columns")
    table = Table({}, tuple(line for line, _ in body), delimiter=delimiter)
    for place, name in enumerate(names):
        if name in table.columns:
            raise ValueError(f"two columns are named {name!r}")
        if name:
            table.columns[name] = np.array([c[place] if place < len(c) else "" for _, c in body])
    for _, cells in rows[: rows.index(body[0])]:
        given = {name: c for name, c in zip(names, cells, strict=False) if not is_missing(c)}
        if 2 * sum(c[0] in "([" or bool(unit_named(c)) for c in given.values()) > len(given):
            table.units = {name: cell.strip("()[] ") for name, cell in given.items()}
    return table
