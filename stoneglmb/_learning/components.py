"""The learning loop, for a tracker that was built by hand."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.declaring import replaced
from .._births.models import BirthAnywhere
from .._components.tracker import GLMBTracker
from .._sensors.cells import CellModel
from .._sensors.detections.model import DetectionModel
from . import loop
from .scene import ROOM_FOR_ERROR
from .search import BUDGET, Budget, Progress, Search, Settings

_MOST_STEPS, _PARTICLES = 150, 300
# The loop reads these from the tracks or knows their limits. Any other is a factor on its start.
_OF_CELLS = ("snr_db", "snr_drift_db", "blinking", "clutter_density", "fluctuation")
_OF_THE_PREDICTOR = ("birth", "survival", "process_noise")


def learn(
    tracker: GLMBTracker,
    steps: Iterable,
    settings: str | Iterable[str],
    *,
    progress: Progress | None = None,
) -> GLMBTracker:
    """Return a new tracker, with some of its settings fitted to unlabelled data.

    The filter is run again and again on the first steps. What its tracks show is read from them,
    and the rest is chosen by its evidence. That takes a few seconds for the built-in models.

    Parameters
    ----------
    tracker : GLMBTracker
        Gives every setting that is not named, and the start of those that are. Start bold, with
        too many births and too much process noise: nothing is learned of a target that is never
        found. It is not changed.
    steps : iterable of (time, set of scans or detections)
        As a detector yields them. At most 150 are taken, and fewer if they are costly.
    settings : str or iterable of str
        Those to fit, among:

        - ``"birth"``: the `rate`, `initial` and `velocity_sigma` of a `BirthAnywhere`;
        - ``"survival"``;
        - ``"process_noise"``: one factor on all the noise of the transition model;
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

    See Also
    --------
    track : Learns all that a config leaves open, and tracks a recording.
    GLMBState.log_evidence : Compares any two trackers.
    """
    names = [settings] if isinstance(settings, str) else list(settings)
    sample = [(time, set(scans)) for time, scans in itertools.islice(steps, _MOST_STEPS)]
    if len(sample) < 2:
        raise ValueError(f"learning needs at least two steps, not {len(sample)}")
    start = _start(tracker, names, sample)
    particles = min(tracker.predictor.particles, _PARTICLES)

    def make(values: Settings) -> GLMBTracker:
        built = _tracker(tracker, values)
        built.predictor.particles = particles
        return built

    budget = Budget(progress)
    budget.allow(BUDGET)
    search = Search(make, [sample], start, set(start), budget)
    factors = [name for name in start if name.startswith("factor.")]
    for name, wide in ("motion.process_noise", 30.0), ("factor.velocity_sigma", 4.0):
        search.prefer([{name: wide}, {name: 1 / wide}])
    loop.count_clutter(search)
    for name in factors:
        search.climb(name, 2)
    loop.refine(search, loop.Terms((), start.get("sensor.snr_db")))
    for name in factors:
        search.climb(name, 2**0.5)
    budget.close()
    return _tracker(tracker, search.settings)


def _start(tracker: GLMBTracker, names: list[str], sample: list) -> dict[str, Any]:
    """Check the names, and return the loop's settings for them."""
    predictor, model = tracker.predictor, tracker.updater.measurement_model
    start: dict[str, Any] = {}
    if "birth" in names:
        births = [each for each in _births(predictor) if isinstance(each, BirthAnywhere)]
        if len(births) != 1:
            raise ValueError("to learn the birth, the predictor needs one BirthAnywhere")
        start |= {"birth.rate": births[0].rate, "birth.initial": births[0].initial}
        start["factor.velocity_sigma"] = 1.0
    if "survival" in names:
        if callable(predictor.survival):
            raise ValueError("to learn the survival, it must be a number and not a function")
        start["motion.survival"] = predictor.survival
    if "process_noise" in names:
        if _noisier(predictor.transition_model, 2.0) is predictor.transition_model:
            raise ValueError("the transition model has no property for its noise to be scaled")
        start["motion.process_noise"] = 1.0
    for name in (name for name in names if name not in _OF_THE_PREDICTOR):
        if model is None or name not in type(model).properties:
            raise ValueError(
                f"{name!r} is none of {', '.join(_OF_THE_PREDICTOR)}, "
                "nor a property of the updater's measurement_model"
            )
        scans = (scan for _, step in sample for scan in step if hasattr(scan, "data"))
        if any(scan.measurement_model is not None for scan in scans):
            raise ValueError(f"to learn {name}, give scans with no measurement_model of their own")
        start |= _model_start(model, name)
    return start


def _model_start(model: Any, name: str) -> dict[str, Any]:
    value = getattr(model, name)
    if isinstance(model, CellModel) and name in _OF_CELLS:
        if name != "snr_db":
            return {f"sensor.{name}": value or ROOM_FOR_ERROR.get(name, 0.15)}
        if np.size(value) != 2:
            raise ValueError("to learn snr_db, give the model a wide (low, high) pair")
        return {"sensor.snr_db": [float(each) for each in value]}
    if isinstance(model, DetectionModel) and name == "clutter_density" and not callable(value):
        return {"sensor.clutter_density": value}
    numbers = np.ravel(value).tolist()
    highest = 1 if "probability" in name else np.inf
    if not all(isinstance(each, int | float) and 0 < each < highest for each in numbers):
        raise ValueError(f"to learn {name}, start it above 0{' and below 1' * (highest == 1)}")
    return {f"factor.{name}": 1.0}


def _tracker(given: GLMBTracker, values: Settings) -> GLMBTracker:
    predictor, model = given.predictor, given.updater.measurement_model
    changes = {name[7:]: value for name, value in values.items() if name.startswith("sensor.")}
    for key, factor in values.items():
        if key.startswith("factor.") and (name := key[7:]) != "velocity_sigma":
            start = np.asarray(getattr(model, name), float)
            odds = 1 - start + start * factor if "probability" in name else 1
            changes[name] = (start * factor / odds).tolist()
    predictor = replaced(
        predictor,
        transition_model=_noisier(
            predictor.transition_model, values.get("motion.process_noise", 1)
        ),
        survival=values.get("motion.survival", predictor.survival),
    )
    if "birth.rate" in values:
        births = [_born(each, values) for each in _births(predictor)]
        predictor.birth = births if isinstance(predictor.birth, list | tuple) else births[0]
    updater = replaced(
        given.updater, measurement_model=replaced(model, **changes) if changes else model
    )
    return replaced(given, predictor=predictor, updater=updater)


def _births(predictor: Any) -> list[Any]:
    return list(predictor.birth) if isinstance(predictor.birth, list | tuple) else [predictor.birth]


def _born(birth: Any, values: Settings) -> Any:
    if not isinstance(birth, BirthAnywhere):
        return birth
    sigma = np.multiply(birth.velocity_sigma, values["factor.velocity_sigma"]).tolist()
    return replaced(
        birth, rate=values["birth.rate"], initial=values["birth.initial"], velocity_sigma=sigma
    )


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
