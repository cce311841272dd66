"""Radar power in cells of range, Doppler, bearing and elevation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property

from ..._base.declaring import number, one_of, per_cell, public, whole_number
from ..._births.intensity import SnrPrior
from ..cells import CellModel, Layout, bounded
from ..echo import Echo, read_snr
from .geometry import lay_grid
from .noise import Pedestal, checked_modes, noise_level, swell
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
        "`heading`) and 'elevation' (rad, up from `pitch`). They may be uneven or descend; a full "
        "circle of bearings wraps."
    )
    psf_sigma: ArrayLike = Property(
        doc="The width of the point spread in amplitude along each axis, in that axis's unit."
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

    def expected(self, targets: ArrayLike, *, snr_db: ArrayLike | None = None) -> np.ndarray:
        """Return the mean power in each cell for the states `targets`, of shape (k, d).

        `snr_db`, a number or one per target, overrides the model's.
        """
        power = mean_power(self._layout.grid, self._layout.echo, *self._echoes(targets, snr_db))
        return power * np.asarray(self.noise_power)

    def simulate(
        self,
        targets: ArrayLike,
        seed: int | np.random.Generator,
        *,
        snr_db: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return a random frame, in `units`, for the states `targets`, of shape (k, d).

        Each echo has a new phase in each pulse, and a new strength in each frame if it fluctuates.
        With a `background` the frame is complex: that, plus this power at random phases.
        `snr_db`, a number or one per target, overrides the model's.
        """
        rng, grid, echo = np.random.default_rng(seed), self._layout.grid, self._layout.echo
        states, peaks = self._echoes(targets, snr_db)
        power = random_power(grid, echo, self.swerling, states, peaks, rng)
        power = power * np.asarray(self.noise_power)
        if self.background is not None:
            return self.background + np.sqrt(power) * np.exp(2j * np.pi * rng.random(grid.shape))
        if self.units == "db":
            return 10 * np.log10(power)
        return np.sqrt(power) if self.units == "amplitude" else power

    def _normalise(self, frame: np.ndarray, threads: int) -> np.ndarray:
        if self.background is not None:
            if frame.dtype.kind != "c":
                raise ValueError("a background needs complex frames; for power, set noise_power")
            frame = frame - np.asarray(self.background)
        with np.errstate(over="ignore"):
            if frame.dtype.kind == "c" or self.units == "amplitude":
                frame = np.abs(frame.astype(np.result_type(frame, float))) ** 2
            elif self.units == "db":
                frame = 10 ** (frame.astype(float) / 10)
            gain = self._layout.gain
            power = (frame * gain).astype(np.float32, copy=False)
        if np.fmin.reduce(power, axis=None) < 0:
            raise ValueError("the frame holds a negative power; if it is in dB, set units='db'")
        return self._levelled(bounded(power, frame))

    def _levelled(self, power: np.ndarray) -> np.ndarray:
        echo = self._layout.echo
        if self.level_tracking or self.interference_db is not None:
            level = noise_level(power, echo)
            if self.interference_db is not None and 10 * np.log10(level) > self.interference_db:
                return np.full_like(power, np.nan)
            power = power / level if self.level_tracking else power
        if self.noise_modes is not None:
            modes = np.reshape(self.noise_modes, (-1, power.size))
            swells = swell(power.ravel(), modes, echo.pulses, echo.correlation)
            power = power / swells.reshape(power.shape)
        return power / self._pedestal.height(power, echo.pulses) if self.pedestal else power

    @cached_property
    def _pedestal(self) -> Pedestal:
        place = list(self.axes).index("range") if "range" in self.axes else 0
        return Pedestal(self._layout.grid.axes[place], place)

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
        gain = echo.pulses / noise
        if np.nanmin(gain) > 1e-30 and np.nanmax(gain) < 1e30:
            gain = gain.astype(np.float32)
        return Layout(grid, echo, snr, mapping, gain)

    def _echo(self, noise: np.ndarray) -> tuple[Echo, SnrPrior | None]:
        one_of(self.swerling, "swerling", tuple(FLUCTUATION))
        one_of(self.overlap, "overlap", ("random_phase", "power", "in_phase"))
        mismatch = number(self.mismatch, "mismatch", 0, 1)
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
            beating=self.overlap == "random_phase",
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
            if snr.high > LOUD_DB and echo.law == "rician":
                echo = replace(echo, steadiness=min(echo.steadiness, 1 - LEAST_MISMATCH))
            return replace(echo, strength="decibels"), snr
        return replace(echo, snr=snr), None
