"""A network of sensors, each of which reads the sum of all targets' signals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property

from .._base.declaring import per_cell, public, whole_number
from .._base.geometry import Coordinate, FieldOfView
from .._kernels.network import NetworkEvaluator
from .likelihood import Likelihood
from .observation import Observation

Response = Callable[[np.ndarray], np.ndarray]

TABLE_STEPS = 4096
MOST_SENSORS = 2**22
# In units of the noise, a response is zero from the first level down, no longer couples two
# targets from the second, and no longer shows a target from the third.
ZERO_BELOW, APART_BELOW, UNSEEN_BELOW = 1e-3, 0.05, 0.5


@dataclass(frozen=True, eq=False)
class NetworkLayout:
    """A network's properties, checked and in the kernel's terms."""

    shape: tuple[int, ...]
    positions: np.ndarray  # (sensors, axes)
    mapping: tuple[int, ...]
    response: Response
    gains: np.ndarray  # (sensors,): the least noise over each sensor's own
    table: np.ndarray  # the response over the least noise, as `NetworkEvaluator` takes it
    scale: float
    interaction_distance: float
    view: FieldOfView


@public(positional=2)
class NetworkModel(Likelihood):
    r"""Sensors that each read the sum of all targets' signals, in Gaussian noise.

    .. math::
        z_i = b_i + \sum_{\text{targets}} h(\lVert p_i - p \rVert) + n_i

    The response :math:`h` depends on distance alone, and need never reach zero. The state is
    ``[x, vx, y, vy]``, with ``z, vz`` after it if the positions have three elements.

    See Also
    --------
    Likelihood : For any other kind of sensor.

    Examples
    --------
    >>> model = NetworkModel([[0, 0], [10, 0]], lambda distance: 500 / (distance**2 + 25))
    >>> model.expected([[0, 0, 0, 0]]).round().tolist()
    [20.0, 4.0]
    """

    positions: ArrayLike = Property(
        doc="Where the sensors are, of shape (..., axes) with one to three axes. A frame has the "
        "shape before that: (sensors,) for a list, or (rows, columns) for a grid."
    )
    response: Response | ArrayLike = Property(
        doc="What one target adds to a reading: a function of an array of distances, or a pair of "
        "arrays (distances, values), which is joined by straight lines and is zero past its end."
    )
    background: ArrayLike = Property(
        default=0.0, doc="The mean reading with no target: a number, or one per sensor."
    )
    noise_sigma: ArrayLike = Property(
        default=1.0, doc="The noise's standard deviation: a number, or one per sensor."
    )
    mapping: Sequence[int] | None = Property(
        default=None, doc="The state element of each axis of the positions."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._layout  # noqa: B018 - bad properties are refused now, not at the first scan

    def log_ratio(self, data: ArrayLike, targets: ArrayLike) -> np.ndarray:
        """Return the log likelihood ratio (n,) of a frame for n sets of k `targets` (n, k, d)."""
        sets = np.asarray(targets, float)
        return self._observe(data, sets.shape[-1] if sets.ndim else 0).evaluator.log_ratio(sets)

    def expected(self, targets: ArrayLike) -> np.ndarray:
        """Return the mean frame for the states `targets`, of shape (k, d)."""
        layout, states = self._layout, np.asarray(targets, float)
        signal = np.zeros(len(layout.positions))
        if states.size:
            if states.ndim != 2 or not np.isfinite(states).all():
                raise ValueError(f"targets must be finite and of shape (k, d), not {states.shape}")
            self._check_dimension(states.shape[1])
            for place in states[:, layout.mapping]:
                signal += layout.response(np.linalg.norm(layout.positions - place, axis=1))
        return signal.reshape(layout.shape) + np.asarray(self.background)

    def simulate(self, targets: ArrayLike, seed: int | np.random.Generator) -> np.ndarray:
        """Return a random frame: `expected`, plus noise."""
        noise = np.random.default_rng(seed).standard_normal(self._layout.shape)
        return self.expected(targets) + noise * np.asarray(self.noise_sigma)

    def _observe(self, data: Any, dimension: int, threads: int = 1) -> Observation:
        layout = self._layout
        self._check_dimension(dimension)
        frame = np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else data
        frame = np.asarray(frame)
        if frame.shape != layout.shape or frame.dtype.kind not in "biuf":
            raise ValueError(
                f"the frame holds {frame.dtype} in the shape {frame.shape}, but the positions "
                f"need real numbers in the shape {layout.shape}"
            )
        if np.isinf(frame).any():
            raise ValueError("the frame holds an infinity; mark a missing reading with NaN")
        readings = (frame - np.asarray(self.background, float)) / np.asarray(self.noise_sigma)
        evaluator = NetworkEvaluator(
            readings.ravel().clip(-1e12, 1e12),
            layout.gains,
            layout.positions,
            layout.mapping,
            layout.table,
            layout.scale,
        )
        return Observation(
            evaluator,
            layout.mapping,
            interaction_distance=layout.interaction_distance,
            view=layout.view,
        )

    def _check_dimension(self, dimension: int) -> None:
        if max(self._layout.mapping) >= dimension:
            raise ValueError(
                f"the state has {dimension} elements, too few for this NetworkModel; "
                "see its mapping"
            )

    @cached_property
    def _layout(self) -> NetworkLayout:
        shape, positions = _read_positions(self.positions)
        axes = positions.shape[1]
        given = range(0, 2 * axes, 2) if self.mapping is None else self.mapping
        mapping = tuple(whole_number(each, "mapping", 0, 14) for each in given)
        if not len(set(mapping)) == len(mapping) == axes:
            raise ValueError(f"mapping needs one state element for each of {axes} axes")
        per_cell(self.background, "background", shape)
        sigmas = per_cell(self.noise_sigma, "noise_sigma", shape, positive=True)
        noise, response = float(np.nanmin(sigmas)), _read_response(self.response)
        size = float(np.ptp(positions, axis=0).max()) or 1.0
        scale, distances, table = _tabulate(lambda distance: response(distance) / noise, size)

        def reach(level: float) -> float:
            return max(distances[np.abs(table) >= level].max(initial=0), scale)

        seen = reach(UNSEEN_BELOW)
        bounds = zip(positions.min(axis=0), positions.max(axis=0), mapping, strict=True)
        view = FieldOfView(
            tuple(
                Coordinate("linear", float(low - seen), float(high + seen), element)
                for low, high, element in bounds
            )
        )
        gains = np.broadcast_to(noise / sigmas, shape).ravel()
        apart = 2 * reach(APART_BELOW)
        return NetworkLayout(shape, positions, mapping, response, gains, table, scale, apart, view)


def _read_positions(given: ArrayLike) -> tuple[tuple[int, ...], np.ndarray]:
    positions = np.asarray(given, float)
    if positions.ndim < 2 or not 1 <= positions.shape[-1] <= 3 or not positions.size:
        raise ValueError(
            f"positions must have the shape (sensors, axes), with one to three axes, "
            f"not {positions.shape}"
        )
    if positions[..., 0].size > MOST_SENSORS or not (np.abs(positions) < 1e15).all():
        raise ValueError(f"positions must be finite, and at most {MOST_SENSORS:,}")
    return positions.shape[:-1], positions.reshape(-1, positions.shape[-1])


def _read_response(given: Any) -> Response:
    if callable(given):
        return given
    if len(np.atleast_1d(np.asarray(given, object))) != 2 or np.shape(given[0]) != np.shape(
        given[1]
    ):
        raise ValueError("response must be a function of distance, or (distances, values)")
    table = np.array(given, float)
    if table.ndim != 2 or table.shape[1] < 2 or not (np.diff(table[0]) > 0).all():
        raise ValueError("a response needs two or more distances, in ascending order")
    return lambda distance: np.interp(distance, table[0], table[1], right=0.0)


def _tabulate(response: Response, size: float) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the distance at which the response has halved, and a table that is finest there."""

    def sample(distances: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.asarray(response(distances), float)
        if values.shape != distances.shape or not (np.abs(values) < 1e9).all():
            raise ValueError(
                "response must map an array of distances to as many finite values, below 1e9 "
                "times the noise; cap one that grows without bound at distance zero"
            )
        return values

    rough = np.append(0, size * np.geomspace(1e-7, 1e7, 1401))
    strengths = np.abs(sample(rough))
    if not strengths.any() or strengths[-1] > strengths.max() / 2:
        raise ValueError("response must be non-zero somewhere, and fade with distance")
    scale = float(rough[np.flatnonzero(strengths >= strengths.max() / 2)[-1] + 1])
    steps = np.arange(TABLE_STEPS + 1.0)
    distances = scale * steps / np.maximum(TABLE_STEPS - steps, 0.5)
    table = sample(distances)
    felt = np.abs(table) >= ZERO_BELOW * min(strengths.max(), 1)
    return scale, distances, np.where(np.logical_or.accumulate(felt[::-1])[::-1], table, 0)
