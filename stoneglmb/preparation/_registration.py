"""The stage that follows a scene which shifts, brightens or turns in phase."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property

from .._base import robust
from .._base.declaring import Caching, public, replaced
from ._chain import HOME, Frame, Memory, Stage, fitted, stacked
from ._scenery import Scenery, View, cut_out, is_blank, robust_fit
from ._still import still_scene

_STACKED, _FITTED_CELLS = 24, 4000
# A frame becomes the one to match with when it has moved by this share of its size.
_NEW_KEY = 0.1
_SPOT_CELLS = 1.3  # the sigma of the targets that are kept out of the picture
_MOST_AREA = 12  # frames
_FEWEST_LOOKS = 3  # at a place, for their median to be free of targets


@public(positional=1, home=HOME)
class Registration(Caching, Stage):
    """Fits a picture of the scene to each frame, and subtracts it.

    An image's picture is shifted, scaled and offset, for a camera that pans, shakes or changes its
    exposure. Positions stay in the frame's own pixels. A radar's complex picture is multiplied by
    one complex gain, for an oscillator whose phase drifts.
    """

    picture: ArrayLike | None = Property(
        default=None,
        doc="The scene with no target, with NaN where it is not known. If it `shifts`, it may be "
        "larger than a frame. By default it is fitted.",
    )
    shifts: bool = Property(
        default=True, doc="Whether an image's scene moves. If not, only its exposure is followed."
    )

    def fit(self, frames: Sequence[Frame]) -> Registration:
        """Return the stage with a picture: what some frames share, laid over each other."""
        if self.picture is not None:
            return self
        frames = [frame for frame in frames if not is_blank(np.abs(frame.values))] or frames
        if frames[0].is_complex:
            return replaced(self, picture=_coherent_mean(stacked(frames)))
        values = stacked([frames[each] for each in robust.evenly(len(frames), _STACKED)])
        picture = _mosaic(values) if self.shifts else robust.quantile(values, 0.5)
        return replaced(self, picture=picture)

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the frame less the scene as it shows there."""
        values, picture = frame.values, fitted(self.picture, self, "picture")
        if frame.is_complex:
            scene = picture * _complex_gain(values, picture)
        elif frame.power:
            raise ValueError("a radar's frames can be registered only as complex samples")
        elif is_blank(values):
            scene = np.float32("nan")
        elif self.shifts:
            if values.shape not in self._sceneries:
                self._sceneries[values.shape] = Scenery(picture.astype(float), values.shape)
            scene = self._sceneries[values.shape].seen_in(values)
        else:
            scene = _exposed(np.broadcast_to(picture, values.shape), values)
        return replace(frame, values=values - scene)

    @cached_property
    def _sceneries(self) -> dict[tuple[int, ...], Scenery]:
        return {}


def _complex_gain(values: np.ndarray, picture: np.ndarray) -> complex:
    products = values * np.conj(picture)
    energy = np.where(np.isnan(products), 0, np.abs(picture) ** 2).sum()
    return complex(np.nansum(products) / energy) if energy else 1.0


def _coherent_mean(samples: np.ndarray) -> np.ndarray:
    picture = np.nan_to_num(samples[len(samples) // 2])
    for _ in range(2):
        phases = np.exp(-1j * np.angle([_complex_gain(each, picture) for each in samples]))
        picture = np.nan_to_num((samples.T * phases).T).mean(axis=0)
    return picture


def _exposed(picture: np.ndarray, values: np.ndarray) -> np.ndarray:
    cells = robust.scattered(values.size, _FITTED_CELLS)
    scene, seen = (each.flat[cells].astype(float) for each in (picture, values))
    if (used := np.isfinite(scene + seen)).sum() < 8:
        return picture
    level, scene, seen = scene[used].mean(), scene[used], seen[used]
    offset, gain = robust_fit(np.c_[np.ones_like(scene), scene - level], seen - scene)
    return picture + (picture - float(level)) * float(gain) + float(offset)


def _mosaic(frames: np.ndarray) -> np.ndarray:
    """Return the background of all that the frames show, as one picture. The rest of it is NaN."""
    views = list(_chain(frames))
    corners = np.array([view.corner for view in views])
    least, most = corners.min(axis=0).round(), corners.max(axis=0).round()
    size = (most - least).astype(int) + frames.shape[1:]
    if np.prod(size / frames.shape[1:]) > _MOST_AREA:
        raise ValueError(f"the camera pans over more than {_MOST_AREA} frames' worth of scene")
    stack = _laid(frames, [view._replace(corner=view.corner - least) for view in views], size)
    # Errors add up along the chain of frames, so each is matched again with the whole.
    scenery = Scenery(robust.quantile(stack, 0.5), frames.shape[1:])
    stack = _laid(frames, [scenery.view(frame) for frame in frames], size)
    looks = np.isfinite(stack).sum(axis=0)
    picture = robust.quantile(stack, 0.5)
    if len(stack) > _STACKED / 2:
        # The median is the better under a bright target, but keeps much of a faint, slow one.
        mean, noise = still_scene(stack, None, None, np.full(len(size), _SPOT_CELLS), [], 1)
        picture = np.where(
            np.abs(picture - np.asarray(mean)) < 2 * np.asarray(noise), mean, picture
        )
    return np.where(looks >= min(_FEWEST_LOOKS, len(stack)), picture, np.nan)


def _chain(frames: np.ndarray) -> Iterator[View]:
    shape = frames.shape[1:]
    key, scenery = View(np.zeros(len(shape))), Scenery(frames[0], shape)
    for frame in frames:
        step = scenery.view(frame)
        offset = step.gain * key.offset + step.offset
        view = View(key.corner + step.corner, step.gain * key.gain, offset)
        yield view
        if np.max(np.abs(step.corner) / shape) > _NEW_KEY:
            key, scenery = view, Scenery(frame, shape)


def _laid(frames: np.ndarray, views: list[View], size: np.ndarray) -> np.ndarray:
    """Lay each frame on the picture, at the usual exposure."""
    pairs = zip(frames, views, strict=True)
    laid = np.stack([cut_out(frame, -view.corner, size.tolist()) for frame, view in pairs])
    gains, offsets = (
        np.reshape([view[part] for view in views], (-1, *[1] * len(size))) for part in (1, 2)
    )
    gains = gains.clip(0.05)
    return (laid - offsets) / gains * np.median(gains) + np.median(offsets)
