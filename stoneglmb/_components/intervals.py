"""A tracker's transition model as the smoother takes it: Gaussian noise round a known move."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
from stonesoup.models.base import GaussianModel

from .._motion.modes import MotionModes, legs_of
from .._motion.single import LinearMotion, motion_of
from .._smoothing.motion import Interval, Motion, wrapped
from .times import absolute
from .tracker import GLMBTracker

NOISE_DRAWS = 4000
REMEMBERED_NOISES = 256


class Intervals:
    """The motion between any two times. Noise of no stated covariance is drawn `near` a state."""

    def __init__(self, tracker: GLMBTracker, near: np.ndarray | None = None) -> None:
        self._tracker, self._model = tracker, tracker.predictor.transition_model
        model, size = self._model, self._model.ndim
        self._near = np.zeros(size) if near is None else near[:size]
        self.shares, self._parts = np.ones(1), [(model, list(range(size)))]
        if isinstance(model, MotionModes):
            self.shares = model.initial
            self._parts = list(zip(model.models, model._mappings(), strict=True))
        self._noises: dict[tuple, np.ndarray] = {}

    def between(self, start: datetime.datetime, end: datetime.datetime) -> Interval:
        """Return the motion from `start` to `end`."""
        start, end = absolute(start), absolute(end)
        count, angles = len(self.shares), self._angles()
        legs = legs_of(self._model, end - start, start)
        if not legs:
            still = Motion(*LinearMotion.still(self._model.ndim))
            return Interval([[still] * count], np.eye(count), self.shares, angles)
        each, switching = (end - start) / len(legs), legs[0].switching
        motions = [
            [self._motion(motion, mode, start, each) for mode, motion in enumerate(leg.motions)]
            for leg in legs
        ]
        return Interval(
            motions, np.eye(1) if switching is None else switching[:-1], self.shares, angles
        )

    def _angles(self) -> tuple[int, ...]:
        """Return the elements that were named as angles, and those that the filter has found."""
        return (*self._tracker.predictor._elements("angles"), *self._tracker.state.belief.angles)

    def _motion(self, motion: Any, mode: int, start: Any, interval: datetime.timedelta) -> Motion:
        if isinstance(motion, LinearMotion):
            return Motion(*motion)
        if len(self._noises) > REMEMBERED_NOISES:
            self._noises.clear()
        if (mode, interval) not in self._noises:
            self._noises[mode, interval] = self._noise(mode, start, interval)
        rng = np.random.default_rng(0)
        return Motion(lambda states: motion(states, False, rng), self._noises[mode, interval])

    def _noise(self, mode: int, start: Any, interval: datetime.timedelta) -> np.ndarray:
        (model, elements), noise = self._parts[mode], np.zeros((self._model.ndim,) * 2)
        if isinstance(model, GaussianModel):
            noise[np.ix_(elements, elements)] = model.covar(time_interval=interval)
        else:
            move: Any = motion_of(model, interval, start)
            states = np.tile(self._near[elements], (NOISE_DRAWS, 1))
            angles = [place for place, each in enumerate(elements) if each in self._angles()]
            moved = move(states, True, np.random.default_rng(0))
            noise[np.ix_(elements, elements)] = np.cov(wrapped(moved - states, angles).T)
        return noise
