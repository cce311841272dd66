"""Maps with a value for each cell, such as a background, estimated from few frames."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from .._base import robust
from ._filters import Widths, blurred, cells_under, dilated, inpainted

# Detail is believed if its neighbourhood is this many standard errors above chance, or it alone is
# this many.
_POOLED, _ALONE = 3.0, 4.0
_FALSE_SHARE = 0.25  # of the detail that is taken in whole
# A standing spot is this many times as high as the ground round it is rough.
_STANDS_OUT = 6.0
# Two to three widths out, a spot that is 1.3 times too wide has this share of its height.
_FOOT = 0.2
_MOST_CANDIDATES = 4000


def believed(departures: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
    """Drop the departures below a threshold, and shrink those near it (Breiman's garrote)."""
    return departures * np.maximum(1 - threshold**2 / np.maximum(departures**2, 1e-30), 0)


def is_noiseless(frames: np.ndarray) -> bool:
    """Say whether most cells never change, as in a binary mask, so no noise can be fitted."""
    cells = frames.reshape(len(frames), -1)[:, robust.scattered(frames[0].size, 1000)]
    low, high = robust.quantile(cells, [0.1, 0.9])
    spans = robust.some(high - low)
    return not spans.size or bool(np.median(spans) <= 1e-5 * spans.max())


def is_clipped(frames: np.ndarray) -> bool:
    """Say whether most cells lie at the black level, so that only the noise's upper tail shows.

    Sparse photon counts are mostly zero too, but the rest of them are mostly one.
    """
    values = robust.some(frames)
    above = values[values > values.min(initial=np.inf)] - values.min(initial=np.inf)
    return bool(0 < above.size < values.size / 2 and np.median(above) > above.min())


def denoised(
    first: np.ndarray,
    second: np.ndarray,
    finest: Widths | None = None,
    *,
    is_subtracted: bool = False,
) -> np.ndarray:
    """Return the mean of two independent estimates of a map, less the detail that chance explains.

    Their difference gives the noise at each scale. Ridges along the axes are taken first, since
    sensors often have them. Nothing narrower than the `finest` widths is kept.
    """
    mean = robust.mean(np.stack([first, second]), 0)
    centre = robust.median(robust.some(robust.filled(mean)))  # taken out, so float32 loses nothing
    rest = inpainted(mean - centre)
    noise = np.asarray(robust.filled((first - second) / 2, 0), np.float32)
    result = np.zeros_like(rest)
    for axis in range(rest.ndim if rest.ndim > 1 and finest is None else 0):
        line, error = (_line_medians(each, axis) for each in (rest, noise))
        line = _shrunk(line, error, np.zeros(1)).reshape(-1, *[1] * (rest.ndim - 1 - axis))
        result, rest = result + line, rest - line
    widths = np.zeros(rest.ndim) if finest is None else np.asarray(finest, float)
    left = rest - (smooth := _shrunk(rest, noise, widths))
    if is_subtracted:
        # What is wrongly left out or taken in is there in every scan, like a standing target.
        near = np.full(rest.ndim, 1.5)
        chance = blurred(noise, near)
        unit = robust.spread(chance) + 1e-30
        sizes = np.abs(blurred(left, near)) / unit
        least = _mostly_real(sizes, np.abs(chance) / unit, cells_under(near, rest.shape))
        smooth += left * (2 * dilated((sizes - least).clip(0, 1), 2 * near, 3)).clip(max=1)
    return centre + (result + smooth)


def _mostly_real(sizes: np.ndarray, chance: np.ndarray, area: float) -> float:
    """Return the deviations beyond which few of some `sizes` are there by `chance`.

    That is a false discovery rate. A fixed threshold would pass hundreds in a large, flat scene.
    A blob covers an `area`, and chance gives about one beyond the highest level that is tried.
    """
    levels = np.linspace(_POOLED, max(np.sqrt(2 * np.log(max(sizes.size / area, 1))), _POOLED), 5)
    seen, expected = ((each[each > _POOLED, None] > levels).sum(axis=0) for each in (sizes, chance))
    return float(min(levels[_FALSE_SHARE * seen > expected], default=levels[-1]))


def _line_medians(values: np.ndarray, axis: int) -> np.ndarray:
    return robust.quantile(np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1), 0.5, 1)


def _shrunk(values: np.ndarray, noise: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Shrink each octave of detail by its own Wiener factor, found place by place."""
    pair = [blurred(each, widths) if widths.any() else each for each in (values, noise)]
    result = np.zeros_like(pair[0])
    while (4 * widths < values.shape).any():
        widths = np.maximum(2 * widths, 1)
        smoother = [blurred(each, widths) for each in (values, noise)]
        detail, chance = pair[0] - smoother[0], robust.spread(pair[1] - smoother[1])
        around = 4 * widths
        samples = cells_under(around, values.shape) / cells_under(widths / 2, values.shape)
        # A few strong features must not vouch for the noise round them.
        power = blurred(np.minimum(detail**2, np.float32(_ALONE * chance) ** 2), around)
        margin = 1 + _POOLED * np.sqrt(2 / samples)
        pooled = detail * np.maximum(1 - np.float32(margin * chance**2) / (power + 1e-30), 0)
        alone = believed(detail, _ALONE * chance)
        result += np.where(np.abs(pooled) > np.abs(alone), pooled, alone)
        pair = smoother
    return result + pair[0]


def under_lingering(
    ordered: np.ndarray, median: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return a picture of the ground, and the cells whose `median` is a target's that lingers.

    Such a cell holds the ground for a part of the time: steadily, and like the calm cells near it.
    `ordered` has each cell's values, sorted along its last axis.
    """
    if np.isnan(ordered[..., -1]).any():
        ordered = np.sort(np.where(np.isnan(ordered), median[..., None], ordered))
    ordered = np.moveaxis(ordered, -1, 0)
    outer, inner = (round(share * (len(ordered) - 1)) for share in (0.02, 0.12))
    is_calm = ordered[-1 - inner] - ordered[inner] < 3 * noise
    ground, lingers = median, np.zeros(median.shape, bool)
    if inner <= outer or is_calm.all() or is_calm.mean() < 0.5:
        return ground, lingers
    near = ndimage.distance_transform_edt(~is_calm, return_distances=False, return_indices=True)
    around = blurred(median[tuple(near)].astype("f4"), [2.0] * median.ndim)
    for first, second in (
        (ordered[outer], ordered[inner]),
        (ordered[-1 - outer], ordered[-1 - inner]),
    ):
        is_ground = np.abs(second - around) < 0.3 * np.abs(median - around) + noise
        own = (
            is_ground & (np.abs(first - second) < 2 * noise) & (np.abs(second - median) > 3 * noise)
        )
        ground, lingers = np.where(own, second, ground), lingers | own
    return ground, lingers


def without_spots(
    picture: np.ndarray,
    widths: Widths,
    scales: Iterable[float],
    *,
    least: float,
    is_log_power: bool = False,
) -> np.ndarray:
    """Level the isolated spots of a picture to the ground round them. They are standing targets.

    A spot has one of the `scales` times the `widths`, and is at least `least` high, or in an image
    that low. Edges, lines and texture make the ground round a peak rough, and so they stay.
    """
    result = picture.copy()
    centre = np.median(robust.some(picture))
    for scale in sorted(scales, reverse=True):
        sigmas = scale * np.asarray(widths)
        if (is_short := 9 * sigmas > picture.shape).all():
            continue
        smooth = blurred(np.asarray(result - centre, np.float32), sigmas / 2)
        detail = smooth - blurred(smooth, 2 * sigmas)
        # At an edge the ground is seen from one side only, and any hill would pass for a spot.
        margins = np.where(is_short, 0, np.minimum(3 * sigmas, scale * sigmas))
        # In an image's texture, the ground round some peaks is smooth by chance.
        lowest = max(least / 3, 0 if is_log_power else _STANDS_OUT * robust.spread(detail))
        for sign in (1,) if is_log_power else (1, -1):
            if not (high := sign * detail > lowest).any():
                continue
            tops = ndimage.maximum_filter(sign * detail, 2 * sigmas // 1 * 2 + 1)
            cells = np.argwhere(high & (sign * detail == tops))
            cells = cells[((cells >= margins) & (cells < picture.shape - margins)).all(axis=1)]
            order = np.argsort(-np.abs(detail[tuple(cells.T)]))[:_MOST_CANDIDATES]
            for cell in cells[order]:
                _level_spot(result, cell, sigmas, sign, least, is_log_power)
    return result


def _level_spot(
    picture: np.ndarray, cell: np.ndarray, sigmas: np.ndarray, sign: int, least: float, is_log: bool
) -> None:
    reach = np.ceil(4.5 * sigmas).astype(int)
    box = tuple(
        map(slice, np.maximum(cell - reach, 0), np.minimum(cell + reach + 1, picture.shape))
    )
    part, offsets = picture[box], (np.mgrid[box].T - cell).T / sigmas.reshape(-1, *[1] * len(cell))
    radii = np.sqrt((offsets**2).sum(axis=0))
    ring, inside = (radii >= 3) & (radii <= 4.5), radii < 3.5
    terms = np.stack([np.ones_like(radii), *offsets], axis=-1)
    if ring.sum() < len(cell) + 2:
        return
    ground = terms @ np.linalg.lstsq(terms[ring], part[ring], rcond=None)[0]
    heights = sign * (part - ground)
    height = heights[radii <= 1].mean()
    roughness = np.sqrt((heights[ring] ** 2).sum() / (ring.sum() - len(cell) - 1))
    if height <= max(least, _STANDS_OUT * roughness):
        return
    # A hot pixel is far sharper than a target, and a hill is still high at its foot.
    excess, spans = (np.expm1(heights), 2**0.5 * radii) if is_log else (heights, radii)
    foot, top = excess[(spans >= 2) & (spans < 3)], excess[spans <= 1].mean()
    if heights[inside].max() < 2.5 * height and foot.sum() <= _FOOT * top * foot.size:
        # Only the spot itself is taken, for any texture round it would be left in every frame.
        smooth = blurred(heights.astype("f4"), sigmas / 2)
        above, _ = ndimage.label(inside & (smooth > 0.02 * height))
        own = inside & (above == above.flat[radii.argmin()])
        part[own] = ground[own]
