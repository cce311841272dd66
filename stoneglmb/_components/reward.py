"""What a look is worth, for Stone Soup's sensor managers."""

from __future__ import annotations

import copy
import datetime
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.base import GaussianModel
from stonesoup.sensor.sensor import Sensor
from stonesoup.sensormanager.reward import RewardFunction
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State

from .._base.declaring import number, public
from .._births.intensity import Undetected
from .._filter.belief import Belief
from .._filter.planning import Look, expected_gain
from .._sensors.boxes import birth_boxes, has_boxes
from .._sensors.detections.views import View
from .._sensors.layout import Layout
from .._sensors.radar.accuracy import whitened_offsets
from .._sensors.radar.model import RadarModel
from .state import GLMBState
from .times import absolute
from .tracker import GLMBTracker

# Undetected targets are counted in so many boxes along an axis, or at so many places in a region.
_BOXES, _PLACES = {"bearing": 8, "angle": 8, "doppler": 1}, 1000


class _Planned(set):
    """The tracks at a node of a tree search, with the sensors of the looks that lead to it."""

    sensors: Sequence[Sensor] = ()


class _Reward(float):
    """A number. Stone Soup's tree searches unpack a reward as (number, tracks), so it does that."""

    tracks: _Planned

    def __iter__(self) -> Iterator[Any]:
        return iter((float(self), self.tracks))


@public(positional=2)
class GLMBRewardFunction(RewardFunction):
    """How much some actions are expected to lower a `GLMBTracker`'s squared GOSPA error.

    It reads the tracker's whole density, not its tracks, so it sends a sensor to sharpen the sure
    targets, to settle the doubtful ones, and to search where unseen ones have had time to gather.
    It suits `RadarSensor`, and Stone Soup's own sensors that have ``is_detectable``.

    In a tree search, a look is worth what it adds to the earlier looks of its branch. Those count
    as if they were taken at its own time, which suits a horizon in which targets move little.

    See Also
    --------
    RadarSensor : A radar whose beam can be steered.

    Examples
    --------
    >>> reward = GLMBRewardFunction(tracker, cutoff=100)  # doctest: +SKIP
    >>> manager = BruteForceSensorManager({radar}, reward_function=reward)  # doctest: +SKIP
    """

    tracker: GLMBTracker = Property(doc="The tracker that will get the scans.")
    cutoff: float = Property(
        doc="GOSPA's cutoff: the position error, in m, that is as bad as a missed target and a "
        "false one. Raise it to search more, and lower it to revisit known targets more."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        number(self.cutoff, "cutoff", 0, above=True)
        self._latest: tuple[GLMBState, GLMBState] | None = None

    def __call__(
        self,
        config: Mapping[Any, Sequence[Any]],
        tracks: Any,
        metric_time: datetime.datetime,
        *args: Any,
        **kwargs: Any,
    ) -> float:
        """Return the gain, in m², if each sensor or platform acts as `config` says."""
        belief = self._predicted(absolute(metric_time)).belief
        earlier = tracks.sensors if isinstance(tracks, _Planned) else ()
        planned = _Planned(tracks or ())
        planned.sensors = [*earlier, *_after(config, metric_time)]
        looks = [_look(sensor, belief, metric_time) for sensor in planned.sensors]
        had = expected_gain(belief, looks[: len(earlier)], self.cutoff)
        reward = _Reward(expected_gain(belief, looks, self.cutoff) - had)
        reward.tracks = planned
        return reward

    def _predicted(self, time: datetime.datetime) -> GLMBState:
        """Predict once for all the actions that a manager tries."""
        state, latest = self.tracker.state, self._latest
        if latest is None or latest[0] is not state or latest[1].timestamp != time:
            latest = self._latest = state, self.tracker.predictor.predict(state, timestamp=time)
        return latest[1]


def _after(config: Mapping[Any, Sequence[Any]], time: datetime.datetime) -> list[Sensor]:
    """Return copies of the sensors, as they will be once they and their platforms have acted."""
    copies: dict[int, Any] = {}
    sensors: dict[int, Sensor] = {}
    for owner, actions in config.items():
        actor = copy.deepcopy(owner, copies)
        actor.add_actions(actions)
        actor.act(time, noise=False)
        sensors |= {id(each): each for each in getattr(actor, "sensors", [actor])}
    return list(sensors.values())


def _look(sensor: Any, belief: Belief, time: datetime.datetime) -> Look:
    model, dimension = sensor.measurement_model, belief.dimension
    if isinstance(model, RadarModel):
        layout = model._layout
        deviations = functools.partial(whitened_offsets, layout, belief.hidden.snr is not None)
        places = functools.partial(_places_of_radar, layout)
        return Look(layout.grid.view.contains, deviations, layout.mapping, places)
    if not hasattr(sensor, "is_detectable") or not isinstance(model, GaussianModel):
        raise TypeError(
            f"{type(sensor).__name__} needs is_detectable and a Gaussian measurement model"
        )

    def sees(states: np.ndarray) -> np.ndarray:
        return View(sensor, time=time).contains(states[:, :dimension])

    def measured_offsets(points: np.ndarray) -> np.ndarray:
        states = State(StateVectors(np.concatenate(points)[:, :dimension].T), time)
        # They stay Stone Soup's angles until they are subtracted, so that bearings wrap.
        values = np.asarray(model.function(states)).T.reshape(*points.shape[:2], -1)
        root = np.linalg.cholesky(np.asarray(model.covar(), float))
        return (values - values[:, :1]).astype(float) @ np.linalg.inv(root).T

    return Look(sees, measured_offsets, model.mapping, functools.partial(_places_in_region, sees))


def _places_of_radar(layout: Layout, process: Undetected) -> tuple[np.ndarray, np.ndarray]:
    """Cut the frame into a few boxes. A sector is too small a part of a region to hit by luck."""
    grid = layout.grid
    if not has_boxes(grid):
        return _places_in_region(grid.view.contains, process)
    counts = [_BOXES.get(axis.coordinate, 3) for axis in grid.axes]
    sides = np.divide(grid.shape, counts)
    cells = (np.indices(counts).reshape(len(counts), -1).T + 0.5) * sides - 0.5
    centres, _, shares = birth_boxes(grid, list(layout.mapping), cells, sides, process)
    return centres, shares


def _places_in_region(
    sees: Callable[[np.ndarray], np.ndarray], process: Undetected
) -> tuple[np.ndarray, np.ndarray]:
    states = np.zeros((_PLACES * (process.region is not None), len(process.sigmas)))
    if process.region is None:
        return states, np.zeros(0)
    rng = np.random.default_rng(0)
    for axis in process.region.axes:
        states[:, axis.element] = rng.uniform(axis.low, axis.high, _PLACES)
    states = states[sees(states)]
    return states, np.full(len(states), 1 / _PLACES)
