"""Which courses may be planted: those in view, and clear of the real targets and of each other."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from .._components.predictor import GLMBPredictor
from .._sensors.layout import Layout
from .courses import draw_courses
from .stretches import Stretch

# Targets keep this many widths of the point spread apart.
_CLEAR = 6.0
# Those of one run light about this share of a frame, so that they do not raise its noise level.
_LIT, _MOST = 0.1, 32
# A course must have data in this share of its scans.
_WITH_DATA = 0.5
# A target that moves goes at least this many widths.
_MOVES = 3.0


def room_for(layout: Layout) -> int:
    """Return the most targets to plant in a frame at once."""
    lit = np.minimum(4 * _widths(layout) / layout.grid.shape, 1).prod()
    return int(np.clip(round(_LIT / lit), 1, _MOST))


def distances(layout: Layout, states: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return how far each of `states` is from the nearest of `others`, in widths of a point."""
    if not (len(states) and len(others)):
        return np.full(len(states), np.inf)
    grid, widths = layout.grid, _widths(layout)
    # A tree joins the ends of every axis, so those that do not wrap are made far too long for it.
    sizes = np.where([axis.wraps for axis in grid.axes], 1, 3) * np.array(grid.shape) / widths
    sizes += [0 if axis.wraps else 2 * _CLEAR for axis in grid.axes]
    own, rest = ((grid.cells_of(each) + 0.5) / widths % sizes for each in (states, others))
    return KDTree(rest, boxsize=sizes).query(own)[0]


def open_courses(
    predictor: GLMBPredictor,
    stretch: Stretch,
    real: Sequence[np.ndarray],
    tries: int,
    rng: np.random.Generator,
    *,
    moving_only: bool,
) -> np.ndarray:
    """Return those of some random courses (steps, n, d) that stay in view and clear.

    `real` holds the states of the recording's own targets, for each step of the stretch.
    """
    steps = stretch.steps[stretch.lead :]
    first = steps[0][1][0].model._layout
    courses = draw_courses(predictor, first, [time for time, _ in steps], tries, rng)
    kept, with_data, looks = np.arange(courses.shape[1]), np.zeros(courses.shape[1]), 0
    for states, (_, step), others in zip(courses, steps, real[stretch.lead :], strict=True):
        for look in step:
            layout, grid = look.model._layout, look.model._layout.grid
            kept = kept[grid.view.contains(states[kept])]
            kept = kept[distances(layout, states[kept], others) > _CLEAR]
            if not len(kept):
                return courses[:, :0]
            cells = grid.stored_cells(states[kept]).round().astype(int)
            with_data[kept] += ~look.missing[tuple(cells.clip(0, np.subtract(grid.shape, 1)).T)]
            looks += 1
    kept = kept[with_data[kept] >= _WITH_DATA * looks]
    if moving_only and len(kept):
        ends = (first.grid.cells_of(courses[step, kept]) for step in (0, -1))
        kept = kept[np.linalg.norm(np.subtract(*ends) / _widths(first), axis=1) > _MOVES]
    return courses[:, kept]


def apart(courses: np.ndarray, stretch: Stretch, most: int) -> np.ndarray:
    """Return the first few of some courses that never come near each other."""
    steps, left = stretch.steps[stretch.lead :], np.arange(courses.shape[1])
    chosen: list[int] = []
    while len(left) and len(chosen) < most:
        chosen.append(left[0])
        for states, (_, looks) in zip(courses, steps, strict=True):
            for look in looks:
                left = left[
                    distances(look.model._layout, states[left], states[chosen[-1:]]) > _CLEAR
                ]
    return courses[:, chosen]


def _widths(layout: Layout) -> np.ndarray:
    return np.maximum(layout.psf_cells, 1)
