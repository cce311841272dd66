"""The usual alternative, from Stone Soup's parts: a threshold, an EKF and nearest neighbours."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from stonesoup.base import Property
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.base import Initiator
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from .._sensors.radar.model import RadarModel
from .tuning import Tuning


def tuned_tracker(
    scans: Sequence,
    model: RadarModel,
    motion: Any,
    sites: Sequence[GaussianState],
    tuning: Tuning,
) -> MultiTargetTracker:
    """Return a tracker of the peaks in `scans`, whose tracks start only near `sites`."""
    sigmas = tuning.spread * np.asarray(model.psf_sigma)[[2, 0, 1]]
    measurement = BearingRangeRate(ndim_state=4, mapping=(0, 2), noise_covar=np.diag(sigmas**2))
    predictor, updater = KalmanPredictor(motion), ExtendedKalmanUpdater(measurement)
    associator = GNNWith2DAssignment(
        GatedHypothesiser(predictor, updater, Mahalanobis(), missed_distance=tuning.gate)
    )
    # A target may not be detected until some scans after its birth.
    late = datetime.timedelta(seconds=tuning.late)
    starts = [
        predictor.predict(GaussianState(site.mean, site.covar, scans[0][0]), scans[0][0] + late)
        for site in sites
    ]
    initiator = MultiMeasurementInitiator(
        prior_state=sites[0],
        measurement_model=measurement,
        deleter=UpdateTimeStepsDeleter(tuning.tentative_misses),
        data_associator=associator,
        updater=updater,
        min_points=tuning.hits,
        initiator=SiteInitiator(starts, updater, tuning.gate),
    )
    deleter = UpdateTimeStepsDeleter(tuning.misses)
    tracker = MultiTargetTracker(initiator, deleter, None, associator, updater)
    tracker.detector = _detections(scans, model, tuning, tracker)
    return tracker


def threshold_frame(frame: np.ndarray, model: RadarModel, threshold: float) -> np.ndarray:
    """Return (range, Doppler, bearing, height) of each peak above a multiple of the noise power.

    The frame is first smoothed with the echo's own shape, and each peak is placed between cells.
    """
    first, step = np.array(
        [(axis.centres[0] + axis.shift, axis.step) for axis in model._layout.grid.axes]
    ).T
    widths = np.asarray(model.psf_sigma) / step / np.sqrt(2)
    level = gaussian_filter(frame / np.asarray(model.noise_power, np.float32), widths, truncate=3)
    cells = np.argwhere(level > threshold)
    padded, steps = np.pad(level, 1, "reflect"), np.indices((3, 3, 3)).reshape(3, -1).T
    around = padded[tuple(np.moveaxis(cells[:, None] + steps, 2, 0))]
    is_peak = around[:, 13] >= around.max(axis=1)
    cells, logs = cells[is_peak], np.log(around[is_peak])
    before, middle, after = logs[:, [4, 10, 12]], logs[:, [13]], logs[:, [22, 16, 14]]
    vertex = (after - before) / (2 * (2 * middle - before - after)).clip(1e-9)
    return np.column_stack([first + step * (cells + vertex), np.exp(middle)])


def _detections(
    scans: Iterable, model: RadarModel, tuning: Tuning, tracker: MultiTargetTracker
) -> Iterator[tuple[datetime.datetime, set[Detection]]]:
    """Yield each scan's peaks. Those in no gate change nothing and cost much, so are left out."""
    initiator, hypothesiser = tracker.initiator, tracker.data_associator.hypothesiser
    at_sites = [tracker.updater.predict_measurement(site) for site in initiator.initiator.sites]
    for time, (scan,) in scans:
        peaks = threshold_frame(scan.data, model, tuning.threshold)[:, [2, 0, 1]] * [1, 1, -1]
        tracks = tracker.tracks | initiator.holding_tracks
        gates = at_sites + [hypothesiser.expected(track, time) for track in tracks]
        near = np.any([_in_gate(expected, peaks, tuning.gate) for expected in gates], axis=0)
        measurement = tracker.updater.measurement_model
        yield time, {Detection(each, time, measurement) for each in peaks[near]}


class BearingRangeRate(NonLinearGaussianMeasurement):
    """Bearing, range and range rate from the origin, for bearings that do not wrap.

    Stone Soup has a planar model of these only in its later versions.
    """

    @property
    def ndim_meas(self) -> int:
        """The length of a measurement."""
        return 3

    def function(self, state: Any, noise: bool = False, **kwargs: Any) -> StateVector:
        """Return the measurement of a state [x, vx, y, vy], with no noise."""
        x, vx, y, vy = np.ravel(state.state_vector)
        distance = np.hypot(x, y)
        return StateVector([np.arctan2(y, x), distance, (x * vx + y * vy) / distance])

    def jacobian(self, state: Any, **kwargs: Any) -> np.ndarray:
        """Return the derivatives (3, 4) of `function`."""
        x, vx, y, vy = np.ravel(state.state_vector)
        distance = np.hypot(x, y)
        cos, sin = x / distance, y / distance
        turning = (vy * cos - vx * sin) / distance
        return np.array(
            [
                [-sin / distance, 0, cos / distance, 0],
                [cos, 0, sin, 0],
                [-turning * sin, cos, turning * cos, sin],
            ]
        )


class GatedHypothesiser(DistanceHypothesiser):
    """Gives Stone Soup's hypotheses far sooner, by first gating all detections at once."""

    def expected(self, track: Any, timestamp: Any) -> GaussianState:
        """Return the measurement that a track predicts."""
        return self.updater.predict_measurement(self.predictor.predict(track, timestamp=timestamp))

    def hypothesise(self, track: Any, detections: Any, timestamp: Any, **kwargs: Any) -> Any:
        """Return the hypotheses of a track."""
        near = _within(self.expected(track, timestamp), list(detections), self.missed_distance)
        return super().hypothesise(track, near, timestamp, **kwargs)


class SiteInitiator(Initiator):
    """Starts a track from each detection that lies near a birth site."""

    sites: Sequence[GaussianState] = Property(doc="The density of a new target at each site.")
    updater: Any = Property(doc="Applies the first detection.")
    gate: float = Property(doc="The largest Mahalanobis distance from a site.")

    def initiate(self, detections: Any, timestamp: Any, **kwargs: Any) -> set[Track]:
        """Return the new tracks."""
        tracks, unused = set(), set(detections)
        for site in self.sites:
            prior = GaussianStatePrediction(site.mean, site.covar, timestamp=timestamp)
            for detection in _within(
                self.updater.predict_measurement(site), list(unused), self.gate
            ):
                tracks.add(Track([self.updater.update(SingleHypothesis(prior, detection))]))
                unused.remove(detection)
        return tracks


def _within(expected: GaussianState, detections: list[Detection], gate: float) -> set[Detection]:
    measured = np.array([each.state_vector for each in detections], float).reshape(-1, 3)
    return set(itertools.compress(detections, _in_gate(expected, measured, gate)))


def _in_gate(expected: GaussianState, measured: np.ndarray, gate: float) -> np.ndarray:
    errors = measured.T - np.asarray(expected.state_vector, float)
    return (errors * np.linalg.solve(np.asarray(expected.covar, float), errors)).sum(0) < gate**2
