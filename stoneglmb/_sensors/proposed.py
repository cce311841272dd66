"""A user's likelihood that says where it can see, and where a scan suggests new targets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.geometry import Coordinate
from .._births.intensity import Births, Undetected
from .._kernels.neighbours import overlapping_pairs
from .observation import Observation, Search


class UserObservation(Observation):
    """One scan of a `Likelihood` subclass. `boxes` is its `propose_births`, bound to the scan."""

    def __init__(self, *args: Any, boxes: Callable[[np.ndarray], Any], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._boxes = boxes

    def propose(self, search: Search) -> Births:
        """Label the user's boxes, or else probe for some."""
        size, bounds = len(search.undetected.sigmas), self._birth_box(search.undetected)
        if any(axis.low >= axis.high for axis in bounds):
            return Births.none(size)
        given = self._boxes(search.known[:, :size].copy())
        if given is None:
            return super().propose(search)
        elements = [axis.element for axis in bounds]
        if unbounded := [element for element in self.mapping if element not in elements]:
            raise ValueError(
                f"propose_births needs a region or a visible_region that bounds each element of "
                f"the mapping, but {unbounded} are free"
            )
        limits = np.array([(axis.low, axis.high) for axis in bounds]).T
        middles, widths = _checked(given, len(self.mapping))
        placed = [elements.index(element) for element in self.mapping]
        low, high = (np.tile(side, (len(middles), 1)) for side in limits)
        low[:, placed], high[:, placed] = middles - widths, middles + widths
        low, high = low.clip(*limits), high.clip(*limits)
        inside = (low < high).all(axis=1)
        low, high = low[inside], high[inside]
        shares = _own_volumes(low, high) / np.prod(limits[1] - limits[0])
        return search.undetected.in_aligned_boxes(elements, low, high, shares, search.particles)

    def _birth_box(self, undetected: Undetected) -> tuple[Coordinate, ...]:
        """Return the part of the region that is in view."""
        bounds = {axis.element: axis for axis in super()._birth_box(undetected)}
        for axis in self.view.axes if self.view else ():
            other = bounds.get(axis.element, axis)
            low, high = max(axis.low, other.low), min(axis.high, other.high)
            bounds[axis.element] = replace(axis, low=low, high=high)
        return tuple(bounds.values())


def _checked(given: Any, axes: int) -> tuple[np.ndarray, np.ndarray]:
    try:
        centres, widths = (np.asarray(each, float) for each in given)
        centres = centres if centres.size else np.empty((0, axes))
        widths = np.broadcast_to(widths, centres.shape) if centres.size else centres
        sound = centres.shape[1:] == (axes,) and np.isfinite(centres).all() and (widths > 0).all()
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise ValueError(
            f"propose_births must return None, or finite centres of shape (k, {axes}) and their "
            "positive half widths"
        )
    return centres, widths


def _own_volumes(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return each box's volume, over the mean number of boxes that cover its points.

    So boxes that overlap share the prior there, and never hold more of it than their union does.
    """
    volumes = np.prod(high - low, axis=1)
    if len(volumes) < 2:
        return volumes
    first, second = overlapping_pairs((low + high) / 2, low.shape[1] * (high - low) ** 2 / 2)[0].T
    sides = np.minimum(high[first], high[second]) - np.maximum(low[first], low[second])
    common = np.prod(sides.clip(0), axis=1)
    shared = sum(np.bincount(each, common, len(volumes)) for each in (first, second))
    return volumes**2 / (volumes + shared)
