"""What the sensors with a grid of cells share: the compiled ratio, footprints and proposals."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property

from .._base.constants import (
    BOX_WIDTH,
    CELLS_PER_LABEL,
    FRAME_LABELS,
    MOST_SURE_PEAKS,
    PEAKS_PER_TARGET,
    SURE_AMPLITUDE,
    SURE_POWER,
)
from .._base.declaring import number
from .._births.hidden import BoundedWalk
from .._births.intensity import Births, SnrPrior
from .._kernels.cells import CellEvaluator
from .._kernels.peaks import find_peaks
from .boxes import birth_boxes, has_boxes
from .echo import Echo
from .empty import log_density
from .grid import Grid
from .likelihood import Likelihood
from .observation import FOOTPRINT_VARIANCES, Observation, Search

# Unrest reaches this many widths of the point spread, unless a model says otherwise.
UNREST_WIDTHS = 3.0
# A body's size wanders as its SNR does: by this share of the largest for each decibel.
EXTENT_DRIFT = 0.03


@dataclass(frozen=True, eq=False)
class Layout:
    """A model's properties, checked and in the kernels' terms."""

    grid: Grid
    echo: Echo
    snr: SnrPrior | None
    mapping: tuple[int, ...]
    gain: np.ndarray  # brings a stored cell to units of the noise
    extent: BoundedWalk | None = None

    @cached_property
    def log_gain(self) -> np.ndarray:
        """The logarithm of each cell's gain, in the order of an observation's frame."""
        logs = np.log(np.abs(self.gain, dtype=np.float64))
        return logs if logs.size == 1 else self.grid.flipped(np.broadcast_to(logs, self.grid.shape))

    @cached_property
    def total_log_gain(self) -> float:
        """Their sum."""
        return float(np.nansum(np.broadcast_to(self.log_gain, self.grid.shape)))


class CellModel(Likelihood):
    """Base class for a sensor whose frames are grids of cells.

    Its options leave room for error. With their defaults the likelihood is the textbook one.
    """

    # Subclasses describe these two. They stand here to come first among the arguments.
    axes: Mapping[str, ArrayLike] = Property()
    psf_sigma: ArrayLike | None = Property(default=None)
    blinking: float = Property(
        default=0.0,
        doc="The probability that a target gives no echo in a scan. Set it if targets blink or "
        "are hidden for a few scans; a track then ends a few scans later than its target.",
    )
    clutter_density: float = Property(
        default=0.0,
        doc="Transient clutter: the mean number of target-like blips in one cell of one scan. One "
        "scan then cannot prove a target, however bright. Try 1e-4 if flashes start tracks.",
    )
    unrest: float = Property(
        default=0.0,
        doc="How strong a target's halo, sidelobes or limbs may be, as a share of its power. No "
        "fainter target is born beside it, and one that passes is held by its motion alone. Try "
        "0.1 if bright targets get several tracks, and more than 1 for bodies with moving parts.",
    )
    unrest_sigma: ArrayLike | None = Property(
        default=None,
        doc="How far `unrest` reaches: the width of a Gaussian along each axis, in that axis's "
        "unit. By default it is three widths of the point spread.",
    )
    extent: ArrayLike | None = Property(
        default=None,
        doc="For targets larger than the point spread, the size of the largest along each axis, as "
        "a Gaussian's sigma in that axis's unit. Each target's size is then estimated, in these "
        "proportions, and reported as its sigma along the axis with the largest value.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._layout  # noqa: B018 - bad properties are refused now, not at the first scan

    @cached_property
    def _layout(self) -> Layout:
        layout = self._lay_out()
        clutter = number(self.clutter_density, "clutter_density", 0, 0.1)
        sigmas = [axis.sigma for axis in layout.grid.axes]
        reach = self._per_axis("unrest_sigma", above=True) or [UNREST_WIDTHS * s for s in sigmas]
        extent = self._per_axis("extent", above=False)
        # A blip that lands on a target hides it.
        hidden = min(clutter * math.prod(2.5 * a.sigma / a.step for a in layout.grid.axes), 0.5)
        echo = replace(
            layout.echo,
            unseen=1 - (1 - number(self.blinking, "blinking", 0, 0.99)) * (1 - hidden),
            clutter=clutter,
            unrest=number(self.unrest, "unrest", 0, 1e6),
            unrest_sigma=tuple(reach),
            extent=tuple(extent) if any(extent) else (),
        )
        if not echo.extent:
            return replace(layout, echo=echo)
        drift = EXTENT_DRIFT * max(extent) * (layout.snr.drift if layout.snr else 1)
        return replace(layout, echo=echo, extent=BoundedWalk(0.0, max(extent), drift))

    def _per_axis(self, name: str, *, above: bool) -> list[float]:
        given = getattr(self, name)
        if given is None:
            return []
        if isinstance(given, Mapping):
            given = [given.get(axis) for axis in self.axes]
        values = [given] * len(self.axes) if np.ndim(given) == 0 else list(np.ravel(given))
        if len(values) != len(self.axes):
            raise ValueError(f"{name} needs one value for each of {', '.join(self.axes)}")
        return [number(each, name, 0, 1e15, above=above) for each in values]

    @abstractmethod
    def _lay_out(self) -> Layout: ...

    @abstractmethod
    def _normalise(self, frame: np.ndarray, threads: int) -> np.ndarray:
        """Return a stored frame as float32 in units of the noise."""

    def log_ratio(self, data: ArrayLike, targets: ArrayLike) -> np.ndarray:
        """Return the log likelihood ratio (n,) of a frame for n sets of k `targets` (n, k, d).

        If the SNR is estimated, each state carries it, in dB, as an extra last element. If
        there is an `extent`, the target's own comes just before that.
        """
        sets = np.asarray(targets, float)
        hidden = (self._layout.snr is not None) + bool(self._layout.echo.extent)
        dimension = sets.shape[-1] - hidden if sets.ndim else 0
        return self._observe(data, dimension).evaluator.log_ratio(sets)

    def _observe(self, data: Any, dimension: int, threads: int = 1) -> CellObservation:
        layout = self._layout
        echo = replace(layout.echo, extent_element=dimension)
        if layout.snr:
            echo = replace(echo, strength_element=dimension + bool(echo.extent))
        used = [*layout.mapping, *(axis.element for axis in layout.grid.axes)]
        pose, kinds = layout.grid.pose, [axis.coordinate for axis in layout.grid.axes]
        if pose and (pose.delays or "doppler" in kinds):
            used += pose.velocity_mapping
        if max(*used, layout.echo.strength_element) >= dimension:
            raise ValueError(
                f"the state has {dimension} elements, too few for this "
                f"{type(self).__name__}; see its mapping"
            )
        frame = layout.grid.flipped(self._normalise(layout.grid.checked(data), threads))
        return CellObservation(np.ascontiguousarray(frame), layout, echo)

    def _echoes(
        self, targets: ArrayLike, snr_db: ArrayLike | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return `targets` as states (k, d), and the peak power of each in units of the noise."""
        states, layout = np.asarray(targets, float), self._layout
        if states.size == 0:
            return np.empty((0, 0)), np.empty(0)
        if states.ndim != 2 or not np.isfinite(states).all():
            raise ValueError(f"targets must be finite and of shape (k, d), not {states.shape}")
        if snr_db is not None:
            return states, np.broadcast_to(10 ** (np.asarray(snr_db, float) / 10), len(states))
        if layout.snr is not None:
            raise ValueError("this model estimates the SNR, so give the targets' snr_db")
        return states, layout.echo.powers(states)


def bounded(frame: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Refuse infinite cells in `source`, and clip its scaled `frame` to what float32 can weigh."""
    if max(np.fmax.reduce(frame, axis=None), -np.fmin.reduce(frame, axis=None)) > 1e12:
        if np.isinf(source).any():
            raise ValueError("the frame holds an infinity; mark a missing cell with NaN")
        return frame.clip(-1e12, 1e12)
    return frame


class CellObservation(Observation):
    """One frame, in units of its noise and with ascending axes."""

    def __init__(self, frame: np.ndarray, layout: Layout, echo: Echo) -> None:
        self.frame, self.grid, self.echo = frame, layout.grid, echo
        self.layout = layout  # scans that share it have the same footprints
        super().__init__(
            self._evaluator(),
            layout.mapping,
            view=self.grid.view,
            snr=layout.snr,
            extent=layout.extent,
        )
        self.log_null = log_density(frame, echo, layout.log_gain, layout.total_log_gain)
        self._faintest = 10 ** (layout.snr.low / 10) if layout.snr else echo.snr

    def _evaluator(self) -> Any:
        return CellEvaluator(*self.grid.unwrapped(self.frame), self.echo, self.grid.pose)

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
        variances = self.grid.view.variances(means, covariances)
        return np.sqrt((variances / [axis.sigma**2 for axis in self.grid.axes]).max(axis=1))

    def footprints(
        self, means: np.ndarray, covariances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Labels interact where their templates meet, which is further out for a strong echo."""
        echo, view = self.echo, self.grid.view
        powers = echo.powers(means) + 1e-30
        depth = 5 + 1.5 * np.log(np.maximum(powers / 5, 1))
        if echo.skirt:
            in_skirt = 3 + 1.5 * np.log(powers * echo.skirt)
            depth = np.maximum(depth, echo.skirt_width**2 * in_skirt)
        if echo.law in ("gaussian", "in_phase"):  # amplitudes fall more slowly than powers
            depth *= 2
        centres = view.coordinates(means)
        extents = FOOTPRINT_VARIANCES * view.variances(means, covariances)
        bodies = echo.sizes(means) ** 2 if echo.extent else np.zeros(centres.shape)
        unrest = self._unrest_reach(powers, bodies)
        for place, axis in enumerate(self.grid.axes):
            template = axis.sigma_at(centres[:, place]) ** 2 + bodies[:, place]
            extents[:, place] += np.maximum(depth * template, unrest[:, place])
            if axis.wraps:
                centres = np.column_stack([centres, np.sin(centres[:, place])])
                centres[:, place] = np.cos(centres[:, place])
                extents = np.column_stack([extents, extents[:, place]])
        return centres, extents

    def _unrest_reach(self, powers: np.ndarray, bodies: np.ndarray) -> np.ndarray:
        """Return the squared distances (n, axes) within which the faintest target is masked."""
        if not self.echo.unrest:
            return np.zeros(bodies.shape)
        depth = 2 * np.log(np.maximum(2 * self.echo.unrest * powers / self._faintest, 1))
        return depth[:, None] * (np.square(self.echo.unrest_sigma) + 4 * bodies)

    def count_blips(self, targets: np.ndarray) -> int:
        """Count the peaks that noise does not give, away from the states `targets` (k, d)."""
        clear = 5 if self.echo.law == "gaussian" else 5 + 9 / self.echo.pulses**0.5
        clear *= math.sqrt(self.echo.correlation)
        peaks = self._peaks(targets[:0], np.empty(0), wanted=0, threshold=clear, certain=clear)
        gaps = (peaks[:, None] - self._cells_of(targets)) / (4 * self._widths + 1)
        return int(np.all(np.sum(gaps**2, axis=2) > 1, axis=1).sum())

    @cached_property
    def _widths(self) -> np.ndarray:
        """The point spread in the middle of the frame, in cells."""
        axes = self.grid.axes
        return np.array([axis.sigma_at(axis.edges[0] + axis.span / 2) / axis.step for axis in axes])

    @property
    def _sides(self) -> np.ndarray:
        """The size, in cells, of the box that a new label takes."""
        return np.maximum(np.round(BOX_WIDTH * self._widths), 2)

    def _cells_of(self, states: np.ndarray) -> np.ndarray:
        cells = self.grid.view.coordinates(states)
        for column, axis in zip(cells.T, self.grid.axes, strict=True):
            column[:] = np.interp(column, axis.edges, axis.edge_cells)
        return cells

    def _peaks(self, known: np.ndarray, powers: np.ndarray, **options: Any) -> np.ndarray:
        pulses = 0 if self.echo.law == "gaussian" else self.echo.pulses
        cells = self._cells_of(known)
        return find_peaks(
            self.frame,
            self._widths,
            cells,
            powers,
            separations=self._sides,
            pulses=pulses,
            **options,
        )[0]

    def propose(self, search: Search) -> Births:
        """Label the boxes of cells round the best peaks that no known target explains."""
        grid, echo = self.grid, self.echo
        if not has_boxes(grid):
            return super().propose(search)
        additive = echo.law == "gaussian"
        wanted = self._quota(search)
        # Noise passes this often enough to fill the quota, and it spares sorting the rest.
        rarity = math.log(max(self.frame.size / (100 * wanted), 1))
        cells = self._peaks(
            search.known,
            echo.powers(search.known),
            wanted=wanted,
            threads=search.threads,
            threshold=1 + (math.sqrt(rarity) if additive or echo.pulses > 1 else 0.6 * rarity),
            certain=(SURE_AMPLITUDE if additive else SURE_POWER) * math.sqrt(echo.correlation),
        )
        return self._label_boxes(cells[: wanted + MOST_SURE_PEAKS], self._sides, search)

    def _quota(self, search: Search) -> int:
        """Return how many of the best peaks get a label, be they only noise."""
        affordable = FRAME_LABELS + self.frame.size / CELLS_PER_LABEL
        return min(search.wanted, int(affordable + PEAKS_PER_TARGET * search.undetected.expected))

    def _label_boxes(self, cells: np.ndarray, sides: np.ndarray, search: Search) -> Births:
        grid, echo = self.grid, self.echo
        centres, factors, shares = birth_boxes(grid, self.mapping, cells, sides, search.undetected)
        if echo.strength == "amplitude":  # new targets start near 10 dB
            centres[:, echo.strength_element] = math.sqrt(10 / echo.snr)
        inside = shares > 0
        return search.undetected.in_boxes(
            centres[inside],
            factors[inside],
            shares[inside],
            uniform_columns=len(grid.axes),
            particles=(search.particles + 1) // 2,
        )
