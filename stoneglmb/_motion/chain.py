"""A Markov chain that is given for one second, over any interval."""

from __future__ import annotations

import functools

import numpy as np

from .._base.quiet import quietly

Matrix = tuple[tuple[float, ...], ...]


@functools.lru_cache(maxsize=256)
def switching_over(matrix: Matrix, seconds: float) -> np.ndarray:
    """Return the `matrix` to the power `seconds`. Do not change the result, which is cached."""
    whole, part = divmod(seconds, 1)
    chain = np.array(matrix)
    chain = np.linalg.matrix_power(chain, int(whole)) @ _root(chain, part)
    return chain / chain.sum(axis=1, keepdims=True)


def _root(chain: np.ndarray, power: float) -> np.ndarray:
    """Return a power below one. A chain that no process in continuous time gives is clipped."""
    if not power:
        return np.eye(len(chain))
    from scipy.linalg import fractional_matrix_power

    with quietly():  # a chain that forgets at once is singular
        root = np.real(fractional_matrix_power(chain, power)).clip(0)
    if not (np.isfinite(root).all() and root.sum(axis=1).min() > 0.5):
        return np.eye(len(chain)) + power * (chain - np.eye(len(chain)))
    return root


def stationary(chain: np.ndarray) -> np.ndarray:
    """Return the share of time that is spent in each state in the end, from an even start."""
    lazy = (np.eye(len(chain)) + chain) / 2  # which has the same shares, and no cycle
    shares = np.linalg.matrix_power(lazy, 2**24).mean(axis=0)
    return shares / shares.sum()
