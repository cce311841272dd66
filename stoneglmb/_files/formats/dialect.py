"""How a table of numbers is spelled: its delimiter and its decimal mark."""

import csv
import math
import re
from collections.abc import Iterable, Iterator

import numpy as np

DELIMITERS = (";", "\t", "|", ",", " ")  # The comma is late, since it may be a decimal mark.
_MISSING = frozenset(("", "na", "nan", "n/a", "#n/a", "null", "none", "-", "--", "–", "—"))
_NOT_A_DATE = r"(?!\d+\.\d\d?\.\d)"  # such as 05.03.2024
_NUMBER = re.compile(_NOT_A_DATE + r"[-+−]?[.,]?\d[\d.,'’ \xa0\u202f]*([eEdD][-+−]?\d+)?")
_SPACES = re.compile(r"(?<=\d)['’ \xa0\u202f](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}

Row = tuple[int, list[str]]  # a line number, and the line's cells


def split_rows(lines: Iterable[str], delimiter: str, empty: int = 0) -> Iterator[Row]:
    """Yield the rows, with their cells trimmed. A blank one counts only if it has `empty` cells."""
    for number, line in enumerate(lines, 1):
        text = line.rstrip("\r\n\x1a")
        if delimiter == " ":
            cells = [cell.strip('"') for cell in text.split()]
        elif '"' in text:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = text.split(delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells) or 0 < empty == len(cells):
            yield number, cells


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter under which most of these lines are rows of numbers."""

    def score(delimiter: str) -> int:
        rows = (cells for _, cells in split_rows(lines, delimiter) if len(cells) > 1)
        return sum(map(is_numeric_row, rows))

    return max(DELIMITERS, key=score)


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or one of the ways to say so."""
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell is a number, under any decimal mark."""
    return bool(_NUMBER.fullmatch(cell)) or cell.lower().lstrip("+-") in ("nan", "inf", "infinity")


def is_numeric_row(cells: list[str]) -> bool:
    """Tell whether the cells after the first, which may be a label or a date, are numbers."""
    given = [cell for cell in cells[1:] if not is_missing(cell)]
    return sum(map(looks_numeric, given)) > len(given) / 2


def find_decimal_mark(rows: list[Row], option: str | None, delimiter: str = "") -> str:
    """Return "." or ",". A mark before three digits may group thousands, so proves nothing."""
    if option:
        return "," if option == "comma" else "."
    doubtful, has_whole_numbers = None, False
    for line, cells in rows:
        for cell in filter(_NUMBER.fullmatch, cells[1:]):
            mark = max(".,", key=cell.rfind)
            if mark not in cell:
                # Semicolons come from the countries where a point groups thousands.
                has_whole_numbers |= cell.isdigit() and (int(cell) > 99 or delimiter == ";")
                continue
            if cell.count(mark) > 1:
                return "," if mark == "." else "."
            if not _GROUPED[mark].fullmatch(cell):
                return mark
            doubtful = doubtful or (line, cell)
    if doubtful and ("," in doubtful[1] or has_whole_numbers):
        raise ValueError(
            f"line {doubtful[0]}: the mark in {doubtful[1]!r} may be for decimals or thousands; "
            "give --decimal comma or --decimal point"
        )
    return "."


def parse_row(row: Row, mark: str) -> np.ndarray:
    """Return the cells as numbers; an empty one is NaN."""
    line, cells = row
    if mark == "." and "_" not in "".join(cells):
        try:
            return np.array(cells, float)
        except ValueError:
            pass
    return np.array([parse_number(cell, mark, line) for cell in cells])


def parse_number(cell: str, mark: str, line: int) -> float:
    """Return one cell as a number."""
    if is_missing(cell):
        return math.nan
    text = _SPACES.sub("", cell).replace("−", "-")
    whole = text.partition(mark)[0]
    other = "," if mark == "." else "."
    if _GROUPED[other].fullmatch(whole):
        text = text.replace(other, "", whole.count(other))
    try:
        if other not in text and "_" not in text:
            return float(re.sub(r"(?<=\d)[dD]", "e", text.replace(mark, ".")))
    except ValueError:
        pass
    hint = "; give --decimal point or comma" if looks_numeric(cell) else ""
    raise ValueError(f"line {line}: {cell[:40]!r} is not a number{hint}")
