"""What a Stone Soup sensor can see."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
from stonesoup.types.angle import Bearing, Elevation
from stonesoup.types.array import StateVectors
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import ParticleState

from ..._base import compat
from .adapting import POSE, Measurer, Time
from .fingerprints import fingerprint


def sensors_in(things: Any) -> list[Any]:
    """Return the sensors among some sensors, suites and platforms, in order."""
    things = things if isinstance(things, list | tuple | set | frozenset) else [things]
    return [
        sensor
        for thing in things
        for sensor in (sensors_in(thing.sensors) if hasattr(thing, "sensors") else [thing])
    ]


def pose_of(model: Any, name: str = "translation_offset") -> np.ndarray:
    """Return a measurement model's position, or another part of its `POSE`, as three numbers."""
    value, pose = getattr(model, name, None), np.zeros(3)
    if value is not None:
        pose[: len(value)] = np.asarray(value, float).ravel()[:3]
    return pose


def likeliest_sensor(model: Any, models: Sequence[Any]) -> int | None:
    """Return which of the sensors' present `models` a detection's `model` is, or once was."""

    def unlikeness(place: int) -> tuple:
        own = models[place]
        gaps = (np.abs(pose_of(own, name) - pose_of(model, name)).sum() for name in POSE)
        return fingerprint(own, but=POSE) != fingerprint(model, but=POSE), *gaps

    alike = [place for place, own in enumerate(models) if type(own) is type(model)]
    return alike[0] if len(alike) == 1 else min(alike, key=unlikeness, default=None)


class View:
    """The states that a sensor could detect when this was made, however it moves later.

    Parameters
    ----------
    sensor
        A Stone Soup sensor with ``is_detectable``.
    model
        The measurement model of one of its detections, whose pose then holds.
    swept : bool
        Whether a stock radar's beam went all the way round.
    time : datetime, optional
        The timestamp of the states that the sensor is asked about.
    """

    _time: Time = None  # an older pickle has none

    def __init__(
        self, sensor: Any, model: Any = None, *, swept: bool = False, time: Time = None
    ) -> None:
        self._sensor, self._swept, self._time = compat.frozen_sensor(sensor), swept, time
        self._model = model or sensor.measurement_model

    def contains(self, states: np.ndarray) -> np.ndarray:
        """Say which `states` (n, d) are in view."""
        sensor = self._sensor
        if _is_stock(sensor, "is_detectable"):
            return self._within_limits(states)
        takes_model = "measurement_model" in inspect.signature(sensor.is_detectable).parameters
        options = {"measurement_model": self._model} if takes_model else {}
        return self._one_by_one(partial(sensor.is_detectable, **options), states)

    def _one_by_one(self, ask: Callable[[Any], Any], states: np.ndarray) -> np.ndarray:
        return np.array([np.all(ask(GroundTruthState(each, self._time))) for each in states], bool)

    def _within_limits(self, states: np.ndarray) -> np.ndarray:
        """Answer as the stock sensors do. Most of them can only be asked one state at a time."""
        sensor, inside = self._sensor, np.ones(len(states), bool)
        if not hasattr(sensor, "max_range"):
            return inside
        measured, kinds = self._measurer.measure(states), self._measurer.kinds
        if self._measurer.angles.all():
            offsets = states[:, list(self._model.mapping[:2])] - pose_of(self._model)[:2]
            inside &= np.linalg.norm(offsets, axis=1) <= sensor.max_range
        else:
            inside &= measured[:, self._measurer.angles.argmin()] <= sensor.max_range
        widths = {Elevation: "vertical_extent"} | ({} if self._swept else {Bearing: "fov_angle"})
        for kind, name in widths.items():
            if kind in kinds:
                half = float(getattr(sensor, name, math.inf)) / 2
                inside &= np.abs(measured[:, kinds.index(kind)]) <= half
        # Only some of the stock sensors consult is_visible. The others see through obstacles.
        if "is_visible" in inspect.unwrap(sensor.is_detectable).__code__.co_names and inside.any():
            inside[inside] = self._visible(states[inside])
        return inside

    def _visible(self, states: np.ndarray) -> np.ndarray:
        """Ask `is_visible` about all the states at once, if it gives an answer for each."""
        sensor, count = self._sensor, len(states)
        if _is_stock(sensor, "is_visible") and not getattr(sensor, "obstacles", None):
            return np.ones(count, bool)
        if count > 1:
            vectors, weights = StateVectors(states.T), np.zeros(count)
            with suppress(TypeError, ValueError):  # it was written for one state
                cloud = ParticleState(vectors, log_weight=weights, timestamp=self._time)
                answers = np.asarray(sensor.is_visible(cloud), bool).reshape(count)
                checked = [answers.argmin(), answers.argmax()]
                if (answers[checked] == self._one_by_one(sensor.is_visible, states[checked])).all():
                    return answers
        return self._one_by_one(sensor.is_visible, states)

    @cached_property
    def _measurer(self) -> Measurer:
        return Measurer(self._model, self._time)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_measurer"}


def _is_stock(sensor: Any, method: str) -> bool:
    """Say whether a method is Stone Soup's own: not overridden, nor replaced on the instance."""
    owner = compat.defined_in(sensor, method)
    return method not in vars(sensor) and owner.__module__.startswith("stonesoup.")


def views_of(sensors: Sequence[Any], models: Iterable[Any], time: Time) -> tuple[View, ...]:
    """Return the views of the sensors that gave some measurement models; with none, of all."""
    present = [sensor.measurement_model for sensor in sensors]
    heard = {likeliest_sensor(model, present): model for model in models}
    chosen = heard or dict.fromkeys(range(len(sensors)))
    return tuple(
        View(sensors[place], model, time=time)
        for place, model in chosen.items()
        if place is not None
    )
