"""The actions with which a sensor manager points a radar."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.sensor.action.dwell_action import ChangeDwellAction, DwellActionsGenerator
from stonesoup.types.angle import Angle
from stonesoup.types.array import StateVector


class SteerAction(ChangeDwellAction):
    """Points the beam at once, as an array does."""

    def act(
        self,
        current_time: datetime.datetime,
        timestamp: datetime.datetime,
        init_value: Any,
        **kwargs: Any,
    ) -> StateVector:
        """Return the new dwell centre."""
        return StateVector([float(self.target_value)])


class Dwells(DwellActionsGenerator):
    """Stone Soup's dwells, within limits and one turn. With no `rpm` the beam needs no time."""

    limits: Any = Property(default=None, doc="The lowest and the highest dwell centre, in rad.")

    @property
    def default_action(self) -> ChangeDwellAction:
        """An antenna keeps turning, and an array keeps looking where it does."""
        return super().default_action if self.rpm else self._towards(self.initial_value)

    @property
    def angle_delta(self) -> Angle:
        """How far the beam can turn either way."""
        return Angle(min(float(super().angle_delta), math.pi) if self.rpm else math.pi)

    @property
    def min(self) -> Angle:
        """The lowest dwell centre that can be reached."""
        return Angle(self._reach()[0])

    @property
    def max(self) -> Angle:
        """The highest."""
        return Angle(self._reach()[1])

    def __contains__(self, item: Any) -> bool:
        angle, (low, high) = float(getattr(item, "target_value", item)), self._reach()
        return (angle - low + 1e-9) % math.tau <= high - low + 2e-9

    def __iter__(self) -> Iterator[ChangeDwellAction]:
        (low, high), step = self._reach(), float(self.resolution)
        origin = float(self.initial_value) if self.rpm else 0.0
        steps = np.arange(
            math.ceil((low - origin) / step - 1e-9), math.floor((high - origin) / step + 1e-9) + 1
        )
        angles = origin + step * steps if len(steps) else np.array([low])
        return (self._towards(angle) for angle in angles[angles < angles[0] + math.tau - 1e-9])

    def action_from_value(self, value: Any) -> ChangeDwellAction | None:
        """Return the action that points the beam at an angle, if it can be reached."""
        low = self._reach()[0] - 1e-9
        return self._towards(low + (float(value) - low) % math.tau) if value in self else None

    def _reach(self) -> tuple[float, float]:
        if not self.rpm:
            low, high = self.limits or (-math.pi, math.pi)
            return low, high
        now, turn = float(self.initial_value), float(self.angle_delta)
        low, high = np.clip(self.limits or (-math.inf, math.inf), now - turn, now + turn)
        return float(low), float(high)

    def _towards(self, angle: float) -> ChangeDwellAction:
        turn = float(angle) - float(self.initial_value)
        seconds = abs(turn) / (self.rps * math.tau) if self.rpm else 0.0
        return (ChangeDwellAction if self.rpm else SteerAction)(
            rotation_end_time=self.start_time + datetime.timedelta(seconds=seconds),
            generator=self,
            end_time=self.end_time,
            target_value=Angle(angle),
            increasing_angle=turn > 0 if turn else None,
        )
