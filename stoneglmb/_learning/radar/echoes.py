"""What a sample of a radar's frames says about its noise and its echoes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .. import correlation, robust
from ..robust import Array
from ..spots import CellTrail, Spots
from ..trails import link
from . import echo_shape, noise_modes
from .noise_floor import noise_only
from .noise_law import NoiseLaw, fit_noise_law
from .unrest import STRONG, Unrest, fit_unrest


class Echoes(Spots):
    """Radar power over the noise floor."""

    _template = 0.5**0.5

    def __init__(self, power: Array, psf_cells: Sequence[float]) -> None:
        super().__init__(power - 1, psf_cells)
        self.power = power

    @cached_property
    def _field(self) -> Array:
        roots = np.cbrt(self.power)
        return roots - robust.centre_and_spread(roots)[0]

    @cached_property
    def _noise(self) -> Array:
        return noise_only(self.power)

    @cached_property
    def heights(self) -> Array:
        """The power of each clear peak, less that of the noise."""
        return robust.filled(self._signal[(self.peaks.scan, *self.peaks.cell.T)], 0)

    @cached_property
    def law(self) -> NoiseLaw:
        """The distribution of the noise."""
        return fit_noise_law(self._noise)

    def psf_of_noise(self) -> list[float]:
        """Return the point spread that the noise suggests: a radar's window shapes both."""
        return correlation.implied_widths(self._noise)

    def modes(self) -> Array | None:
        """Return the patterns in which the noise swells, if there are any."""
        return noise_modes.fit_modes(self._noise, self.psf_cells)

    def swells(self, modes: Array) -> Array:
        """Return how far some `modes` lift the noise, in each cell of each scan."""
        return noise_modes.swells_of(self.power, modes, self.law.pulses, self.correlation())

    def growth(self, trails: list[CellTrail], axis: int, distances: Array) -> float:
        """Return how fast the point spread widens along an axis, given its cells' `distances`."""
        pieces, sigma = self._pieces(trails, axis), self._template * self.psf_cells[axis]
        at = np.interp(pieces.cell, np.arange(len(distances)), distances)
        return echo_shape.fit_growth(pieces, at, sigma) / self._template

    def skirt(
        self, trails: list[CellTrail], axis: int, widths: Array
    ) -> tuple[float, float] | None:
        """Return the echoes' feet along an axis, given the point spread's `widths` at each cell."""
        pieces = self._pieces(trails, axis)
        sigmas = self._template * np.interp(pieces.cell, np.arange(len(widths)), widths)
        return echo_shape.fit_skirt(pieces, sigmas)

    def unrest(self, scan_numbers: Array) -> Unrest | None:
        """Return how far stray peaks spread round strong targets, if they do."""
        peaks, powers = self.peaks, 1 + self.heights
        trails = link(peaks, scan_numbers, self.psf_cells)
        cells = self.power[0].size
        return fit_unrest(peaks.scan, peaks.position, powers, trails, self.psf_cells, cells)

    def share_left_in(self, flattened: "Echoes") -> float:
        """Return the share of their SNR that the sharper strong peaks keep over their pedestals."""
        strong = self.heights + 1 > STRONG
        at = (self.peaks.scan[strong], *self.peaks.cell[strong].T)
        return float(np.quantile(flattened.power[at] / self.power[at], 0.75))

    def _pieces(self, trails: list[CellTrail], axis: int) -> echo_shape.Pieces:
        return echo_shape.cut_pieces(
            self._signal, trails, axis, round(9 * self.psf_cells[axis] + 2)
        )

    def faintest(self, pulses: float, correlation_factor: float) -> float:
        """Return the lowest SNR worth looking for, as a ratio.

        It must stand out of the whole grid within an eighth of the recording, or a hundred scans,
        and above the lasting swells of the noise.
        """
        widths = self._template * np.array(self.psf_cells)
        samples = np.prod(np.maximum(np.sqrt(np.pi) * widths, 0.9)) * pulses / correlation_factor
        scans = np.clip(len(self._signal) / 8, 10, 100)
        summed = np.sqrt(2 * (np.log(self._signal[0].size) + 3) / (samples * scans))
        return max(summed, 5 * correlation.lasting_ripple(self.power, widths.tolist()))
