"""Small tables with named columns: a CSV file, a data frame, a record array or a mapping."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .formats.dialect import Row, find_decimal_mark, find_delimiter, looks_numeric, split_rows
from .text import read_text

_MOST_BYTES = 2**26


class Table(dict[str, Any]):
    """Columns by name. A file's hold text, and it has the number of each row's line."""

    lines: tuple[int, ...] = ()

    def decimal_mark(self, names: list[str], option: str | None) -> str:
        """Return the decimal mark of some columns of text."""
        cells = zip(*(self[name] for name in names), strict=True)
        rows = [(line, ["", *row]) for line, row in zip(self.lines, cells, strict=True)]
        return find_decimal_mark(rows, option)


def read_columns(source: Any, is_header: Callable[[list[str]], bool]) -> Table:
    """Return a table's columns. In a file, a title may stand above the row that `is_header`."""
    if isinstance(source, (str, os.PathLike)):
        lines = read_text(source, max_bytes=_MOST_BYTES).split("\n")
        return _from_rows(list(split_rows(lines, find_delimiter(lines[:50]))), is_header)
    names = getattr(getattr(source, "dtype", None), "names", None)
    if not (names or isinstance(source, Mapping) or hasattr(source, "columns")):
        raise ValueError("give a CSV file, a table or a mapping, with named columns")
    return Table({str(key).strip(): source[key] for key in names or source.keys()})


def _from_rows(rows: list[Row], is_header: Callable[[list[str]], bool]) -> Table:
    start = next((place for place, (_, cells) in enumerate(rows) if is_header(cells)), 0)
    names = rows[start][1] if rows else []
    # Rows of units and notes hold no number. TrackMate writes three of them below the names.
    body = [row for row in rows[start + 1 :] if any(map(looks_numeric, row[1]))]
    for line, cells in body:
        if any(cells[len(names) :]):
            raise ValueError(f"line {line} has {len(cells)} cells for {len(names)} columns")
    table = Table()
    for place, name in enumerate(names):
        if name in table:
            raise ValueError(f"two columns are named {name!r}")
        if name:
            table[name] = np.array([(cells + [""] * len(names))[place] for _, cells in body], str)
    table.lines = tuple(line for line, _ in body)
    return table
