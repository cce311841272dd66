"""What a user's marks show of a target: its sign, its size, its strength and its speed."""

from __future__ import annotations

import warnings

import numpy as np
from scipy import ndimage

from .._base import robust
from .._files.marks import Marks, read_marks
from ..preparation import Frame
from ..preparation._filters import blurred, scores
from .draft import Draft
from .preparing import Preparer
from .spots import CLEAR, measured_widths

_WIDTHS = 0.8 * 1.4 ** np.arange(8)  # cells
_MOST_SCANS = 16
# A mark may miss its target by this many cells, and by the target's own width.
_ROUGHNESS = 1.5
# Marks are on something if they stand this many standard errors above the places round them.
_SIGNIFICANT = 3.0


def follow(draft: Draft, preparer: Preparer) -> bool:
    """Settle what the marks show, and say whether they are on anything."""
    marks = read_marks(draft.purpose.marks, draft.recording)
    scans = np.unique(marks.scans)
    scans = scans[:: (len(scans) - 1) // _MOST_SCANS + 1]
    used = np.isin(marks.scans, scans)
    places, cells = np.searchsorted(scans, marks.scans[used]), marks.cells[used]
    frames = preparer.subtracted_scans(scans)
    signs = (
        [1]
        if draft.is_radar
        else [-1 if draft["sensor.dark"] else 1]
        if "sensor.dark" in draft.given
        else [1, -1]
    )
    sizes = [np.full(cells.shape[1], width) for width in _WIDTHS]
    rivals = [
        (*_contrasts(frames, places, cells, widths, sign), widths, sign)
        for widths in ([draft.psf_cells] if "sensor.psf_sigma" in draft.given else sizes)
        for sign in signs
    ]
    _, clarity, centres, widths, sign = max(
        rivals, key=lambda each: each[0] * (each[1] > _SIGNIFICANT)
    )
    if not clarity > _SIGNIFICANT:
        message = "the marks lie on nothing that stands out of its frame, "
        message += "so only their speeds are used; check their scans and coordinates"
        warnings.warn(message, stacklevel=6)
    else:
        found = measured_widths(frames, widths, places, centres, 0 * places)[0][0]
        widths = found.clip(widths / 2, widths * 2)
        draft.keep(
            {"sensor.psf_sigma": draft.widths(widths)}
            | ({} if draft.is_radar else {"sensor.dark": sign < 0})
        )
        sums = [sign * scores(frame, widths) for frame in frames]
        peaks = [sums[place][tuple(centre)] for place, centre in zip(places, centres, strict=True)]
        faintest = np.nanquantile(peaks, 0.2) / max(
            robust.centre_and_spread(np.stack(sums))[1], 1e-9
        )
        draft.faintest = float(faintest) * (faintest > CLEAR)
    draft.speed = _speed(marks, draft)
    return bool(clarity > _SIGNIFICANT)


def _contrasts(
    frames: list[Frame], places: np.ndarray, cells: np.ndarray, widths: np.ndarray, sign: int
) -> tuple[float, float, np.ndarray]:
    """Return the marks' usual contrast at one size, its significance, and their spots' cells.

    The contrast is a difference of Gaussians, which is greatest at a spot's own size.
    """
    reach = (
        np.where(np.isnan(cells[0]), frames[0].values.shape, _ROUGHNESS + widths / 2)
        .round()
        .astype(int)
    )
    heights, ranks, centres = [], [], np.zeros(cells.shape, int)
    for place, frame in enumerate(frames):
        values = np.nan_to_num(frame.standardised())
        values = np.sqrt(values.clip(0)) if frame.power else sign * values
        detail = blurred(values, widths / 2**0.5) - blurred(values, widths * 2**0.5)
        best = robust.some(ndimage.maximum_filter(detail, 2 * reach + 1))
        for row in np.flatnonzero(places == place):
            cell = np.nan_to_num(cells[row]).round().astype(int)
            corner = np.maximum(cell - reach, 0)
            near = detail[tuple(map(slice, corner, cell + reach + 1))]
            centres[row] = corner + np.unravel_index(near.argmax(), near.shape)
            heights.append(near.max())
            ranks.append((np.sum(best >= near.max()) + 1) / (len(best) + 1))
    # Fisher's sum of the ranks, which has a gamma density if the marks are anywhere at random.
    clarity = (-np.log(ranks).sum() - len(ranks)) / np.sqrt(len(ranks))
    return float(np.median(heights)), float(clarity), centres


def _speed(marks: Marks, draft: Draft) -> float:
    """Return the fastest marked targets' speed along an axis, in point spreads a second."""
    order = np.lexsort([marks.scans, marks.tracks])
    seconds = np.diff(draft.recording.time[marks.scans[order]])
    pairs = (np.diff(marks.tracks[order]) == 0) & (seconds > 0)
    steps = np.nan_to_num(np.abs(np.diff(marks.cells[order], axis=0)))[pairs]
    speeds = (steps - _ROUGHNESS / 2).clip(0) / draft.psf_cells / seconds[pairs, None]
    return float(np.quantile(speeds.max(axis=1), 0.9)) if pairs.any() else 0.0
