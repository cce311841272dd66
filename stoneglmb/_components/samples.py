"""The filter's posterior as a density of `stoneglmb.densities`."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import densities


class DeltaGLMB(densities.DeltaGLMB):
    """One whose particles are samples of a continuous density, and not a discrete one's points."""

    def _phd(self, states: ArrayLike, existence: dict[Any, float]) -> np.ndarray:
        values = super()._phd(states, existence)
        if any(existence.values()) and np.size(values) and not np.all(values):
            warnings.warn(
                "the filter's posterior is made of particles, so its PHD is zero between them; "
                "first call .map(Particles.smoothed) or .map(Density.to_gaussian) on it",
                stacklevel=3,
            )
        return values

    def __reduce__(self) -> tuple:
        return densities.DeltaGLMB, (self.hypotheses,)  # a stored file names only public classes
