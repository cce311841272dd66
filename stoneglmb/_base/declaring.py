"""How public Stone Soup classes are declared, and how their numbers are checked."""

import functools
import inspect
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from stonesoup.base import Base, Property

from .compat import fall_back_on_defaults

Class = TypeVar("Class", bound=type)
Instance = TypeVar("Instance", bound=Base)


def public(*, positional: int, home: str = "stoneglmb") -> Callable[[Class], Class]:
    """Publish a class as ``home.Name``, with its later properties keyword-only.

    Saved files then name the public path, and options can be added in any order: a pickle that
    lacks one gets its default.
    """

    def decorate(cls: Any) -> Any:
        initialise = cls.__init__

        @functools.wraps(initialise)
        def checked(self: Base, *args: Any, **kwargs: Any) -> None:
            if len(args) > positional:  # a subclass may require more
                properties = type(self).properties.values()
                required = sum(each.default is Property.empty for each in properties)
                if len(args) > required:
                    raise TypeError(
                        f"{type(self).__name__} takes at most {max(positional, required)} "
                        "positional arguments; give its options by keyword"
                    )
            initialise(self, *args, **kwargs)

        signature = inspect.signature(initialise)
        checked.__signature__ = signature.replace(  # type: ignore[attr-defined]
            parameters=[
                each.replace(kind=each.KEYWORD_ONLY) if place > positional else each
                for place, each in enumerate(signature.parameters.values())
            ]
        )
        fall_back_on_defaults(cls)
        cls.__init__, cls.__module__ = checked, home
        return cls

    return decorate


class Caching:
    """For a component that keeps what it derives from its properties in any `cached_property`.

    Those are dropped when a property is set, and are never saved.
    """

    _settings: tuple[str, ...] = ()  # plain attributes that count as properties

    def __setattr__(self, name: str, value: Any) -> None:
        if name in getattr(type(self), "properties", ()) or name in self._settings:
            for cached in self._cached_names():
                self.__dict__.pop(cached, None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        cached = self._cached_names()
        return {name: value for name, value in self.__dict__.items() if name not in cached}

    def _cached_names(self) -> list[str]:
        own, kind = type(self), functools.cached_property
        return [name for name in vars(self) if isinstance(getattr(own, name, 0), kind)]


def replaced(component: Instance, **changes: Any) -> Instance:
    """Return a new component with some properties changed."""
    kept = {name: getattr(component, name) for name in type(component).properties}
    return type(component)(**{**kept, **changes})


def number(
    value: Any, name: str, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """Return a finite number from `low` (or, with `above`, beyond it) to `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if (
        isinstance(value, Real)
        and math.isfinite(value)
        and low <= float(value) <= high
        and not (above and value == low)
    ):
        return float(value)
    limits = [f"{'above' if above else 'at least'} {low:g}"] * (low > -math.inf)
    limits += [f"at most {high:g}"] * (high < math.inf)
    raise ValueError(f"{name} must be {' and '.join(limits) or 'a finite number'}, not {value!r}")


def whole_number(value: Any, name: str, low: int, high: int) -> int:
    """Return an integer from `low` to `high`."""
    if not isinstance(value, Real) or not low <= float(value) <= high or value % 1:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")
    return int(float(value))


def one_of(value: Any, name: str, choices: tuple) -> None:
    """Refuse a value that is not among the choices."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def per_cell(
    values: Any, name: str, shape: tuple[int, ...], *, positive: bool = False
) -> np.ndarray:
    """Return a number or an array that broadcasts to a frame. NaN marks a cell as missing."""
    array = np.asarray(values, float)
    try:
        np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, which does not fit frames of shape {shape}"
        ) from None
    if np.isinf(array).any() or np.isnan(array).all() or (positive and (array <= 0).any()):
        raise ValueError(f"{name} must be finite{' and positive' * positive}")
    return array
