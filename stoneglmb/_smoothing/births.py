"""The intensity of births in one step, as a sum of Gaussians, and the evidence for a birth."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.geometry import FieldOfView
from .._births.intensity import SnrPrior, Undetected
from .._sensors.observation import Observation
from . import forms
from .paths import Paths
from .points import halton

# A target that no birth model explains may still start, at these log odds.
UNEXPLAINED = -20.0
# A site is ignored beyond this squared distance, in the variances of site and row.
SITE_GATE = 100.0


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
        sigmas = np.array(undetected.sigmas)
        sigmas[elements] = lengths / math.sqrt(2 * math.pi)
        return cls(undetected.expected, tuple(elements), tuple(sigmas.tolist()), undetected.region)


@dataclass(frozen=True, eq=False)
class BirthPrior:
    """All the ways in which a target can appear in one step."""

    sites: Sequence[Site] = ()
    anywhere: Sequence[Anywhere] = ()

    def terms(
        self, means: np.ndarray, covariances: np.ndarray
    ) -> Iterator[tuple[np.ndarray, float, np.ndarray, np.ndarray]]:
        """Yield the rows that each term can explain, its odds, offsets from them and covariance."""
        variances = forms.variances(covariances)
        for site in self.sites:
            offsets = site.mean - means
            distances = offsets**2 / (variances + site.covariance.diagonal() + 1e-30)
            rows = np.flatnonzero(distances.sum(axis=1) < SITE_GATE)
            yield rows, site.odds, offsets[rows], site.covariance
        for each in self.anywhere:
            rows = np.arange(len(means))
            if each.region is not None:
                rows = rows[share_inside(each.region, means, covariances) > 0.02]
            offsets = -means[rows]
            offsets[:, list(each.uniform)] = 0
            yield rows, each.expected, offsets, np.diag(np.square(each.sigmas))


def born(
    prior: BirthPrior, snr: SnrPrior | None, rows: Paths, futures: np.ndarray
) -> forms.Product:
    """Return the log odds that each row is a birth, and its moments under the likeliest term.

    `futures` are the likelihood ratios of each row's scan and all later ones, as forms.
    """
    best = forms.product(futures, np.zeros_like(rows.mean), forms.diagonal(rows.spread))
    best.log_mass[:] += UNEXPLAINED
    total, own = best.log_mass.copy(), slice(rows.mean.shape[1] - (snr is not None))
    terms = prior.terms(rows.mean[:, own], rows.covariance[:, own, own])
    for chosen, odds, offsets, covariance in terms:
        if not len(chosen) or odds <= 0:
            continue
        if snr is not None:  # uniform as well, and flat across its limits once it is folded
            offsets = np.column_stack([offsets, np.zeros(len(chosen))])
            covariance = forms.bordered(covariance, (snr.high - snr.low) ** 2 / (2 * math.pi))
        term = forms.product(futures[chosen], offsets, covariance)
        term.log_mass[:] += math.log(odds)
        total[chosen] = np.logaddexp(total[chosen], term.log_mass)
        better = term.log_mass > best.log_mass[chosen]
        for kept, new in zip(best, term, strict=True):
            kept[chosen[better]] = new[better]
    return best._replace(log_mass=total)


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
