"""A check that a region's limits fall on positions."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State

from .._base.geometry import FieldOfView, Region

MOMENT = 0.01  # s


def check_region(region: Region | None, motion: Any, time: datetime.datetime | None) -> None:
    """Refuse a list of limits if spreading them evenly over the state puts one on a rate."""
    size = motion.ndim
    if region is None or isinstance(region, Mapping) or len(region) == size:
        return
    rates = _rates(getattr(motion, "models", [motion])[0], time)
    bounded = [axis.element for axis in FieldOfView.of_region(region, size).axes]
    if wrong := [element for element in bounded if element in rates]:
        places = [element for element in range(size) if element not in rates]
        example = dict(zip(places, map(tuple, np.asarray(region).tolist()), strict=False))
        raise ValueError(
            f"region's {len(region)} limits would bound the state elements {bounded}, and "
            f"{wrong[0]} is a velocity or another rate; name the elements, as in region={example}"
        )


def _rates(motion: Any, time: datetime.datetime | None) -> set[int]:
    """Return the elements that are another one's rate of change."""
    probes = State(StateVectors(1 + 1e-3 * np.eye(motion.ndim, motion.ndim + 1, 1)), time)
    slopes = []
    for seconds in (MOMENT, 2 * MOMENT):
        interval = datetime.timedelta(seconds=seconds)
        try:
            moved = np.asarray(motion.function(probes, noise=False, time_interval=interval), float)
        except Exception:  # a model may take only states that it made itself
            return set()
        slopes.append((moved[:, 1:] - moved[:, :1]) / 1e-3)
    first, second = slopes
    whole_steps = np.allclose(first, second)
    drives = first > 1e-6 if whole_steps else np.abs(first / MOMENT - 1) < 0.1
    return set(np.flatnonzero((drives & (np.abs(first.T) < 1e-9)).any(axis=0)).tolist())
