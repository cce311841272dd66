"""How strong the lasting spots are that scenery alone gives.

A sensor's fixed pattern, blocks of compression and what is left of a moving scene all last, so
summing frames does not remove them, and their tails are far from Gaussian. But they go both ways,
and targets only one. The spots on the other side are decoys, which count the false ones on this.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._sensors.image.background import matched
from .. import robust
from ..robust import Array

_LASTING, _MOST_CELLS = 5, 600_000  # frames that are averaged, and cells of such averages
# So many false spots are put up with: a share of all, and a number in each frame.
_FALSE_SHARE, _FALSE_IN_VIEW = 0.05, 0.2
# Decoys above this many deviations are real things of the other sign.
_STRONGEST = 8.0
_RING_WIDTHS = 5  # taking the haze away leaves a ring of the other sign this near to a spot


def scenery_level(signal: Array, psf_cells: Sequence[float], variance: float) -> float:
    """Return the height above which few lasting spots are false; zero if chance explains them all.

    `signal` has the targets bright, and its matched filter that `variance`. The height is in
    deviations of that filter in one frame.
    """
    if len(signal) < _LASTING:
        return 0.0
    count = int(np.clip(_MOST_CELLS // signal[0].size, 1, len(signal) // _LASTING))
    starts = ((np.arange(count) + 0.5) / count * (len(signal) - _LASTING)).astype(int)
    means = np.stack([robust.quantile(signal[start : start + _LASTING], 0.5) for start in starts])
    heights = np.nan_to_num(matched(means, psf_cells) / np.float32(variance**0.5))
    chance = 1.25 * np.sqrt(2 * np.log(heights.size) / _LASTING)
    spots = np.sort(heights[_peaks(heights, psf_cells) & (heights > chance)])
    near = [1, *(2 * round(_RING_WIDTHS * width) + 1 for width in psf_cells)]
    is_ring = ndimage.maximum_filter(heights, near) > -2 * heights
    is_decoy = _peaks(-heights, psf_cells) & ~is_ring & (-heights > chance)
    decoys = np.sort(-heights[is_decoy & (-heights < _STRONGEST)])
    false, found = np.arange(len(decoys), 0, -1), len(spots) - np.searchsorted(spots, decoys)
    return float(decoys[false > _FALSE_SHARE * found + _FALSE_IN_VIEW * count + 1].max(initial=0))


def _peaks(heights: Array, psf_cells: Sequence[float]) -> np.ndarray:
    sides = [1, *(2 * round(1.5 * width + 0.3) + 1 for width in psf_cells)]
    return heights == ndimage.maximum_filter(heights, sides)
