"""How far a strong target's limbs, sidelobes and multipath spread round it.

They show as peaks that no trail follows for long, and that gather round the peaks that one does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..robust import Array

STRONG = 100  # times the noise; the unrest of a fainter target is lost in it
LASTING = 15  # peaks on a trail
# Unrest is believed if it gives this many peaks in all, and this many for each peak of a target.
FEWEST_STRAYS, LEAST_RATE = 10, 0.3
COVERED = 0.9  # the share of them that it masks
_MOST_STRAYS, _ROUNDS = 2000, 20


class Unrest(NamedTuple):
    """At d cells from a target, peaks reach ``share * exp(-d² / 2 sigma²)`` of its power."""

    share: float
    sigma: Array  # (axes,)
    power: float  # of the targets that they usually gather round, over the noise


def fit_unrest(
    scans: np.ndarray,
    places: Array,
    powers: Array,
    trails: Sequence[np.ndarray],
    psf_cells: Sequence[float],
    cells: int,
) -> Unrest | None:
    """Fit peaks, given their `places` (n, axes) in a frame of so many `cells`.

    Each of `trails` lists its peaks. A stray peak either lies anywhere, or in a Gaussian round a
    stronger target, more likely the stronger that is. EM fits the mixture.
    """
    lasting, usual = np.zeros(len(scans), bool), np.zeros(len(scans))
    for trail in trails:
        lasting[trail], usual[trail] = len(trail) >= LASTING, _running_mean(powers[trail])
    hosts, strays = np.flatnonzero(usual > STRONG), np.flatnonzero(~lasting)
    thinning = len(strays) // _MOST_STRAYS + 1
    strays = strays[::thinning]
    stray, host = np.nonzero(scans[strays, None] == scans[hosts])
    beside = np.maximum(usual, powers / 4)[strays[stray]] < usual[hosts[host]] / 2
    stray, host = stray[beside], hosts[host[beside]]
    if len(stray) < FEWEST_STRAYS:
        return None
    squares = (places[strays[stray]] - places[host]) ** 2
    prior = usual[host] / np.bincount(stray, usual[host])[stray]
    least = np.square(psf_cells)
    variances, near = 25 * least, 0.5
    for _ in range(_ROUNDS):
        distances = np.sum(squares / variances, axis=1) / 2
        odds = near * prior * np.exp(-distances) / np.sqrt(np.prod(2 * np.pi * variances))
        shares = odds / (np.bincount(stray, odds)[stray] + (1 - near) / cells)
        near = min(shares.sum() / len(set(stray)), 0.99)
        variances = np.maximum(shares @ squares / (shares.sum() + 1e-30), least)
    if shares.sum() * thinning < max(FEWEST_STRAYS, LEAST_RATE * len(hosts)):
        return None
    needed = powers[strays[stray]] / usual[host] * np.exp(np.minimum(distances, 30))
    order = np.argsort(needed)
    enough = np.searchsorted(np.cumsum(shares[order]), COVERED * shares.sum())
    power = np.exp(np.average(np.log(usual[host]), weights=shares))
    return Unrest(float(needed[order[enough]]), np.sqrt(variances), float(power))


def _running_mean(powers: Array) -> Array:
    """Average a trail's flashes over about ten scans."""
    window = np.ones(min(len(powers), 11))
    return np.convolve(powers, window, "same") / np.convolve(powers * 0 + 1, window, "same")
