"""A likelihood bound to one scan: all that the recursion knows of a sensor."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base.constants import FEWEST_NEW_LABELS, LABELS_PER_TARGET, MOST_NEW_LABELS
from .._base.geometry import Coordinate, FieldOfView
from .._births.hidden import BoundedWalk, Hidden
from .._births.intensity import Births, Kinematics, SnrPrior, Undetected
from .._kernels.evaluator import Evaluator
from .linearising import Peaks
from .probing import propose_by_probing

# A footprint reaches this many variances from a label's mean.
FOOTPRINT_VARIANCES = 10.0


@dataclass(frozen=True)
class Search:
    """A request for new labels."""

    undetected: Undetected
    known: np.ndarray  # (k, d): the means of the likely labels, with their hidden elements
    snr: SnrPrior | None
    particles: int
    key: int  # seeds any randomness
    threads: int
    hidden: Hidden = field(default_factory=Hidden)
    bright_only: bool = False  # whether a grid gathers the evidence of the faint targets

    @property
    def wanted(self) -> int:
        """How many places are worth a label."""
        return int(
            FEWEST_NEW_LABELS + min(LABELS_PER_TARGET * self.undetected.expected, MOST_NEW_LABELS)
        )


class Observation:
    """Suits any likelihood. A subclass can give tighter footprints and better proposals.

    Parameters
    ----------
    evaluator
        Gives conditional likelihood ratios.
    mapping
        The state elements that hold the position.
    interaction_distance
        Targets further apart than this do not affect each other's ratios; None if all may.
    view
        What the sensor can see; None if it has no limit.
    snr, extent
        The priors of the hidden elements that the evaluator reads. Until `locate` says otherwise
        they follow the user's elements, the extent first.

    Attributes
    ----------
    log_null : float
        The log density of the scan if there is no target. The evaluator's ratios are relative to
        it, so with it the evidence of models with different noise can be compared.
    kind : hashable or None
        The same for scans whose `plans` are the same; None if the sensor never has any.
    """

    log_null: float = 0.0
    kind: Hashable = None

    def __init__(
        self,
        evaluator: Evaluator,
        mapping: tuple[int, ...],
        *,
        interaction_distance: float | None = None,
        view: FieldOfView | None = None,
        snr: SnrPrior | None = None,
        extent: BoundedWalk | None = None,
    ) -> None:
        self.evaluator, self.mapping = evaluator, list(mapping)
        self.interaction_distance, self.view, self.snr = interaction_distance, view, snr
        self.extent = extent

    def locate(self, elements: Mapping[str, int]) -> None:
        """Learn the places of "extent" and "snr" in a state, which other models may have moved."""

    @property
    def observed(self) -> Collection[int] | None:
        """The state elements that the evaluator reads; None if it may read any."""
        return None

    def widths(self, means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Return the labels' spreads (n,), in units of the finest detail that the ratio can have.

        Where that is not known they are infinite, and quadrature is not trusted.
        """
        return np.full(len(means), np.inf)

    def peaks(self, means: np.ndarray, covariances: np.ndarray) -> Peaks | None:
        """Return the peaks of the ratio that are too narrow for a label's particles to find."""
        return None

    def footprints(
        self, means: np.ndarray, covariances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return centres and squared radii, both (n, axes), that overlap if labels may interact."""
        if self.interaction_distance is None:
            return np.zeros((len(means), 1)), np.ones((len(means), 1))
        variances = covariances[:, self.mapping, self.mapping].clip(0)
        return (
            means[:, self.mapping],
            self.interaction_distance**2 / 2 + FOOTPRINT_VARIANCES * variances + 1e-99,
        )

    def plans(self, undetected: Undetected, motion: Kinematics) -> tuple[list[Any], str]:
        """Return the grids on which faint targets gather evidence, and any word for the user."""
        return [], ""

    def propose(self, search: Search) -> Births:
        """Label the places where the scan is best explained by one more target."""
        box = self._birth_box(search.undetected)
        return propose_by_probing(
            self.evaluator,
            search,
            [axis.element for axis in box],
            np.array([(axis.low, axis.high) for axis in box]),
            self.interaction_distance,
        )

    def _birth_box(self, undetected: Undetected) -> tuple[Coordinate, ...]:
        if undetected.region is not None:
            return undetected.region.axes
        axes, pose = (self.view.axes, self.view.pose) if self.view else ((), None)
        ranges = [axis.high for axis in axes if axis.coordinate == "range"]
        if pose is not None and ranges:
            return tuple(
                Coordinate("linear", at - ranges[0], at + ranges[0], element)
                for element, at in zip(pose.mapping, pose.position, strict=False)
            )
        if axes and pose is None:
            return tuple(  # an angle that wraps has no limits
                replace(axis, low=-np.pi, high=np.pi) if axis.high == np.inf else axis
                for axis in axes
            )
        raise ValueError(
            "this sensor does not bound where targets are born: give BirthAnywhere "
            "or the predictor a region, such as region=[(0, 100), (0, 50)]"
        )
