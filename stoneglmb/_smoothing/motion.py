"""Any motion as a linear Gaussian one, near the states that matter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .chain import propagated


class Motion(NamedTuple):
    """``x' = move(x) + w``. `move` is a matrix, or a function of states (n, d)."""

    move: np.ndarray | Callable[[np.ndarray], np.ndarray]
    noise: np.ndarray  # the covariance of w


class Linearised(NamedTuple):
    """Motion near some states: ``x' = mean + matrix @ (x - state) + w``."""

    mean: np.ndarray
    matrix: np.ndarray
    noise: np.ndarray


class Interval(NamedTuple):
    """The motion from one step to the next, in legs. A target can switch modes before each."""

    legs: Sequence[Sequence[Motion]]  # for each leg, the motion in each mode
    switching: np.ndarray = np.ones((1, 1))  # in one leg, from each mode (row) to each mode
    shares: np.ndarray = np.ones(1)  # of the modes, among all targets
    angles: tuple[int, ...] = ()  # the elements that wrap at a full turn

    def ending_in(self, mode: int, means: np.ndarray, covariances: np.ndarray) -> Linearised:
        """Return the motion of Gaussians that are in a `mode` in the last leg."""
        whole = self._in(self.legs[-1][mode], means, covariances) if len(self.legs) == 1 else None
        for number, leg in enumerate(self.legs if whole is None else ()):
            ahead = np.linalg.matrix_power(self.switching, len(self.legs) - 1 - number)
            shares = (self.shares + 1e-12) * (ahead[:, mode] + 1e-12)
            shares = np.tile(shares / shares.sum(), (len(means), 1))
            each = [self._in(motion, means, covariances) for motion in leg]
            means, matrices, noises = blended(each, shares, covariances, self.angles)
            covariances = propagated(matrices, covariances, noises)
            if whole is not None:
                matrices, noises = (
                    matrices @ whole.matrix,
                    propagated(matrices, whole.noise, noises),
                )
            whole = Linearised(means, matrices, noises)
        assert whole is not None
        return whole

    def _in(self, motion: Motion, means: np.ndarray, covariances: np.ndarray) -> Linearised:
        if callable(motion.move):
            fit = regressed(motion.move, means, covariances, self.angles)
            return fit._replace(noise=fit.noise + motion.noise)
        stack = len(means), 1, 1
        matrices = np.tile(motion.move, stack)
        return Linearised(times(matrices, means), matrices, np.tile(motion.noise, stack))


def regressed(
    move: Callable[[np.ndarray], np.ndarray],
    means: np.ndarray,
    covariances: np.ndarray,
    angles: Sequence[int] = (),
) -> Linearised:
    """Fit a line to `move` at cubature points. The noise is what the line leaves unexplained."""
    count, size = means.shape
    points = np.sqrt(size) * np.concatenate([np.eye(size), -np.eye(size)])
    factors = root(covariances)
    states = means[:, None] + points @ factors.swapaxes(1, 2)
    moved = move(states.reshape(-1, size)).reshape(count, 2 * size, size)
    if angles:  # the model may have wrapped some of the points
        moved = states + wrapped(moved - states, angles)
    centres = moved.mean(axis=1)
    slopes = points.T @ moved / len(points)
    errors = moved - centres[:, None] - points @ slopes
    matrices = np.linalg.solve(factors.swapaxes(1, 2), slopes).swapaxes(1, 2).copy()
    return Linearised(centres, matrices, errors.swapaxes(1, 2) @ errors / len(points))


def blended(
    modes: Sequence[Linearised], shares: np.ndarray, covariances: np.ndarray, angles: Sequence[int]
) -> Linearised:
    """Return the motion with the joint moments of a mixture of `modes`, in `shares` (n, m)."""
    means, matrices, noises = (np.stack(each, axis=1) for each in zip(*modes, strict=True))
    gaps = wrapped(means - means[:, :1], angles)
    gap, matrix = np.einsum("nm,nmi->ni", shares, gaps), np.einsum("nm,nmij->nij", shares, matrices)
    gaps, noise = gaps - gap[:, None], np.zeros_like(matrix)
    for mode, share in enumerate(shares.T):
        own = noises[:, mode] + gaps[:, mode, :, None] * gaps[:, mode, None]
        noise += share[:, None, None] * propagated(matrices[:, mode] - matrix, covariances, own)
    return Linearised(means[:, 0] + gap, matrix, noise)


def wrapped(differences: np.ndarray, angles: Sequence[int]) -> np.ndarray:
    """Take the short way round in the elements that are angles, in place."""
    for element in angles:
        differences[..., element] = (differences[..., element] + np.pi) % (2 * np.pi) - np.pi
    return differences


def root(covariances: np.ndarray) -> np.ndarray:
    """Return invertible factors L with ``L @ L.T`` equal to the covariances, or all but."""
    scales = np.sqrt(variances(covariances) + 1e-24)[:, :, None]
    correlations = covariances / scales / scales.swapaxes(1, 2)
    try:
        return scales * np.linalg.cholesky(correlations + 1e-9 * np.eye(scales.shape[1]))
    except np.linalg.LinAlgError:
        values, directions = np.linalg.eigh(correlations)
        return scales * directions * np.sqrt(values.clip(1e-9))[:, None]


def inverted(covariances: np.ndarray) -> np.ndarray:
    """Return the precisions of covariances (n, d, d), which may be singular."""
    whitening = np.linalg.inv(root(covariances))
    return whitening.swapaxes(1, 2) @ whitening


def variances(covariances: np.ndarray) -> np.ndarray:
    """Return the diagonals (n, d), never negative."""
    return np.maximum(covariances.diagonal(axis1=-2, axis2=-1), 0)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each matrix by its vector."""
    return np.einsum("nij,nj->ni", matrices, vectors)
