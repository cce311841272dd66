"""The stage that limits what one scan can prove, and masks the halos of bright things."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from stonesoup.base import Property

from .._base.declaring import number, public
from ._chain import HOME, Frame, Memory, Stage, drowned
from ._filters import dilated, scores, widths_of

# The variance round a peak falls off over this many widths of the point spread. That is slower than
# the peak does, so the peak keeps its shape.
CORE_WIDTHS = 1.5
# Halos reach this many widths, unless a model says otherwise.
HALO_WIDTHS = 3.0
# Only a peak beyond this many deviations has a halo: noise gives none.
_CLEAR = 5.0
# A masked halo is left with this many deviations, which is less than any search sums.
_LEFT = 0.25


@functools.lru_cache(maxsize=8)
def _rim(shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    return np.nonzero(ndimage.maximum_filter(np.zeros(shape, bool), 3, mode="constant", cval=True))


@public(positional=0, home=HOME)
class Limiter(Stage):
    """Raises the noise round bright peaks, by the frame's own brightness.

    A peak that would pass the `limit` is given as much more noise as brings it down to that. So a
    flash cannot prove a target in one scan, while a bright target still wins over a few. Cells near
    a far brighter peak may hold its halo, sidelobes or limbs, so they are made to say nothing. In
    an image, dark peaks are treated as bright ones are.
    """

    psf_cells: ArrayLike = Property(
        default=1.3, doc="A target's sigma in cells: one number, or one for each axis."
    )
    limit: float | None = Property(
        default=5.0, doc="The highest peak, in standard deviations of the matched filter."
    )
    halo: float = Property(
        default=0.0, doc="How strong a halo may be, as a share of its peak's power."
    )
    halo_cells: ArrayLike | None = Property(
        default=None,
        doc="How far it reaches, as a Gaussian's sigma in cells; by default three `psf_cells`.",
    )
    deviation: float = Property(
        default=1.0,
        doc="The matched filter's standard deviation in noise: the root of a model's correlation, "
        "over that of a radar's pulses.",
    )
    psf: ArrayLike | None = Property(
        default=None, doc="An image's point spread, if that is far from a Gaussian."
    )
    neutral: float = Property(
        default=1.0,
        doc="The power, over the mean, at which a radar's cell speaks neither for nor against a "
        "faint target. Masked cells are given it. It is below one in heavy-tailed clutter.",
    )

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the frame with more ``noise`` round its bright peaks."""
        frame, shape = frame.detected(), frame.values.shape
        widths, deviation = widths_of(self.psf_cells, shape), number(self.deviation, "deviation", 0)
        limit = np.inf if self.limit is None else number(self.limit, "limit", 0, above=True)
        # Powers are counted from here on, which in an image are squares.
        order = 1 if frame.power else 2
        powers = np.fmax(self._scores(frame, widths) ** order, 0) / np.float32(deviation**order)
        limit, clear = limit**order, _CLEAR**order * (1 + frame.power)
        highest = float(powers.max())
        if highest <= min(limit, clear if self.halo else np.inf):
            return frame
        reach = np.sqrt(2 * np.log(30 * highest))
        core = CORE_WIDTHS * widths / (2**0.5 if frame.power else 1)
        own = dilated(powers, core, reach)
        factors = np.maximum(own / np.float32(limit), np.float32(1))
        if self.halo:
            wide = HALO_WIDTHS * widths if self.halo_cells is None else self.halo_cells
            near = dilated(
                np.maximum(powers - clear, 0), widths_of(wide, shape, "halo_cells"), reach
            )
            halo = np.float32(min(number(self.halo, "halo", 0), 0.5)) * near
            # A cell is masked wholly at the halo's own power, and not at all from twice that.
            # Sparing the noise's own peaks would raise a radar's mean power at the halo's edge.
            spared = np.maximum(halo, np.float32(clear / 2 if frame.power else 1e-6))
            masked = (2 - own / spared).clip(0, 1)
            factors = np.maximum(factors, 1 + masked * halo / np.float32(_LEFT**order))
        return drowned(frame, factors, self.neutral)

    def _scores(self, frame: Frame, widths: np.ndarray) -> np.ndarray:
        if self.psf is None:
            sums = scores(frame, widths)
            if frame.power:
                return sums
            # A bright target just beyond a border would light the outermost pixels alone.
            cells, missing = frame.standardised(), np.isnan(sums)
            border = (
                ndimage.maximum_filter(missing, 3, mode="constant", cval=True)
                if missing.any()
                else _rim(sums.shape)
            )
            sums[border] = np.maximum(np.abs(sums[border]), np.abs(cells[border]))
            return sums
        pattern = np.asarray(self.psf, np.float32)
        pattern = pattern / np.linalg.norm(pattern)
        sums = ndimage.correlate(np.nan_to_num(frame.standardised()), pattern, mode="constant")
        # Each cell takes the score of the targets that would light it.
        return ndimage.maximum_filter(
            np.abs(sums), footprint=np.flip(pattern**2 > 0.05 * pattern.max() ** 2)
        )
