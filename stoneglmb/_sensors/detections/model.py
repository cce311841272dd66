"""Point detections, with missed targets and Poisson clutter."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property
from stonesoup.models.measurement import MeasurementModel
from stonesoup.types.detection import Detection

from ..._base.declaring import number, public
from ..._births.intensity import Births
from ..._kernels.association import AssociationEvaluator
from ..likelihood import Likelihood
from ..observation import Observation, Search
from .births import boxes_at_detections
from .measuring import Batch, Odds, fingerprint

# These keep the odds finite for a sensor that never misses, or has no clutter.
LEAST_MISSED, LEAST_CLUTTER = 1e-9, 1e-30

Field = float | Callable[[np.ndarray], np.ndarray]


@public(positional=1)
class DetectionModel(Likelihood):
    r"""A sensor that gives at most one point for each target, among Poisson clutter.

    .. math::
        g(Z \mid X) \propto \sum_{\theta} \prod_{x \in X} \begin{cases}
            1 - p_D(x) & \text{if } \theta \text{ leaves } x \text{ undetected} \\
            p_D(x)\, p(z_{\theta(x)} \mid x) / \kappa(z_{\theta(x)}) & \text{otherwise}
        \end{cases}

    The sum is over the ways :math:`\theta` to give each target a detection of its own, or none. It
    is exact while at most seven targets compete for detections, and uses belief propagation beyond.

    A scan's data is a collection of Stone Soup ``Detection`` objects. A tracker whose updater has
    this model also takes the sets of detections that Stone Soup's readers and simulators yield.
    """

    measurement_model: MeasurementModel | None = Property(
        default=None, doc="Any Stone Soup measurement model, for the detections that carry none."
    )
    detection_probability: Field = Property(
        default=0.9,
        doc="The probability that a scan detects a target: a number, or a function from states "
        "(n, d) to probabilities (n,), which may be zero outside the sensor's view.",
    )
    clutter_density: Field = Property(
        default=1e-6,
        doc="False detections in a scan, per unit volume of the measurement space: a number, or a "
        "function from measurements (k, m) to densities (k,).",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.measurement_model is not None and not hasattr(self.measurement_model, "ndim_meas"):
            raise TypeError("measurement_model must be a Stone Soup MeasurementModel")
        _evaluated(self.detection_probability, np.empty((0, 0)), "detection_probability", 1)
        _evaluated(self.clutter_density, np.empty((0, 0)), "clutter_density", np.inf)

    def log_ratio(self, data: Iterable[Detection], targets: ArrayLike) -> np.ndarray:
        """Return the log likelihood ratio (n,) of detections for n sets of `targets` (n, k, d)."""
        sets = np.asarray(targets, float)
        return self._observe(data, sets.shape[-1] if sets.ndim else 0).evaluator.log_ratio(sets)

    def _observe(self, data: Any, dimension: int, threads: int = 1) -> DetectionObservation:
        batches = []
        for model, vectors in self._by_model(data):
            if model.ndim_state != dimension:
                raise ValueError(
                    f"the measurement model's ndim_state is {model.ndim_state}, "
                    f"but the state has {dimension} elements"
                )
            if any(vector.shape != (model.ndim_meas,) for vector in vectors):
                raise ValueError(f"each detection must have {model.ndim_meas} elements")
            points = np.array(sorted(map(tuple, vectors)))  # a set has no order
            if not np.isfinite(points).all():
                raise ValueError("a detection is not finite")
            clutter = _evaluated(self.clutter_density, points, "clutter_density", np.inf)
            batches.append(Batch(model, points, np.log(np.maximum(clutter, LEAST_CLUTTER))))
        return DetectionObservation(batches, self.detection_probability, dimension)

    def _by_model(self, data: Any) -> list[tuple[Any, list[np.ndarray]]]:
        """Return each distinct measurement model, in a fixed order, with its detections."""
        detections = list(data) if isinstance(data, Iterable) else [data]
        if not all(isinstance(each, Detection) for each in detections):
            raise TypeError("DetectionModel takes a collection of Stone Soup Detections")
        names: dict[int, str] = {}
        groups: dict[str, tuple[Any, list[np.ndarray]]] = {}
        for detection in detections:
            model = detection.measurement_model or self.measurement_model
            if model is None:
                raise ValueError("a detection has no measurement_model, nor has the DetectionModel")
            if id(model) not in names:
                names[id(model)] = fingerprint(model)
            vector = np.asarray(detection.state_vector, float).ravel()
            groups.setdefault(names[id(model)], (model, []))[1].append(vector)
        return [groups[name] for name in sorted(groups)]


class DetectionObservation(Observation):
    """One scan's detections, in a batch for each measurement model."""

    def __init__(self, batches: list[Batch], detection_probability: Field, dimension: int) -> None:
        def weigh(states: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, ...]:
            states = states[:, :dimension]
            detected = _evaluated(detection_probability, states, "detection_probability", 1)
            missed = np.maximum(1 - detected, LEAST_MISSED)
            log_scales = np.log(np.maximum(detected / missed, 1e-300))
            parts = [batch.odds(states, starts, log_scales) for batch in batches]
            return missed, *_side_by_side(
                parts, [len(each.points) for each in batches], len(states)
            )

        count = sum(len(batch.points) for batch in batches)
        super().__init__(AssociationEvaluator(weigh, count), ())
        self.batches, self.dimension = batches, dimension

    def footprints(
        self, means: np.ndarray, covariances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Labels interact if one detection could come from either."""
        if not self.batches:
            return np.arange(len(means), dtype=float)[:, None], np.full((len(means), 1), 0.1)
        sensors = {fingerprint(batch.model, but="noise_covar") for batch in self.batches}
        if len(sensors) > 1 or any(batch.noise is None for batch in self.batches):
            return super().footprints(means, covariances)
        noise = np.max([np.diag(batch.noise) for batch in self.batches], axis=0)  # type: ignore
        size = self.dimension
        return self.batches[0].footprints(means[:, :size], covariances[:, :size, :size], noise)

    def propose(self, search: Search) -> Births:
        """Label a box round each detection; or search, if one does not fix a position."""
        box = self._birth_box(search.undetected)
        births = boxes_at_detections(self.batches, box, search.undetected, search.particles)
        return super().propose(search) if births is None else births


def _evaluated(field: Field, rows: np.ndarray, name: str, high: float) -> np.ndarray:
    """Return a number, or a function's values, for each row. They must be from 0 to `high`."""
    if not callable(field):
        given = float(field) if hasattr(field, "log_value") else field  # Stone Soup's Probability
        return np.full(len(rows), number(given, name, 0, high))
    values = np.asarray(field(rows), float) if len(rows) else np.empty(0)
    if values.shape != (len(rows),) or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{name} must map n rows to n finite numbers, none of them negative")
    if (values > high).any():
        raise ValueError(f"{name} must be at most {high:g}")
    return values


def _side_by_side(parts: list[Odds], widths: list[int], rows: int) -> Odds:
    if len(parts) < 2:
        return parts[0] if parts else (np.zeros(rows + 1, int), np.empty(0, int), np.empty(0))
    owners = np.concatenate([np.repeat(np.arange(rows), np.diff(part[0])) for part in parts])
    firsts = np.cumsum([0, *widths[:-1]])
    columns = np.concatenate([part[1] + at for part, at in zip(parts, firsts, strict=True)])
    order = np.argsort(owners, kind="stable")
    odds = np.concatenate([part[2] for part in parts])
    return np.searchsorted(owners[order], np.arange(rows + 1)), columns[order], odds[order]
