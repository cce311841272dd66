"""The motion model of a config: one model, or a mixture of modes."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.base import TimeVariantModel
from stonesoup.models.transition.linear import KnownTurnRate, LinearGaussianTransitionModel
from stonesoup.types.array import CovarianceMatrix

from .._base.compat import fall_back_on_defaults
from .._motion.modes import MotionModes

MODES = ("standing", "diffusing", "moving", "turning", "left", "right")
MOVING = MODES[2:]
# By default a turning target has this many times the process noise. All but a diffusing one have
# this share of the diffusion, which lets them wobble.
TURNING, STANDING = 25.0, 0.003


class Wandering(LinearGaussianTransitionModel, TimeVariantModel):
    """Nearly constant velocity along each axis, with Brownian motion of the position on top."""

    axes: int = Property(doc="The number of (position, velocity) pairs that start the state.")
    process_noise: float = Property(doc="The variance that a velocity gains in a second.")
    diffusion: float = Property(doc="The variance that a position gains in a second.")
    walks: Sequence[float] = Property(default=(), doc="The same, for each further element.")
    scales: Sequence[float] = Property(default=(), doc="Each pair's unit; by default one.")
    idle_speed: float | None = Property(
        default=None,
        doc="If given, the velocity does not move the target. It is drawn afresh with this "
        "standard deviation, ready for a mode that uses it.",
    )
    turn_rate: float = Property(default=0.0, doc="From the first axis to the second, in rad/s.")

    @property
    def ndim_state(self) -> int:
        """The number of state elements."""
        return 2 * self.axes + len(self.walks)

    def matrix(self, time_interval: timedelta, **kwargs: Any) -> np.ndarray:
        """Return the transition matrix over an interval."""
        moves = float(self.idle_speed is None)
        pair = [[1, moves * time_interval.total_seconds()], [0, moves]]
        matrix = self._blocks(pair, [1.0] * self.axes, [1.0] * len(self.walks))
        if self.turn_rate:
            matrix[:4, :4] = KnownTurnRate(np.zeros(2), self.turn_rate).matrix(time_interval)
        return matrix

    def covar(self, time_interval: timedelta, **kwargs: Any) -> CovarianceMatrix:
        """Return the covariance of the noise over an interval."""
        t, q = abs(time_interval.total_seconds()), self.process_noise
        pair = [[q * t**3 / 3 + self.diffusion * t, q * t**2 / 2], [q * t**2 / 2, q * t]]
        if self.idle_speed is not None:
            pair = [[self.diffusion * t, 0], [0, self.idle_speed**2]]
        squares = [scale**2 for scale in self.scales or [1.0] * self.axes]
        return CovarianceMatrix(self._blocks(pair, squares, [walk * t for walk in self.walks]))

    def _blocks(self, pair: Any, factors: list[float], rest: list[float]) -> np.ndarray:
        result, pair = np.zeros((self.ndim_state,) * 2), np.array(pair, float)
        for first, factor in zip(range(0, 2 * self.axes, 2), factors, strict=True):
            result[first : first + 2, first : first + 2] = pair * factor
        for element, value in enumerate(rest, 2 * self.axes):
            result[element, element] = value
        return result


fall_back_on_defaults(Wandering)  # pickled trackers hold one


def mode_names(modes: Mapping[str, float] | None) -> list[str]:
    """Name the modes of the setting ``motion.modes`` that are in use, in the model's order."""
    return [name for name in MODES if modes.get(name)] if modes else ["moving"]


def transition_model(
    motion: Mapping[str, Any], speed: float, scales: Sequence[float], walks: Sequence[float]
) -> Any:
    """Make the model of a motion section. `speed` is a new target's, along each axis."""
    noise, diffusion, shares = motion["process_noise"], motion["diffusion"], motion.get("modes")

    def mode(noise: float, diffusion: float, **options: float) -> Wandering:
        return Wandering(len(scales), noise, diffusion, walks=walks, scales=scales, **options)

    if not shares:
        return mode(noise, diffusion)
    names = mode_names(shares)
    straying, rate = STANDING * diffusion, motion.get("turn_rate", 0.0)
    if {"left", "right"} & set(names) and not (rate and len(scales) > 1 and scales[0] == scales[1]):
        raise ValueError("the modes left and right need motion.turn_rate, and targets in a plane")
    agile = motion.get("turning_noise", TURNING * noise)
    models = {
        "standing": mode(0, straying, idle_speed=1e-3 * speed),
        "diffusing": mode(0, diffusion, idle_speed=speed),
        "moving": mode(noise, straying),
        "turning": mode(agile, straying),
        "left": mode(agile, straying, turn_rate=rate),
        "right": mode(agile, straying, turn_rate=-rate),
    }
    if len(names) == 1:
        return models[names[0]]
    # At the rate of switching a target draws its mode afresh, so the shares stay as they are.
    weights = np.array([shares[name] for name in names]) / sum(shares.values())
    kept = np.exp(-min(motion.get("switching", 0.0), 30))
    return MotionModes(
        [models[name] for name in names],
        switching=(kept * np.eye(len(names)) + (1 - kept) * weights).tolist(),
        probabilities=weights.tolist(),
    )
