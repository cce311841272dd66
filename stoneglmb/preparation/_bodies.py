"""The stage that redraws each clear body as one spot, and leaves the rest of the image alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from stonesoup.base import Property

from .._base.declaring import public, replaced
from .._kernels.frames import painted
from ._chain import HOME, Frame, Memory, Stage, fitted
from ._filters import dilated, matched, widths_of
from ._level import usual_variance

# A patch is outlined at this many deviations of the matched filter, and somewhere passes twice that.
_OUTLINE = 3.5
# Its core is where it is above this share of its peak.
_CORE = 0.4
# A body's core is larger than this many points side by side would give.
_LEAST_AREA = 2.5
_DRAWN = 10.0  # the deviations of the spot that stands for a body
_MASKED = 1e3  # the noise of its other cells


@public(positional=0, home=HOME)
class Bodies(Stage):
    """Redraws each clear patch that is far larger than the point spread as one spot at its centre.

    An animal or a car then gets one track, and the search for faint targets goes on round it. The
    body's other pixels count for nothing. Bodies whose cores touch are one. This is for images.
    """

    psf_cells: ArrayLike = Property(
        default=1.3, doc="A point target's sigma in cells: one number, or one for each axis."
    )
    usual: ArrayLike | None = Property(
        default=None,
        doc="The matched filter's variance with no body: a number, or one per pixel. By default it "
        "is fitted.",
    )

    def fit(self, frames: Sequence[Frame]) -> Bodies:
        """Return the stage with its `usual` variance."""
        if self.usual is not None:
            return self
        widths = widths_of(self.psf_cells, frames[0].values.shape)
        scores = np.stack([matched(frame.values, widths) for frame in frames])
        return replaced(self, usual=usual_variance(scores, 6 * widths))

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the frame with a spot in place of each body, of the body's own sign."""
        shape = frame.values.shape
        widths, covered = widths_of(self.psf_cells, shape), np.zeros(shape, np.float32)
        centres, heights = [], []
        for box, cells, centre, deviation in self._found(frame):
            covered[box][cells] = 1
            centres.append(centre)
            heights.append(_DRAWN * deviation / np.sqrt(np.prod(np.sqrt(np.pi) * widths)))
        if not centres:
            return frame
        covered = np.minimum(3 * dilated(covered, widths, 3), 1)
        sigmas = np.tile(widths, (len(centres), 1))
        spots = painted(shape, centres, sigmas, heights)
        hidden = covered * (painted(shape, centres, sigmas, np.ones(len(centres))) < 0.02)
        frame = replace(frame, values=frame.values * (1 - covered) + spots)
        return frame.noisier(1 + np.float32(_MASKED) * hidden**4)

    def count(self, frame: Frame) -> int:
        """Return the number of bodies in a frame."""
        return sum(1 for _ in self._found(frame))

    def _found(self, frame: Frame) -> Iterator[tuple[tuple, np.ndarray, np.ndarray, float]]:
        """Yield each body's box, its patch in that, its centre, and the signed noise there."""
        if frame.power:
            raise ValueError("only an image has bodies; for a radar, set the model's extent")
        shape = frame.values.shape
        widths = widths_of(self.psf_cells, shape)
        noise = np.broadcast_to(np.sqrt(np.float32(fitted(self.usual, self, "usual"))), shape)
        scores = np.nan_to_num(matched(frame.values, widths))
        point = _core_of_a_point(widths, shape)
        for sign in (1, -1):
            patches = ndimage.label(sign * scores > _OUTLINE * noise)[0]
            for number, box in enumerate(ndimage.find_objects(patches), 1):
                if patches[box].size < _LEAST_AREA * point:
                    continue
                patch = patches[box] == number
                heights = sign * scores[box] * patch
                if (heights / noise[box]).max() < 2 * _OUTLINE:
                    continue
                cores, count = ndimage.label(heights > _CORE * heights.max())
                areas = np.bincount(cores.ravel())[1:]
                for core in range(1, count + 1) if areas.max() > _LEAST_AREA * point else ():
                    weights = (heights - _CORE * heights.max()) * (cores == core)
                    centre = np.add(ndimage.center_of_mass(weights), [part.start for part in box])
                    yield box, patch, centre, sign * float(noise[tuple(centre.astype(int))])


def _core_of_a_point(widths: np.ndarray, shape: tuple[int, ...]) -> float:
    """Return the cells in the core of a point, which the matched filter widens by the root of two."""
    radii = np.minimum(np.maximum(2 * widths * np.sqrt(-np.log(_CORE)), 0.5), shape)
    return float(np.prod(radii)) * (2, np.pi, 4 * np.pi / 3)[len(shape) - 1]
