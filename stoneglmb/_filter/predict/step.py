"""The prediction: targets survive, move, and stay in view or die."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.geometry import FieldOfView
from ..._kernels.runtime import next_key
from ..belief import Belief
from . import motion
from .survival import survive

Survival = float | Callable[[np.ndarray], np.ndarray]


class LinearMotion(NamedTuple):
    """``x' = matrix @ x + w``, where w has the covariance `noise`."""

    matrix: np.ndarray
    noise: np.ndarray


# A function moves states (n, d), with noise if it is given a generator.
Motion = LinearMotion | Callable[[np.ndarray, np.random.Generator | None], np.ndarray]


def advance(
    prior: Belief,
    seconds: float,
    move: Motion,
    survival: Survival,
    *,
    views: Sequence[FieldOfView],
    calm: float,
    threads: int = 0,
) -> Belief:
    """Return a working copy of the belief, one time step of `seconds` later and before its births.

    `survival` is per second. If there are `views`, a target outside them all dies.
    """
    belief = replace(prior.working_copy(threads), scan=prior.scan + 1, born=0, updates=0)
    density = belief.density
    if not len(density):
        return belief
    if callable(survival):
        states = density.states(range(len(density)))[:, : belief.dimension]
        chances = np.asarray(survival(states), float)
        if chances.shape != (len(states),) or not (np.abs(chances - 0.5) <= 0.5).all():
            raise ValueError("survival must map states (n, d) to n probabilities")
        survive(density, 1.0, by_particle=chances**seconds, threads=threads)
        survival = 1.0
    _move(belief, seconds, move, calm, threads)
    latest_first = [view.projection for view in reversed(views)]
    survive(density, survival**seconds, views=latest_first, threads=threads)
    return belief


def _move(belief: Belief, seconds: float, move: Motion, calm: float, threads: int) -> None:
    density, size, key = belief.density, belief.dimension, next_key(belief.key, 2)
    matrix, noise = np.eye(density.dimension), np.zeros((density.dimension,) * 2)
    if isinstance(move, LinearMotion):
        matrix[:size, :size], noise[:size, :size] = move
    walks = {belief.elements[name]: walk for name, walk in belief.hidden.walks.items()}
    for element, walk in walks.items():
        noise[element, element] = walk.variance(seconds)
    motion.move(density, matrix, noise, belief.jitter, key, threads, calm)
    for element, walk in walks.items():
        if walk.low < walk.high:
            motion.reflect(density, element, walk.low, walk.high, threads)
    if not isinstance(move, LinearMotion) and len(density):
        states = density.states(range(len(density)))
        moved = move(states[:, :size], np.random.default_rng(key))
        if calm < 1:
            centres = move(states[:, :size], None)
            moved = (
                centres + (moved - centres) * motion.noise_scales(len(moved), calm, key)[:, None]
            )
        states[:, :size] = moved
        motion.replace_states(density, states)
