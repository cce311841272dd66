"""One frame of cells, as the filter asks about it: its ratio, footprints and new labels."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import robust
from .._base.constants import (
    BOX_WIDTH,
    BRIGHT_PEAK,
    CELLS_PER_LABEL,
    FRAME_LABELS,
    MOST_SURE_PEAKS,
    PEAKS_PER_TARGET,
    SURE_AMPLITUDE,
    SURE_POWER,
)
from .._base.geometry import Coordinate
from .._births.intensity import Births, Kinematics, Undetected
from .._kernels.cells import CellEvaluator
from .._kernels.peaks import find_peaks
from ..preparation import Frame
from . import sidelobes
from .boxes import birth_boxes, folded_boxes, has_boxes
from .echo import Echo
from .empty import log_density
from .faint.plan import plans_for
from .folds import CLEAR_SHARE, fold_peaks, folding_place
from .grid import between_cells
from .layout import Layout
from .linearising import Peaks
from .observation import FOOTPRINT_VARIANCES, Observation, Search
from .own_law import LawTable
from .seams import Margins, images

_SAMPLED = 4000  # cells, which give the mean of a law's scores to 2 % of their spread


class CellObservation(Observation):
    """One prepared frame.

    Attributes
    ----------
    frame : array
        Each cell over its own noise, with ascending axes. A radar's is times its pulses.
    response : array or None
        What is left of an echo in each cell, in those units; None if all of it is.
    """

    def __init__(self, prepared: Frame, layout: Layout, echo: Echo) -> None:
        self.grid, self.echo = layout.grid, echo
        self.layout = layout  # scans that share it have the same footprints
        values, self.response = prepared.values, None
        if prepared.noise is not None:
            noise = np.asarray(prepared.noise, np.float32)
            response = np.reciprocal(noise if prepared.power else np.sqrt(noise))
            response = np.broadcast_to(response, values.shape)
            values, self.response = values * response, self.grid.flipped(response)
        values = values if echo.pulses == 1 else values * np.float32(echo.pulses)
        self.frame = np.ascontiguousarray(self.grid.flipped(values), np.float32)
        super().__init__(
            self._evaluator(),
            layout.mapping,
            view=self.grid.view,
            snr=layout.snr,
            extent=layout.extent,
        )

    @cached_property
    def log_null(self) -> float:  # type: ignore[override]
        """The log density of the frame if there is no target. A user's law does not give it."""
        if self.layout.law is not None:
            return 0.0
        log_gains: tuple[np.ndarray, ...] = (self.layout.log_gain,)
        total = self.layout.total_log_gain
        if self.response is not None:
            logs = np.log(self.response)
            log_gains, total = (*log_gains, logs), total + float(logs.sum())
        return log_density(self.frame, self.echo, log_gains, total)

    @cached_property
    def cells(self) -> np.ndarray:
        """The frame as a user's law takes it: a radar's is the mean of its pulses."""
        return self.frame if self.echo.pulses == 1 else self.frame / np.float32(self.echo.pulses)

    @cached_property
    def table(self) -> LawTable | None:
        """The user's law over this frame's cells, if there is one."""
        return None if self.layout.law is None else self.layout.law.table_for(self.cells)

    def _evaluator(self) -> Any:
        margins, response = self.layout.margins, self.response
        if response is not None:
            response = margins.padded(
                np.sqrt(response) if self.echo.law == "in_phase" else response
            )
        frame, pose = margins.padded(self.frame), self.grid.pose
        return CellEvaluator(frame, margins.axes, self.echo, pose, response, self.table)

    def locate(self, elements: Mapping[str, int]) -> None:
        """Read the SNR and the extent from where the filter keeps them."""
        echo = self.echo
        strength = echo.strength_element if self.snr is None else elements["snr"]
        extent = echo.extent_element if self.extent is None else elements["extent"]
        if (strength, extent) != (echo.strength_element, echo.extent_element):
            self.echo = replace(echo, strength_element=strength, extent_element=extent)
            self.evaluator = self._evaluator()

    @property
    def observed(self) -> set[int]:
        """The elements that place an echo, and those of its strength and extent."""
        echo, found = self.echo, set(self.grid.view.projection.elements)
        if echo.strength != "known":
            found.add(echo.strength_element)
        return found | {echo.extent_element} if self.extent else found

    def widths(self, means: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """Return the labels' spreads along their widest axes, in point spreads."""
        variances = self.grid.measured.variances(means, covariances)
        return np.sqrt((variances / [axis.sigma**2 for axis in self.grid.axes]).max(axis=1))

    @property
    def _folding(self) -> int | None:
        return folding_place(self.grid, self.mapping)

    def peaks(self, means: np.ndarray, covariances: np.ndarray) -> Peaks | None:
        """Return the speeds that fit each label whose fold of Doppler is still open."""
        if (place := self._folding) is None:
            return None
        return fold_peaks(self.grid, place, self.frame, means, covariances)

    def footprints(
        self, means: np.ndarray, covariances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Labels interact where their templates meet, which is further out for a strong echo."""
        echo, grid = self.echo, self.grid
        powers = echo.powers(means) + 1e-30
        depth = 5 + 1.5 * np.log(np.maximum(powers / 5, 1))
        if echo.skirt:
            in_skirt = 3 + 1.5 * np.log(powers * echo.skirt)
            depth = np.maximum(depth, echo.skirt_width**2 * in_skirt)
        if echo.law in ("gaussian", "in_phase"):  # amplitudes fall more slowly than powers
            depth *= 2
        centres = grid.coordinates(means)
        extents = FOOTPRINT_VARIANCES * grid.measured.variances(means, covariances)
        bodies = echo.sizes(means) ** 2 if echo.extent else np.zeros(centres.shape)
        for place, axis in enumerate(self.grid.axes):
            template = axis.sigma_at(centres[:, place]) ** 2 + bodies[:, place]
            extents[:, place] += template * (
                depth
                if axis.window is None
                else np.maximum(depth, sidelobes.radii(axis, powers) ** 2)
            )
            if axis.wraps:  # the axis is bent into a circle
                radius = axis.period / math.tau
                centres = np.column_stack([centres, radius * np.sin(centres[:, place] / radius)])
                centres[:, place] = radius * np.cos(centres[:, place] / radius)
                extents = np.column_stack([extents, extents[:, place]])
        return centres, extents

    @property
    def _sides(self) -> np.ndarray:
        """The size, in cells, of the box that a new label takes."""
        return np.maximum(np.round(BOX_WIDTH * self.layout.psf_cells), 2)

    def _known(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the cells of some targets, and their peak powers over this scan's noise there."""
        cells, powers = self.grid.cells_of(states), self.echo.powers(states)
        if self.response is not None:
            nearest = cells.round().astype(int).clip(0, np.subtract(self.frame.shape, 1))
            powers = powers * self.response[tuple(nearest.T)] ** (1 + (self.echo.law == "gaussian"))
        return cells, powers

    @property
    def kind(self) -> Hashable:  # type: ignore[override]
        """All that decides the grids, but for the view."""
        return self.layout.kind

    def plans(self, undetected: Undetected, motion: Kinematics) -> tuple[list[Any], str]:
        """Return the grids on which faint targets gather evidence, and any word for the user."""
        return plans_for(self.layout, undetected, motion)

    def propose(self, search: Search) -> Births:
        """Label the boxes of cells round the best peaks that no known target explains."""
        grid, echo = self.grid, self.echo
        if not has_boxes(grid):
            return super().propose(search)
        additive = echo.law == "gaussian"
        wanted = self._quota(search)
        # Noise passes this often enough to fill the quota, and it spares sorting the rest.
        rarity = math.log(max(self.frame.size / (100 * wanted), 1))
        threshold = 1 + (math.sqrt(rarity) if additive or echo.pulses > 1 else 0.6 * rarity)
        certain = (SURE_AMPLITUDE if additive else SURE_POWER) * math.sqrt(echo.correlation)
        if search.bright_only:  # a user's law may hold a bright echo to a few deviations
            is_plain = additive or self.table is not None
            sure = SURE_AMPLITUDE if is_plain else SURE_POWER / 2
            threshold = max(threshold, BRIGHT_PEAK * sure * math.sqrt(echo.correlation))
        frame, known = self._searched(), search.known
        if (lit := sidelobes.painted(grid, echo, known)) is not None:
            lit = lit if self.response is None else lit * self.response
            frame, known = frame / (1 + lit), known[:0]
        margins = Margins.of(grid, 2 * self.layout.psf_cells + 1)
        frame, (places, powers) = margins.padded(frame), self._known(known)
        places, owners = images(grid, places)
        cells, scores = find_peaks(
            frame,
            self.layout.psf_cells,
            places + margins.cells,
            powers[owners],
            separations=self._sides,
            pulses=0 if additive else echo.pulses,
            wanted=round(wanted * frame.size / self.frame.size),
            threads=search.threads,
            threshold=threshold,
            certain=certain,
        )
        kept = np.flatnonzero(margins.holds(cells))[: wanted + MOST_SURE_PEAKS]
        if lit is not None:
            kept = kept[
                sidelobes.are_clear(
                    grid, cells[kept], frame[tuple(cells[kept].round().astype(int).T)]
                )
            ]
        clear = scores[kept] > CLEAR_SHARE * certain
        # At the seam of a sine, half a cell may be the other side of the radar.
        beams = [place for place, axis in enumerate(grid.axes) if axis.sine and axis.wraps]
        cells = between_cells(frame, cells[kept], beams)
        return self._label_boxes(cells - margins.cells, self._sides, search, clear)

    def _searched(self) -> np.ndarray:
        """Return the frame in which peaks are sought.

        Under a user's law each cell is its log ratio for a faint echo, with the mean and the
        variance of the stock noise. A higher cell never counts for less, or a bright echo could
        be lost.
        """
        if self.table is None:
            return self.frame
        in_power, snr = self.echo.law != "gaussian", self.layout.snr
        power = min(10 ** (snr.low / 10) if snr else self.echo.snr, 1.0)
        logs = self.table.column(power if in_power else math.sqrt(power))
        logs[~np.isnan(self.table.faults)] = logs.min()
        rising = slice(np.searchsorted(self.table.values, 0), None)
        logs[rising] = np.maximum.accumulate(logs[rising])
        (scores,) = self.table.read(logs[None], self.cells)
        some = robust.some(scores.ravel()[:: scores.size // _SAMPLED | 1])
        if not some.size:
            return self.frame
        some = np.minimum(some, np.quantile(some, 0.99))  # targets have no say
        scores = (scores - some.mean()) / (some.std() or np.nanstd(scores) or 1)
        return self.echo.pulses + math.sqrt(self.echo.pulses) * scores if in_power else scores

    def _quota(self, search: Search) -> int:
        """Return how many of the best peaks get a label, be they only noise."""
        affordable = FRAME_LABELS + self.frame.size / CELLS_PER_LABEL
        return min(search.wanted, int(affordable + PEAKS_PER_TARGET * search.undetected.expected))

    def _birth_box(self, undetected: Undetected) -> tuple[Coordinate, ...]:
        box = super()._birth_box(undetected)
        if undetected.region is not None or self.grid.pose is not None:
            return box
        return tuple(  # an axis that folds has no limits, and one period stands for it
            replace(own, low=axis.bounds[0], high=axis.bounds[1])
            if axis.folding and not axis.sine
            else own
            for own, axis in zip(box, self.grid.axes, strict=True)
        )

    def _label_boxes(
        self, cells: np.ndarray, sides: np.ndarray, search: Search, clear: Any = False
    ) -> Births:
        grid, echo = self.grid, self.echo
        given = grid, self.mapping, cells, sides, search.undetected
        folds = self._folding is not None
        centres, factors, shares = (
            folded_boxes(*given, clear, np.random.default_rng(search.key))
            if folds
            else birth_boxes(*given)
        )
        if echo.strength == "amplitude":  # new targets start near 10 dB
            centres[:, echo.strength_element] = math.sqrt(10 / echo.snr)
        inside = shares > 0
        return search.undetected.in_boxes(
            centres[inside],
            factors[inside],
            shares[inside],
            uniform_columns=len(grid.axes) - folds,
            particles=(search.particles + 1) // 2,
        )
