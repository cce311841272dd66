"""What a sample of a recording says about its sensor. Each estimate is made on first use."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from . import correlation, robust
from .peaks import FALSE_PEAKS_PER_CELL, Peaks, best_scale, clear_peaks, fit_widths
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
    def _noise(self) -> Array:
        """The signal, blank where there are targets."""
        return self._signal

    @cached_property
    def peaks(self) -> Peaks:
        """The clearest targets."""
        return clear_peaks(self._field, [self._template * sigma for sigma in self.psf_cells])

    def trails(self, scan_numbers: Array) -> list[CellTrail]:
        """Return the scans and the cells of each clear target's path."""
        found = link(self.peaks, scan_numbers, self.psf_cells)
        return [(self.peaks.scan[trail], self.peaks.position[trail]) for trail in found]

    def fit_psf_cells(self, guess: float | None = None) -> list[float] | None:
        """Return the point spread's sigma per axis, or None if too little stands out."""
        widths = [guess or best_scale(self._field)[0]] * len(self.psf_cells)
        by_chance = FALSE_PEAKS_PER_CELL * self._signal.size
        for _ in range(2):
            peaks = clear_peaks(self._field, widths)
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
