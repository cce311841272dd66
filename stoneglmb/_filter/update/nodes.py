"""Quadrature rules for the standard normal."""

from __future__ import annotations

import functools

import numpy as np

from ..._base.constants import QUADRATURE_RULES


@functools.cache
def normal_rule(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes (dimension, n) and weights (n,); n is 0 if no rule is cheap enough.

    It is the product of Gauss-Hermite rules less its lightest corners, scaled to unit variance.
    """
    if dimension not in QUADRATURE_RULES:
        return np.empty((dimension, 0), np.float32), np.empty(0, np.float32)
    order, count = QUADRATURE_RULES[dimension]
    points, shares = np.polynomial.hermite_e.hermegauss(order)
    places = np.indices((order,) * dimension).reshape(dimension, -1)
    weights = shares[places].prod(axis=0)
    kept = np.argsort(-weights, kind="stable")[:count]
    nodes, weights = points[places[:, kept]], weights[kept] / weights[kept].sum()
    nodes /= np.sqrt(nodes[0] ** 2 @ weights)
    return np.ascontiguousarray(nodes, np.float32), weights.astype(np.float32)
