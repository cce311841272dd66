"""A sample of a video, at each stage from the stored frames to those that the filter weighs."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._config.arrays import per_cell, read_array
from ..._sensors.image.background import is_blank, local_level, matched
from ..._sensors.image.registration import Scenery
from .. import robust
from ..draft import Draft
from ..robust import Array
from ..spots import Spots
from . import decoys, mosaic, noise, shape
from .background import Background

_GUESS = 1.5  # cells: a point spread, before any is known
_WIDTHS, _LOOKED_AT = (0.7, 1.4, 2.8, 5.6), 600_000  # cells
_SPIKY = 0.9  # cells
_OWN_SHAPE = 6.0  # deviations of the noise, above which a peak has its target's shape


class Blobs(Spots):
    """An image less its background, over its noise, with the targets made bright."""

    _template = 1.0

    @property
    def _field(self) -> Array:
        return self._signal


class Video:
    """Each stage is made on first use, from settings that the draft must hold by then."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self.is_followed, self.pans = draft, False, False
        self.psf_cells: Sequence[float] = [_GUESS] * len(draft.recording.shape)

    def setting(self, key: str) -> Any:
        """Return a setting that may have a value for each pixel."""
        return per_cell(
            f"sensor.{key}", self._draft.values[f"sensor.{key}"], self._draft.recording.shape
        )

    def usable(self) -> np.ndarray | None:
        """Return the pixels that ever change, if some never do although the others are noisy."""
        frames = self._draft.frames
        frames = frames[[not is_blank(frame) for frame in frames]]
        if len(frames) < 6:
            return None
        changes = np.mean(frames[1:] != frames[:-1], axis=0)
        live = changes > 0
        return live if 0.05 < live.mean() < 0.998 and np.median(changes[live]) > 0.6 else None

    @cached_property
    def stored(self) -> Array:
        """The stored frames, with the masked pixels and the blank frames missing."""
        frames = self._draft.frames
        if self._draft.values.get("sensor.mask") is not None:
            frames = np.where(self.setting("mask") != 0, frames, np.nan)
        blank = np.array([is_blank(frame[~np.isnan(frame)]) for frame in frames])
        self.has_blanks = bool(blank.any() and not blank.all())
        if self.has_blanks:
            frames = np.where(blank.reshape(-1, *[1] * (frames.ndim - 1)), np.nan, frames)
        return frames

    def is_frozen(self) -> bool:
        """Tell whether most pixels repeat exactly, as compression makes them; black ones aside."""
        frames = self.stored[:20]
        same = frames[1:] == frames[:-1]
        return bool(same.size and np.mean(same & (frames[1:] > np.fmin.reduce(frames, None))) > 0.8)

    def follow_scene(self) -> None:
        """Settle the background as a picture in which each frame is to be found."""
        picture = self._draft.settle(
            "sensor.background", lambda: mosaic.picture_of(self.stored, list(self.psf_cells))
        )
        picture = np.asarray(read_array("sensor.background", picture), float)
        scenery = Scenery(picture, self._draft.recording.shape)
        self.frames = np.stack([frame - scenery.behind(frame) for frame in self.stored])
        self.is_followed = True
        self._level, self.pans = 0.0, picture.size > 1.1 * self.stored[0].size

    @cached_property
    def frames(self) -> Array:
        """Those, or what is left of them once a scene has been followed."""
        return self.stored

    @cached_property
    def _level(self) -> Any:
        """The settled background of those frames."""
        return self.setting("background")

    @cached_property
    def still(self) -> Background:
        """What does not change."""
        return Background(noise.dithered(self.frames))

    @cached_property
    def moving(self) -> Array:
        """The frames less a background that needs no setting."""
        if self._draft.values.get("sensor.background_tracking"):
            return self.frames.astype(np.float32)
        level = self.still.level([_GUESS] * len(self.psf_cells), 0)
        return (self.frames - level).astype(np.float32)

    @cached_property
    def _is_hazy(self) -> bool:
        return bool(noise.best_haze(self.moving, [_GUESS] * len(self.psf_cells)))

    @cached_property
    def _looks(self) -> list[tuple[float, Array]]:
        """What changes, whitened and levelled for spots of each of several widths."""
        axes, moving, looks = len(self.psf_cells), self.moving, []
        moving = _liveliest(moving[:: max(min(moving.size // _LOOKED_AT, len(moving) // 6), 1)])
        for width in (each for each in _WIDTHS if 8 * each < max(*moving.shape[1:], 8)):
            signal = noise.whitened(moving, [2 * width] * axes if self._is_hazy else None)
            signal = signal / (noise.spread(matched(signal, [width] * axes)) or 1.0)
            looks.append((width, levelled(signal, [width] * axes, 1.0)))
        return looks

    def _clearest(self, sign: int) -> tuple[float, Blobs]:
        """Sum each frame's best peak on one side of the background, at the width that suits it.

        Haze has lumps of its own, mostly wide ones, so in haze a narrow spot counts for more.
        """
        found = [Blobs(sign * look, [width] * len(self.psf_cells)) for width, look in self._looks]
        totals = []
        for peaks in (each.peaks for each in found):
            tops = np.zeros(len(self._looks[0][1]))
            np.maximum.at(tops, peaks.scan, peaks.score - 4)
            totals.append(float(tops.sum()))
        widths = [_GUESS / width if self._is_hazy else 1.0 for width, _ in self._looks]
        return float(np.max(np.multiply(totals, widths))), found[int(np.argmax(totals))]

    def seems_dark(self) -> bool:
        """Tell whether the clearest spots lie below the background."""
        return self._clearest(-1)[0] > self._clearest(1)[0] + 3

    def first_widths(self, sign: int) -> list[float] | None:
        """Return the widths of the spots, in cells, or None if nothing shows them."""
        blobs = self._clearest(sign)[1]
        scores = blobs.peaks.score
        if scores.size and np.quantile(scores, 0.75) < _OWN_SHAPE and not self._is_hazy:
            scores = scores[:0]  # these peaks owe their shape to the noise that lifted them
        if scores.size and (widths := blobs.fit_psf_cells(blobs.psf_cells[0])):
            # Spikes in the noise are as narrow as can be. If the targets are, their tracks show it.
            doubted = self._draft.allows_error and not self._is_hazy and max(widths) < _SPIKY
            return [shape.USUAL] * len(widths) if doubted else widths
        width = None if self._is_hazy else shape.width_of_many(self.moving)
        return [width] * len(self.psf_cells) if width else None

    def haze(self, sign: int) -> float | None:
        """Estimate the blur to subtract, in the axes' unit."""
        given = "sensor.background" in self._draft.values
        level = self._level if given else self.still.level(self.psf_cells, sign)
        cells = noise.best_haze((sign * (self.frames - level)).astype(np.float32), self.psf_cells)
        return cells and cells * min(self._draft.cell_sizes.values())

    def background(self, sign: int) -> Array:
        """Estimate the mean of each pixel with no target."""
        level = self.still.level(
            self.psf_cells, sign, bool(self._draft.values["sensor.haze_sigma"])
        )
        residuals = (self.frames - level).astype(np.float32)
        return level + np.float32(noise.offset(residuals, self.psf_cells))

    @cached_property
    def residuals(self) -> Array:
        """The frames less the background, with the targets bright."""
        sign = -1 if self._draft.values["sensor.dark"] else 1
        return (sign * (self.frames - self._level)).astype(np.float32)

    @cached_property
    def whitened(self) -> Array:
        """Those, less the haze."""
        haze, sizes = self._draft.values["sensor.haze_sigma"], self._draft.cell_sizes.values()
        return noise.whitened(self.residuals, [haze / size for size in sizes] if haze else None)

    @cached_property
    def is_sparse(self) -> bool:
        """Whether the frames are a few photons a pixel, for which quantiles say too little."""
        return noise.is_sparse(self.frames)

    def noise_sigma(self) -> float | Array:
        """Estimate the standard deviation of each pixel's noise."""
        if not self.is_sparse:
            return noise.noise_sigma(self.whitened, self.psf_cells, self.is_frozen())
        mean = float(robust.some(self.frames).mean())
        return np.sqrt(np.maximum(self.setting("background"), mean / 2))

    @cached_property
    def scaled(self) -> Array:
        """Those, in units of the noise."""
        return (self.whitened / self.setting("noise_sigma")).astype(np.float32)

    @cached_property
    def filtered(self) -> Array:
        """The matched filter's output for some successive ones."""
        return matched(self.scaled[: max(3_000_000 // self.scaled[0].size, 4)], self.psf_cells)

    def is_unsteady(self) -> bool:
        """Tell whether some frames are blank, or the noise is in places far above its level."""
        filtered = matched(noise.few(self.whitened), self.psf_cells)
        return self.has_blanks or noise.is_unsteady(filtered) or noise.is_unsteady(self.filtered)

    @cached_property
    def signal(self) -> Array:
        """The frames as the filter weighs them."""
        if not self._draft.values.get("sensor.level_tracking"):
            return self.scaled
        return levelled(self.scaled, self.psf_cells, self._draft.values["sensor.correlation"])

    @cached_property
    def scenery_level(self) -> float:
        """The height in those, as a target's filter sees it, that lasting false spots reach."""
        variance = self._draft.values["sensor.correlation"]
        return decoys.scenery_level(self.signal, self.psf_cells, variance)

    @cached_property
    def blobs(self) -> Blobs:
        """The clear spots in those."""
        return Blobs(self.signal, self.psf_cells)


def _liveliest(frames: Array) -> Array:
    """Crop large frames round the place that departs most from the background, on either side."""
    sizes = np.array(frames.shape[1:])
    share = 2 * _LOOKED_AT / frames.size
    if share >= 1:
        return frames
    departures = np.abs(matched(frames[:: len(frames) // 2 + 1], [_GUESS] * len(sizes)))
    middle = np.unravel_index(np.argmax(np.nan_to_num(departures).max(axis=0)), tuple(sizes))
    sides = np.ceil(sizes * share ** (1 / len(sizes))).astype(int)
    starts = np.clip(middle - sides // 2, 0, sizes - sides)
    return frames[(slice(None), *map(slice, starts, starts + sides))]


def levelled(frames: Array, psf_cells: Sequence[float], variance: float) -> Array:
    """Divide each frame by its local level."""
    return np.stack([frame / local_level(frame, psf_cells, variance) for frame in frames])
