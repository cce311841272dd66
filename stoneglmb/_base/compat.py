"""Every use of Stone Soup's private parts. ``tests/test_compat.py`` says if one has changed."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

from stonesoup.base import Property

_ANGULAR_BASE = "_AngleNonLinearGaussianMeasurement"  # older versions have none


def stored(name: str) -> str:
    """Return the attribute in which a component keeps a property, and which its pickle holds."""
    return f"_property_{name}"


def fall_back_on_defaults(cls: Any) -> None:
    """Give an instance the default of each property that it lacks, as an older pickle may."""
    for name, declared in cls.properties.items():
        optional = declared.default is not Property.empty and not declared.readonly
        if optional and not hasattr(cls, stored(name)):
            setattr(cls, stored(name), declared.default)


def build_on_demand(cls: type, name: str, build: Callable[[Any], Any]) -> None:
    """Let an instance that lacks a property build it when it is first read."""
    lazy = cached_property(build)
    setattr(cls, stored(name), lazy)
    lazy.__set_name__(cls, stored(name))


def defined_in(component: Any, method: str) -> type:
    """Return the class whose `method` a component uses."""
    return next((kind for kind in type(component).__mro__ if method in vars(kind)), object)


def has_gaussian_logpdf(model: Any) -> bool:
    """Say whether a model's density is Stone Soup's own for additive Gaussian noise."""
    return defined_in(model, "logpdf").__name__ in ("GaussianModel", _ANGULAR_BASE)


def untyped_function(model: Any) -> Callable:
    """Return a measurement model's noiseless function, giving plain numbers if it can.

    The public one makes a Python object of each angle, which is 100 times as slow.
    """
    owner = defined_in(model, "function").__name__
    if owner in (_ANGULAR_BASE, "RangeRangeRateBinning") and hasattr(model, "_function"):
        return model._function
    return model.function


def frozen_sensor(sensor: Any) -> Any:
    """Return a copy of a sensor that stays where it is, and as it points, when that one moves."""
    frozen, controller = copy.copy(sensor), copy.copy(sensor.movement_controller)
    if controller is not None:
        controller.states = [copy.copy(state) for state in controller.states[-2:]]
        controller.state.state_vector = controller.state.state_vector.copy()
        setattr(frozen, stored("movement_controller"), controller)  # the setter may refuse
    return frozen
