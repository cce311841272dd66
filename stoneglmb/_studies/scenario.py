"""One simulated run of one of the paper's scenarios."""

from __future__ import annotations

import datetime
from functools import cached_property
from typing import Any

import numpy as np
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState

from .._base.declaring import number, one_of, whole_number
from .._components.sensor import RadarSensor
from .._components.types import Scan
from .._sensors.radar.model import RadarModel
from .designs import DESIGNS
from .names import PAPER_SNR_DB
from .trackers import TRACKERS, default_tracker
from .truth import draw_truth, states_of

START = datetime.datetime(2026, 1, 1)


class Scenario:
    """One run of a radar scenario after the paper's: its truth, its scans, and trackers for them.

    Parameters
    ----------
    name : {"close", "separable", "wandering", "pair", "random"}
        As for ``stoneglmb study``.
    seed : int
        Seeds the noise, any random motion, and the trackers.
    snr_db : float
        Every target's SNR, which the trackers are told.

    Examples
    --------
    >>> scenario = Scenario("pair")
    >>> tracks = {track for _, alive in scenario.tracker() for track in alive}
    """

    __module__ = "stoneglmb"

    def __init__(self, name: str = "close", *, seed: int = 0, snr_db: float = PAPER_SNR_DB):
        one_of(name, "the scenario", tuple(DESIGNS))
        self._name, self._design = name, DESIGNS[name]
        self._seed = whole_number(seed, "seed", 0, 2**63 - 1)
        self._snr_db = number(snr_db, "snr_db", -20, 60)

    def __repr__(self) -> str:
        return f"Scenario({self._name!r}, seed={self._seed}, snr_db={self._snr_db:g})"

    @cached_property
    def model(self) -> RadarModel:
        """The radar, with frames of range × Doppler × bearing."""
        return self._design.model(self._snr_db)

    @cached_property
    def truths(self) -> set[GroundTruthPath]:
        """The targets' paths, with states ``[x, vx, y, vy]``."""
        paths: dict[int, GroundTruthPath] = {}
        for row, state in zip(self._truth, self._true_states, strict=True):
            paths.setdefault(row["track"], GroundTruthPath(id=str(row["track"]))).append(state)
        return set(paths.values())

    @cached_property
    def scans(self) -> list[tuple[datetime.datetime, set[Scan]]]:
        """Each time with its set of one `Scan`, as a Stone Soup detector gives them."""
        sensor = RadarSensor(self.model, seed=np.random.default_rng([self._seed, 1]))
        steps = []
        for time in map(self._timestamp, range(self._design.scans)):
            present = [state for state in self._true_states if state.timestamp == time]
            (scan,) = sensor.measure(present, timestamp=time)
            scan.data = scan.data.astype(np.float32)
            steps.append((time, {scan}))
        return steps

    def tracker(self, method: str = "default", *, particles: int = 1000, threads: int = 0) -> Any:
        """Return a new Stone Soup tracker that iterates over the `scans`.

        Parameters
        ----------
        method : {"default", "gaussian", "printed", "printed-model", "separable", "detections"}
            The `GLMBTracker` of ``--preset``; the same with ``calm=1``; the paper's filter as
            printed; a `GLMBTracker` with the paper's model; one with the separable approximation;
            or a threshold, EKF and GNN tracker.
        particles, threads : int
            As for `GLMBPredictor`.
        """
        one_of(method, "method", tuple(TRACKERS))
        default = default_tracker(self._design, self.model, self._seed, particles, threads)
        default.detector = self.scans
        return TRACKERS[method](default, self._design)

    @cached_property
    def _truth(self) -> np.ndarray:
        predictor = default_tracker(self._design, self.model).predictor
        rng = np.random.default_rng([self._seed, 2])
        return draw_truth(self._design, self.model, predictor, rng)

    @cached_property
    def _true_states(self) -> list[GroundTruthState]:
        return [
            GroundTruthState(state, self._timestamp(scan))
            for scan, state in zip(self._truth["scan"], states_of(self._truth), strict=True)
        ]

    def _timestamp(self, scan: int) -> datetime.datetime:
        return START + datetime.timedelta(seconds=float(scan * self._design.interval))
