"""First paths, from what the filter believed at the time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._births.intensity import SnrPrior
from .._filter.belief import Summary
from . import forms
from .paths import Paths

# A label is worth a second look if its existence ever passes this.
LEAST_EXISTENCE = 0.1
# The filter's estimates share their data, so each first counts as a site this much wider.
SHARING = 4.0
# How much wider than the filter's estimate the prior of an unexplained birth is, in variance.
SPREAD = 100.0


def sightings(summary: Summary, step: int) -> Paths:
    """Return one step's likelier labels as rows with no owner."""
    chosen = summary.existences > LEAST_EXISTENCE
    labels, existences, means, covariances = (each[chosen] for each in summary)
    # A cloud can collapse under a very strong echo, but a site must leave room to move.
    variances = forms.variances(covariances) + 1e-14 * means**2 + 1e-18
    covariances = covariances + forms.diagonal(1e-3 * variances + 1e-14 * means**2)
    return Paths(
        owner=np.zeros(len(means), int),
        step=np.full(len(means), step),
        mean=means,
        covariance=covariances,
        site=forms.of_gaussians(SHARING * covariances),
        existence=existences,
        spread=SPREAD * variances,
        label=labels.astype(int),
    )


def seeded(rows: Paths, free_owner: int) -> Paths:
    """Make a path of each label's `sightings`, from where it was nearly at its likeliest."""
    owners = np.unique((rows.label[:, 0] << 32) + rows.label[:, 1], return_inverse=True)[1]
    peaks, spreads = np.zeros(len(rows)), np.zeros_like(rows.spread)
    np.maximum.at(peaks, owners, rows.existence)
    np.maximum.at(spreads, owners, rows.spread)
    rows = replace(rows, owner=free_owner + owners, spread=spreads[owners])
    return Paths.gather(rows[rows.existence >= peaks[owners] / 2]).bridged()


def widened(rows: Paths, dimension: int, snr: SnrPrior | None) -> Paths:
    """Add the SNR to rows from before any sensor asked for it."""
    if snr is None or rows.mean.shape[1] == dimension:
        return rows
    variance, count = (snr.high - snr.low) ** 2 / 12 + 1e-6, len(rows)
    sites = np.insert(np.insert(rows.site, -1, 0, axis=1), -1, 0, axis=2)
    sites[:, -2, -2] = 1 / (SHARING * variance)
    return replace(
        rows,
        mean=np.column_stack([rows.mean, np.full(count, (snr.low + snr.high) / 2)]),
        covariance=forms.bordered(rows.covariance, variance),
        site=sites,
        spread=np.column_stack([rows.spread, np.full(count, variance)]),
    )
