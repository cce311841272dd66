"""Random courses for targets, from a predictor's own births and motion."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Sequence

import numpy as np

from .._base.geometry import FieldOfView
from .._births.models import BirthAnywhere, SiteBirth
from .._components.predictor import GLMBPredictor
from .._motion.modes import legs_of
from .._motion.single import LinearMotion, Motion
from .._sensors.layout import Layout

_CALM_STEPS = 0.8  # the share of them in which the predictor's `calm` scales the noise


def draw_courses(
    predictor: GLMBPredictor,
    layout: Layout,
    times: Sequence[datetime.datetime],
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return states (times, at most `count`, d) that start in a layout and keep to any region."""
    states = [_born(predictor, layout, count, rng)]
    modes = np.full(len(states[0]), -1)  # the last row of a leg's switching is for new targets
    for start, end in itertools.pairwise(times):
        moved = states[-1].copy()
        for leg in legs_of(predictor.transition_model, end - start, start):
            chances = np.ones((1, 1)) if leg.switching is None else leg.switching
            edges = chances.cumsum(axis=1)[modes, :-1]
            modes = (rng.random((len(modes), 1)) > edges).sum(axis=1)
            for mode, motion in enumerate(leg.motions):
                if (own := modes == mode).any():
                    moved[own] = _moved(moved[own], motion, predictor.calm, rng)
        states.append(moved)
    kept = np.isfinite(states).all(axis=(0, 2))
    for region, each in itertools.product(predictor._region(), states):
        kept &= region.contains(each)
    return np.array(states)[:, kept]


def _moved(states: np.ndarray, motion: Motion, calm: float, rng: np.random.Generator) -> np.ndarray:
    if not isinstance(motion, LinearMotion):
        return motion(states, True, rng)
    variances, directions = np.linalg.eigh(motion.noise)
    noise = rng.standard_normal(states.shape) * np.sqrt(variances.clip(0)) @ directions.T
    lively = (1 - _CALM_STEPS * calm) / (1 - _CALM_STEPS)
    scales = np.where(rng.random((len(states), 1)) < _CALM_STEPS, calm, lively)
    return states @ motion.matrix.T + noise * np.sqrt(scales)


def _born(
    predictor: GLMBPredictor, layout: Layout, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return new targets: from anywhere if the predictor allows that, or else from its sites."""
    models, size = predictor._birth_models(), predictor.transition_model.ndim
    if anywhere := [each for each in models if isinstance(each, BirthAnywhere)]:
        share = -(-count // len(anywhere))
        states = np.concatenate([_anywhere(b, predictor, layout, share, rng) for b in anywhere])
        return rng.permutation(states)[:count]
    sites = [each._births(1.0, 1) for each in models if isinstance(each, SiteBirth)]
    if not sum(len(each.existences) for each in sites):
        raise ValueError(
            "planted targets start where the predictor's are born, so it needs a BirthAnywhere, "
            "LMBBirth, PoissonBirth or IIDClusterBirth"
        )
    centres, factors, weights = (
        np.concatenate([getattr(each, name) for each in sites])
        for name in ("centres", "factors", "existences")
    )
    chosen = rng.choice(len(weights), count, p=weights / weights.sum())
    return centres[chosen] + (factors[chosen] @ rng.standard_normal((count, size, 1)))[..., 0]


def _anywhere(
    birth: BirthAnywhere,
    predictor: GLMBPredictor,
    layout: Layout,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    size = predictor.transition_model.ndim
    mean = 0 if birth.velocity_mean is None else np.ravel(birth.velocity_mean)
    states = mean + np.ravel(birth.velocity_sigma) * rng.standard_normal((count, size))
    region = predictor.region if birth.region is None else birth.region
    bounds = () if region is None else FieldOfView.of_region(region, size).axes
    is_placed = _spread_over_cells(states, layout, rng)
    if not is_placed and not set(layout.mapping) <= {axis.element for axis in bounds}:
        raise ValueError("this sensor does not fix a target's place, so its birth needs a region")
    for axis in bounds:
        # Those that lie in the region stay, since it may be far larger than the view.
        column = states[:, axis.element]
        outside = (column < axis.low) | (column > axis.high) | (not is_placed)
        column[outside] = rng.uniform(axis.low, axis.high, outside.sum())
    return states


def _spread_over_cells(states: np.ndarray, layout: Layout, rng: np.random.Generator) -> bool:
    """Give `states` positions that fall evenly on the cells, and say whether the cells fix them."""
    pose, drawn = layout.grid.pose, {}
    for axis in layout.grid.axes:
        cells = rng.uniform(-0.5, len(axis.centres) - 0.5, len(states))
        drawn[axis.coordinate] = axis.unbent(axis.coordinate_at(cells))
        drawn[axis.coordinate] += axis.shift
        if pose is None and axis.element in layout.mapping:
            states[:, axis.element] = drawn[axis.coordinate] * axis.sign
    if pose is None:
        return True
    if not {"range", "bearing"} <= set(drawn):
        return False
    bearing, up = drawn["bearing"], drawn.get("elevation", np.zeros(len(states)))
    towards = np.c_[np.cos(up) * np.cos(bearing), np.cos(up) * np.sin(bearing), np.sin(up)]
    offsets, size = drawn["range"][:, None] * towards @ np.array(pose.tilt), len(pose.mapping)
    states[:, pose.mapping] = offsets[:, :size] + pose.position[:size]
    return True
