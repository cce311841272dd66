"""Finds, from what a transition function does, the state elements that are not plain numbers.

Jitter would blur a discrete element, and the mean of a wrapped angle would point backwards.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._motion.single import MotionFunction

TURN = 2 * math.pi
# Particles are single-precision offsets from a centre, so a whole number comes back this closely.
ROUNDING = 1e-4
PROBES = 8


def whole_numbers(states: np.ndarray) -> set[int]:
    """Return the elements of `states` (n, d) that vary, but only over whole numbers."""
    likely = np.flatnonzero(_is_whole(states[:PROBES]).all(axis=0)).tolist()
    return {e for e in likely if _is_whole(states[:, e]).all() and np.ptp(states[:, e]) > 0.5}


def restore_whole_numbers(states: np.ndarray, elements: Sequence[int]) -> None:
    """Undo the rounding error in some `elements`, in place: a model may use them as indices."""
    for values in (states[:, element] for element in elements):
        np.copyto(values, values.round(), where=_is_whole(values))


def _is_whole(values: np.ndarray) -> np.ndarray:
    return np.abs(values - values.round()) < ROUNDING


def wrapped_angles(
    move: MotionFunction, before: np.ndarray, after: np.ndarray, known: Sequence[int]
) -> set[int]:
    """Return the elements, other than the `known`, that `move` has just wrapped by a whole turn."""
    likely = np.flatnonzero(_is_in_a_turn(after[:PROBES]).all(axis=0)).tolist()
    found = set()
    for element in set(likely).difference(known):
        turns = np.round((after[:, element] - before[:, element]) / TURN)
        jumped = np.flatnonzero(turns)[:PROBES]
        suspect = len(jumped) and _is_in_a_turn(after[:, element]).all()
        if suspect and _wraps(move, before[jumped], element, turns[jumped]):
            found.add(element)
    return found


def _is_in_a_turn(values: np.ndarray) -> np.ndarray:
    return (values >= -math.pi - ROUNDING) & (values <= TURN + ROUNDING)


def _wraps(move: MotionFunction, states: np.ndarray, element: int, turns: np.ndarray) -> bool:
    """Say whether whole turns of an element leave its result as it is, while a radian does not."""

    def result(shift: float | np.ndarray) -> np.ndarray:
        shifted = states.copy()
        shifted[:, element] += shift
        return move(shifted, False, np.random.default_rng(0))[:, element]

    plain = result(0)
    same = [np.abs(result(shift) - plain) < ROUNDING for shift in (TURN * turns, TURN * turns + 1)]
    return bool(same[0].all() and not same[1].any())
