"""The scene before a camera that pans, shakes or changes its exposure."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..._sensors.image.background import without_haze
from ..._sensors.image.registration import Scenery, View, cut_out
from .. import robust
from ..robust import Array
from .background import Background

_TRIED, _STACKED = 6, 24  # frames
_TRIED_SIDE, _LEAST_SIDE = 256, 16  # cells
# Following the scene must make the usual pixel's residual this many times smaller.
_WORTHWHILE = 1.4
# A frame becomes the one to match with when it has moved by this share of its size.
_NEW_KEY = 0.1
_SPOTS = 2.5  # times as far as its detail reaches the other way
_MOST_AREA = 12  # frames
_FEWEST_LOOKS = 3  # at a place, for their median to be free of targets
MOST_NOISE = np.pi / 2 / _FEWEST_LOOKS  # the variance of such a median, over that of a frame


def is_unsteady(frames: Array) -> bool:
    """Tell whether most pixels change as one scene would that moves or brightens as a whole.

    Spots on a plain ground are no such scene: they may be targets that move together.
    """
    if min(frames.shape[1:]) < _LEAST_SIDE or len(frames := _spread(frames, _STACKED)) < _TRIED:
        return False
    middle = (slice(max(n - _TRIED_SIDE, 0) // 2, (n + _TRIED_SIDE) // 2) for n in frames.shape[1:])
    part = frames[(slice(None), *middle)]
    if _lopsidedness(part[len(part) // 2]) > _SPOTS:
        return False
    # A slow drift shows only between frames far apart, and a fast pan only between near ones.
    for lag in (len(part) // 2, 1):
        firsts = np.unique(np.linspace(0, len(part) - 1 - lag, _TRIED // 2 + 1).astype(int))
        before, after = part[firsts], part[firsts + lag]
        seen = [Scenery(a, a.shape).seen_in(b) for a, b in zip(before, after, strict=True)]
        followed = after - np.stack(seen)
        still = np.where(np.isfinite(followed), after - before, np.nan)
        if _usual(still) > _WORTHWHILE * _usual(followed):
            return bool(np.prod(_placed(frames)[1] / frames.shape[1:]) <= _MOST_AREA)
    return False


def picture_of(frames: Array, psf_cells: list[float]) -> Array:
    """Return the background of all that the frames show, as one picture. The rest of it is NaN."""
    frames = _spread(frames, _STACKED)
    views, size = _placed(frames)
    # Errors add up along the chain of frames, so each is matched again with the whole.
    scenery = Scenery(robust.quantile(_stack(frames, views, size), 0.5), frames.shape[1:])
    stack = _stack(frames, [scenery.view(frame) for frame in frames], size)
    looks = np.isfinite(stack).sum(axis=0)
    median = robust.quantile(stack, 0.5)
    if np.all(size <= 1.05 * np.array(frames.shape[1:])):  # the camera stays, so targets may linger
        median = Background(np.where(np.isnan(stack), median, stack)).level(psf_cells, 0)
    return np.where(looks >= min(_FEWEST_LOOKS, len(stack)), median, np.nan)


def _placed(frames: Array) -> tuple[list[View], np.ndarray]:
    """Return each frame's view of the smallest picture that holds them all, and its shape."""
    views = list(_chain(frames))
    corners = np.array([view.corner for view in views])
    least, most = corners.min(axis=0).round(), corners.max(axis=0).round()
    size = (most - least).astype(int) + frames.shape[1:]
    return [view._replace(corner=view.corner - least) for view in views], size


def _chain(frames: Array) -> Iterator[View]:
    shape = frames.shape[1:]
    key, scenery = View(np.zeros(len(shape))), Scenery(frames[0], shape)
    for frame in frames:
        step = scenery.view(frame)
        offset = step.gain * key.offset + step.offset
        view = View(key.corner + step.corner, step.gain * key.gain, offset)
        yield view
        if np.max(np.abs(step.corner) / shape) > _NEW_KEY:
            key, scenery = view, Scenery(frame, shape)


def _stack(frames: Array, views: list[View], size: np.ndarray) -> Array:
    """Lay each frame on the picture, at the usual exposure."""
    laid = np.stack(
        [
            cut_out(frame, -view.corner, size.tolist())
            for frame, view in zip(frames, views, strict=True)
        ]
    )
    gains, offsets = (
        np.reshape([view[part] for view in views], (-1, *[1] * len(size))) for part in (1, 2)
    )
    gains = gains.clip(0.05)
    return (laid - offsets) / gains * np.median(gains) + np.median(offsets)


def _spread(frames: Array, count: int) -> Array:
    """Return some frames from first to last, but no blank ones."""
    usable = np.flatnonzero(np.isfinite(frames).reshape(len(frames), -1).any(axis=1))
    chosen = np.linspace(0, len(usable) - 1, min(count, len(usable))).round().astype(int)
    return frames[usable[chosen]]


def _lopsidedness(frame: Array) -> float:
    """Return how many times further a picture's detail reaches one way than the other."""
    detail = without_haze(frame, [3] * frame.ndim)  # coarser detail is lopsided in clouds too
    if np.isnan(detail).all():
        return np.inf
    reaches = np.diff(np.nanquantile(detail, [0.02, 0.5, 0.98]))
    return float(reaches.max() / max(reaches.min(), 1e-30))


def _usual(residuals: Array) -> float:
    """Return their median size, smoothed so that interpolating gains nothing."""
    present, widths = np.isfinite(residuals), [0, *[1.5] * (residuals.ndim - 1)]
    smooth = ndimage.gaussian_filter(np.where(present, residuals, 0), widths)
    return float(np.median(np.abs(smooth[present]))) if present.any() else 0.0
