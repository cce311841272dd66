"""How real echoes depart from one Gaussian: wider with distance, and with feet or sidelobes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import robust
from ..peaks import fit_width, lines_through
from ..robust import Array

_PIECE = 10  # scans of a trail that are averaged
_MOST_PIECES = 200
LARGEST_SHARE = 0.06
_SKIRT_WIDTHS = (2.0, 3.0, 4.0, 6.0, 9.0)


class Pieces(NamedTuple):
    """Mean profiles along one axis, each centred on a short stretch of a target's path."""

    cell: Array  # (pieces,)
    profile: Array  # (pieces, offsets), in units of the noise


def cut_pieces(
    signal: Array, trails: Sequence[tuple[NDArray[np.intp], Array]], axis: int, half: int
) -> Pieces:
    """Average the profiles within `half` cells of the trails, along an axis of the frames."""
    parts = [
        (scans[start : start + _PIECE], cells[start : start + _PIECE])
        for scans, cells in trails
        for start in range(0, len(scans) - _PIECE + 1, _PIECE)
    ]
    middles, profiles = [], []
    for scans, cells in parts[:: len(parts) // _MOST_PIECES + 1]:
        # Centring each scan on its own peak would sharpen a wide, speckled echo.
        steps = scans - scans.mean()
        path = cells.mean(axis=0) + np.outer(steps, steps @ cells / (steps @ steps))
        path = np.clip(np.round(path), 0, np.array(signal.shape[1:]) - 1).astype(np.intp)
        lines = lines_through(signal, np.column_stack([scans, path]), axis + 1, half)
        middles.append(cells[:, axis].mean())
        profiles.append(robust.mean(lines, 0))
    return Pieces(np.array(middles), np.reshape(profiles, (-1, 2 * half + 1)))


def fit_growth(pieces: Pieces, distances: Array, sigma: float) -> float:
    """Return k in ``width = hypot(width at zero, k distance)``; zero unless it plainly grows.

    All lengths are in cells, and `sigma` is about the width of the profiles.
    """
    if len(distances) < 12:
        return 0.0
    middle, half = pieces.profile.shape[1] // 2, round(4 * sigma + 1)
    cores = pieces.profile[:, max(middle - half, 0) : middle + half + 1]
    widths = np.array([fit_width(core[None]) for core in cores])
    wider, further = (np.subtract.outer(v**2, v**2) for v in (widths, distances))
    apart = further > 0.2 * further.max()
    if not apart.any() or np.mean(wider[apart] > 0.2 * sigma**2) < 0.7:
        return 0.0
    return float(np.sqrt(np.median(wider[apart] / further[apart])))


def fit_skirt(pieces: Pieces, sigmas: Array) -> tuple[float, float] | None:
    """Return the least (share, width) of a second Gaussian that covers most strong echoes' feet.

    `sigmas` is each profile's own width, in cells.
    """
    middle = pieces.profile.shape[1] // 2
    heights = robust.filled(pieces.profile[:, middle], 0)
    if len(heights) < 2:
        return None
    strong = heights > max(0.1 * float(np.quantile(heights, 0.8)), 10)
    if np.sum(strong) < 2:
        return None
    squares = (np.arange(-middle, middle + 1) / sigmas[strong, None]) ** 2 / 2
    # Twice the noise is let pass, and so is a core that is somewhat too wide.
    feet = (pieces.profile[strong] - 2) / heights[strong, None] - 2 * np.exp(-squares / 1.3)
    feet, squares = robust.quantile(feet, 0.7), np.median(squares, axis=0)
    if not np.any(feet > 0):
        return None
    squares, feet = squares[feet > 0], feet[feet > 0]
    shares = [np.max(feet * np.exp(np.minimum(squares / w**2, 50))) for w in _SKIRT_WIDTHS]
    best = int(np.argmin(np.multiply(shares, np.square(_SKIRT_WIDTHS))))
    # Half the echoes have higher feet than the usual. Much above the cap is another target.
    return min(3 * float(shares[best]), LARGEST_SHARE), _SKIRT_WIDTHS[best]
