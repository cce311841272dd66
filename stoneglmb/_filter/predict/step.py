"""The prediction of the targets that exist: they survive, move, and stay in the region or die.

This is the paper's equation (49) without its births. For a parent label set J, a surviving set
L ⊆ J has the weight and densities that follow that equation,

    w(L | J) = w(J) ∏_{l ∈ L} η(l) ∏_{l ∈ J - L} (1 - η(l)),     η(l) = ∫ p_S(x) p(x, l) dx,
    p(x, l | J) = ∫ f(x | x') p_S(x') p(x', l) dx' / η(l).

`survival.pyx` gives the weights and the factor p_S / η, and `motion.pyx` the integral over f.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._base.geometry import FieldOfView
from ..._kernels.runtime import next_key
from ..._motion.modes import Leg
from ..._motion.single import LinearMotion, Motion
from ..belief import Belief
from ..gaussian import sample_gaussians
from . import motion
from .bounds import reflect, unwrap
from .elements import restore_whole_numbers, whole_numbers, wrapped_angles
from .survival import survive
from .switching import move_by_mode

Survival = float | Callable[[np.ndarray], np.ndarray]


def advance(
    belief: Belief,
    seconds: float,
    legs: Sequence[Leg],
    survival: Survival,
    *,
    views: Sequence[FieldOfView],
    calm: float,
    discrete: Sequence[int] = (),
    threads: int = 0,
) -> Belief:
    """Carry a working copy over the `legs` of a time step of `seconds`.

    `survival` is per second. If there are `views`, a target outside them all dies. The elements
    in `discrete` are so, whatever the motion shows.
    """
    belief = belief.but(
        scan=belief.scan + 1, time=belief.time + seconds, born=0, updates=0, scans=()
    )
    density = belief.density
    if (
        callable(survival)
        or calm < 1
        or discrete
        or belief.angles
        or not all(map(_is_linear, legs))
    ):
        sample_gaussians(density, belief.particles, next_key(belief.key, 5), threads)
    if len(density) and callable(survival):
        states = _states(belief)[:, : belief.dimension]
        chances = np.asarray(survival(states), float)
        if chances.shape != (len(states),) or not (np.abs(chances - 0.5) <= 0.5).all():
            raise ValueError("survival must map states (n, d) to n probabilities")
        survive(density, 1.0, by_particle=chances**seconds, threads=threads)
    if not len(density):
        return belief
    key = belief.key
    for leg in legs:
        key = next_key(key, 2)
        belief, found = _move(belief, seconds / len(legs), leg, calm, key, threads)
        belief = belief.but(discrete=tuple(sorted({*discrete, *found}))).marked()
    alike = 1.0 if callable(survival) else survival**seconds
    bounds = [view.projection for view in reversed(views)]
    survive(density, alike, views=bounds, particles=belief.particles, key=key, threads=threads)
    return belief


def _is_linear(leg: Leg) -> bool:
    return leg.switching is None and isinstance(leg.motions[0], LinearMotion)


def _states(belief: Belief) -> np.ndarray:
    states = belief.density.states(range(len(belief.density)))
    restore_whole_numbers(states, belief.discrete)
    return states


def _move(
    belief: Belief, seconds: float, leg: Leg, calm: float, key: int, threads: int
) -> tuple[Belief, set[int]]:
    """Draw each particle from f(x | x'). Also return the elements that turned out discrete."""
    density, size, elements = belief.density, belief.dimension, belief.elements
    count, d = len(leg.motions), density.dimension
    matrices, noises = np.zeros((2, count, d, d))
    matrices += np.eye(d)
    for mode, move in enumerate(leg.motions):
        if isinstance(move, LinearMotion):
            matrices[mode, :size, :size], noises[mode, :size, :size] = move
    for name, walk in belief.hidden.walks.items():
        noises[:, elements[name], elements[name]] = walk.variance(seconds)
    if leg.switching is None:
        motion.move(density, matrices[0], noises[0], belief.jitter, key, threads, calm)
    else:
        move_by_mode(
            density, size, leg.switching, matrices, noises, belief.jitter, key, threads, calm
        )
    for name, walk in belief.hidden.walks.items():
        if walk.low < walk.high:
            bounds = (elements[name], walk.low, walk.high)
            reflect(density, *bounds, belief.particles, key, threads)
    discrete: set[int] = set()
    if not all(isinstance(move, LinearMotion) for move in leg.motions):
        belief, discrete = _call_functions(belief, leg.motions, calm, key)
    if belief.angles:
        unwrap(density)
    return belief, discrete


def _call_functions(
    belief: Belief, motions: Sequence[Motion], calm: float, key: int
) -> tuple[Belief, set[int]]:
    """Move the particles whose modes are not linear, and note what that shows of the elements."""
    states, size, rng = _states(belief), belief.dimension, np.random.default_rng(key)
    angles, moves = set(belief.angles), []
    for mode, move in enumerate(motions):
        rows = slice(None) if len(motions) == 1 else np.flatnonzero(states[:, size].round() == mode)
        before = states[rows, :size].copy()
        if len(before) and not isinstance(move, LinearMotion):
            states[rows, :size] = after = move(before, True, rng)
            moves.append((move, rows, before, after))
    discrete = whole_numbers(states[:, :size])
    for move, rows, before, after in moves:
        angles |= wrapped_angles(move, before, after, [*angles, *discrete, *belief.discrete])
        if calm < 1:
            noise = after - move(before, False, rng)
            turning = sorted(angles)
            noise[:, turning] = (noise[:, turning] + np.pi) % (2 * np.pi) - np.pi
            noise[:, [*discrete, *belief.discrete]] = 0
            states[rows, :size] += noise * (motion.noise_scales(len(noise), calm, key)[:, None] - 1)
    motion.replace_states(belief.density, states)
    return belief.but(angles=tuple(sorted(angles))).marked(), discrete
