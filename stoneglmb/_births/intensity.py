"""New targets as plain arrays: what birth models and proposals hand to the recursion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.constants import NEW_LABEL_FLOOR
from .._base.geometry import FieldOfView
from .hidden import BoundedWalk, Hidden

SnrPrior = BoundedWalk  # in dB


@dataclass(frozen=True)
class Births:
    """New labels, each with the density of ``centre + factor @ draw``.

    The first `uniform_columns` elements of a draw are uniform on (-1, 1), and the rest are standard
    normal. If `nested`, a label exists only when all before it do; else they are independent.
    This is the birth density of the paper's equation (45); independent labels are its (46), (47).
    """

    centres: np.ndarray  # (labels, d)
    factors: np.ndarray  # (labels, d, d)
    existences: np.ndarray  # (labels,)
    floors: np.ndarray  # (labels,): the existence below which each is dropped
    particles: int
    uniform_columns: int = 0
    nested: bool = False
    boxed: bool = False  # Gaussians stand for boxes; see `as_gaussians`
    snr: SnrPrior | None = None  # if it is narrower than that of other new labels

    @classmethod
    def none(cls, dimension: int) -> Births:
        """Return no labels."""
        empty = np.empty(0)
        return cls(np.empty((0, dimension)), np.empty((0, dimension, dimension)), empty, empty, 1)

    def scaled(self, factors: np.ndarray) -> Births:
        """Multiply the odds of independent labels by `factors` (labels,)."""
        if (factors == 1).all():
            return self
        weights = np.maximum(self.existences * factors, 1e-30)
        existences = weights / (1 - self.existences + weights)
        floors = np.minimum(self.floors / self.existences * existences, NEW_LABEL_FLOOR)
        return replace(self, existences=existences, floors=floors)

    def as_gaussians(self) -> Births:
        """Give each box the Gaussian of its mass and height. Quadrature flattens its top again."""
        factors = self.factors.copy()
        factors[:, :, : self.uniform_columns] *= np.sqrt(2 / np.pi)
        return replace(self, factors=factors, uniform_columns=0, boxed=True)

    def with_hidden(self, hidden: Hidden) -> Births:
        """Append the hidden elements to the state, each with its prior."""
        if not hidden.priors:
            return self
        (count, size), added = self.centres.shape, len(hidden.priors)
        centres = np.empty((count, size + added))
        factors = np.zeros((count, size + added, size + added))
        centres[:, :size], factors[:, :size, added:] = self.centres, self.factors
        priors = hidden.priors | ({"snr": (self.snr.low, self.snr.high)} if self.snr else {})
        for place, (low, high) in enumerate(priors.values()):
            centres[:, size + place] = (low + high) / 2
            factors[:, size + place, place] = (high - low) / 2
        return replace(
            self, centres=centres, factors=factors, uniform_columns=self.uniform_columns + added
        )


class Kinematics(NamedTuple):
    """How new targets move over one interval, as plain numbers."""

    seconds: float
    survival: float  # in one second
    modes: Sequence[tuple[float, Any, Any]]  # each linear one's share, matrix and noise


@dataclass(frozen=True)
class Undetected:
    """Targets that have no label yet: a Poisson process, uniform in position.

    `sigmas` has the standard deviation, about zero, of each state element that is no position. It
    covers any `drift`, which only a grid and the smoother take as a mean.
    """

    expected: float
    sigmas: tuple[float, ...]
    region: FieldOfView | None
    drift: tuple[float, ...] = ()
    speeds: tuple[float, ...] | None = None  # the least and the greatest that a grid seeks
    grid_bytes: int = 0

    @property
    def means(self) -> np.ndarray:
        """The mean of each state element."""
        return np.array(self.drift or [0.0] * len(self.sigmas))

    @property
    def spreads(self) -> np.ndarray:
        """And its standard deviation about that."""
        return np.sqrt(np.maximum(np.square(self.sigmas) - self.means**2, 0))

    def in_boxes(
        self,
        centres: np.ndarray,
        factors: np.ndarray,
        shares: np.ndarray,
        *,
        uniform_columns: int,
        particles: int,
    ) -> Births:
        """Give one label to each of some disjoint boxes, which hold `shares` of the process.

        A frame may choose the boxes, but not their weights: each has only its prior odds, so the
        update counts the frame's evidence once.
        """
        odds = np.maximum(self.expected * shares, 1e-30)
        existences = odds / (1 + odds)
        # A label that falls below its first odds is worth less than a fresh one in its place.
        floors = np.minimum(existences, NEW_LABEL_FLOOR)
        return Births(centres, factors, existences, floors, particles, uniform_columns)

    def in_aligned_boxes(
        self,
        elements: list[int],
        low: np.ndarray,
        high: np.ndarray,
        shares: np.ndarray,
        particles: int,
    ) -> Births:
        """Do so for boxes from `low` to `high`, both (k, axes), in some state `elements`."""
        size, axes = len(self.sigmas), len(elements)
        centres, factors = np.zeros((len(low), size)), np.zeros((len(low), size, size))
        centres[:, elements], factors[:, elements, range(axes)] = (low + high) / 2, (high - low) / 2
        others = [element for element in range(size) if element not in elements]
        factors[:, others, range(axes, size)] = np.take(self.sigmas, others)
        return self.in_boxes(centres, factors, shares, uniform_columns=axes, particles=particles)
