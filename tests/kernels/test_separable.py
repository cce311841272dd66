"""Separable filters agree with dense matrix products, whichever way they are taken."""

import numpy as np
import pytest

from stoneglmb._kernels.separable import AxisMatrix, filtered


def banded(size, rng, is_even):
    """Return a matrix of seven diagonals, and its dense form."""
    cells = np.arange(size)[:, None] + np.arange(-3, 4)
    weights = rng.random((1 if is_even else size, 7)) * ((cells >= 0) & (cells < size))
    dense = np.zeros((size, size))
    np.add.at(dense, (np.arange(size)[:, None], cells.clip(0, size - 1)), weights)
    return AxisMatrix(cells, weights, size), dense


@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize("shape", [(37, 101), (5, 700), (90, 9)])
def test_sums_and_maxima_match_the_dense_matrices(shape, is_even):
    rng = np.random.default_rng(0)
    frame = rng.random(shape, np.float32)
    matrices, (down, across) = zip(*(banded(size, rng, is_even) for size in shape), strict=True)
    assert filtered(frame, matrices, threads=2) == pytest.approx(down @ frame @ across.T, rel=1e-5)
    highest = ((down[..., None] * frame).max(axis=1)[:, None] * across).max(axis=2)
    assert filtered(frame, matrices, largest=True) == pytest.approx(highest, rel=1e-5)
