"""Point detections, with missed targets and Poisson clutter."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property
from stonesoup.models.base import GaussianModel
from stonesoup.models.measurement import MeasurementModel
from stonesoup.types.detection import CategoricalDetection, CompositeDetection, Detection

from ..._base.declaring import number, public
from ..._births.intensity import Births
from ..._kernels.association import AssociationEvaluator
from ..likelihood import Likelihood
from ..linearising import Peaks, square_roots
from ..observation import Observation, Search
from .adapting import POSE, Measurer, Time, refuse_unsuitable
from .births import boxes_at_detections
from .fingerprints import fingerprint
from .look import Look
from .matching import both_ways, likeliest_detections
from .measuring import Batch, all_odds, footprints, principal_axes
from .retrodiction import Retrodiction
from .views import sensors_in, views_of

# These keep the odds finite for a sensor that never misses, or has no clutter.
LEAST_MISSED, LEAST_CLUTTER = 1e-9, 1e-30
# The parts of a scan miss a target in turn, so that together they must not be too sure.
LEAST_MISSED_IN_PARTS = 0.05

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

    See Also
    --------
    RadarModel, ImageModel : For raw frames, in which fainter targets can be found.

    Examples
    --------
    >>> from stonesoup.models.measurement.linear import LinearGaussian
    >>> positions = LinearGaussian(4, (0, 2), np.eye(2))
    >>> model = DetectionModel(positions, detection_probability=0.8, clutter_density=1e-4)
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
    sensors: Sequence[Any] = Property(
        default=(),
        doc="The Stone Soup sensors, or their platforms. Each detects only what its "
        "``is_detectable`` allows. By default those of the tracker's detector, if it has any.",
    )
    sweep: bool | None = Property(
        default=None,
        doc="True if one sensor's detections in a step are one scan, whatever their own times; "
        "False if each time is a scan. By default that is judged from the times.",
    )
    report_interval: float | None = Property(
        default=None,
        doc="For reports that arrive when they do, such as AIS: the mean seconds between two from "
        "one target. `detection_probability` is then the share that is received, and "
        "`clutter_density` counts the false ones in such an interval.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.measurement_model is not None and not hasattr(self.measurement_model, "ndim_meas"):
            raise TypeError("measurement_model must be a Stone Soup MeasurementModel")
        refuse_unsuitable(self.measurement_model)
        _evaluated(self.detection_probability, np.empty((0, 0)), "detection_probability", 1)
        _evaluated(self.clutter_density, np.empty((0, 0)), "clutter_density", np.inf)
        if self.report_interval is not None:
            if isinstance(self.report_interval, datetime.timedelta):
                self.report_interval = self.report_interval.total_seconds()
            number(self.report_interval, "report_interval", 0, above=True)
        for sensor in sensors_in(self.sensors):
            if not hasattr(sensor, "is_detectable"):
                raise TypeError(
                    f"{type(sensor).__name__} has no is_detectable, so its view is not known; "
                    "leave it out of sensors, and give detection_probability as a function"
                )

    def log_ratio(self, data: Iterable[Detection], targets: ArrayLike) -> np.ndarray:
        """Return the log likelihood ratio (n,) of detections for n sets of `targets` (n, k, d)."""
        sets = np.asarray(targets, float)
        return self._observe(data, sets.shape[-1] if sets.ndim else 0).evaluator.log_ratio(sets)

    def _observe(self, data: Any, dimension: int, threads: int = 1) -> DetectionObservation:
        look = data if isinstance(data, Look) else self._look(data)
        return DetectionObservation(self, look, self._batches(look, dimension), dimension)

    def _look(self, data: Any, time: Time = None, sensors: Sequence[Any] = ()) -> Look:
        """Take a collection of detections for one scan, by its `sensors` or else the model's."""
        detections = tuple(data) if isinstance(data, Iterable) else (data,)
        if not all(isinstance(each, Detection) for each in detections):
            raise TypeError("DetectionModel takes a collection of Stone Soup Detections")
        models = dict.fromkeys(map(self._model_of, detections))
        if not (sensors := sensors or sensors_in(self.sensors)):
            return Look(detections)
        time = time or next((each.timestamp for each in detections), None)
        return Look(detections, views_of(sensors, models, time))

    def _model_of(self, detection: Detection) -> Any:
        if isinstance(detection, CompositeDetection):
            raise TypeError(
                "a CompositeDetection cannot be tracked, because a target has one state vector; "
                "give the one of its sub_states that holds the position"
            )
        model = detection.measurement_model or self.measurement_model
        if isinstance(detection, CategoricalDetection) and isinstance(model, GaussianModel):
            raise TypeError(
                "a CategoricalDetection holds the probabilities of categories, which "
                f"{type(model).__name__} would take for a position; leave it out"
            )
        if model is None:
            raise ValueError("a detection has no measurement_model, nor has the DetectionModel")
        return model

    def _batches(self, look: Look, dimension: int) -> list[Batch]:
        """Return a batch for each time and measurement model, in a fixed order."""
        names: dict[int, str] = {}
        measurers: dict[str, Measurer] = {}
        groups: dict[tuple[datetime.timedelta, str], list[tuple[tuple, Detection]]] = {}
        for detection in look:
            model, lag = self._model_of(detection), datetime.timedelta(0)
            if id(model) not in names:
                names[id(model)] = name = fingerprint(model)
                if name not in measurers:
                    measurers[name] = _measurer(model, dimension, detection.timestamp or look.time)
            point = tuple(np.asarray(detection.state_vector, float).ravel().tolist())
            if len(point) != model.ndim_meas:
                raise ValueError(f"each detection must have {model.ndim_meas} elements")
            if look.time and detection.timestamp:
                lag = detection.timestamp - look.time
            groups.setdefault((lag, names[id(model)]), []).append((point, detection))
        moves = {
            lag: Retrodiction(look.motion, look.time, lag) for lag, _ in groups if lag and look.time
        }
        batches = []
        for (lag, name), group in sorted(groups.items()):
            if self.report_interval:  # two receivers may pass on one report
                group = list(dict(group).items())
            vectors, detections = zip(*sorted(group, key=lambda pair: pair[0]), strict=True)
            if not np.isfinite(points := np.array(vectors)).all():
                raise ValueError("a detection is not finite")
            clutter = _evaluated(self.clutter_density, points, "clutter_density", np.inf)
            log_clutter = np.log(np.maximum(clutter, LEAST_CLUTTER))
            measurer = measurers[name].of(detections, detections[0].timestamp or look.time)
            batches.append(Batch(measurer, detections, points, log_clutter, moves.get(lag)))
        return batches


class DetectionObservation(Observation):
    """One scan's detections, in a batch for each time and measurement model."""

    def __init__(
        self, model: DetectionModel, look: Look, batches: list[Batch], dimension: int
    ) -> None:
        probability, interval = model.detection_probability, model.report_interval

        def chances(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Return the probability of no detection, and the factor on a detection's odds."""
            detected = _evaluated(probability, states, "detection_probability", 1)
            if look.views:
                detected = detected * np.any([view.contains(states) for view in look.views], axis=0)
            if interval:  # a Poisson process in time
                intervals = look.share * (1.0 if look.seconds is None else look.seconds / interval)
                return np.maximum(np.exp(-detected * intervals), LEAST_MISSED), detected
            missed = np.maximum(1 - detected, LEAST_MISSED)
            if look.share < 1:
                missed = np.maximum(missed, LEAST_MISSED_IN_PARTS) ** look.share
                detected = 1 - missed
            return missed, detected / missed

        def weigh(states: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, ...]:
            missed, scales = chances(states[:, :dimension])
            return missed, *all_odds(batches, states, starts, np.log(np.maximum(scales, 1e-300)))

        count = sum(len(batch.points) for batch in batches)
        super().__init__(AssociationEvaluator(weigh, count), ())
        self.batches, self.dimension, self._chances = batches, dimension, chances

    def locate(self, elements: Mapping[str, int]) -> None:
        """Let each state go back to a detection's time by its own mode of motion."""
        for batch in self.batches:
            if batch.move:
                batch.move.mode_element = elements.get("mode")

    def missed(self, states: np.ndarray) -> np.ndarray:
        """Return the probability (n,) that a target in each of `states` gives no detection."""
        return self._chances(states[:, : self.dimension])[0]

    def likeliest(self, existences: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> list:
        """Return the likeliest detection, or None, of each of some Gaussian labels."""
        size = self.dimension
        means, covariances = means[:, :size], covariances[:, :size, :size]
        # A label on the edge of a view is taken by its part that is inside.
        states = both_ways(principal_axes(means, covariances))
        missed, scales = np.reshape(self._chances(states.reshape(-1, size)), (2, *states.shape[:2]))
        seen, unseen = existences * (missed * scales).mean(axis=1), existences * missed.mean(axis=1)
        log_scales = np.log(np.maximum(seen / (1 - existences + unseen), 1e-300))
        return likeliest_detections(self.batches, log_scales, means, covariances)

    @property
    def observed(self) -> set[int] | None:
        """The elements that move a measurement. Only proposals rest on this, not weights."""
        if not self.batches or any(batch.noise is None for batch in self.batches):
            return None
        size, found = self.dimension, set()
        states = 1 + np.sqrt(np.arange(size)) + np.eye(size + 1, size, -1)
        for batch in {(id(each.model), not each.move): each for each in self.batches}.values():
            found.update(np.flatnonzero(batch.spread(states[None])[1][0].any(axis=1)).tolist())
        return found

    def peaks(self, means: np.ndarray, covariances: np.ndarray) -> Peaks | None:
        """Each detection is a peak, on the flat ground of a miss."""
        batches = [batch for batch in self.batches if batch.noise is not None]
        roots = square_roots(covariances) if batches else covariances
        return Peaks.joined([batch.peaks(means, roots, self.dimension) for batch in batches])

    def footprints(
        self, means: np.ndarray, covariances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Labels interact if one detection could come from either."""
        if not self.batches:
            return np.arange(len(means), dtype=float)[:, None], np.full((len(means), 1), 0.1)
        if not self._one_sensor:
            return super().footprints(means, covariances)
        size = self.dimension
        return footprints(self.batches, means[:, :size], covariances[:, :size, :size])

    @cached_property
    def _one_sensor(self) -> bool:
        """Whether the models are Gaussian, and differ only in noise and, over time, in pose."""
        if any(batch.noise is None for batch in self.batches):
            return False
        if len(self.batches) == 1:
            return True
        moves = {batch.move for batch in self.batches}
        varying = ("noise_covar", *POSE * (len(moves) > 1))
        return len({fingerprint(batch.model, but=varying) for batch in self.batches}) == 1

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


def _measurer(model: Any, dimension: int, time: Time) -> Measurer:
    refuse_unsuitable(model)
    if model.ndim_state != dimension:
        raise ValueError(
            f"the measurement model's ndim_state is {model.ndim_state}, "
            f"but the state has {dimension} elements"
        )
    return Measurer(model, time)
