"""The learning loop, for a tracker that was built by hand."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._assessing.rates import measure_false_tracks, rounds_for
from .._assessing.trials import Trial, ready, run_trial
from .._base.declaring import replaced
from .._births.models import BirthAnywhere
from .._components.tracker import GLMBTracker
from .._sensors.cells import CellModel
from .._sensors.detections.model import DetectionModel
from ..preparation import LocalLevel
from . import estimates
from .bold import ROOM_FOR_ERROR
from .draft import Settings
from .loop import Meter, Progress, converge
from .spots import clear_spots

_MOST_STEPS, _PARTICLES = 150, 300
_NOISE = "factor.process_noise"
_OWN = ("birth", "survival", "process_noise", "false_tracks")
# These are read from the paths. Any other property is a factor on its start, set by the evidence.
_FROM_PATHS = ("snr_db", "blinking", "clutter_density")
_STARTS = {**ROOM_FOR_ERROR, "fluctuation": 0.15, "snr_drift_db": 0.15}
_WORTH_NATS = 1.0  # that a change must earn, above the sampling error of the evidence


def learn(
    tracker: GLMBTracker,
    steps: Iterable,
    settings: str | Iterable[str],
    *,
    progress: Progress | None = None,
) -> GLMBTracker:
    """Return a new tracker, with some of its settings fitted to unlabelled data.

    The first steps are smoothed, the settings are estimated from the paths, and that is repeated
    until they hold. What the paths do not show is chosen by the filter's evidence.

    Parameters
    ----------
    tracker : GLMBTracker
        Gives every setting that is not named, and the start of those that are. Start bold, with
        too many births and too much process noise: nothing is learned of a target that is never
        found. It is not changed.
    steps : iterable of (time, set of scans or detections)
        As a detector yields them. At most 150 are taken.
    settings : str or iterable of str
        Those to fit, among:

        - ``"birth"``: the `rate`, `initial` and `velocity_sigma` of a `BirthAnywhere`;
        - ``"survival"``;
        - ``"process_noise"``: one factor on all the noise of the transition model;
        - ``"false_tracks"``: how often the frames' own clutter gives a track of each strength,
          which makes the tracker's `false_track_rate` hold for data like these;
        - any positive property of the updater's measurement model, such as
          ``"detection_probability"``, ``"clutter_density"`` or ``"blinking"``. A range of
          ``"snr_db"`` is narrowed. The noise of a `Likelihood` of your own cannot be fitted, since
          its evidence is relative to that noise.
    progress : callable, optional
        Is given the work done and the whole, as two whole numbers.

    Returns
    -------
    GLMBTracker
        One that has seen no data.

    Warns
    -----
    RuntimeWarning
        If the settings were still changing in the last round.

    See Also
    --------
    track : Learns all that a config leaves open, and tracks a recording.
    assess : Measures how faint a target the tracker finds in the same frames.
    GLMBState.log_evidence : Compares any two trackers.

    Examples
    --------
    >>> tracker.false_track_rate = 1 / 600  # one in ten minutes  # doctest: +SKIP
    >>> tracker = learn(tracker, first_steps, ["birth", "false_tracks"])  # doctest: +SKIP
    """
    names = [settings] if isinstance(settings, str) else list(settings)
    sample = [(time, set(scans)) for time, scans in itertools.islice(steps, _MOST_STEPS)]
    if len(sample) < 2:
        raise ValueError(f"learning needs at least two steps, not {len(sample)}")
    problem = _Handmade(tracker, names, sample, Meter(progress))
    if problem.values and converge(problem)[1] is None:
        message = "the settings had not converged; learn again from the result"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    learned = problem.tracker(problem.values)
    if "false_tracks" in names:
        learned = replaced(learned, false_tracks=_false_tracks(problem))
    problem.meter.close()
    return learned


class _Handmade:
    """A tracker and some steps, as a problem for the loop."""

    def __init__(self, given: GLMBTracker, names: list[str], steps: list, meter: Meter) -> None:
        self.given, self.steps, self.meter = given, steps, meter
        self.values = _start(given, names, steps)

    def settings(self) -> Settings:
        return dict(self.values)

    def trials(self) -> list[Trial]:
        self.meter.tick()
        tracker = self.tracker(self.values, _PARTICLES)
        return estimates.sure([run_trial(tracker, ready(tracker, self.steps))])

    def reestimate(self, trials: list[Trial]) -> None:
        (trial,), values = trials, self.values
        model: Any = self.given.updater.measurement_model
        found = estimates.lives(trials, unseen=1)
        if "sensor.blinking" in values:
            found |= estimates.echoes(trials, [{}])
        if "sensor.snr_db" in values and trial.paths:
            seen = [np.quantile(path.means[:, -1], [0.1, 0.9]) for path in trial.paths]
            found["sensor.snr_db"] = np.clip([np.min(seen) - 3, np.max(seen) + 3], *model.snr_db)
        if "sensor.clutter_density" in values:
            count = _false_detections if isinstance(model, DetectionModel) else _blips
            found["sensor.clutter_density"] = count(trial, self.given, self.steps)
        values |= {name: np.array(found[name]).tolist() for name in values.keys() & found}
        for name in (name for name in values if name.startswith("factor.")):
            for step in (4.0, 2.0) if name == _NOISE else (2.0, 2**0.5):
                self._climb(name, step)

    def _climb(self, name: str, step: float) -> None:
        """Multiply a factor by `step`, or else divide it, for as long as the evidence grows."""
        best, start = self._evidence(self.values), self.values[name]
        for change in (step, 1 / step):
            while 1e-6 < self.values[name] < 1e6:
                rival = self.values | {name: self.values[name] * change}
                if (evidence := self._evidence(rival)) < best + _WORTH_NATS:
                    break
                best = evidence
                self.values.update(rival)
            if self.values[name] != start:
                return

    def _evidence(self, values: Settings) -> float:
        try:
            tracker = replaced(self.tracker(values, _PARTICLES), history=0, detector=None)
        except ValueError:  # the factor has left the property's range
            return -math.inf
        tracker.updater._held_caps = set()
        for step in self.steps:
            tracker.update_tracker(*step)
        return tracker.state.log_evidence

    def tracker(self, values: Settings, particles: float = math.inf) -> GLMBTracker:
        """Return the given tracker with some settings, and at most so many particles."""
        predictor, model = self.given.predictor, self.given.updater.measurement_model
        changes = {name[7:]: value for name, value in values.items() if name.startswith("sensor.")}
        for key, factor in values.items():
            if key.startswith("factor.") and (name := key[7:]) not in _OWN:
                start = np.asarray(_started(model, name), float)
                odds = 1 - start + start * factor if "probability" in name else 1
                changes[name] = (start * factor / odds).tolist()
        births = [_born(each, values) for each in predictor._birth_models()]
        births = births if isinstance(predictor.birth, list | tuple) else (births or [None])[0]
        predictor = replaced(
            predictor,
            transition_model=_noisier(predictor.transition_model, values.get(_NOISE, 1)),
            survival=values.get("motion.survival", predictor.survival),
            birth=births,
            particles=min(predictor.particles, particles),
        )
        model = replaced(model, **changes) if changes else model
        updater = replaced(self.given.updater, measurement_model=model)
        return replaced(self.given, predictor=predictor, updater=updater)


def _start(tracker: GLMBTracker, names: list[str], steps: list) -> Settings:
    """Check the names, and return the loop's settings for them."""
    predictor, model = tracker.predictor, tracker.updater.measurement_model
    start: Settings = {}
    if "birth" in names:
        births = [each for each in predictor._birth_models() if isinstance(each, BirthAnywhere)]
        if len(births) != 1:
            raise ValueError("to learn the birth, the predictor needs one BirthAnywhere")
        start |= {"birth.rate": births[0].rate, "birth.initial": births[0].initial}
        start["factor.birth"] = 1.0
    if "survival" in names:
        if callable(predictor.survival):
            raise ValueError("to learn the survival, it must be a number and not a function")
        start["motion.survival"] = predictor.survival
    if "process_noise" in names:
        if _noisier(predictor.transition_model, 2.0) is predictor.transition_model:
            raise ValueError("the transition model has no property for its noise to be scaled")
        start[_NOISE] = 1.0
    for name in (name for name in names if name not in _OWN):
        if model is None or name not in type(model).properties:
            raise ValueError(
                f"{name!r} is none of {', '.join(_OWN)}, "
                "nor a property of the updater's measurement_model"
            )
        scans = (scan for _, step in steps for scan in step if hasattr(scan, "data"))
        if any(scan.measurement_model is not None for scan in scans):
            raise ValueError(f"to learn {name}, give scans with no measurement_model of their own")
        start |= _model_start(model, name)
    return start


def _started(model: Any, name: str) -> Any:
    """Return a model's property, or a bold value if it is room for error that is switched off."""
    value = getattr(model, name)
    return value or _STARTS[name] if isinstance(model, CellModel) and name in _STARTS else value


def _model_start(model: Any, name: str) -> Settings:
    value = _started(model, name)
    if isinstance(model, CellModel):
        if name == "snr_db" and np.size(value) != 2:
            raise ValueError("to learn snr_db, give the model a wide (low, high) pair")
        if name in _FROM_PATHS:
            return {f"sensor.{name}": value}
    if isinstance(model, DetectionModel) and name == "clutter_density" and not callable(value):
        return {"sensor.clutter_density": value}
    highest = 1 if "probability" in name else np.inf
    numbers = np.ravel(value).tolist()
    if not all(isinstance(each, int | float) and 0 < each < highest for each in numbers):
        raise ValueError(f"to learn {name}, start it above 0{' and below 1' * (highest == 1)}")
    return {f"factor.{name}": 1.0}


def _false_tracks(problem: _Handmade) -> dict[str, list[list[float]]]:
    (trial,) = problem.trials()
    trial = trial._replace(tracker=problem.tracker(problem.values))
    rounds = rounds_for(problem.given.false_track_rate, [(trial, 1.0)])
    is_levelled = any(isinstance(stage, LocalLevel) for stage in problem.given.preparation)
    return measure_false_tracks(
        [(trial, 1.0)], rounds, smooth=True, is_levelled=is_levelled, done=problem.meter.tick
    )


def _blips(trial: Trial, given: GLMBTracker, steps: list) -> float:
    model = replaced(trial.model, clutter_density=0, unrest=0)
    plain = replaced(given, updater=replaced(given.updater, measurement_model=model))
    layout, frames = model._layout, [scans[0].data for _, scans in ready(plain, steps) if scans]
    deviation = math.sqrt(layout.echo.correlation / layout.echo.pulses)
    spots = clear_spots(frames, layout.psf_cells, deviation)
    return estimates.blips(trial, spots.places, spots.cells, frames[0].values.size)


def _false_detections(trial: Trial, given: GLMBTracker, steps: list) -> float:
    """Spread the detections that the targets do not account for over the box that all lie in."""
    model = trial.model
    detections = (
        each for _, step in steps for item in step for each in getattr(item, "data", [item])
    )
    points = np.array([np.ravel(each.state_vector) for each in detections], float)
    if len(points) < 2 or not (volume := np.ptp(points, axis=0).prod()):
        return model.clutter_density
    seen = 1 if callable(model.detection_probability) else model.detection_probability
    true = seen * sum(len(path.steps) for path in trial.paths)
    return max(len(points) - true, 1) / (len(steps) * volume)


def _born(birth: Any, values: Settings) -> Any:
    if not (isinstance(birth, BirthAnywhere) and "birth.rate" in values):
        return birth
    sigma = np.multiply(birth.velocity_sigma, values["factor.birth"]).tolist()
    rates = {"rate": values["birth.rate"], "initial": values["birth.initial"]}
    return replaced(birth, velocity_sigma=sigma, **rates)


def _noisier(model: Any, factor: float) -> Any:
    """Scale the noise of a transition model and its parts, which Stone Soup names alike."""
    changes: dict[str, Any] = {}
    for name in type(model).properties if factor != 1 else ():
        value = getattr(model, name)
        if name in ("model_list", "models"):
            parts = [_noisier(part, factor) for part in value]
            if any(new is not old for new, old in zip(parts, value, strict=True)):
                changes[name] = parts
        elif value is not None and ("noise" in name or name == "covariance_matrix"):
            changes[name] = np.multiply(value, factor) if np.ndim(value) else value * factor
    return replaced(model, **changes) if changes else model
