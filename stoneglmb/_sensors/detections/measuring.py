"""The odds that states caused detections."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._kernels.association import gaussian_odds
from ..linearising import Peaks, peaks_at_points
from ..observation import FOOTPRINT_VARIANCES
from .adapting import Measurer
from .retrodiction import Retrodiction

# A compressed sparse row matrix of states by detections: offsets, columns and values.
Odds = tuple[np.ndarray, np.ndarray, np.ndarray]

# A footprint reaches this many variances of the noise, besides the label's own.
NOISE_VARIANCES = 16.0
NEGLIGIBLE_ODDS = 1e-4
# With more batches than this, as in a sweep, each measures only the clouds that are near it.
FEW_BATCHES = 3
# A cloud is near within this many standard deviations of the noise, and twice its own width.
GATE = 12.0


class Batch:
    """The `detections`, at `points` (k, m), that share a measurement model and a time.

    Attributes
    ----------
    noise : array of shape (m, m), or None
        The covariance, if the model adds Gaussian noise to a function of the state.
    """

    def __init__(
        self,
        measurer: Measurer,
        detections: Sequence[Any],
        points: np.ndarray,
        log_clutter: np.ndarray,
        move: Retrodiction | None = None,
    ) -> None:
        self.measurer, self.detections, self.move = measurer, detections, move
        self.model, self.noise = measurer.model, measurer.noise
        self.points, self.log_clutter = points, log_clutter
        if self.noise is None:
            return
        if move and (slopes := measurer.slopes(points[0])) is not None:
            self.noise = self.noise + slopes @ move.noise @ slopes.T
        try:
            self.whitening = np.linalg.inv(np.linalg.cholesky(self.noise))
        except np.linalg.LinAlgError:
            raise ValueError(
                "a measurement model's noise_covar must be positive definite"
            ) from None
        self.angles, self.gaps = measurer.angles, measurer.gaps

    def measure(self, states: np.ndarray) -> np.ndarray:
        """Return the noiseless measurements (..., m) of `states` (..., d) of the scan's time."""
        measured = self.measurer.measure(self.moved(states.reshape(-1, states.shape[-1])))
        return measured.reshape(*states.shape[:-1], -1)

    def moved(self, states: np.ndarray) -> np.ndarray:
        """Return `states` (n, d) at the detections' time, without their hidden elements."""
        return self.move(states) if self.move else states[:, : self.model.ndim_state]

    def odds(self, states: np.ndarray, starts: np.ndarray, log_scales: np.ndarray) -> Odds:
        """Return ``exp(log_scale) p(detection | state) / clutter``, where that matters."""
        if self.noise is None:
            return self._any_odds(self.moved(states), log_scales)
        peak = np.log(np.diag(self.whitening) / math.sqrt(2 * math.pi)).sum()
        return gaussian_odds(
            self.measure(states),
            starts,
            log_scales + peak,
            self.points,
            self.log_clutter,
            self.whitening,
            self.angles,
        )

    def _any_odds(self, states: np.ndarray, log_scales: np.ndarray) -> Odds:
        rows, odds = [], []
        for point, log_clutter in zip(self.points, self.log_clutter, strict=True):
            logs = self.measurer.logpdf(point, states) + log_scales - log_clutter
            rows.append(np.flatnonzero(logs > math.log(NEGLIGIBLE_ODDS)))
            odds.append(np.exp(np.minimum(logs[rows[-1]], 70)))
        columns = np.repeat(np.arange(len(rows)), [len(each) for each in rows])
        return _by_row(np.concatenate(rows), columns, np.concatenate(odds), len(states))

    def peaks(self, means: np.ndarray, roots: np.ndarray, dimension: int) -> Peaks | None:
        """Return where the detections put some labels, whose first `dimension` elements count."""
        return peaks_at_points(
            self.points,
            lambda states: self.measure(states[..., :dimension]),
            lambda first, second: self.gaps(first, second) @ self.whitening.T,
            means,
            roots,
        )

    def near(self, boxes: np.ndarray) -> np.ndarray:
        """Say which boxes of states, given as `spread` takes them, may hold a detection's cause."""
        if self.noise is None:
            return np.ones(len(boxes), bool)
        near, gate = np.zeros(len(boxes), bool), GATE * np.sqrt(np.diag(self.noise))
        for each in self.move.in_each_mode(boxes) if self.move else [boxes]:
            centres, spreads = self.spread(each)
            reach = 2 * np.abs(spreads).sum(axis=1) + gate
            gaps = np.abs(self.gaps(self.points, centres[:, None]))
            near |= ~(gaps > reach[:, None]).any(axis=2).all(axis=1)
        return near

    def spread(self, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Measure centres and the ends of their axes (n, 1 + d, d), as (n, m) and (n, d, m)."""
        measured = self.measure(axes)
        return measured[:, 0], self.gaps(measured[:, 1:], measured[:, :1])


def principal_axes(means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return each mean, followed by the points one standard deviation along its axes."""
    variances, directions = np.linalg.eigh(covariances)
    steps = (directions * np.sqrt(variances.clip(0))[:, None]).swapaxes(1, 2)
    return np.concatenate([means[:, None], means[:, None] + steps], axis=1)


def footprints(
    batches: Sequence[Batch], means: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return where one sensor may detect some labels, as centres and squared radii."""
    first, angles = batches[0], batches[0].angles
    centres, spreads = first.spread(principal_axes(means, covariances))
    noise = np.max([np.diag(batch.noise) for batch in batches], axis=0)  # type: ignore
    extents = NOISE_VARIANCES * noise + FOOTPRINT_VARIANCES * (spreads**2).sum(axis=1)
    if batches[-1].move is not first.move:  # the batches are in time order
        drifts = first.gaps(first.measurer.measure(batches[-1].moved(means)), centres)
        centres, extents = centres + drifts / 2, (np.sqrt(extents) + np.abs(drifts) / 2) ** 2
    turns = centres[:, angles]  # as points on a circle, which has no seam
    return (
        np.hstack([centres[:, ~angles], np.cos(turns), np.sin(turns)]),
        np.hstack([extents[:, ~angles], *[extents[:, angles]] * 2]),
    )


def all_odds(
    batches: Sequence[Batch], states: np.ndarray, starts: np.ndarray, log_scales: np.ndarray
) -> Odds:
    """Return the odds of the batches side by side. `starts` cuts the states into clouds."""
    if len(batches) == 1:
        return batches[0].odds(states, starts, log_scales)
    rows, sizes, first = np.arange(len(states)), np.diff(starts), 0
    boxes = _bounding_boxes(states, starts) if len(batches) > FEW_BATCHES else None
    parts = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for batch in batches:
        if boxes is not None:
            near = batch.near(boxes)
            rows, starts = (
                np.flatnonzero(np.repeat(near, sizes)),
                np.append(0, sizes[near].cumsum()),
            )
        if len(rows):
            offsets, columns, odds = batch.odds(states[rows], starts, log_scales[rows])
            parts.append((np.repeat(rows, np.diff(offsets)), first + columns, odds))
        first += len(batch.points)
    owners, columns, odds = map(np.concatenate, zip(*parts, strict=True))
    return _by_row(owners, columns, odds, len(states))


def _bounding_boxes(states: np.ndarray, starts: np.ndarray) -> np.ndarray:
    low, high = (each.reduceat(states, starts[:-1]) for each in (np.minimum, np.maximum))
    size = states.shape[1]
    return ((low + high)[:, None] + (high - low)[:, None] * np.eye(size + 1, size, -1)) / 2


def _by_row(rows: np.ndarray, columns: np.ndarray, odds: np.ndarray, count: int) -> Odds:
    order = np.argsort(rows, kind="stable")
    return np.searchsorted(rows[order], np.arange(count + 1)), columns[order], odds[order]
