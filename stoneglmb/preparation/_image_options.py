"""Stages for the image model's options that no public stage stands for."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage
from stonesoup.base import Property

from .._kernels.frames import painted
from ._chain import Frame, Memory, Stage
from ._filters import blurred

# Somewhere, a body stands this many times as far from the background as its outline does.
_CORE = 1.5


class Haze(Stage):
    """Subtracts each frame's own blur."""

    widths: np.ndarray = Property(doc="The blur's sigmas, in cells.")

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        widths = np.minimum(self.widths, frame.values.shape)
        return replace(frame, values=frame.values - blurred(frame.values, widths))


class Silhouettes(Stage):
    """Leaves a spot at the centre of each patch that differs from zero, and nothing else.

    Gaps as wide as the point spread are closed, and what is smaller than it is passed over.
    """

    level: float = Property(doc="Outlines a patch.")
    widths: np.ndarray = Property(doc="The point spread's sigmas, in cells.")
    extent: np.ndarray = Property(doc="A spot is widened by its patch's size, up to these cells.")
    height: float = Property(doc="Of each spot.")

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        values, axes = frame.values, frame.values.ndim
        contrast, sides = np.abs(np.nan_to_num(values)), 2 * np.maximum(self.widths.round(), 1) + 1
        closed = ndimage.minimum_filter(ndimage.maximum_filter(contrast > self.level, sides), sides)
        labels, count = ndimage.label(closed, np.ones([3] * axes))
        numbers = np.arange(1, count + 1)
        areas = np.bincount(labels.ravel(), minlength=count + 1)[1:]
        kept = areas >= np.prod(math.sqrt(2 * math.pi) * self.widths)
        kept &= np.array(ndimage.maximum(contrast, labels, numbers)) > _CORE * self.level
        centres = np.reshape(ndimage.center_of_mass(closed, labels, numbers[kept]), (-1, axes))
        # The sigma of a ball that holds as many cells.
        sizes = (areas[kept, None] * math.gamma(axes / 2 + 1)) ** (1 / axes)
        sizes /= math.sqrt(math.pi * (axes + 2))
        sigmas = np.hypot(self.widths, self.extent * sizes / np.maximum(self.extent.max(), sizes))
        spots = painted(values.shape, centres, sigmas, np.full(len(centres), self.height))
        return Frame(np.where(np.isnan(values), values, spots))
