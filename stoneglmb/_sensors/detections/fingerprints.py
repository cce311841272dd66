"""Text that is equal for equal components, which Stone Soup compares only by identity."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from stonesoup.base import Base

from ..._base.compat import stored

# A closure may hold anything, even its own model. What is nested deeper than this, or has more
# items, is equal only to itself.
DEEPEST, MOST_ITEMS = 8, 64
_RANDOM = (np.random.RandomState, np.random.Generator)


def declared(value: Any, *, but: Collection[str] = ()) -> str:
    """Return a component's properties as text, leaving out seeds and the names in `but`.

    A function is only named, so the text is the same at any time and in any process.
    """
    if isinstance(value, Base):
        return type(value).__name__ + declared(_properties(value, but), but=but)
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, list | tuple):
        return f"({','.join(declared(each, but=but) for each in value)})"
    return getattr(value, "__qualname__", None) or repr(value)


def fingerprint(value: Any, *, but: Collection[str] = (), depth: int = DEEPEST) -> str:
    """Return what `declared` does, and also any plain attributes and what functions hold."""
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        return repr(value)
    if isinstance(value, np.ndarray):
        if value.size <= MOST_ITEMS or value.dtype == object:
            return repr(value.tolist())
        return f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if not depth or (isinstance(value, list | tuple | Mapping) and len(value) > MOST_ITEMS):
        return f"<{id(value)}>"
    name, parts = _taken_apart(value, but)
    return f"{name}({','.join(fingerprint(each, but=but, depth=depth - 1) for each in parts)})"


def _taken_apart(value: Any, but: Collection[str]) -> tuple[str, list]:
    """Return a name for something, and the values that decide how it behaves."""
    if isinstance(value, list | tuple):
        return "", list(value)
    if isinstance(value, Mapping):
        return "", [each for item in value.items() for each in item]
    if isinstance(value, FunctionType):
        held = [value.__code__, value.__defaults__, value.__kwdefaults__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # its variable has no value yet
                held.append(cell.cell_contents)
        return f"{value.__module__}.{value.__qualname__}", held
    if isinstance(value, CodeType):
        return "", [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, MethodType):
        return "", [value.__func__, value.__self__]
    if isinstance(value, partial):
        return "", [value.func, value.args, value.keywords]
    if isinstance(value, _RANDOM):
        return "", []
    if isinstance(value, type | ModuleType) or not getattr(value, "__dict__", None):
        return repr(value), []
    kind = type(value)
    # Each call of a function that defines a class makes another, with its own closures.
    name = f"{kind.__name__}<{id(kind)}>" if "<locals>" in kind.__qualname__ else kind.__name__
    plain = [
        each
        for key, held in sorted(vars(value).items())
        if not (key.startswith(stored("")) or key in but or _is_derived(kind, key, held))
        for each in (key, held)
    ]
    return name, [*(_properties(value, but) if isinstance(value, Base) else ()), *plain]


def _properties(component: Base, but: Collection[str]) -> list:
    names = type(component).properties
    return [getattr(component, name) for name in names if name != "seed" and name not in but]


def _is_derived(kind: type, name: str, value: Any) -> bool:
    """Say whether an attribute is only a cache, or the random numbers that a seed gives."""
    is_cache = isinstance(getattr(kind, name, None), cached_property)
    return is_cache or name == "random_state" or isinstance(value, _RANDOM)
