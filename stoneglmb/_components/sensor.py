"""A Stone Soup sensor that simulates radar frames."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.sensor.sensor import Sensor

from .._base.declaring import public, replaced
from .._sensors.radar.model import RadarModel
from .state import Seed, plain_seed
from .types import Scan


@public(positional=1)
class RadarSensor(Sensor):
    """Simulates the frames of a radar, on its own or on a fixed or moving platform.

    On a platform, or given a ``position``, it takes its pose from there; otherwise from `model`.
    """

    model: RadarModel = Property(doc="The radar's cells, noise and echoes.")
    snr_db: float | None = Property(
        default=None,
        doc="The targets' true SNR, if it is not the model's. A truth's ``metadata['snr_db']`` "
        "overrides it.",
    )
    seed: Seed = Property(default=0, doc="Seeds the noise. Give each sensor its own.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.seed = plain_seed(self.seed)
        self._rng = np.random.default_rng(self.seed)

    @property
    def measurement_model(self) -> RadarModel:
        """The model with the sensor's present pose."""
        if self.movement_controller is None:
            return self.model
        velocity = (0.0, 0.0) if self.velocity is None else _plane(self.velocity)
        return replaced(
            self.model, position=_plane(self.position), velocity=velocity, heading=self._heading()
        )

    def measure(self, ground_truths: Iterable[Any], noise: bool = True, **kwargs: Any) -> set[Scan]:
        """Return a set of one scan. Without `noise` its frame is the expected one."""
        model, truths = self.measurement_model, list(ground_truths)
        # A set has no order, and the same seed must give the same frame.
        echoes = sorted(self._echo(truth, model) for truth in truths)
        states = np.array([state for state, _ in echoes])
        snrs = [snr for _, snr in echoes]
        frame = (
            model.simulate(states, self._rng, snr_db=snrs)
            if noise
            else model.expected(states, snr_db=snrs)
        )
        times = [truth.timestamp for truth in truths if truth.timestamp is not None]
        own_time = self.timestamp if self.validate_timestamp() else None
        time = kwargs.get("timestamp") or max([*times, *filter(None, [own_time])], default=None)
        return {Scan(frame, time, model)}

    def _heading(self) -> float:
        try:
            return float(self.orientation[2, 0])
        except (AttributeError, NotImplementedError):  # a platform at rest points nowhere
            return float(self.rotation_offset[2, 0])

    def _echo(self, truth: Any, model: RadarModel) -> tuple[tuple[float, ...], float]:
        """Return a truth as a state of fixed length, and its SNR in dB."""
        vector, layout = np.asarray(truth.state_vector, float).ravel(), model._layout
        state = np.zeros(16)
        state[: len(vector)] = vector
        pose = layout.grid.pose
        if pose is not None and hasattr(truth, "movement_controller"):  # another platform
            state[list(pose.mapping)] = _plane(truth.position)
            state[list(pose.velocity_mapping)] = _plane(truth.velocity)
        elif model.amplitude_index is not None and model.amplitude_index < len(vector):
            return tuple(state), float(10 * np.log10(layout.echo.powers(state[None])[0] + 1e-30))
        snr = (getattr(truth, "metadata", None) or {}).get("snr_db", self.snr_db)
        snr = np.mean(model.snr_db) if snr is None else snr
        return tuple(state), float(snr)


def _plane(vector: Any) -> tuple[float, float]:
    x, y = np.asarray(vector, float).ravel()[:2]
    return float(x), float(y)
