"""What a sample of a recording says about its sensor. Each estimate is made on first use."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from . import correlation, echo_shape, robust, swells
from .noise_floor import noise_only
from .noise_law import NoiseLaw, fit_noise_law
from .peaks import FALSE_PEAKS_PER_CELL, Peaks, best_scale, find_peaks, fit_widths
from .robust import Array
from .trails import link

_MOST_CELLS, _MOST_SCANS, _FEWEST_SCANS = 12_000_000, 4000, 8
_FEWEST_PEAKS = 8

CellTrail = tuple[NDArray[np.intp], Array]


def scans_to_sample(scans: int, cells: int) -> NDArray[np.intp]:
    """Choose scans to calibrate on: all of a short file, or runs spread over a long one."""
    count = int(np.clip(_MOST_CELLS // cells, _FEWEST_SCANS, _MOST_SCANS))
    if scans <= count:
        return np.arange(scans)
    runs = int(np.clip(count // 24, 1, 16))
    length = count // runs
    starts = ((np.arange(runs) + 0.5) * scans / runs - length / 2).astype(np.intp)
    return (starts[:, None] + np.arange(length)).ravel()


class Spots(ABC):
    """Frames in units of their noise, in which targets are spots of about `psf_cells`."""

    _template: float  # the spot's sigma in `_signal`, over the point spread's

    def __init__(self, signal: Array, psf_cells: Sequence[float]) -> None:
        self._signal, self.psf_cells = signal, list(psf_cells)

    @property
    @abstractmethod
    def _field(self) -> Array:
        """The signal, bent so that its noise is roughly Gaussian."""

    @property
    @abstractmethod
    def _noise(self) -> Array:
        """The signal, blank where there are targets."""

    @cached_property
    def peaks(self) -> Peaks:
        """The clearest targets."""
        return find_peaks(self._field, [self._template * sigma for sigma in self.psf_cells])

    def trails(self, scan_numbers: Array) -> list[CellTrail]:
        """Return the scans and the cells of each clear target's path."""
        found = link(self.peaks, scan_numbers, self.psf_cells)
        return [(self.peaks.scan[trail], self.peaks.position[trail]) for trail in found]

    def fit_psf_cells(self) -> list[float] | None:
        """Return the point spread's sigma per axis, or None if too little stands out."""
        widths = [best_scale(self._field)[0]] * len(self.psf_cells)
        by_chance = FALSE_PEAKS_PER_CELL * self._signal.size
        for _ in range(2):
            peaks = find_peaks(self._field, widths)
            if len(peaks.scan) < _FEWEST_PEAKS + by_chance + 2 * by_chance**0.5:
                return None
            widths = fit_widths(self._signal, peaks, widths)
        return [max(width / self._template, 0.5) for width in widths]

    def correlation(self) -> float:
        """Return how many cells and scans count as one independent one."""
        templates = [self._template * sigma for sigma in self.psf_cells]
        factor = correlation.between_cells(self._noise, templates)
        return factor * correlation.between_scans(self._noise)

    def in_view(self) -> float:
        """Return how many clear targets a scan holds, on average."""
        real = len(self.peaks.scan) - FALSE_PEAKS_PER_CELL * self._signal.size
        return max(real, 0.0) / len(self._signal)

    def strongest(self) -> float:
        """Return the largest peak, in units of the noise."""
        heights = self._signal[(self.peaks.scan, *self.peaks.cell.T)]
        return float(robust.filled(heights, 0).max(initial=0))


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
    def law(self) -> NoiseLaw:
        """The distribution of the noise."""
        return fit_noise_law(self._noise)

    def psf_of_noise(self) -> list[float]:
        """Return the point spread that the noise suggests: a radar's window shapes both."""
        return correlation.implied_widths(self._noise)

    def modes(self) -> Array | None:
        """Return the patterns in which the noise swells, if there are any."""
        return swells.fit_modes(self._noise, self.psf_cells)

    def swells(self, modes: Array) -> Array:
        """Return how far some `modes` lift the noise, in each cell of each scan."""
        return swells.swells_of(self.power, modes, self.law.pulses, self.correlation())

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

    def swing_db(self, trails: list[CellTrail], lag: int = 4) -> float:
        """Return the step, in dB a scan, of a random walk as restless as the echoes' peaks."""
        steps = [np.empty(0)]
        for scans, cells in trails:
            peaks = self._signal[(scans, *np.round(cells).astype(np.intp).T)]
            decibels = 10 * np.log10(np.maximum(peaks, 0) + 1)
            steps.append((decibels[lag:] - decibels[:-lag]) / np.sqrt(scans[lag:] - scans[:-lag]))
        found = robust.some(np.concatenate(steps))
        return float(np.sqrt(np.mean(found**2))) if found.size else 0.0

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


class Blobs(Spots):
    """An image less its background, over its noise, with the targets made bright."""

    _template = 1.0

    def __init__(self, signal: Array, psf_cells: Sequence[float], noise: Array | None = None):
        super().__init__(signal.astype(np.float32), psf_cells)
        self._given_noise = noise

    @property
    def _field(self) -> Array:
        return self._signal

    @cached_property
    def _noise(self) -> Array:
        if self._given_noise is not None:
            return self._given_noise
        noise = self._signal.copy()
        halves = np.round(2.5 * np.array(self.psf_cells)).astype(int)
        for scan, cell in zip(self.peaks.scan, self.peaks.cell, strict=True):
            noise[(scan, *map(slice, np.maximum(cell - halves, 0), cell + halves + 1))] = np.nan
        return noise


def is_dark(residuals: Array) -> bool:
    """Tell whether more stands out below the background than above it."""
    return best_scale(-residuals)[1] > best_scale(residuals)[1]
