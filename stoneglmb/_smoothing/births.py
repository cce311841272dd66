"""The intensity of births in one step, as a sum of Gaussians."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.geometry import FieldOfView
from .._births.intensity import Undetected
from .._sensors.observation import Observation
from .points import halton
from .space import Space


class Site(NamedTuple):
    """Births near one state."""

    odds: float
    mean: np.ndarray
    covariance: np.ndarray


class Anywhere(NamedTuple):
    """Births that are uniform in position.

    To one path they look like a Gaussian centred on it, whose peak is the uniform density.
    """

    expected: float
    uniform: tuple[int, ...]  # the state elements in which they are
    sigmas: tuple[float, ...]
    region: FieldOfView | None
    means: tuple[float, ...]

    @classmethod
    def of(cls, undetected: Undetected, observation: Observation) -> Anywhere:
        """Spread the undetected targets over their region, or over what the sensor sees."""
        box = [
            axis
            for axis in observation._birth_box(undetected)
            if undetected.region is not None or axis.element in observation.mapping
        ]
        elements = [axis.element for axis in box]
        low, high = np.reshape([(axis.low, axis.high) for axis in box], (-1, 2)).T
        lengths, view = high - low, observation.view
        if undetected.region is None and view is not None and view.pose is not None:
            probes = np.zeros((1024, len(undetected.sigmas)))
            probes[:, elements] = low + lengths * halton(len(probes), len(box))
            place = FieldOfView(tuple(a for a in view.axes if a.coordinate != "doppler"), view.pose)
            lengths = lengths * max(place.contains(probes).mean(), 1e-3) ** (1 / len(box))
        sigmas = undetected.spreads
        sigmas[elements] = lengths / math.sqrt(2 * math.pi)
        spreads, means = tuple(sigmas.tolist()), tuple(undetected.means.tolist())
        return cls(undetected.expected, tuple(elements), spreads, undetected.region, means)


@dataclass(frozen=True, eq=False)
class BirthPrior:
    """All the ways in which a target can appear in one step."""

    sites: Sequence[Site] = ()
    anywhere: Sequence[Anywhere] = ()


class BirthTerms(NamedTuple):
    """The Gaussian terms of every step's births, for the whole state."""

    terms_of: np.ndarray  # (steps, 2): where each step's terms start and stop
    log_odds: np.ndarray  # (terms,)
    means: np.ndarray  # (terms, d)
    covariances: np.ndarray  # (terms, d, d)
    uniform: np.ndarray  # (terms, d): the elements in which it is centred on the path
    regions: np.ndarray  # (terms,): the bit of a row's `regions` that excludes it, or 0
    anywhere: np.ndarray  # (terms,): whether it is uniform in position

    @classmethod
    def of(cls, priors: Sequence[BirthPrior], chosen: np.ndarray, space: Space) -> BirthTerms:
        """Gather the distinct `priors`, of which each step has `chosen` one."""
        terms: list[tuple] = []
        stops = [0]
        for prior in priors:
            terms += [(*site, (), 0) for site in prior.sites if site.odds > 0]
            terms += [
                (
                    each.expected,
                    each.means,
                    np.diag(each.sigmas) ** 2,
                    each.uniform,
                    region_bit(place),
                )
                for place, each in enumerate(prior.anywhere)
                if each.expected > 0
            ]
            stops.append(len(terms))
        count, own = len(terms), slice(space.size)
        # A hidden element is uniform as well, and flat across its limits once it is folded.
        widths = np.ptp(space.limits[space.size :], axis=1)
        covariance = np.diag([*np.zeros(space.size), *widths**2 / (2 * math.pi)])
        result = cls(
            np.column_stack([stops[:-1], stops[1:]]).astype(np.intc)[chosen],
            np.log([term[0] for term in terms]),
            np.zeros((count, space.dimension)),
            np.tile(covariance, (count, 1, 1)),
            np.tile(np.arange(space.dimension) >= space.size, (count, 1)),
            np.array([term[4] for term in terms], np.intc),
            np.array([len(term[3]) > 0 for term in terms], bool),
        )
        for place, (_, mean, covariance, uniform, _) in enumerate(terms):
            result.means[place, own], result.covariances[place, own, own] = mean, covariance
            result.uniform[place, list(uniform)] = True
        return result


def region_bit(place: int) -> int:
    """Return the bit that stands for one of a step's `anywhere`."""
    return 1 << place if place < 31 else 0


def share_inside(view: FieldOfView, means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Return the share of each Gaussian that lies in a view."""
    if not view.axes:
        return np.ones(len(means))
    values = view.coordinates(means)
    low, high = [axis.low for axis in view.axes], [axis.high for axis in view.axes]
    sigmas = np.sqrt(view.variances(means, covariances)) + 1e-30
    depths = (np.minimum(values - low, high - values) / sigmas).clip(-8, 8)
    # The normal distribution function, to 2e-4.
    return np.prod(1 / (1 + np.exp(-depths * (1.5976 + 0.070566 * depths**2))), axis=1)
