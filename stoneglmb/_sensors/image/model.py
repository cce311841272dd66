"""Point targets that add to an image with Gaussian noise."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property

from ..._base.declaring import number, per_cell, public, whole_number
from ..._births.intensity import SnrPrior
from ...preparation import Background, Frame, LocalLevel, Registration, Stage
from ...preparation._image_options import Haze, Silhouettes
from ...preparation._scenery import Scenery
from ..cell_observation import CellObservation
from ..cells import CellModel
from ..echo import Echo, read_snr
from ..grid import Grid, read_axes
from ..layout import Layout
from ..scenes import Spots, correlated, shining
from .pattern import PatternObservation, with_pattern

TEMPLATE_CUT = 0.03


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
        doc="Measure each frame's own noise level wherever that is above `noise_sigma`, and skip "
        "blank frames (a CFAR). For clouds, shake and flashes. Noisier pixels count for less.",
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

    def expected(
        self, targets: ArrayLike, *, snr_db: ArrayLike | None = None, extent: ArrayLike = 0.0
    ) -> np.ndarray:
        """Return the mean frame for the states `targets`, of shape (k, d), if none of them blinks.

        `snr_db`, a number or one per target, overrides the model's. `extent` gives their sizes.
        """
        return self._stored(self._signal(self._spots(targets, snr_db, extent)))

    def simulate(
        self,
        targets: ArrayLike,
        seed: int | np.random.Generator,
        *,
        snr_db: ArrayLike | None = None,
        extent: ArrayLike = 0.0,
    ) -> np.ndarray:
        """Return a random frame, with all the room for error that the model has.

        Targets blink and fluctuate, and have halos. Blips have a target's strength. The noise is
        smoothed to the `correlation`. The arguments are as for `expected`.
        """
        self._refuse_to_simulate_own_law()
        rng, layout, echo = np.random.default_rng(seed), self._layout, self._layout.echo
        spots = shining(layout, self._spots(targets, snr_db, extent), rng)
        if echo.fluctuation:
            gains = rng.gamma(1 / echo.fluctuation, echo.fluctuation, len(spots.powers))
            spots = spots._replace(powers=spots.powers * gains**2)
        signal = self._signal(spots)
        noise = correlated(rng.standard_normal(signal.shape), layout)
        noise = noise * np.sqrt(1 + echo.mismatch * signal**2) * np.asarray(self.noise_sigma)
        return self._stored(signal) + noise

    def _signal(self, spots: Spots) -> np.ndarray:
        grid = self._layout.grid
        signal = np.zeros(grid.shape)
        for place, body, power in zip(*spots, strict=True):
            cells, response = grid.template(place, body)
            signal[cells] += np.sqrt(power) * response
        return grid.flipped(signal)

    def _stored(self, signal: np.ndarray) -> np.ndarray:
        background = np.asarray(self.background)
        if self.background_tracking:
            background = Scenery(background.astype(float), signal.shape).middle()
        return background + (-signal if self.dark else signal) * np.asarray(self.noise_sigma)

    def _observation(self, *parts: Any) -> CellObservation:  # type: ignore[override]
        return (CellObservation if self.psf is None else PatternObservation)(*parts)

    def _frame_of(self, data: Any) -> Frame:
        frame = super()._frame_of(data)
        if frame.power:
            raise ValueError("an image must be real; for complex samples use RadarModel")
        return frame

    def _calibration(self) -> list[Stage]:
        layout, follows = self._layout, self.background_tracking
        stages: list[Stage] = [Registration(self.background)] if follows else []
        level = 0.0 if follows else self.background
        options = {"dark": self.dark, "mask": self.mask, "skip_blank": self.level_tracking}
        stages.append(Background(level=level, noise=self.noise_sigma, **options))
        if self.haze_sigma is not None:
            stages.append(Haze(self.haze_sigma / layout.steps))
        if self.level_tracking:
            stages.append(
                LocalLevel(psf_cells=layout.psf_cells, usual=1, typical=layout.echo.correlation)
            )
        if self.silhouette is not None:
            extent = np.divide(layout.echo.extent or 0, layout.steps)
            height = 10 ** (np.mean(self.snr_db) / 20)
            stages.append(Silhouettes(self.silhouette, layout.psf_cells, extent, height))
        return stages

    def _measured_spot(self) -> np.ndarray | None:
        grid = self._layout.grid
        return None if self.psf is None else grid.flipped(grid.spot(self._layout.psf_cells))

    def _lay_out(self) -> Layout:
        if (self.psf_sigma is None) == (self.psf is None):
            raise ValueError("give one point spread: psf_sigma for a Gaussian, or an array as psf")
        self._refuse_beside_own_law(mismatch=self.mismatch)
        if self.psf is not None and self.cell_law is not None:
            raise ValueError("cell_law needs a Gaussian point spread: give psf_sigma, not psf")
        axes = read_axes(self.axes, self.psf_sigma if self.psf is None else 1, ("x", "y", "z"))
        given = range(0, 2 * len(axes), 2) if self.mapping is None else self.mapping
        mapping = tuple(whole_number(each, "mapping", 0, 14) for each in given)
        if len(set(mapping)) != len(axes):
            raise ValueError(f"mapping needs one state element for each of {len(axes)} axes")
        elements = dict(zip(sorted(axes), mapping, strict=True))
        grid = Grid(tuple(replace(axis, element=elements[name]) for name, axis in axes.items()))
        if self.psf is not None:
            extent = self._per_axis("extent", above=False)
            grid = with_pattern(grid, self.psf, self.psf_oversampling, extent)
        if self.silhouette is not None:
            number(self.silhouette, "silhouette", 0, above=True)
        if self.haze_sigma is not None:
            number(self.haze_sigma, "haze_sigma", 0, above=True)
        is_picture = self.background_tracking and np.ndim(self.background) == len(grid.shape)
        scene = np.maximum(np.shape(self.background), grid.shape) if is_picture else grid.shape
        per_cell(self.background, "background", tuple(map(int, scene)))
        noise = per_cell(self.noise_sigma, "noise_sigma", grid.shape, positive=True)
        gain = 1 / noise
        if self.mask is not None:
            per_cell(self.mask, "mask", grid.shape)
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
