"""The time steps under study: their scans, and the model of motion and survival between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from .._base.constants import VIEW_STEPS
from .._base.geometry import FieldOfView
from .._births.coverage import Coverage
from .._filter.predict.step import Survival
from .._sensors.observation import Observation
from .births import BirthPrior, BirthTerms, region_bit, share_inside
from .chain import propagated
from .motion import Interval, Linearised, blended, times, variances, wrapped
from .space import Space

# No target is followed through an interval that it survives with less than this probability, or
# that spreads it over this many widths of the region in which targets are born.
LEAST_SURVIVAL, WIDEST_SPREAD = 1e-12, 1e6


@dataclass(frozen=True, eq=False)
class Step:
    """The scans of one time, and what happens in the `seconds` before them."""

    observations: tuple[Observation, ...]
    seconds: float
    motion: Interval
    births: BirthPrior

    def is_break(self, survival: Survival) -> bool:
        """Say whether every target is lost before this step, as when a clock is set years on."""
        if not callable(survival) and self.seconds and survival**self.seconds < LEAST_SURVIVAL:
            return True
        return self._scatters

    @cached_property
    def _scatters(self) -> bool:
        """Whether the motion spreads new targets far beyond the region of their births."""
        for each, (move, noise) in product(self.births.anywhere, self.motion.legs[0]):
            before, places = np.square(each.sigmas), list(each.uniform)
            after = noise.diagonal() + (0 if callable(move) else move**2 @ before)
            if (after[places] > WIDEST_SPREAD**2 * before[places]).any():
                return True
        return False


class Timeline:
    """Consecutive steps. If `anchored`, the first has been reported and cannot change."""

    def __init__(
        self,
        steps: Sequence[Step],
        space: Space,
        *,
        survival: Survival,
        region: tuple[FieldOfView, ...] = (),
        anchored: bool = False,
    ) -> None:
        self.steps, self.space, self.survival = steps, space, survival
        self.first = int(anchored)  # the first step that is open to change
        self.seconds = np.array([step.seconds for step in steps])
        self.switching = np.array(
            [
                np.linalg.matrix_power(each.switching, len(each.legs))
                for each in (step.motion for step in steps)
            ]
        )
        shape, own = (
            (len(space.modes), len(steps), space.dimension, space.dimension),
            slice(space.size),
        )
        self._matrices = np.broadcast_to(np.eye(space.dimension), shape).copy()
        self._noises, self._curved = np.zeros(shape), np.zeros(shape[:2], bool)
        # The motion through a break is left out. Its variances would swamp the others in rounding.
        self._breaks = np.array([step.is_break(survival) for step in steps])
        for number, step in enumerate(steps):
            if self._breaks[number]:
                continue
            for mode, (move, noise) in enumerate(step.motion.legs[0]):
                self._curved[mode, number] = callable(move) or len(step.motion.legs) > 1
                self._noises[mode, number, own, own] = noise
                if not callable(move):
                    self._matrices[mode, number, own, own] = move
            for element, walk in enumerate(space.walks.values(), space.size):
                self._noises[:, number, element, element] = walk.variance(step.seconds)
        self.noise_variances = variances(self._noises).max(axis=0)  # (steps, d)
        self.is_linear = len(space.modes) == 1 and not self._curved.any()
        self._backs = _inverted(self._matrices[0]) if self.is_linear else None
        # For each step, the first whose sensors give the same footprints.
        kinds = [tuple(id(getattr(each, "layout", each)) for each in s.observations) for s in steps]
        firsts: dict[tuple, int] = {}
        self.alike = np.array([firsts.setdefault(kind, step) for step, kind in enumerate(kinds)])
        # Whether rows of different steps cost no more together than those of one step.
        self.is_uniform = len(firsts) <= 2 and not self._curved.any()
        self._regions, self._region_of = _distinct(
            [region] * len(steps) if region else _recent_views(steps)
        )
        self._priors, self._prior_of = _distinct([step.births for step in steps])
        self._has_regions = any(each.region for prior in self._priors for each in prior.anywhere)
        self.births = BirthTerms.of(self._priors, self._prior_of, space)

    def __len__(self) -> int:
        return len(self.steps)

    def linearised(
        self, steps: np.ndarray, means: np.ndarray, covariances: np.ndarray, modes: np.ndarray
    ) -> Linearised:
        """Return the motion of Gaussians into `steps`, by `modes` (n, m) of these probabilities."""
        each = [self.in_mode(mode, steps, means, covariances) for mode in range(modes.shape[1])]
        return each[0] if len(each) == 1 else blended(each, modes, covariances, self.space.angles)

    def in_mode(
        self, mode: int, steps: np.ndarray, means: np.ndarray, covariances: np.ndarray
    ) -> Linearised:
        """Return the motion of Gaussians into `steps` in one mode."""
        matrices, noises = self._matrices[mode].take(steps, 0), self._noises[mode].take(steps, 0)
        moved, own = times(matrices, means), slice(self.space.size)
        for step, rows in grouped(steps) if self._curved[mode].any() else ():
            if self._curved[mode, step]:
                moments = means[rows, own], covariances[rows, own, own].copy()
                fit = self.steps[step].motion.ending_in(mode, *moments)
                moved[rows, own], matrices[rows, own, own], noises[rows, own, own] = fit
        return Linearised(moved, matrices, noises)

    def predicted(
        self, steps: np.ndarray, means: np.ndarray, covariances: np.ndarray, modes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move Gaussians into `steps` from those before."""
        moved, matrices, noises = self.linearised(steps, means, covariances, modes)
        return moved, propagated(matrices, covariances, noises)

    def retrodicted(
        self, steps: np.ndarray, means: np.ndarray, covariances: np.ndarray, modes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Move Gaussians into `steps` from those after."""
        before = means
        for _ in range(3 if self._curved.any() else 1):
            moved, matrices, noises = self.linearised(steps + 1, before, covariances, modes)
            back = _inverted(matrices) if self._backs is None else self._backs.take(steps + 1, 0)
            before = before + times(back, wrapped(means - moved, self.space.angles))
        return before, propagated(back, covariances + noises, np.zeros(noises.shape))

    def steadiest_mode(self) -> int | None:
        """Return the linear mode with the least noise that can be run backwards, if any."""
        usable = ~self._curved.any(axis=1) & (np.abs(np.linalg.det(self._matrices)) > 1e-9).all(
            axis=1
        )
        noises = variances(self._noises).sum(axis=(1, 2))
        return int(np.where(usable, noises, np.inf).argmin()) if usable.any() else None

    def backwards(self, mode: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the inverse of a linear mode's matrix into a step, and the noise on the way."""
        return np.linalg.inv(self._matrices[mode, step]), self._noises[mode, step]

    def survives(self, steps: np.ndarray | int, means: np.ndarray) -> np.ndarray:
        """Return the probability of living from `means` into `steps`, if in view there."""
        survival = self.survival
        chance = survival(means[:, : self.space.size]) if callable(survival) else survival
        return np.asarray(chance, float) ** self.seconds[steps] * ~self._breaks[steps]

    def in_view(self, steps: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Return the share of each Gaussian that lies where targets can live."""
        shares = np.zeros(len(steps))
        for region, rows in grouped(self._region_of[steps]):
            for view in self._regions[region]:
                if len(rows := rows[shares[rows] < 0.999]):
                    inside = share_inside(view, means.take(rows, 0), covariances.take(rows, 0))
                    shares[rows] = np.maximum(shares[rows], inside)
        return shares

    def excluded(self, steps: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Return, as bits, the regions of birth outside which each Gaussian lies."""
        bits = np.zeros(len(steps), np.intc)
        for prior, rows in grouped(self._prior_of[steps]) if self._has_regions else ():
            for place, each in enumerate(self._priors[prior].anywhere):
                if each.region is not None:
                    outside = share_inside(each.region, means[rows], covariances[rows]) < 0.02
                    bits[rows[outside]] |= region_bit(place)
        return bits


def grouped(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each distinct key, ascending, with the places that hold it."""
    if len(keys) and (keys == keys[0]).all():
        yield int(keys[0]), np.arange(len(keys))
        return
    order = keys.argsort(kind="stable")
    keys = keys[order]
    starts = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist()][: len(keys)]
    for start, end in zip(starts, [*starts[1:], len(keys)], strict=False):
        yield int(keys[start]), order[start:end]


def _inverted(matrices: np.ndarray) -> np.ndarray:
    """Invert motion. An element that it forgets, as diffusion does velocity, stays as it is."""
    matrices = matrices + np.eye(matrices.shape[1]) * ~matrices.any(axis=1, keepdims=True)
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices)


def _recent_views(steps: Sequence[Step]) -> list[tuple[FieldOfView, ...]]:
    """Return, for each step, the views that make up the filter's default region, newest first."""
    unlimited = FieldOfView(axes=())
    seen = [[each.view or unlimited for each in step.observations] for step in steps]
    coverage, time, regions = Coverage(), 0.0, []
    for view in dict.fromkeys(view for views in seen[:VIEW_STEPS] for view in views):
        coverage = coverage.visit(view, 0, time).after  # a window may start at any step
    for number, (step, views) in enumerate(zip(steps, seen, strict=True)):
        time += step.seconds
        for view in views:
            coverage = coverage.visit(view, number, time).after
        regions.append(tuple(reversed(coverage.region)) or (unlimited,))
    return regions


def _distinct(items: Sequence) -> tuple[list, np.ndarray]:
    """Return the distinct items, and each item's place among them."""
    places: dict = {}
    chosen = [places.setdefault(item, len(places)) for item in items]
    return list(places), np.array(chosen)
