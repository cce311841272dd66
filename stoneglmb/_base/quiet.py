"""Warnings that are ignored on one thread only."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_IGNORED: ContextVar[type[Warning] | None] = ContextVar("ignored", default=None)


def is_ignored(category: type = Warning) -> bool:
    """Say whether this thread is within `quietly` for a category of warnings."""
    return (ignored := _IGNORED.get()) is not None and issubclass(category, ignored)


class _WhileQuiet(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return is_ignored(category)


class _Unwanted(Warning, metaclass=_WhileQuiet):
    """As the category of a filter, this matches what a thread within `quietly` ignores."""


@contextlib.contextmanager
def quietly(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore this thread's warnings. `warnings.catch_warnings` would ignore every thread's."""
    warnings.simplefilter("ignore", _Unwanted)
    token = _IGNORED.set(category)
    try:
        yield
    finally:
        _IGNORED.reset(token)
