"""The interface of every measurement model."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Base

from .._base.compat import defined_in
from .._base.declaring import Caching, number
from .._base.geometry import FieldOfView, Region
from .._kernels.evaluator import FunctionEvaluator
from .observation import Observation
from .proposed import UserObservation

_REMEDIES = {
    "log_ratio": "To change the law of one cell, give RadarModel or ImageModel a cell_law",
    "visible_region": "To limit where targets are, give the predictor or BirthAnywhere a region",
    "propose_births": "To say where targets appear, give the predictor an LMBBirth",
}


class Likelihood(Caching, Base):
    """Base class for a likelihood of a whole set of targets. Subclass it for a new sensor.

    Define `log_ratio`. The other methods are optional, and so are the two attributes, which may be
    class attributes or properties.

    Attributes
    ----------
    interaction_distance : float or None
        If the ratio of a set is the product of its parts' ratios whenever those parts are further
        apart than this, the update is factorised and its cost is linear in the number of targets.
        With the default, None, all targets are weighed together.
    mapping : tuple of int
        The state elements between which that distance is measured; ``(0, 2)`` by default.
    """

    __module__ = "stoneglmb"

    interaction_distance: Any = None
    mapping: Any = (0, 2)
    _settings = ("interaction_distance", "mapping")

    @abstractmethod
    def log_ratio(self, data: Any, targets: np.ndarray) -> np.ndarray:
        """Return ``log p(data | targets) - log p(data | no target)`` for many target sets.

        Parameters
        ----------
        data
            A scan's data.
        targets : array of shape (n, k, d)
            n sets of k ≥ 1 states each. The result must not depend on the order within a set.

        Returns
        -------
        array of shape (n,)
            ``-inf`` marks an impossible set; no subset of a possible set may be impossible.
        """

    def expected(self, targets: np.ndarray) -> np.ndarray:
        """Return the mean data for the states `targets`, of shape (k, d). Optional."""
        raise NotImplementedError(f"{type(self).__name__} does not define expected()")

    def visible_region(self, data: Any) -> Region | None:
        """Return what the sensor sees in a scan, or None for no limit. Optional.

        `BirthAnywhere` then searches only there and needs no region, the scan leaves the
        undetected targets elsewhere as they were, and by default a target dies once it is outside
        what all the sensors see. `log_ratio` should be zero for a target outside.

        Returns
        -------
        list or dict
            A (low, high) pair for each element of `mapping`, or a dict of them by state element.
        """
        return None

    def propose_births(self, data: Any, known: np.ndarray) -> tuple[ArrayLike, ArrayLike] | None:
        """Return boxes in which a scan suggests new targets, or None to have it probed. Optional.

        Each box gets a label with the prior probability of a birth in it, so a needless box costs
        only time. A target in no box is not found in this scan. Boxes may overlap.

        Parameters
        ----------
        data
            A scan's data.
        known : array of shape (n, d)
            The mean states of the likely targets, whose peaks need no box.

        Returns
        -------
        centres : array of shape (k, len(mapping))
            The boxes' positions.
        half_widths : number, or array that broadcasts to `centres`
            About three times the error of such a position.
        """
        return None

    def _refuse_ignored_override(self) -> None:
        """Raise if a method is overridden on a model that the filter weighs in compiled code."""
        is_stock = type(self).__module__ == "stoneglmb" and not _REMEDIES.keys() & vars(self)
        if is_stock or (compiled := defined_in(self, "_observe")) is Likelihood:
            return
        for name, remedy in _REMEDIES.items():
            if name in vars(self) or not issubclass(compiled, defined_in(self, name)):
                raise TypeError(
                    f"{type(self).__name__} overrides {name}, which the filter would not call: it "
                    f"weighs the stock models in compiled code. {remedy}. For any other change, "
                    "subclass Likelihood, whose log_ratio may call that of a stock model"
                )

    def _view(self, data: Any, dimension: int) -> FieldOfView | None:
        region = self.visible_region(data)
        if region is None:
            return None
        if not isinstance(region, Mapping):
            if len(region) != len(self.mapping):
                raise ValueError(
                    f"visible_region must give a (low, high) pair for each of the mapping's "
                    f"elements {self.mapping}, or a dict of them by state element"
                )
            region = dict(zip(self.mapping, region, strict=True))
        return FieldOfView.of_region(region, dimension)

    def _observe(self, data: Any, dimension: int, threads: int = 1) -> Observation:
        """Bind to a scan, for states of `dimension` elements and perhaps hidden ones after them."""
        distance = self.interaction_distance
        if distance is not None:
            distance = number(distance, "interaction_distance", 0)
            if not all(element in range(dimension) for element in self.mapping):
                raise ValueError(
                    f"mapping is {self.mapping}, but the state has {dimension} elements"
                )
        evaluator = FunctionEvaluator(lambda sets: self.log_ratio(data, sets[:, :, :dimension]))
        return UserObservation(
            evaluator,
            tuple(self.mapping),
            interaction_distance=distance,
            view=self._view(data, dimension),
            boxes=partial(self.propose_births, data),
        )
