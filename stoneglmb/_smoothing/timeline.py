"""The time steps under study: their scans, and the model of motion and survival between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.geometry import FieldOfView
from .._births.intensity import SnrPrior
from .._filter.predict.step import Survival
from .._filter.update.step import REMEMBERED_VIEWS
from .._sensors.observation import Observation
from . import forms
from .births import BirthPrior, share_inside
from .paths import grouped


class Motion(NamedTuple):
    """``x' = move(x) + w``. `move` is a matrix, or a function of states (n, d)."""

    move: np.ndarray | Callable[[np.ndarray], np.ndarray]
    noise: np.ndarray  # the covariance of w


@dataclass(frozen=True, eq=False)
class Step:
    """The scans of one time, and what happens in the `seconds` before them."""

    observations: tuple[Observation, ...]
    seconds: float
    motion: Motion
    births: BirthPrior


class Linearised(NamedTuple):
    """Motion near some states: ``x' = mean + matrix @ (x - state) + w``."""

    mean: np.ndarray
    matrix: np.ndarray
    noise: np.ndarray


class Timeline:
    """Consecutive steps.

    If `anchored`, the first step has been reported. Its rows are then certain to exist, and their
    sites hold all that their past says.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        *,
        survival: Survival,
        region: tuple[FieldOfView, ...] = (),
        snr: SnrPrior | None = None,
        anchored: bool = False,
        threads: int = 1,
    ) -> None:
        self.steps, self.survival, self.snr, self.threads = steps, survival, snr, threads
        self.first = int(anchored)  # the first step that is open to change
        self.size = len(steps[0].motion.noise)  # of the user's state
        self.dimension = self.size + (snr is not None)
        self.seconds = np.array([step.seconds for step in steps])
        self._matrices = np.tile(np.eye(self.dimension), (len(steps), 1, 1))
        self._noises = np.zeros_like(self._matrices)
        self._curved = np.array([callable(step.motion.move) for step in steps])
        own = slice(self.size)
        for number, step in enumerate(steps):
            self._noises[number, own, own] = step.motion.noise
            if not callable(step.motion.move):
                self._matrices[number, own, own] = step.motion.move
        if snr is not None:
            drift = np.minimum(snr.drift * np.sqrt(self.seconds), snr.high - snr.low)
            self._noises[:, -1, -1] = drift**2
        self._regions, self._region_of = _distinct(
            [region] * len(steps) if region else _recent_views(steps)
        )
        self.births, self.births_of = _distinct([step.births for step in steps])

    def __len__(self) -> int:
        return len(self.steps)

    def linearised(self, steps: np.ndarray, means: np.ndarray, spreads: np.ndarray) -> Linearised:
        """Return the motion into `steps` of Gaussians with the covariances `spreads`."""
        matrices, noises = self._matrices[steps], self._noises[steps]
        moved = forms.times(matrices, means)
        if self._curved.any():
            own = slice(self.size)
            for step, rows in grouped(steps):
                if callable(move := self.steps[step].motion.move):
                    fit = regressed(move, means[rows, own], spreads[rows, own, own])
                    moved[rows, own], matrices[rows, own, own] = fit.mean, fit.matrix
                    noises[rows, own, own] += fit.noise
        return Linearised(moved, matrices, noises)

    def predicted(
        self, steps: np.ndarray, means: np.ndarray, covariances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move Gaussians into `steps` from the steps before."""
        moved, matrices, noises = self.linearised(steps, means, covariances)
        return moved, matrices @ covariances @ forms.transposed(matrices) + noises

    def retrodicted(
        self, steps: np.ndarray, means: np.ndarray, covariances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move Gaussians into `steps` from the steps after."""
        before = means
        for _ in range(3 if self._curved.any() else 1):
            moved, matrices, noises = self.linearised(steps + 1, before, covariances)
            try:
                back = np.linalg.inv(matrices)
            except np.linalg.LinAlgError:
                back = np.linalg.pinv(matrices)
            before = before + forms.times(back, means - moved)
        return before, back @ (covariances + noises) @ forms.transposed(back)

    def survives(self, steps: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Return the probability of living from `means` into `steps`, if in view there."""
        chance = self.survival(means[:, : self.size]) if callable(self.survival) else self.survival
        return np.asarray(chance, float) ** self.seconds[steps]

    def in_view(self, steps: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Return the share of each Gaussian that lies where targets can live."""
        shares = np.zeros(len(steps))
        for region, rows in grouped(self._region_of[steps]):
            for view in self._regions[region]:
                if len(rows := rows[shares[rows] < 0.999]):
                    inside = share_inside(view, means[rows], covariances[rows])
                    shares[rows] = np.maximum(shares[rows], inside)
        return shares

    def folded(self, states: np.ndarray) -> np.ndarray:
        """Reflect the SNR into its limits. That turns a free random walk into the filter's."""
        if self.snr is None:
            return states
        width, states = self.snr.high - self.snr.low, states.copy()
        phase = (states[..., -1] - self.snr.low) % (2 * width or 1)
        states[..., -1] = self.snr.high - np.abs(phase - width) * (width > 0)
        return states


def regressed(
    move: Callable[[np.ndarray], np.ndarray], means: np.ndarray, covariances: np.ndarray
) -> Linearised:
    """Fit a line to `move` at cubature points. The noise is what the line leaves unexplained."""
    count, size = means.shape
    points = np.sqrt(size) * np.concatenate([np.eye(size), -np.eye(size)])
    factors = forms.root(covariances)
    states = means[:, None] + points @ forms.transposed(factors)
    moved = move(states.reshape(-1, size)).reshape(count, 2 * size, size)
    centres = moved.mean(axis=1)
    slopes = points.T @ moved / len(points)
    errors = moved - centres[:, None] - points @ slopes
    matrices = forms.transposed(np.linalg.solve(forms.transposed(factors), slopes))
    return Linearised(centres, matrices, forms.transposed(errors) @ errors / len(points))


def _recent_views(steps: Sequence[Step]) -> list[tuple[FieldOfView, ...]]:
    """Return, for each step, the views that make up the filter's default region, newest first."""
    unlimited = FieldOfView(axes=())
    seen = [[each.view or unlimited for each in step.observations] for step in steps]
    recent = [view for views in seen[:REMEMBERED_VIEWS] for view in views]
    regions = []
    for views in seen:
        recent = list(dict.fromkeys(views + recent))[:REMEMBERED_VIEWS]
        regions.append(tuple(recent) or (unlimited,))
    return regions


def _distinct(items: Sequence) -> tuple[list, np.ndarray]:
    """Return the distinct items, and each item's place among them."""
    places: dict = {}
    chosen = [places.setdefault(item, len(places)) for item in items]
    return list(places), np.array(chosen)
