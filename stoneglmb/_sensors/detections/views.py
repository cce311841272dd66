"""What a Stone Soup sensor can see."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from stonesoup.types.angle import Bearing, Elevation
from stonesoup.types.array import StateVectors
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import ParticleState

from ..._base import compat
from .adapting import POSE, Measurer, fingerprint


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
    """

    def __init__(self, sensor: Any, model: Any = None, *, swept: bool = False) -> None:
        self._sensor, self._swept = compat.frozen_sensor(sensor), swept
        self._model = model or sensor.measurement_model

    def contains(self, states: np.ndarray) -> np.ndarray:
        """Say which `states` (n, d) are in view."""
        sensor = self._sensor
        if compat.defined_in(sensor, "is_detectable").__module__.startswith("stonesoup."):
            return self._within_limits(states)
        takes_model = "measurement_model" in inspect.signature(sensor.is_detectable).parameters
        options = {"measurement_model": self._model} if takes_model else {}
        answers = (sensor.is_detectable(GroundTruthState(each), **options) for each in states)
        return np.array([np.all(answer) for answer in answers], bool)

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
        if getattr(sensor, "obstacles", None) and len(kinds) <= 2:  # the others see through them
            cloud = ParticleState(StateVectors(states.T), log_weight=np.zeros(len(states)))
            inside &= np.ravel(sensor.is_visible(cloud))
        return inside

    @cached_property
    def _measurer(self) -> Measurer:
        return Measurer(self._model)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_measurer"}


def views_of(sensors: Sequence[Any], models: Iterable[Any]) -> tuple[View, ...]:
    """Return the views of the sensors that gave some measurement models; with none, of all."""
    present = [sensor.measurement_model for sensor in sensors]
    heard = {likeliest_sensor(model, present): model for model in models}
    views = [View(sensors[place], model) for place, model in heard.items() if place is not None]
    return tuple(views if heard else map(View, sensors))
