"""Fixed, evenly spread points that stand in for random draws."""

from __future__ import annotations

from functools import lru_cache
from itertools import combinations_with_replacement
from statistics import NormalDist

import numpy as np

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53)
MOST_MATCHED_ELEMENTS = 7


def halton(count: int, dimension: int) -> np.ndarray:
    """Return points (count, dimension) inside the unit cube, with scrambled digits."""
    points = np.zeros((count, dimension))
    for column, base in zip(points.T, _PRIMES, strict=False):
        rest, scale = np.arange(1, count + 1), 1.0
        while rest.any():
            rest, digits = np.divmod(rest, base)
            scale /= base
            column += scale * (digits * round(0.618 * base) % base)
    return points


@lru_cache(maxsize=16)
def normal_points(count: int, dimension: int) -> np.ndarray:
    """Return points in opposite pairs: a row for each element, and then for each product of two.

    Their first five moments are the standard normal's; three, in many dimensions.
    """
    half = np.vectorize(NormalDist().inv_cdf)(halton(count // 2, dimension))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    if dimension <= MOST_MATCHED_ELEMENTS:
        half = _with_normal_moments(half)
    points, (one, other) = np.concatenate([half, -half]).T, np.tril_indices(dimension)
    return np.ascontiguousarray(np.concatenate([points, points[one] * points[other]]), np.float32)


def _with_normal_moments(points: np.ndarray) -> np.ndarray:
    """Nudge the points until their second and fourth moments are right.

    Wrong fourth moments would leak a scan's information into elements that it does not measure.
    """
    elements = range(points.shape[1])
    terms = [each for order in (2, 4) for each in combinations_with_replacement(elements, order)]
    powers = np.array([[term.count(element) for element in elements] for term in terms])
    wanted = np.array([1, 0, 1, 0, 3])[powers].prod(axis=1)
    for _ in range(12):
        values = (points ** powers[:, None]).prod(axis=2)
        slopes = (values[:, :, None] * powers[:, None] / (points + 1e-30)).reshape(len(terms), -1)
        errors = values.sum(axis=1) - len(points) * wanted
        step = slopes.T @ np.linalg.solve(slopes @ slopes.T, errors)
        points = points - step.reshape(points.shape) / max(2 * np.abs(step).max(), 1)
    return points.round(6)  # which hides how the linear algebra was threaded
