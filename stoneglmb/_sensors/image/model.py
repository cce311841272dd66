"""Point targets that add to an image with Gaussian noise."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property

from ..._base.declaring import number, per_cell, public, whole_number
from ..._births.intensity import SnrPrior
from ..._kernels.frames import in_noise_units
from ..cells import CellModel, CellObservation, Layout
from ..echo import Echo, read_snr
from ..grid import Grid, read_axes
from .background import is_blank, local_level, without_haze
from .pattern import PatternObservation, with_pattern
from .registration import Scenery
from .silhouettes import as_spots

TEMPLATE_CUT = 0.03
ROOM_FOR_ERROR = ("fluctuation", "blinking", "clutter_density", "unrest", "extent", "silhouette")


@public(positional=2)
class ImageModel(CellModel):
    r"""An image, or a volume, in which targets add to a background with Gaussian noise.

    .. math::
        z_i = b_i \pm \sum_{\text{targets}} A \exp\left(-\frac{(x_i - x)^2}{2\sigma_x^2}
              - \frac{(y_i - y)^2}{2\sigma_y^2}\right) + n_i

    The state is ``[x, vx, y, vy]``, with ``z, vz`` after it if there is a z axis.
    """

    axes: Mapping[str, ArrayLike] = Property(
        doc="The pixel centres along each axis of a frame, in its order: one to three of 'x', 'y' "
        "and 'z', such as ``{'y': range(480), 'x': range(640)}``."
    )
    psf_sigma: ArrayLike | None = Property(
        default=None,
        doc="The width of the point spread in the axes' unit: one number, or one for each axis.",
    )
    psf: ArrayLike | None = Property(
        default=None,
        doc="In place of `psf_sigma`, a point spread of any shape: the image of one target that is "
        "at the middle of this array. Its scale does not matter.",
    )
    psf_oversampling: int = Property(
        default=1, doc="How many of the samples of `psf` there are to a pixel, along each axis."
    )
    background: ArrayLike = Property(
        default=0.0, doc="The mean of a pixel with no target: a number, or one per pixel."
    )
    noise_sigma: ArrayLike = Property(
        default=1.0, doc="The noise's standard deviation: a number, or one per pixel."
    )
    snr_db: float | Sequence[float] = Property(
        default=(0.0, 25.0),
        doc="20 log₁₀ of a target's peak over `noise_sigma`. A number if it is known; a (low, "
        "high) pair to estimate it for each target. The low end is what lets false tracks die.",
    )
    snr_drift_db: float = Property(
        default=1.0, doc="How far an estimated SNR wanders in one second, in dB."
    )
    dark: bool = Property(default=False, doc="Whether targets are darker than the background.")
    mask: ArrayLike | None = Property(default=None, doc="True for each pixel that is usable.")
    correlation: float = Property(
        default=1.0,
        doc="How many pixels and frames carry one independent sample. Divides the log ratio.",
    )
    mismatch: float = Property(
        default=0.0,
        doc="The share of a target's power that does not follow the template and counts as noise.",
    )
    fluctuation: float = Property(
        default=0.0,
        doc="How much a target's brightness varies from frame to frame, as a share of its mean "
        "(a standard deviation). Set it for targets that flicker, or are bright in photon noise.",
    )
    haze_sigma: float | None = Property(
        default=None,
        doc="For a background that changes: subtract from each frame its own Gaussian blur of this "
        "width, in the axes' unit. `snr_db` then refers to what is left of a target.",
    )
    level_tracking: bool = Property(
        default=False,
        doc="Divide each frame by its own noise level wherever that is above `noise_sigma`, and "
        "skip blank frames (a CFAR). For clouds, shake and flashes; `snr_db` is over that level.",
    )
    background_tracking: bool = Property(
        default=False,
        doc="Shift and scale `background` to fit each frame (image registration), for a camera "
        "that moves or changes its exposure. `background` may then be larger than a frame.",
    )
    silhouette: float | None = Property(
        default=None,
        doc="For clear bodies of any shape and shade, such as animals or cars: each connected "
        "patch that differs from the background by this many `noise_sigma` counts as one spot of "
        "`snr_db` at its centre, and nothing else counts. Bodies that touch are one patch.",
    )
    mapping: Sequence[int] | None = Property(
        default=None, doc="The state elements of the axes that there are, in the order x, y, z."
    )

    def expected(self, targets: ArrayLike, *, snr_db: ArrayLike | None = None) -> np.ndarray:
        """Return the mean frame for the states `targets`, of shape (k, d).

        `snr_db`, a number or one per target, overrides the model's.
        """
        grid = self._layout.grid
        signal = np.zeros(grid.shape)
        for state, power in zip(*self._echoes(targets, snr_db), strict=True):
            cells, response = grid.template(state)
            signal[cells] += np.sqrt(power) * response
        signal = grid.flipped(signal) * np.asarray(self.noise_sigma)
        background = self._scenery.middle() if self.background_tracking else self.background
        return np.asarray(background) + (-signal if self.dark else signal)

    def simulate(
        self,
        targets: ArrayLike,
        seed: int | np.random.Generator,
        *,
        snr_db: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return a random frame: `expected`, plus noise."""
        mean = self.expected(targets, snr_db=snr_db)
        return np.random.default_rng(seed).normal(mean, np.asarray(self.noise_sigma))

    def _observe(self, data: Any, dimension: int, threads: int = 1) -> CellObservation:
        plain = super()._observe(data, dimension, threads)
        if self.psf is None:
            return plain
        return PatternObservation(plain.frame, self._layout, plain.echo)

    def _normalise(self, frame: np.ndarray, threads: int) -> np.ndarray:
        signal = self._less_background(frame, threads)
        if self.silhouette is None:
            return signal
        steps = [axis.step for axis in self._layout.grid.axes]
        widths = np.divide([axis.sigma for axis in self._layout.grid.axes], steps)
        extent = np.divide(self._layout.echo.extent or 0, steps)
        return as_spots(signal, self.silhouette, widths, extent, self.snr_db)

    def _less_background(self, frame: np.ndarray, threads: int) -> np.ndarray:
        if frame.dtype.kind == "c":
            raise ValueError("an image must be real; for complex samples use RadarModel")
        background = self._scenery.behind(frame) if self.background_tracking else self.background
        signal = in_noise_units(frame, background, self._layout.gain, threads)
        axes = self._layout.grid.axes
        if self.level_tracking and is_blank(frame[~np.isnan(signal)]):
            return np.full_like(signal, np.nan)
        if self.haze_sigma is not None:
            signal = without_haze(signal, [self.haze_sigma / axis.step for axis in axes])
        if self.level_tracking:
            widths = [axis.sigma / axis.step for axis in axes]
            signal = signal / local_level(signal, widths, self.correlation)
        return signal

    @cached_property
    def _scenery(self) -> Scenery:
        return Scenery(np.asarray(self.background, float), self._layout.grid.shape)

    def _lay_out(self) -> Layout:
        if (self.psf_sigma is None) == (self.psf is None):
            raise ValueError("give one point spread: psf_sigma for a Gaussian, or an array as psf")
        axes = read_axes(self.axes, self.psf_sigma if self.psf is None else 1, ("x", "y", "z"))
        given = range(0, 2 * len(axes), 2) if self.mapping is None else self.mapping
        mapping = tuple(whole_number(each, "mapping", 0, 14) for each in given)
        if len(set(mapping)) != len(axes):
            raise ValueError(f"mapping needs one state element for each of {len(axes)} axes")
        elements = dict(zip(sorted(axes), mapping, strict=True))
        grid = Grid(tuple(replace(axis, element=elements[name]) for name, axis in axes.items()))
        if self.psf is not None:
            for name in ROOM_FOR_ERROR:
                if np.any(getattr(self, name)):
                    raise ValueError(f"{name} needs a Gaussian point spread: give psf_sigma")
            grid = with_pattern(grid, self.psf, self.psf_oversampling)
        if self.silhouette is not None:
            number(self.silhouette, "silhouette", 0, above=True)
        if self.haze_sigma is not None:
            number(self.haze_sigma, "haze_sigma", 0, above=True)
        is_picture = self.background_tracking and np.ndim(self.background) == len(grid.shape)
        scene = np.maximum(np.shape(self.background), grid.shape) if is_picture else grid.shape
        per_cell(self.background, "background", tuple(map(int, scene)))
        noise = per_cell(self.noise_sigma, "noise_sigma", grid.shape, positive=True)
        gain = np.asarray((-1 if self.dark else 1) / noise)
        if np.nanmin(noise) > 1e-30 and np.nanmax(noise) < 1e30:
            gain = gain.astype(np.float32)
        if self.mask is not None:
            gain = np.where(per_cell(self.mask, "mask", grid.shape) > 0, gain, np.float32("nan"))
        echo = Echo(
            "gaussian",
            "decibels",
            1.0,
            TEMPLATE_CUT,
            correlation=number(self.correlation, "correlation", 1),
            mismatch=number(self.mismatch, "mismatch", 0, 1),
            fluctuation=number(self.fluctuation, "fluctuation", 0, 1) ** 2,
        )
        snr = read_snr(self.snr_db, self.snr_drift_db)
        if isinstance(snr, SnrPrior):
            return Layout(grid, echo, snr, mapping, gain)
        return Layout(grid, replace(echo, strength="known", snr=snr), None, mapping, gain)
