"""Weighs a scan's new labels by the earlier scans of the same time, whatever their order.

An earlier scan with the likelihood ratio γ should multiply the undetected intensity by γ(x). The
map of that intensity takes the constant MISSED_SHARE instead. Where γ is more, that scan has most
likely given a label of its own. Where it is less, a new label's odds are put right here, by the
mean of γ under its posterior: ∫ p(x) γ'(x) γ(x) dx / ∫ p(x) γ'(x) dx, for this scan's γ'.
"""

from __future__ import annotations

import math

import numpy as np

from ..._base.constants import EARLIER_SAMPLES, MISSED_SHARE
from ..._births.intensity import Births
from ..._sensors.observation import Observation
from ..belief import Belief


def after_earlier_scans(
    births: Births, observation: Observation, belief: Belief, key: int, threads: int
) -> Births:
    """Return the `births` of an `observation`, less what the belief's `scans` say against them."""
    if not (belief.scans and len(births.centres)):
        return births
    seen = np.ones((len(belief.scans), len(births.centres)), bool)
    for row, scan in zip(seen, belief.scans, strict=True):
        if scan.view is not None:
            row[:] = scan.view.contains(births.centres)
    if not seen.any():
        return births
    points = _samples(births.with_hidden(belief.hidden), key)
    own = observation.evaluator.conditional(points, threads=threads).astype(float)
    both = own.copy()
    for inside, scan in zip(seen, belief.scans, strict=True):
        if inside.any():
            scan.locate(belief.elements)
            both[inside] += scan.evaluator.conditional(points[inside], threads=threads)
    log_means = np.logaddexp.reduce(both, axis=1) - np.logaddexp.reduce(own, axis=1)
    return births.scaled(np.exp(np.fmin(log_means - seen.sum(axis=0) * math.log(MISSED_SHARE), 0)))


def _samples(births: Births, key: int) -> np.ndarray:
    """Return draws (labels, n, d) from the labels' densities."""
    rng, uniform = np.random.default_rng(key), births.uniform_columns
    draws = rng.standard_normal((EARLIER_SAMPLES, births.centres.shape[1]))
    draws[:, :uniform] = rng.uniform(-1, 1, (EARLIER_SAMPLES, uniform))
    return births.centres[:, None] + draws @ births.factors.swapaxes(1, 2)
