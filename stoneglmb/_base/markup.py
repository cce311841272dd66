"""The short tables that objects show in Jupyter."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 12


def html_table(
    caption: str,
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    *,
    total: int = 0,
    notes: Iterable[str] = (),
) -> str:
    """Return a table with a caption above and notes below. `rows` are the first of `total`."""

    def line(cells: Iterable[object], kind: str) -> str:
        return f"<tr>{''.join(f'<{kind}>{escape(str(cell))}</{kind}>' for cell in cells)}</tr>"

    body = "".join(line(row, "td") for row in rows)
    table = f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"
    more = [f"… and {total - len(rows):,} more"] * (total > len(rows))
    below = "".join(f"<div><small>{escape(note)}</small></div>" for note in (*more, *notes))
    return f"<div><div><b>{escape(caption)}</b></div>{table if rows else ''}{below}</div>"


def plus_or_minus(mean: float, variance: float) -> str:
    """Return an estimate and its standard deviation, both to the deviation's second digit."""
    deviation = max(variance, 0) ** 0.5
    if not 1e-9 < deviation < 1e9:
        return f"{mean:.6g} ± {deviation:.2g}"
    places = max(1 - int(f"{deviation:.1e}".partition("e")[2]), 0)
    return f"{mean:.{places}f} ± {deviation:.{places}f}"
