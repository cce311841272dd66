"""Birth models. Their rates and probabilities are per second."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.types.state import GaussianState

from .._base.constants import (
    EXISTENCE_FLOOR,
    LARGEST_POISSON_MEAN,
    LEAST_NO_BIRTH,
    RAREST_COUNT,
    SITE_FLOOR_SHARE,
)
from .._base.declaring import number, public, whole_number
from .._base.geometry import FieldOfView, Region
from .intensity import Births, Undetected

LARGEST_CLUSTER = 32


class SiteBirth(Base):
    """Births whose places are known before the scan."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._births(1.0, 1)

    @abstractmethod
    def _births(self, seconds: float, particles: int) -> Births:
        """Return the labels that are born in an interval."""


@public(positional=2)
class LMBBirth(SiteBirth):
    """Labelled multi-Bernoulli birth: each site, on its own, may give one target.

    In an interval of *t* seconds a site does so with probability ``1 - (1 - probability) ** t``.
    """

    sites: Sequence[GaussianState] = Property(doc="The density of a target born at each site.")
    probability: float | Sequence[float] = Property(
        doc="The probability of a birth in one second: one for all sites, or one for each."
    )

    def _births(self, seconds: float, particles: int) -> Births:
        sites = [self.sites] if hasattr(self.sites, "covar") else list(self.sites)
        chances = np.array(
            [
                number(each, "a birth probability", 0, 1)
                for each in np.atleast_1d(np.asarray(self.probability, float))
            ]
        )
        if not sites or len(chances) not in (1, len(sites)):
            raise ValueError(
                "LMBBirth needs at least one site, and one probability or one for each"
            )
        existences = np.broadcast_to(1 - _none_in(seconds, 1 - chances), len(sites))
        return _at_sites(sites, existences, particles, nested=False)


@public(positional=2)
class IIDClusterBirth(SiteBirth):
    """Labelled IID cluster birth: a random number of targets, all from one density.

    When *n* are born they take the first *n* labels. In an interval of *t* seconds none is born
    with probability ``cardinality[0] ** t``, and the other counts keep their proportions.
    """

    site: GaussianState = Property(doc="The density of each new target.")
    cardinality: Sequence[float] = Property(
        doc="The probabilities of 0, 1, 2, … (at most 32) births in one second."
    )

    def _births(self, seconds: float, particles: int) -> Births:
        counts = np.array(self.cardinality, float)
        if counts.ndim != 1 or not ((counts >= 0).all() and abs(counts.sum() - 1) < 1e-6):
            raise ValueError("cardinality must be a list of probabilities that sum to one")
        if counts[1:].any():
            counts[1:] *= (1 - _none_in(seconds, min(counts[0], 1))) / counts[1:].sum()
        return _cluster(self.site, counts[:0:-1].cumsum()[::-1], particles)


@public(positional=2)
class PoissonBirth(SiteBirth):
    """Labelled Poisson birth: a Poisson number of targets, all from one density.

    A site holds a mean of at most 17.5 new targets, however long the interval.
    """

    site: GaussianState = Property(doc="The density of each new target.")
    rate: float = Property(doc="The mean number of births in one second.")

    def _births(self, seconds: float, particles: int) -> Births:
        from scipy.special import pdtrc

        if number(self.rate, "rate", 0) > LARGEST_POISSON_MEAN:
            raise ValueError(
                f"PoissonBirth cannot label {self.rate:g} births a second; "
                "use BirthAnywhere, or several sites"
            )
        at_least = pdtrc(np.arange(LARGEST_CLUSTER), min(self.rate * seconds, LARGEST_POISSON_MEAN))
        return _cluster(self.site, at_least[at_least > RAREST_COUNT * at_least[0]], particles)


@public(positional=2)
class BirthAnywhere(Base):
    """Poisson birth, uniform over the field of view.

    New targets have no label until the data favour them. In images and radar frames, faint ones
    gather evidence on a grid of position and velocity, over as many scans as they need. Bright
    ones, and those of other sensors, are labelled at the places that one scan favours. A sensor
    uses up the undetected targets only where it can see, so they build up where none has lately
    looked.

    Examples
    --------
    Targets that drift to the right at about 0.5 pixels a second:

    >>> birth = BirthAnywhere(0.1, velocity_sigma=0.1, velocity_mean=[0, 0.5, 0, 0])
    """

    rate: float = Property(doc="The mean number of births in one second, over the whole view.")
    velocity_sigma: float | Sequence[float] = Property(
        doc="The standard deviation, about its mean, of each velocity element of a new target. Or "
        "one value for every state element; those of the position are then ignored."
    )
    initial: float = Property(default=1.0, doc="The expected number of targets at the first scan.")
    region: Region | None = Property(
        default=None,
        doc="Where targets are born: a (low, high) pair for each position axis. By default the "
        "predictor's region, or else what the sensor can see.",
    )
    velocity_mean: Sequence[float] | None = Property(
        default=None,
        doc="For targets that share a direction, the mean of every state element; those of the "
        "position are ignored. `velocity_sigma` is then about this.",
    )
    speeds: Sequence[float] | None = Property(
        default=None, doc="The (least, greatest) speed at which the grid seeks faint targets."
    )
    grid_bytes: int = Property(
        default=2**27,
        doc="The most memory for one grid, which an update needs twice. A larger one is made "
        "coarser or left out, with a warning. With 0 there is none.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        number(self.rate, "rate", 0, 1e7)
        number(self.initial, "initial", 0, 1e7)
        for sigma in np.ravel(self.velocity_sigma):
            number(sigma, "velocity_sigma", 0)
        for mean in np.ravel(self.velocity_mean if self.velocity_mean is not None else ()):
            number(mean, "velocity_mean")
        whole_number(self.grid_bytes, "grid_bytes", 0, 2**40)
        if self.speeds is not None:
            if np.shape(self.speeds) != (2,):
                raise ValueError(f"speeds must be a (least, greatest) pair, not {self.speeds!r}")
            number(
                self.speeds[1], "the greatest speed", number(self.speeds[0], "the least speed", 0)
            )

    def _undetected(self, expected: float, dimension: int, region: Region | None) -> Undetected:
        sigmas = np.ravel(self.velocity_sigma).astype(float).tolist()
        if len(sigmas) not in (1, dimension):
            raise ValueError(
                f"velocity_sigma needs one value, or {dimension}: one for each state "
                f"element, not {len(sigmas)}"
            )
        sigmas, drift = sigmas * (dimension // len(sigmas)), ()
        if self.velocity_mean is not None:
            drift = tuple(np.ravel(self.velocity_mean).astype(float).tolist())
            if len(drift) != dimension:
                raise ValueError(
                    f"velocity_mean needs {dimension} values: one for each state element"
                )
            sigmas = np.hypot(sigmas, drift).tolist()
        region = region if self.region is None else self.region
        return Undetected(
            float(expected),
            tuple(sigmas),
            None if region is None else FieldOfView.of_region(region, dimension),
            drift,
            None if self.speeds is None else tuple(map(float, self.speeds)),
            int(self.grid_bytes),
        )


def _none_in(seconds: float, in_one: Any) -> np.ndarray:
    """Return the probability of no birth. No outage makes a birth too sure for a scan to deny."""
    return np.maximum(in_one**seconds, np.minimum(in_one, LEAST_NO_BIRTH))


def _cluster(site: GaussianState, at_least: np.ndarray, particles: int) -> Births:
    if np.count_nonzero(at_least) > LARGEST_CLUSTER:
        raise ValueError(f"a cluster can have at most {LARGEST_CLUSTER} births")
    existences = np.append(at_least, 0).clip(0, 1)
    return _at_sites([site] * len(existences), existences, particles, nested=True)


def _at_sites(
    sites: Sequence[Any], existences: np.ndarray, particles: int, *, nested: bool
) -> Births:
    if not all(hasattr(site, "covar") for site in sites):
        raise TypeError("a birth site must be a GaussianState")
    if len({site.ndim for site in sites}) > 1:
        raise ValueError("the birth sites differ in their number of state elements")
    centres = np.array([site.state_vector for site in sites], float)[:, :, 0]
    covariances = np.array([site.covar for site in sites], float)
    if not math.isfinite(centres.sum() + covariances.sum()):
        raise ValueError("a birth site's mean and covariance must be finite")
    factors = _roots(covariances)
    possible = existences > 0
    floors = np.minimum(SITE_FLOOR_SHARE * existences, EXISTENCE_FLOOR)
    return Births(
        centres[possible],
        factors[possible],
        existences[possible],
        floors[possible],
        particles,
        nested=nested,
    )


def _roots(covariances: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:  # an element may be known exactly
        variances, directions = np.linalg.eigh(covariances)
    if (variances[:, 0] < -1e-9 * variances[:, -1]).any():
        raise ValueError("a birth site's covariance must be positive semi-definite")
    return directions * np.sqrt(variances.clip(0))[:, None]
