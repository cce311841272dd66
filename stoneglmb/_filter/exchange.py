"""Between the filter's belief and the densities of `stoneglmb.densities`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..densities import LMB, DeltaGLMB, Gaussian, Hypothesis, Particles, marginal_product
from .belief import Belief
from .gaussian import sample_gaussians
from .packing import add_group, unpack

MOST_EXPORTED = 100_000
IMPORTED_FLOOR = 1e-6
Name = tuple[int, int]


def to_groups(belief: Belief) -> list[DeltaGLMB]:
    """Return the independent factors of the labelled density."""
    density = belief.density.copy()
    sample_gaussians(density, belief.particles, belief.key)
    return [
        DeltaGLMB(_hypotheses(labels, weights, choices, belief.dimension))
        for labels, weights, choices in unpack(density)
    ]


def to_delta_glmb(belief: Belief) -> DeltaGLMB:
    """Return the product of the groups."""
    groups = [group.hypotheses for group in to_groups(belief)]
    if math.prod(map(len, groups)) > MOST_EXPORTED:
        raise ValueError(
            f"the whole density has more than {MOST_EXPORTED:,} hypotheses; "
            "groups() gives its independent factors"
        )
    return DeltaGLMB(
        Hypothesis(
            math.prod(part.weight for part in parts),
            {label: density for part in parts for label, density in part.densities.items()},
        )
        for parts in itertools.product(*groups)
    )


def _hypotheses(
    labels: list[dict], weights: np.ndarray, choices: np.ndarray, dimension: int
) -> list[Hypothesis]:
    names, densities = [tuple(label["name"].tolist()) for label in labels], []
    for label in labels:
        states = (label["centre"] + label["offsets"].T)[:, :dimension]
        densities.append([Particles(states, row.astype(float)) for row in label["weights"]])
    return [
        Hypothesis(
            weight, {names[m]: densities[m][choice] for m, choice in enumerate(row) if choice >= 0}
        )
        for weight, row in zip(weights, choices, strict=True)
    ]


def add_density(belief: Belief, density: Any, names: Mapping[Hashable, Name], key: int) -> None:
    """Add a GLMB, δ-GLMB or LMB density to a working copy, with its labels renamed."""
    rng = np.random.default_rng(key)
    if isinstance(density, LMB):
        factors = [
            LMB({label: (existence, density.marginal(label))})
            for label, existence in density.existence().items()
            if existence > 0
        ]
    else:
        factors = [density]
    for factor in factors:
        hypotheses = [
            each for each in marginal_product(factor.to_delta_glmb()).hypotheses if each.weight > 0
        ]
        present = [label for label in names if any(label in each.densities for each in hypotheses)]
        if not present:
            continue
        packed = [
            _pack([each.densities.get(label) for each in hypotheses], belief, rng)
            for label in present
        ]
        existence = factor.existence()
        labels = [
            {**arrays, "name": names[label], "levels": (existence[label], IMPORTED_FLOOR, 0)}
            for label, (arrays, _) in zip(present, packed, strict=True)
        ]
        weights = np.array([each.weight for each in hypotheses])
        add_group(
            belief.density,
            labels,
            weights / weights.sum(),
            np.transpose([choices for _, choices in packed]),
        )


def _pack(
    densities: list[Any], belief: Belief, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], list[int]]:
    """Put one label's densities, None where it is absent, on a single cloud."""
    distinct = list({id(each): each for each in densities if each is not None}.values())
    first = distinct[0]
    if len(distinct) == 1 and isinstance(first, Gaussian) and not belief.hidden.priors:
        _check_size(len(first.mean), belief)
        arrays = {
            "centre": first.mean,
            "mean": first.mean,
            "covariance": first.covariance,
            "offsets": np.empty((belief.dimension, 0)),
            "weights": np.empty((1, 0)),
            "marginal": np.empty(0),
        }
        return arrays, [-1 if each is None else 0 for each in densities]
    clouds = [
        each if isinstance(each, Particles) else each.to_particles(belief.particles, seed=rng)
        for each in distinct
    ]
    states, places = np.unique(
        np.concatenate([cloud.states for cloud in clouds]), axis=0, return_inverse=True
    )
    _check_size(states.shape[1], belief)
    owned = np.split(places.ravel(), np.cumsum([len(cloud.states) for cloud in clouds])[:-1])
    weights = np.array(
        [
            np.bincount(rows, cloud.weights, len(states))
            for rows, cloud in zip(owned, clouds, strict=True)
        ]
    )
    hidden = [rng.uniform(low, high, len(states)) for low, high in belief.hidden.priors.values()]
    states = np.column_stack([states, *hidden])
    centre = (states.min(axis=0) + states.max(axis=0)) / 2
    exact = not hidden and all(isinstance(each, Particles) for each in distinct)
    number = {id(each): place for place, each in enumerate(distinct)}
    return (
        {"centre": centre, "offsets": (states - centre).T, "weights": weights, "exact": [exact]},
        [number.get(id(each), -1) for each in densities],
    )


def _check_size(size: int, belief: Belief) -> None:
    if size != belief.dimension:
        raise ValueError(f"the density's states have {size} elements, not {belief.dimension}")
