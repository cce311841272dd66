"""A sensor's scan, and one target's state."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, MutableMapping, Sequence
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.types.array import CovarianceMatrix, StateVector
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction, Prediction
from stonesoup.types.sensordata import SensorData
from stonesoup.types.state import GaussianState
from stonesoup.types.update import Update

from .._base.compat import build_on_demand, stored
from .._base.declaring import public
from .._base.markup import html_table, plus_or_minus
from .._sensors.likelihood import Likelihood
from ..preparation import Frame


@public(positional=3)
class Scan(SensorData):
    """All that one sensor measured at one time."""

    data: Any = Property(
        doc="One frame, raw or prepared, in which NaN marks a missing cell; or whatever else the "
        "measurement model takes."
    )
    timestamp: datetime.datetime = Property(doc="When it was measured.")
    measurement_model: Likelihood | None = Property(
        default=None,
        doc="Its model, with the sensor's pose at that time. By default the updater's.",
    )
    metadata: MutableMapping | None = Property(default=None, doc="Anything else about it.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.metadata is None:
            self.metadata = {}

    def __repr__(self) -> str:
        cells = self.data.values if isinstance(self.data, Frame) else self.data
        shape = getattr(cells, "shape", None)
        held = type(self.data).__name__ if shape is None else f"frame of shape {shape}"
        return f"Scan({held} at {self.timestamp})"


@public(positional=2)
class TargetState(GaussianState):
    """One label's mean and covariance, given that it exists."""

    existence: float = Property(default=1.0, doc="The probability that the target exists.")
    label: tuple[int, int] | None = Property(
        default=None, doc="The scan of its birth, counted from 0, and its index in that scan."
    )
    snr_db: float | None = Property(default=None, doc="Its mean SNR in dB, if that is estimated.")
    extent: float | None = Property(
        default=None, doc="Its mean extent, in the sensor model's unit, if that is estimated."
    )
    mode_probabilities: tuple[float, ...] | None = Property(
        default=None, doc="With `MotionModes`, the probability of each in the latest interval."
    )
    false_track_rate: float | None = Property(
        default=None,
        doc="If the tracker has such a rate, the false tracks a second that are as strong as "
        "this one.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.label is not None:  # YAML gives a list
            self.label = (int(self.label[0]), int(self.label[1]))
        if self.mode_probabilities is not None:
            self.mode_probabilities = tuple(map(float, self.mode_probabilities))

    def __repr__(self) -> str:
        mean, deviations = (
            ", ".join(f"{value:.{digits}g}" for value in np.asarray(values, float).ravel())
            for values, digits in ((self.state_vector, 6), (np.diag(self.covar).clip(0) ** 0.5, 2))
        )
        parts = [*self._details(), f"mean [{mean}]", f"sd [{deviations}]"]
        return f"{type(self).__name__}({self.label} at {self.timestamp}: {', '.join(parts)})"

    def _repr_html_(self) -> str:
        caption = f"{type(self).__name__} of label {self.label} at {self.timestamp}"
        header = [f"element {each}" for each in range(self.ndim)]
        return html_table(caption, header, [self._estimates()], notes=[", ".join(self._details())])

    def _estimates(self) -> list[str]:
        """Return each element of the state as text, with its standard deviation."""
        means = np.asarray(self.state_vector, float).ravel()
        return list(map(plus_or_minus, means, np.diag(self.covar)))

    def _details(self) -> list[str]:
        """Return as text the existence, and whatever else was estimated."""
        values = {name: getattr(self, name) for name in ("snr_db", "extent", "false_track_rate")}
        details = [f"{name} {value:.3g}" for name, value in values.items() if value is not None]
        if self.mode_probabilities:
            details.append(f"modes [{', '.join(f'{p:.2f}' for p in self.mode_probabilities)}]")
        return [f"existence {self.existence:.3f}", *details]


@public(positional=2)
class TargetPrediction(Prediction, TargetState):
    """A track's state at a time when no scan measured it, or it was most likely missed."""


@public(positional=3)
class TargetUpdate(Update, TargetState):
    """A track's state after a frame, or after a scan that most likely detected it.

    Its ``hypothesis`` holds the label's prediction, and its likeliest detection or a `Scan` with
    no data. The state itself is the filter's, which weighs every association.
    """

    def _build_hypothesis(self) -> SingleHypothesis:
        means, covariances, row, motion = self.__dict__.pop("_predicted")
        prediction = GaussianStatePrediction(
            means[row].copy(), covariances[row].copy(), self.timestamp, transition_model=motion
        )
        return SingleHypothesis(prediction, self._measurements[-1])

    def __getstate__(self) -> dict[str, Any]:
        return {stored("hypothesis"): self.hypothesis, **vars(self)}


# A hypothesis takes several times as long to build as its state, and few are ever read.
build_on_demand(TargetUpdate, "hypothesis", TargetUpdate._build_hypothesis)

_STORED = tuple(
    map(
        stored,
        (
            "state_vector",
            "covar",
            "timestamp",
            "existence",
            "label",
            "snr_db",
            "extent",
            "mode_probabilities",
            "false_track_rate",
        ),
    )
)


def existence_of(state: Any) -> float:
    """Return the probability that a state's target exists. Most of Stone Soup's do not say."""
    given = getattr(state, "existence", getattr(state, "existence_probability", None))
    return 1.0 if given is None else float(given)


def target_states(
    labels: np.ndarray,
    existences: np.ndarray,
    means: np.ndarray,
    covariances: np.ndarray,
    dimension: int,
    timestamp: datetime.datetime | None,
    hidden: Mapping[str, np.ndarray] | None = None,
    kinds: Sequence[type[TargetState]] | None = None,
) -> list[TargetState]:
    """Make a state of each row of a summary.

    `hidden` holds the values of further properties, by name. Without it, a last element past
    `dimension` is the SNR. `kinds` has each state's class.
    """
    if hidden is None:
        hidden = {"snr_db": means[:, -1]} if means.shape[1] > dimension else {}
    snrs, extents, modes, rates = (
        hidden[name].tolist() if name in hidden else [None] * len(means)
        for name in ("snr_db", "extent", "mode_probabilities", "false_track_rate")
    )
    vectors = means[:, :dimension, None].copy()
    matrices = covariances[:, :dimension, :dimension].copy()
    columns = (
        (vector.view(StateVector) for vector in vectors),
        (matrix.view(CovarianceMatrix) for matrix in matrices),
        [timestamp] * len(means),
        existences.tolist(),
        map(tuple, labels.tolist()),
        snrs,
        extents,
        (mode and tuple(mode) for mode in modes),
        rates,
    )
    # The constructor, and even the properties' setters, would cost a tenth of the tracking.
    states = [object.__new__(kind) for kind in kinds or [TargetState] * len(means)]
    for state, values in zip(states, zip(*columns, strict=True), strict=True):
        state.__dict__ = dict(zip(_STORED, values, strict=True))
    return states
