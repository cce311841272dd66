"""What the labels were updated from and with, which Stone Soup's tracks hold as hypotheses."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._filter.belief import Summary
from .._kernels.neighbours import places_among
from .._sensors.detections.model import DetectionModel
from .._sensors.likelihood import Likelihood
from .types import Scan

# A label below this existence is given no detection. It is unlikely to be reported.
LEAST_MATCHED = 0.01


def label_codes(labels: np.ndarray) -> np.ndarray:
    """Return one integer for each of `labels` (n, 2), which is quicker to look up than a pair."""
    return labels[:, 0].astype(np.int64) * 2**32 + labels[:, 1]


def moments_before(posterior: Summary, prediction: Summary, size: int) -> tuple[np.ndarray, ...]:
    """Return the predicted means and covariances of some labels. A new one keeps its own."""
    means, covariances = (
        posterior.means[:, :size].copy(),
        posterior.covariances[:, :size, :size].copy(),
    )
    places = places_among(label_codes(posterior.labels), label_codes(prediction.labels))
    if len(before := places[rows := places >= 0]):
        means[rows] = prediction.means[before, :size]
        covariances[rows] = prediction.covariances[before, :size, :size]
    return means, covariances


class Causes(NamedTuple):
    """The prediction to one time, and the measurements of that time."""

    time: datetime.datetime | None
    prediction: Summary
    frames: tuple[Scan, ...] = ()  # without their data; each updates every label
    detections: Mapping[int, tuple] = {}  # the likeliest of each scan, by label code

    def after(
        self, scan: Scan, model: Likelihood, prediction: Summary, posterior: Summary, size: int
    ) -> Causes:
        """Add a scan, which took the labels from `prediction` to `posterior`."""
        if not isinstance(model, DetectionModel):
            frame = Scan(None, scan.timestamp, metadata=scan.metadata)
            return self._replace(frames=(*self.frames, frame))
        likely = posterior.rows(posterior.existences > LEAST_MATCHED)
        if not (len(likely.labels) and len(scan.data)):
            return self
        matches = model._observe(scan.data, size).likeliest(
            likely.existences, *moments_before(likely, prediction, size)
        )
        detections: dict[int, Any] = dict(self.detections)
        for code, match in zip(label_codes(likely.labels).tolist(), matches, strict=True):
            if match is not None:
                detections[code] = (*detections.get(code, ()), match)
        return self._replace(detections=detections)
