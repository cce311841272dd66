"""Radar power in cells of range, Doppler, bearing and elevation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property

from ..._base.declaring import number, one_of, per_cell, public, whole_number
from ..._births.intensity import SnrPrior
from ...preparation import Background, Frame, Stage
from ...preparation._radar_options import Gain, Pedestal, Swell
from ..cells import CellModel
from ..echo import Echo, read_snr
from ..layout import Layout
from ..scenes import shining
from .axes import unit_of
from .geometry import lay_grid
from .simulation import mean_power, random_power

# The variance of an echo's power over its mean squared, in each Swerling case, for one pulse.
FLUCTUATION = {0: 0.0, 1: 1.0, 2: 1.0, 3: 0.5, 4: 0.5}
TEMPLATE_CUT = 0.06
# No particle fits a louder echo exactly, and a second label would be born to explain the rest.
LOUD_DB, LEAST_MISMATCH = 30, 0.003


@public(positional=2)
class RadarModel(CellModel):
    r"""The power that a radar receives in each cell.

    A target at :math:`(r, d, b)` adds a complex echo of random phase to cell :math:`i`, with the
    amplitude

    .. math::
        A \exp\left(-\frac{(r_i - r)^2}{2\sigma_r^2} - \frac{(d_i - d)^2}{2\sigma_d^2}
                    - \frac{(b_i - b)^2}{2\sigma_b^2}\right).

    and likewise in elevation. The cell holds the squared magnitude of the echoes plus complex
    Gaussian noise. Unless `mapping` says otherwise, the state is ``[x, vx, y, vy, z, vz]`` if there
    is an elevation axis, ``[x, vx, y, vy]`` if there is a bearing axis, and otherwise
    ``[range, range_rate]``. A sonar is a radar to this model.
    """

    axes: Mapping[str, ArrayLike] = Property(
        doc="The cell centres of each axis of a frame, in its order: any of 'range' (m), 'doppler' "
        "(closing speed, m/s) or 'range_rate' (its negative), 'bearing' (rad, anticlockwise from "
        "`heading`), 'elevation' (rad, up from `pitch`) and a spectrogram's 'frequency' (Hz). They "
        "may be uneven or descend; a full circle of bearings wraps."
    )
    psf_sigma: ArrayLike | None = Property(
        default=None,
        doc="The width of the point spread in amplitude along each axis, in that axis's unit. An "
        "axis that is in `windows` needs none.",
    )
    windows: Mapping[str, Any] | None = Property(
        default=None,
        doc="The window of the FFT that made each axis, such as ``{'range': np.hanning(64), "
        "'doppler': 'hann'}``. Its true response, with its sidelobes, is then the template, and "
        "`correlation` is at least what the windows and the padding cause. The FFT is taken to be "
        "as long as the axis, or its period: if cells were cropped, pad the window with zeros to "
        "the FFT's length. A name stands for SciPy's window with no padding.",
    )
    doppler_period: float | None = Property(
        default=None,
        doc="The period with which Doppler folds, in that axis's unit: the whole width of the "
        "FFT's output. A faster target then comes in at the other end, and the change of its "
        "range shows its true speed. By default nothing folds.",
    )
    antenna_spacing: float | None = Property(
        default=None,
        doc="If the bearings come from a line of antennas, their spacing in wavelengths, usually "
        "0.5. The point spread is then uniform in the sine of the bearing, and wraps with a period "
        "of one over this. `psf_sigma` is its width at broadside. Nothing behind it is seen.",
    )
    wavelength: float | None = Property(
        default=None,
        doc="The carrier's wavelength, in m, if the 'doppler' axis is in Hz. Its widths and its "
        "period are then in Hz too. If range is the whole path, as in a bistatic radar, give twice "
        "the wavelength.",
    )
    noise_power: ArrayLike = Property(
        default=1.0, doc="The mean power of a cell with no target: a number, or one per cell."
    )
    background: ArrayLike | None = Property(
        default=None,
        doc="Static clutter: each cell's complex value with no target, which is subtracted from "
        "frames of complex samples. A wall then vanishes, and a target in front of it does not.",
    )
    snr_db: float | Sequence[float] = Property(
        default=(3.0, 30.0),
        doc="An echo's peak power over the noise, in dB. A number if it is known; a (low, high) "
        "pair to estimate it for each target. The low end is what lets false tracks die.",
    )
    snr_drift_db: float = Property(
        default=1.0, doc="How far an estimated SNR wanders in one second, in dB."
    )
    amplitude_index: int | None = Property(
        default=None,
        doc="Read the echo's amplitude from this state element instead; `snr_db` is then unused.",
    )
    swerling: int = Property(
        default=0,
        doc="The Swerling case: 0 for a steady echo, 1 or 3 for one that changes from scan to "
        "scan, 2 or 4 from pulse to pulse. All of an echo's cells brighten and fade as one.",
    )
    pulses: float = Property(default=1, doc="The number of pulses whose powers a cell sums.")
    clutter_shape: float | None = Property(
        default=None,
        doc="For heavy-tailed clutter, the shape (above 1) of an inverse-gamma texture on each "
        "cell's power: smaller is spikier. Echoes are then taken as speckle too.",
    )
    units: str = Property(
        default="power",
        doc="What a frame holds: 'power', 'amplitude' or 'db'. Complex samples need no setting.",
    )
    overlap: str = Property(
        default="random_phase",
        doc="How echoes in one cell add: with 'random_phase' they beat against each other, with "
        "'power' their powers add, and with 'in_phase' their amplitudes do, as in the paper.",
    )
    correlation: float = Property(
        default=1.0,
        doc="How many cells and scans carry one independent sample. Divides the log ratio.",
    )
    mismatch: float = Property(
        default=0.0,
        doc="The share of an echo's power that does not follow the template. It is at "
        "least 0.003 if the SNR is estimated and may pass 30 dB.",
    )
    psf_skirt: Sequence[float] | None = Property(
        default=None,
        doc="(share, width): a second Gaussian in the power response along each axis, `width` "
        "times as wide as the first, for echoes with wide feet.",
    )
    psf_growth: float = Property(
        default=0.0,
        doc="How the point spread widens with range, as when an FMCW sweep is not quite linear: "
        "its width in range is ``hypot(psf_sigma, psf_growth * range)``.",
    )
    level_tracking: bool = Property(
        default=False,
        doc="Rescale each frame by its own noise level, against interference and gain swings.",
    )
    interference_db: float | None = Property(
        default=None, doc="Skip a frame whose noise level is this far above `noise_power`, in dB."
    )
    noise_modes: ArrayLike | None = Property(
        default=None,
        doc="For parts of a frame whose noise swells together, patterns shaped like frames. The "
        "noise is multiplied by the exponential of their sum, with standard normal weights that "
        "are fitted to each frame.",
    )
    pedestal: bool = Property(
        default=False,
        doc="Count as noise whatever is too wide in range to be an echo, frame by frame: "
        "sidelobes, the feet of a strong echo, and broad interference. `snr_db` is over that.",
    )
    mapping: Sequence[int] | Mapping[str, int] | None = Property(
        default=None,
        doc="The state elements of (x, y) or (x, y, z); with two, targets are at z = 0. To track "
        "in the frame's own coordinates, give one for each axis by name, as in {'bearing': 0}. A "
        "Doppler axis that is not named there is the rate of the range.",
    )
    velocity_mapping: Sequence[int] | None = Property(
        default=None, doc="Those of the velocity; by default each follows its position."
    )
    position: Sequence[float] = Property(
        default=(0.0, 0.0), doc="The radar's (x, y) or (x, y, z), in m."
    )
    velocity: Sequence[float] = Property(default=(0.0, 0.0), doc="Its velocity, in m/s.")
    heading: float = Property(
        default=0.0, doc="The direction of zero bearing, in rad anticlockwise from the x axis."
    )
    pitch: float = Property(default=0.0, doc="How far that direction points up, in rad.")
    roll: float = Property(
        default=0.0, doc="The turn about that direction, in rad; a positive one lifts the left."
    )
    bearing_times: ArrayLike | None = Property(
        default=None,
        doc="For a beam that sweeps, when it reaches each bearing, in s after the scan's time. "
        "Each target is then weighed where its velocity has taken it by then.",
    )

    def expected(
        self, targets: ArrayLike, *, snr_db: ArrayLike | None = None, extent: ArrayLike = 0.0
    ) -> np.ndarray:
        """Return the mean power in each cell for the states `targets` (k, d), if none blinks.

        `snr_db`, a number or one per target, overrides the model's. `extent` gives their sizes.
        """
        power = mean_power(self._layout, self._spots(targets, snr_db, extent))
        return power * np.asarray(self.noise_power)

    def simulate(
        self,
        targets: ArrayLike,
        seed: int | np.random.Generator,
        *,
        snr_db: ArrayLike | None = None,
        extent: ArrayLike = 0.0,
    ) -> np.ndarray:
        """Return a random frame, in `units`, with all the room for error that the model has.

        Each echo has a new phase in each pulse. Targets blink and fluctuate, and have halos. Blips
        have a target's strength. The noise is smoothed to the `correlation`. With a `background`
        the frame is complex: that, plus this power at random phases. The arguments are as for
        `expected`.
        """
        self._refuse_to_simulate_own_law()
        rng, layout, grid = np.random.default_rng(seed), self._layout, self._layout.grid
        spots = shining(layout, self._spots(targets, snr_db, extent), rng)
        power = random_power(layout, self.swerling, self.mismatch, spots, rng)
        power = power * np.asarray(self.noise_power)
        if self.background is not None:
            return self.background + np.sqrt(power) * np.exp(2j * np.pi * rng.random(grid.shape))
        if self.units == "db":
            return 10 * np.log10(power)
        return np.sqrt(power) if self.units == "amplitude" else power

    def _frame_of(self, data: Any) -> Frame:
        frame = super()._frame_of(data)
        if frame is data or frame.is_complex:
            return frame
        with np.errstate(over="ignore"):
            if self.units == "amplitude":
                return replace(frame, values=np.square(frame.values, dtype=float))
            if self.units == "db":
                return replace(frame, values=10 ** (frame.values.astype(float) / 10))
        if np.fmin.reduce(frame.values, axis=None) < 0:
            raise ValueError("the frame holds a negative power; if it is in dB, set units='db'")
        return frame

    def _per_axis(self, name: str, *, above: bool) -> list[float]:
        widths = super()._per_axis(name, above=above)
        return [each * unit_of(axis, self) for each, axis in zip(widths, self.axes, strict=False)]

    def _calibration(self) -> list[Stage]:
        layout, echo = self._layout, self._layout.echo
        level = 0.0 if self.background is None else self.background
        stages: list[Stage] = [Background(level=level, noise=self.noise_power, skip_blank=False)]
        if self.level_tracking or self.interference_db is not None:
            law = echo.pulses, echo.correlation, self.clutter_shape
            highest = 10 ** (min(self.interference_db or math.inf, 300) / 10)
            stages.append(Gain(*law, self.level_tracking, highest))
        if self.noise_modes is not None:
            modes = checked_modes(self.noise_modes, layout.grid.shape)
            stages.append(Swell(modes.reshape(len(modes), -1), echo.pulses, echo.correlation))
        if self.pedestal:
            place = list(self.axes).index("range") if "range" in self.axes else 0
            axis = layout.grid.axes[place]
            widths = np.diff(axis.edges) / axis.sigma_at(axis.centres)
            stages.append(Pedestal(place, widths[::-1] if axis.descending else widths))
        return stages

    def _lay_out(self) -> Layout:
        one_of(self.units, "units", ("power", "amplitude", "db"))
        grid, mapping = lay_grid(self)
        noise = per_cell(self.noise_power, "noise_power", grid.shape, positive=True)
        if self.background is not None:
            per_cell(np.abs(self.background), "background", grid.shape)
        if self.noise_modes is not None:
            checked_modes(self.noise_modes, grid.shape)
        if self.interference_db is not None:
            number(self.interference_db, "interference_db", 0, above=True)
        echo, snr = self._echo(noise)
        shared = math.prod(axis.window.correlation for axis in grid.axes if axis.window)
        echo = replace(echo, correlation=max(echo.correlation, shared))
        return Layout(grid, echo, snr, mapping, echo.pulses / noise)

    def _echo(self, noise: np.ndarray) -> tuple[Echo, SnrPrior | None]:
        one_of(self.swerling, "swerling", tuple(FLUCTUATION))
        one_of(self.overlap, "overlap", ("random_phase", "power", "in_phase"))
        mismatch = number(self.mismatch, "mismatch", 0, 1)
        self._refuse_beside_own_law(
            mismatch=mismatch,
            clutter_shape=self.clutter_shape is not None,
            overlap=self.overlap == "in_phase",
        )
        if self.psf_skirt is not None and np.shape(self.psf_skirt) != (2,):
            raise ValueError(f"psf_skirt must be a (share, width) pair, not {self.psf_skirt!r}")
        skirt, skirt_width = (0.0, 1.0) if self.psf_skirt is None else self.psf_skirt
        echo = Echo(
            "rician",
            "known",
            1.0,
            TEMPLATE_CUT / math.sqrt(number(self.pulses, "pulses", 1, 1000)),
            correlation=number(self.correlation, "correlation", 1),
            pulses=float(self.pulses),
            skirt=number(skirt, "psf_skirt's share", 0, 1),
            skirt_width=number(skirt_width, "psf_skirt's width", 1, 100),
            steadiness=1 - mismatch,
            fluctuation=FLUCTUATION[self.swerling] / (1 if self.swerling % 2 else self.pulses),
            beating=self.overlap == "random_phase" and self.cell_law is None,
        )
        if self.overlap == "in_phase":
            if self.swerling or mismatch or self.clutter_density or self.clutter_shape is not None:
                raise ValueError("overlap='in_phase' needs swerling=0, no mismatch and no clutter")
            echo = replace(echo, law="in_phase")
        if self.clutter_shape is not None:
            tail = number(self.clutter_shape, "clutter_shape", 1, 1e4, above=True)
            echo = replace(echo, law="heavy_tailed", tail=tail)
        if self.amplitude_index is not None:
            element = whole_number(self.amplitude_index, "amplitude_index", 0, 15)
            return replace(
                echo,
                strength="amplitude",
                strength_element=element,
                snr=float(1 / np.nanmedian(noise)),
            ), None
        snr = read_snr(self.snr_db, self.snr_drift_db)
        if isinstance(snr, SnrPrior):
            if snr.high > LOUD_DB and echo.law == "rician" and self.cell_law is None:
                echo = replace(echo, steadiness=min(echo.steadiness, 1 - LEAST_MISMATCH))
            return replace(echo, strength="decibels"), snr
        return replace(echo, snr=snr), None


def checked_modes(given: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Return the patterns in which noise swells, as an array (k, *shape)."""
    modes = np.array(given, float)
    if modes.shape[1:] != shape or not 0 < len(modes) <= 64 or not np.all(np.abs(modes) < 10):
        raise ValueError(
            f"noise_modes must be 1 to 64 patterns of the frames' shape {shape}, "
            f"with values between -10 and 10; it has the shape {modes.shape}"
        )
    return modes
