"""A job's failure as one line, and its warnings apart from those of other jobs."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from .._base.quiet import is_ignored

EXPECTED = (ValueError, OSError, ImportError, MemoryError)  # the failures that an input may cause

_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def describe(error: BaseException) -> str:
    """Return the cause in plain words."""
    if isinstance(error, MemoryError):
        return "out of memory; try fewer --particles, or smaller frames"
    if isinstance(error, OSError) and error.strerror:
        cause = error.strerror[0].lower() + error.strerror[1:]
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, EXPECTED):
        return str(error)
    return " ".join(f"unexpected {type(error).__name__}: {error}".split()).rstrip(":")


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Put the warnings of this thread in a list, in place of showing them.

    `warnings.catch_warnings` would take those of every thread. The filter and the hook that are
    installed here do nothing on a thread that is not collecting, so they are left in place.
    """
    if not isinstance(warnings.showwarning, _Collector):
        warnings.showwarning = _Collector(warnings.showwarning)
    warnings.simplefilter("always", _Collected)
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


class _Collector:
    def __init__(self, show: Any):
        self._show = show

    def __call__(self, message: Warning | str, *details: Any, **more: Any) -> None:
        if (collected := _COLLECTED.get()) is None:
            return self._show(message, *details, **more)
        # Another job's start may have put its filter before that of `quietly`.
        if not is_ignored(type(message) if isinstance(message, Warning) else Warning):
            collected.append(str(message))


class _WhileCollecting(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _COLLECTED.get() is not None and issubclass(category, UserWarning)


class _Collected(Warning, metaclass=_WhileCollecting):
    """As the category of a filter, this matches any `UserWarning` of a collecting thread."""
