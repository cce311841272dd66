"""A window as numeric arrays, for checkpoints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, replace

import numpy as np

from .._births.hidden import BoundedWalk, Hidden
from .motion import inverted, times, variances
from .space import Columns
from .table import UNNAMED
from .timeline import Step
from .window import CARRIED, CERTAIN, Window, gathered

SIGHTED = ("step", "label", "existence", "mean", "covariance")


def to_arrays(window: Window) -> Columns:
    """Return all but the steps."""
    tables = {"carried": window.carried, "sightings": gathered(window.sightings)}
    return {
        "released": np.array(window.released),
        "examined": np.array(window.examined),
        "seen": np.array(sorted(window.space.seen), np.int64),
        **{name: np.array(astuple(walk), float) for name, walk in window.space.walks.items()},
        **{f"{table}_{name}": rows[name] for table, rows in tables.items() for name in rows},
    }


def restore(window: Window, arrays: Mapping[str, np.ndarray], steps: list[Step]) -> None:
    """Put a new window in the state that `to_arrays` gave, with the steps that it held then."""
    walks = {
        name: BoundedWalk(*arrays[name].tolist())
        for name in ("extent", "snr")
        if len(arrays.get(name, ()))
    }
    seen = frozenset(np.asarray(arrays.get("seen", ())).tolist())
    hidden = Hidden(extent=walks.get("extent"), snr=walks.get("snr"))
    space = window.space = replace(window.space, hidden=hidden, seen=seen)
    window.steps, window.released = steps, int(arrays["released"])
    window.examined = int(arrays.get("examined", 0))
    for step in steps:
        window.space = window.space.covering(step.observations, step.motion.angles)
    if len(arrays.get("sightings_step", ())):
        rows = {name: np.asarray(arrays[f"sightings_{name}"]) for name in SIGHTED}
        window.sightings = [window.space.adopted(rows, space.elements)]
    if len(arrays.get("carried_step", ())):
        window.carried = {name: np.asarray(arrays[f"carried_{name}"]) for name in CARRIED}
    elif len(arrays.get("paths_step", ())):
        window.carried = _migrated(arrays, space.modes)
    if window.carried:
        window.carried = window.space.adopted(window.carried, space.elements)
        _check_links(window.carried, len(steps))


def _migrated(arrays: Mapping[str, np.ndarray], modes: tuple[float, ...]) -> Columns:
    """Read the first release's rows, in the order of their paths.

    A site was a matrix S for ``exp(-u @ S @ u / 2)``, with ``u = [x - mean, 1]``, and an anchor's
    held all its past.
    """
    rows = {name: np.asarray(arrays[f"paths_{name}"]) for name in (*SIGHTED, "spread")}
    sites, owners = np.asarray(arrays["paths_site"]), np.asarray(arrays["paths_owner"])
    curvatures, slopes, numbers = sites[:, :-1, :-1], -sites[:, :-1, -1], np.arange(len(owners))
    filtered, shares = inverted(curvatures), np.tile(modes, (len(owners), 1))
    is_anchor = rows["step"] == 0
    scales = np.where(is_anchor, CERTAIN, -sites[:, -1, -1] / 2)
    return rows | {
        "label": np.where(is_anchor[:, None], rows["label"], UNNAMED),
        "before": np.where(np.diff(owners, prepend=-1) == 0, numbers - 1, -1),
        "after": np.where(np.diff(owners, append=-1) == 0, numbers + 1, -1),
        "modes": shares,
        "prior_modes": shares,
        "filtered_mean": rows["mean"] + times(filtered, slopes),
        "filtered_covariance": filtered,
        "site": np.column_stack([curvatures.reshape(len(sites), -1), slopes, scales]),
        "excess": np.zeros_like(filtered),
        "centre": rows["mean"],
        "fitted": variances(rows["covariance"]),
        "unfit": ~is_anchor,
    }


def _check_links(rows: Columns, steps: int) -> None:
    """Refuse rows that compiled code could not safely follow."""
    step, numbers = rows["step"], np.arange(len(rows["step"]))
    sound = ((step >= 0) & (step < steps)).all()
    for name, other, direction in (("after", "before", 1), ("before", "after", -1)):
        linked = rows[name] != -1
        to = rows[name][linked]
        sound = sound and ((to >= 0) & (to < len(step))).all()
        sound = sound and (rows[other][to] == numbers[linked]).all()
        sound = sound and (step[to] == step[linked] + direction).all()
    if not sound:
        raise ValueError("the saved smoother's paths are damaged")
