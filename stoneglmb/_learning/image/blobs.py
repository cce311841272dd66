"""What a sample of a video says about its spots."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..peaks import best_scale
from ..robust import Array
from ..spots import Spots


class Blobs(Spots):
    """An image less its background, over its noise, with the targets made bright."""

    _template = 1.0

    def __init__(self, signal: Array, psf_cells: Sequence[float], noise: Array | None = None):
        super().__init__(signal.astype(np.float32), psf_cells)
        self._given_noise = noise

    @property
    def _field(self) -> Array:
        return self._signal

    @cached_property
    def _noise(self) -> Array:
        if self._given_noise is not None:
            return self._given_noise
        noise = self._signal.copy()
        halves = np.round(2.5 * np.array(self.psf_cells)).astype(int)
        for scan, cell in zip(self.peaks.scan, self.peaks.cell, strict=True):
            noise[(scan, *map(slice, np.maximum(cell - halves, 0), cell + halves + 1))] = np.nan
        return noise


def is_dark(residuals: Array) -> bool:
    """Tell whether more stands out below the background than above it."""
    return best_scale(-residuals)[1] > best_scale(residuals)[1]
