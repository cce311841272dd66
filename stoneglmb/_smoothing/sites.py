"""Expectation propagation: each step's likelihood ratio is fitted by a Gaussian function, its site.

The points are drawn from the row's present posterior, which already holds the old site, and are
weighted by ``ratio / site``. Near the solution those weights are even, at any SNR.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import forms
from .conditional import ConditionalLikelihood
from .paths import Paths
from .points import NormalPoints, normal_points

POINTS_PER_ELEMENT = 32
# Weights are tempered until this share of the points counts, which shortens the step.
LEAST_EFFECTIVE = 0.2
# Along no direction may a site rise by more than this many nats beyond the posterior mean.
HIGHEST_RISE = 4.0
# A fit in which less than this share of the points counts has only found a direction to move in.
LOST = 0.02
MOST_FITS = 12
ROWS_AT_ONCE = 2048


def refitted(
    likelihood: ConditionalLikelihood, paths: Paths, chosen: np.ndarray | bool = True
) -> Paths:
    """Return the paths with better sites in the `chosen` rows."""
    rows = np.flatnonzero(chosen & (paths.step >= likelihood.timeline.first))
    rows, sites = rows[np.argsort(paths.step[rows], kind="stable")], paths.site.copy()
    for start in range(0, len(rows), ROWS_AT_ONCE):
        part = rows[start : start + ROWS_AT_ONCE]
        sites[part] = settled_sites(likelihood, paths[part], enough=LOST)
    return replace(paths, site=sites)


def settled_sites(
    likelihood: ConditionalLikelihood, rows: Paths, enough: float, density: int = 1
) -> np.ndarray:
    """Return new sites. A row moves and is fitted again until `enough` of its points count."""
    sites, effective = _fitted(likelihood, rows, density)
    chosen = np.arange(len(rows))
    for _ in range(MOST_FITS - 1):
        if not len(chosen := chosen[effective < enough]):
            break
        old = rows[chosen]
        _, offsets, covariances = forms.product(
            sites[chosen] - old.site, np.zeros_like(old.mean), old.covariance
        )
        moved = replace(old, site=sites[chosen]).moved(offsets, covariances)
        fitted, effective = _fitted(likelihood, moved, density)
        sites[chosen] = forms.recentred(fitted, -offsets)
    return sites


def _fitted(
    likelihood: ConditionalLikelihood, rows: Paths, density: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return new sites, and the share of the points that counted in each before tempering."""
    dimension = rows.mean.shape[1]
    rule = normal_points(density * POINTS_PER_ELEMENT * dimension, dimension)
    factors = forms.root(rows.covariance)
    logs = likelihood.log_ratios(rows, rows.mean[:, None] + rule.points @ forms.transposed(factors))
    # From here on, coordinates are those in which the posterior is standard normal.
    scaling = forms.bordered(factors, 1.0)
    old = forms.transposed(scaling) @ rows.site @ scaling
    old[:, -1, -1] = 0
    errors = np.maximum(logs, forms.IMPOSSIBLE) - _values(old, rule)
    weights, effective = _tempered(errors)
    new = _matched(old, (weights[:, None] @ rule.products).reshape(old.shape), effective < LOST)
    # The scale gives the site the ratio's own evidence.
    new[:, -1, -1] = -2 * (_log_sum(errors) - _log_sum(_values(new - old, rule)))
    back = np.linalg.inv(scaling)
    return forms.symmetric(forms.transposed(back) @ new @ back), effective


def _matched(old: np.ndarray, moments: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """Return sites that give the posterior these `moments`, as nearly as bounded ones can."""
    mean, identity = moments[:, :-1, -1], np.eye(old.shape[1] - 1)
    # A lost row stays wide along its move, or it would shrink to a point short of the target.
    centre = np.where(lost[:, None], 0, mean)
    covariance = moments[:, :-1, :-1] - centre[:, :, None] * centre[:, None]
    precision = old[:, :-1, :-1] + np.linalg.inv(covariance + 1e-3 * identity) - identity / 1.001
    gradient = mean - old[:, :-1, -1] - forms.times(old[:, :-1, :-1], mean)
    curvatures, directions = np.linalg.eigh(precision)
    least = forms.times(forms.transposed(directions), gradient) ** 2 / (2 * HIGHEST_RISE)
    precision = directions * np.maximum(curvatures, least)[:, None] @ forms.transposed(directions)
    new = forms.bordered(precision, 0.0)
    new[:, :-1, -1] = new[:, -1, :-1] = -gradient - forms.times(precision, mean)
    return new


def _tempered(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    logs = logs - logs.max(axis=1, keepdims=True)
    weights = np.exp(logs)
    effective = _effective(weights)
    rows = np.flatnonzero(effective < LEAST_EFFECTIVE)
    while len(rows):
        logs[rows] /= 2
        weights[rows] = np.exp(logs[rows])
        rows = rows[_effective(weights[rows]) < LEAST_EFFECTIVE]
    return weights / weights.sum(axis=1, keepdims=True), effective


def _effective(weights: np.ndarray) -> np.ndarray:
    return weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1) / weights.shape[1]


def _values(sites: np.ndarray, rule: NormalPoints) -> np.ndarray:
    # One product for each row: a single large one would round differently on several threads.
    return (sites.reshape(len(sites), 1, -1) @ rule.products.T)[:, 0] / -2


def _log_sum(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))
