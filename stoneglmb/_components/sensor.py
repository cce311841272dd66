"""A Stone Soup sensor that simulates radar frames."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.movable import FixedMovable
from stonesoup.sensor.sensor import Sensor
from stonesoup.sensormanager.action import ActionableProperty
from stonesoup.types.array import StateVector

from .._base.declaring import number, public, replaced
from .._sensors.radar.model import RadarModel
from .dwell import Dwells
from .state import Seed, plain_seed
from .types import Scan

_ANGLES = ("roll", "pitch", "heading")
_LONGEST_STATE = 16


@public(positional=1)
class RadarSensor(Sensor):
    """Simulates the frames of a radar, on its own or on a fixed or moving platform.

    On a platform, or given a ``position``, it takes its pose from there; otherwise from `model`. If
    it stands still and has no orientation of its own, it faces as `model` does. A sensor manager
    can turn it further, by `dwell_centre`.

    See Also
    --------
    GLMBRewardFunction : Tells a sensor manager where to point it.
    """

    model: RadarModel = Property(doc="The radar's cells, noise and echoes.")
    snr_db: float | None = Property(
        default=None,
        doc="The targets' true SNR, if it is not the model's. A truth's ``metadata['snr_db']`` "
        "overrides it.",
    )
    seed: Seed | None = Property(
        default=None,
        doc="Seeds the noise. By default each sensor has fresh noise of its own; to repeat a run, "
        "give each a different seed.",
    )
    dwell_centre: StateVector = ActionableProperty(
        generator_cls=Dwells,
        generator_kwargs_mapping={"rpm": "rpm", "resolution": "_step", "limits": "dwell_limits"},
        default=None,
        doc="How far the frame's zero bearing is turned from the sensor's heading, in rad "
        "anticlockwise; zero at first. The model's bearings are the sector that one dwell sees.",
    )
    rpm: float | None = Property(
        default=None,
        doc="For an antenna that turns, its turns a minute: it keeps turning unless an action says "
        "otherwise. By default the beam moves at once, and stays where it was put.",
    )
    resolution: float | None = Property(
        default=None,
        doc="The step between the dwells that a sensor manager may choose, in rad; by default half "
        "the sector.",
    )
    dwell_limits: Sequence[float] | None = Property(
        default=None, doc="The (low, high) dwell centres that it may choose; by default any."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.seed is not None:
            self.seed = plain_seed(self.seed)
        self._rng: np.random.Generator | None = None  # made late, so that copies differ too
        self.dwell_centre = StateVector([number(self._dwell, "dwell_centre")])
        for name in ("rpm", "resolution"):
            if getattr(self, name) is not None:
                number(float(getattr(self, name)), name, 0, above=True)
        if (limits := self.dwell_limits) is not None:
            if np.shape(limits) != (2,) or not 0 <= limits[1] - limits[0] <= 2 * np.pi:
                raise ValueError(f"dwell_limits must be (low, high) in radians, not {limits!r}")
            self.dwell_limits = (float(limits[0]), float(limits[1]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.dwell_centre = StateVector([self._dwell])  # an old pickle has none

    @property
    def measurement_model(self) -> RadarModel:
        """The model with the sensor's present pose and dwell."""
        if self.movement_controller is None and not self._dwell:
            return self.model
        pose: dict[str, Any] = dict(zip(_ANGLES, self._orientation(), strict=True))
        pose["heading"] += self._dwell
        if self.movement_controller is not None:
            pose["position"] = _floats(self.position)
            pose["velocity"] = (0.0, 0.0) if self.velocity is None else _floats(self.velocity)
        return replaced(self.model, **pose)

    def is_detectable(self, state: Any, measurement_model: RadarModel | None = None) -> Any:
        """Say whether a state or a platform lies in the frame; for particles, which of them do."""
        model = self.measurement_model if measurement_model is None else measurement_model
        inside = model._layout.grid.view.contains(_states_of(state, model))
        return bool(inside[0]) if len(inside) == 1 else inside

    def measure(
        self,
        ground_truths: Iterable[Any],
        noise: bool | np.ndarray = True,
        *,
        random_state: Seed | np.random.RandomState | None = None,
        **kwargs: Any,
    ) -> set[Scan]:
        """Return a set of one scan.

        Without `noise` its frame is the expected one, and an array is added to that. A
        `random_state` draws the noise in place of the sensor's own.
        """
        model, truths = self.measurement_model, list(ground_truths)
        # A set has no order, and the same seed must give the same frame.
        echoes = sorted(self._echo(truth, model) for truth in truths)
        states = np.array([state for state, _ in echoes])
        snrs = [snr for _, snr in echoes]
        if np.ndim(noise):
            frame = model.expected(states, snr_db=snrs)
            if np.shape(noise) != frame.shape:
                raise ValueError(f"noise has shape {np.shape(noise)}, but a frame {frame.shape}")
            frame = frame + np.asarray(noise)
        elif noise:
            frame = model.simulate(states, self._generator(random_state), snr_db=snrs)
        else:
            frame = model.expected(states, snr_db=snrs)
        return {Scan(frame, kwargs.get("timestamp") or self._latest_time(truths), model)}

    def _generator(self, given: Seed | np.random.RandomState | None) -> np.random.Generator:
        if isinstance(given, np.random.RandomState):  # older NumPy makes no Generator of one
            return np.random.default_rng(given.randint(2**32, size=4, dtype=np.uint32))
        if given is not None:
            return np.random.default_rng(given)
        self._rng = self._rng or np.random.default_rng(self.seed)
        return self._rng

    @property
    def _dwell(self) -> float:
        return 0.0 if self.dwell_centre is None else _floats(self.dwell_centre)[0]

    @property
    def _step(self) -> float:
        if self.resolution is not None:
            return float(self.resolution)
        sectors = [
            axis.span for axis in self.model._layout.grid.axes if axis.is_circular or axis.sine
        ]
        return sectors[0] / 2 if sectors else 2 * np.pi

    def _latest_time(self, truths: list[Any]) -> datetime.datetime | None:
        clocks = [*truths, self, *filter(None, [self.movement_controller])]
        return max(filter(None, (clock.timestamp for clock in clocks)), default=None)

    def _orientation(self) -> tuple[float, ...]:
        given = tuple(float(getattr(self.model, name)) for name in _ANGLES)
        if self.movement_controller is None:
            return given
        try:
            own = _floats(self.orientation)
        except (AttributeError, NotImplementedError):  # a platform at rest points nowhere
            own = _floats(self.rotation_offset)
        if isinstance(self.movement_controller, FixedMovable) and not any(own):
            return given
        if any(given) and not np.allclose(given, own):
            warnings.warn(
                "the sensor's orientation replaces its model's heading, pitch and roll; to turn "
                "a radar on its platform, give it a rotation_offset",
                stacklevel=3,
            )
        return own

    def _echo(self, truth: Any, model: RadarModel) -> tuple[tuple[float, ...], float]:
        """Return a truth as a state of fixed length, and its SNR in dB."""
        (state,), index = _states_of(truth, model), model.amplitude_index
        if index is not None and not _is_platform(truth) and index < len(truth.state_vector):
            power = model._layout.echo.powers(state[None])[0]
            return tuple(state), float(10 * np.log10(power + 1e-30))
        snr = (getattr(truth, "metadata", None) or {}).get("snr_db", self.snr_db)
        snr = np.mean(model.snr_db) if snr is None else snr
        return tuple(state), float(snr)


def _is_platform(truth: Any) -> bool:
    return hasattr(truth, "movement_controller")


def _states_of(truth: Any, model: RadarModel) -> np.ndarray:
    """Return a state, its particles or another platform, as rows in the model's layout."""
    vectors, pose = np.asarray(truth.state_vector, float).T, model._layout.grid.pose
    states = np.zeros((len(vectors), _LONGEST_STATE))
    states[:, : vectors.shape[1]] = vectors
    if pose is not None and _is_platform(truth):
        size = len(pose.mapping)
        states[:, pose.mapping] = [*_floats(truth.position), 0.0][:size]
        states[:, pose.velocity_mapping] = [*_floats(truth.velocity), 0.0][:size]
    return states


def _floats(vector: Any) -> tuple[float, ...]:
    return tuple(np.asarray(vector, float).ravel().tolist())
