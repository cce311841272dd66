"""The stage that subtracts what does not change, or changes slowly, and sets the unit of noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property

from .._base import robust
from .._base.declaring import Caching, number, per_cell, public, replaced
from .._kernels.frames import in_noise_units
from ._chain import HOME, Frame, Memory, Stage, fitted, prepare, stacked
from ._filters import widths_of
from ._floor import noise_floor
from ._lasting import fit_lasting, remember
from ._scenery import is_blank
from ._still import still_scene


@public(positional=0, home=HOME)
class Background(Caching, Stage):
    """Subtracts the scene with no target, and divides by the usual noise.

    The scene is static. With a `rate`, a running average of what is left is subtracted too, but
    only where the noise lasts from scan to scan: drifting cloud, swaying clutter or a warming
    sensor. Whatever is None is found by `fit`.

    See Also
    --------
    Registration : For a scene that moves.
    stoneglmb.estimate_noise_power : How a radar's `noise` is found.
    """

    level: ArrayLike | None = Property(
        default=None,
        doc="A cell's value with no target: a number, or one per cell. A radar's is complex, and "
        "zero if its frames hold power.",
    )
    noise: ArrayLike | None = Property(
        default=None,
        doc="An image's standard deviation, or a radar's mean power: a number, or one per cell.",
    )
    dark: bool = Property(default=False, doc="Whether targets are darker than the scene.")
    mask: ArrayLike | None = Property(default=None, doc="True for each cell that is usable.")
    skip_blank: bool = Property(
        default=True, doc="Take a frame whose cells are all alike, such as a black one, as missing."
    )
    rate: float | None = Property(
        default=None, doc="The weight of the latest scan in the running average; 0 turns it off."
    )
    share: ArrayLike | None = Property(
        default=None, doc="How much of that average is subtracted: a number, or one per cell."
    )
    psf_cells: ArrayLike = Property(
        default=1.3, doc="For `fit`: a target's sigma in cells, or one for each axis."
    )
    standing: float = Property(
        default=1.5,
        doc="For `fit`: an isolated spot up to this many times `psf_cells` wide is a standing "
        "target, and is left out of the scene. With 0, all that stands still is background.",
    )
    wraps: ArrayLike = Property(
        default=False,
        doc="For a radar's `fit`: whether each axis ends where it starts, as a circle of bearings "
        "does.",
    )

    def fit(self, frames: Sequence[Frame]) -> Background:
        """Return the stage with its `level`, `noise`, `rate` and `share`."""
        return self._fit(frames, 1)

    def _fit(self, frames: Sequence[Frame], summed: int) -> Background:
        stage, first = self, frames[0]
        widths = widths_of(self.psf_cells, first.values.shape)
        widest = number(self.standing, "standing", 0)
        scales: Sequence[float] | np.ndarray
        scales = np.geomspace(1, widest, int(np.log2(widest) * 1.5) + 2) if widest >= 1 else []
        values = stacked([each for each in frames if not self._is_blank(each)] or frames)
        if self.mask is not None:
            values = np.where(self.mask, values, np.float32("nan"))
        if first.is_complex:
            level = _complex_scene(values) if self.level is None else self.level
            stage = replaced(stage, level=level, noise=1.0)
        elif first.power:
            stage = replaced(stage, level=0.0, rate=0.0, share=0.0, noise=1.0)
        else:
            level, noise = still_scene(values, self.level, self.noise, widths, scales, summed)
            stage = replaced(stage, level=level, noise=noise)
        if stage.rate is None or (stage.rate and stage.share is None):
            still = [each.values for each in prepare([replaced(stage, rate=0.0)], frames)]
            rate, share = fit_lasting(np.stack(still), widths, stage.rate)
            stage = replaced(stage, rate=rate, share=share if self.share is None else self.share)
        if not first.power or self.noise is not None:
            return replaced(stage, noise=self.noise) if first.power else stage
        if first.is_complex:  # its standing echoes are walls, and what they leave is clutter
            values, scales = stacked([each.detected() for each in prepare([stage], frames)]), []
        return replaced(stage, noise=noise_floor(values, widths, scales, self.wraps))

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the frame less the scene, in units of the usual noise, with targets upwards."""
        values, level = frame.values, fitted(self.level, self, "level")
        gain = self._gain(frame)
        if self._is_blank(frame):
            return replace(
                frame, values=np.full(values.shape, np.nan, np.result_type(values, "f4"))
            )
        if frame.is_complex:
            values = ((values - level) * gain).astype(np.complex64)
        elif frame.power and level.any():
            raise ValueError("a background needs complex frames; for power, set noise_power")
        else:
            values = in_noise_units(values, level.real, gain)
        if self.rate and (frame.is_complex or not frame.power):
            average = memory.get("average", np.zeros_like(values))
            memory["average"] = remember(average, values, number(self.rate, "rate", 0, 1))
            values = values - np.float32(fitted(self.share, self, "share")) * average
        return replace(frame, values=values)

    def _is_blank(self, frame: Frame) -> bool:
        return self.skip_blank and frame.values.size > 1 and is_blank(frame.values.real)

    def _gain(self, frame: Frame) -> np.ndarray:
        """Return what brings a cell to units of the noise. It is NaN for one that is masked."""
        shape = frame.values.shape
        if (shape, frame.is_complex) not in self._gains:
            per_cell(np.abs(fitted(self.level, self, "level")), "level", shape)
            noise = per_cell(fitted(self.noise, self, "noise"), "noise", shape, positive=True)
            gain = np.asarray(
                (-1 if self.dark else 1) / (noise**0.5 if frame.is_complex else noise)
            )
            if np.nanmin(noise) > 1e-30 and np.nanmax(noise) < 1e30:
                gain = gain.astype(np.float32)
            if self.mask is not None:
                gain = np.where(per_cell(self.mask, "mask", shape) > 0, gain, np.float32("nan"))
            self._gains[shape, frame.is_complex] = gain
        return self._gains[shape, frame.is_complex]

    @cached_property
    def _gains(self) -> dict[tuple, np.ndarray]:
        return {}


def _complex_scene(samples: np.ndarray) -> np.ndarray:
    """Return each cell's mean where it is more than chance, and zero elsewhere."""
    mean = robust.mean(samples.real, 0) + 1j * robust.mean(samples.imag, 0)
    rest = np.abs(samples - mean) ** 2
    # A passing echo would leave its mean behind, so loud scans count for less.
    weights = 1 / (1 + rest / (3 * robust.quantile(rest, 0.5) + 1e-30))
    mean = np.nansum(weights * samples, 0) / np.maximum(np.nansum(weights, 0), 1e-30)
    chance = robust.filled(robust.quantile(rest, 0.5), 0) / np.log(2) / len(samples)
    return mean * np.maximum(1 - chance / (np.abs(mean) ** 2 + 1e-30), 0)
