"""Messages and the progress bar. They go to standard error, leaving standard output for data."""

from __future__ import annotations

import contextlib
import shutil
import sys
import time
import warnings
from collections.abc import Iterator

INTERRUPTED = 130  # the exit status that shells give to Ctrl-C
_BAR_WIDTH = 24
_REDRAW_SECONDS = 0.1


def say(text: str) -> None:
    """Print one line. Control characters, which may come from a user's file, are shown escaped."""
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text.replace("\n", " "))
    _erase_bar()
    print(line, file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    """Return "1 scan" or "1,200 scans"."""
    return f"{count:,} {noun}" + "s" * (count != 1)


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, as a plain line. Those that differ only in a figure count as one."""
    shown = set()

    def show(message: Warning | str, *details: object, **more: object) -> None:
        kind = "".join(c for c in str(message) if c.isalpha())
        if kind not in shown:
            shown.add(kind)
            say(f"stoneglmb: warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield


class Progress:
    """A bar with the time left, drawn only on a terminal."""

    def __init__(self, total: int = 0, unit: str = "scans"):
        self._unit, self._drawn = unit, 0.0
        self.restart(total)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        _erase_bar()

    def restart(self, total: int, done: int = 0) -> None:
        """Start the clock, with `done` of the `total` done before."""
        self._total, self._first, self._began = total, done, time.monotonic()

    def update(self, done: int) -> None:
        """Redraw, unless that was done a moment ago."""
        now = time.monotonic()
        if now - self._drawn < _REDRAW_SECONDS or done <= self._first or not sys.stderr.isatty():
            return
        self._drawn = now
        left = round((now - self._began) / (done - self._first) * (self._total - done))
        text = f"{done:,}/{self._total:,} {self._unit}, {left // 60}:{left % 60:02} left"
        _draw_bar(done / self._total, text)


def show_learning(done: int, total: int) -> None:
    """Draw the learning's bar. It has no time left, since the learning stops once it settles."""
    if sys.stderr.isatty():
        _draw_bar(done / total, f"learning the settings, {100 * done // total} %")


def _draw_bar(share: float, text: str) -> None:
    bar = ("#" * int(_BAR_WIDTH * share)).ljust(_BAR_WIDTH, ".")
    _erase_bar()
    print(f"[{bar}] {text}"[: _line_width()], end="", file=sys.stderr, flush=True)


def _erase_bar() -> None:
    if sys.stderr.isatty():
        sys.stderr.write("\r" + " " * _line_width() + "\r")


def _line_width() -> int:
    return shutil.get_terminal_size().columns - 1
