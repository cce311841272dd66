"""A point spread that is given as an array, and the images that it makes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ..._base.constants import MOST_SURE_PEAKS, SURE_AMPLITUDE
from ..._base.declaring import whole_number
from ..._births.intensity import Births
from ..._kernels.pattern import PatternEvaluator
from ..._kernels.peaks import find_peaks
from ..cell_observation import CellObservation
from ..grid import Grid
from ..observation import FOOTPRINT_VARIANCES, Search

# Tables per pixel along each axis, by the number of axes.
PHASES = {1: 32, 2: 8, 3: 4}
BODY_SIZES = 7  # tables, from a point to the largest body
MOST_PATTERN_CELLS, LONGEST_SIDE = 2**15, 2048
# Two patterns couple their targets where both are above this share of their peak, or of the noise.
COUPLING_SHARE, COUPLING_NOISE = 0.08, 0.3


@dataclass(frozen=True, eq=False)
class PatternGrid(Grid):
    """An even grid with the `tables` of `PatternEvaluator`. An axis's sigma is the core's width."""

    tables: Any = None
    largest: float = 0.0  # the sigma of the body of the last table, along its longest axis

    @cached_property
    def centred(self) -> np.ndarray:
        """The pattern of a target at the centre of a pixel."""
        return self.tables[(0,) * (1 + len(self.axes))]

    def spot(self, widths: np.ndarray) -> np.ndarray:
        """Return that pattern, with the target in its middle."""
        return self.centred[(slice(-1),) * len(self.axes)]

    @cached_property
    def envelope(self) -> tuple[np.ndarray, np.ndarray]:
        """Ascending levels, and the distance in pixels beyond which the pattern is below each."""
        middle = (np.array(self.centred.shape) - 1) // 2
        radii = np.linalg.norm(np.indices(self.centred.shape).T - middle, axis=-1).T.ravel()
        order = np.argsort(-radii, kind="stable")
        widest = np.abs(self.tables[(slice(None), *[0] * len(self.axes))]).max(axis=0)
        return np.maximum.accumulate(widest.ravel()[order]), radii[order] + 0.5

    def template(
        self, place: np.ndarray, body: np.ndarray, skirt: float = 0.0, skirt_width: float = 1.0
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Return the cells that a target lights, as an index, and its response there."""
        response, cells, kept = _between(self.tables, max(body) / (self.largest or 1)), [], []
        for axis, value, size in zip(self.axes, place, self.centred.shape, strict=True):
            pixel, past = divmod((value - axis.centres[0]) / axis.step, 1)
            response = _between(response, past)
            window = pixel - (size - 1) // 2 + np.arange(size)
            kept.append(np.flatnonzero((window >= 0) & (window < len(axis.centres))))
            cells.append(window[kept[-1]].astype(int))
        return np.ix_(*cells), response[np.ix_(*kept)]


def _between(tables: np.ndarray, share: float) -> np.ndarray:
    """Blend two of some tables, which lie evenly from a `share` of zero to one."""
    below, past = divmod(min(share, 1) * (len(tables) - 1), 1)
    return (1 - past) * tables[int(below)] + past * tables[min(int(below) + 1, len(tables) - 1)]


def with_pattern(grid: Grid, psf: Any, oversampling: Any, extent: list[float]) -> PatternGrid:
    """Check a model's `psf`, and tabulate it for `grid`, for bodies up to an `extent`."""
    given, axes = np.asarray(psf, float), len(grid.axes)
    fineness = whole_number(oversampling, "psf_oversampling", 1, 1000)
    if given.ndim != axes or not np.isfinite(given).all() or given.max(initial=0) <= 0:
        raise ValueError(f"psf must be a finite array of {axes} axes, with a positive peak")
    if any(np.abs(np.diff(axis.edges) / axis.step - 1).max() > 1e-3 for axis in grid.axes):
        raise ValueError("a given psf needs evenly spaced pixels; psf_sigma does not")
    bodies = fineness * np.divide(extent or 0, [axis.step for axis in grid.axes])
    given = np.pad(given, [(min(math.ceil(3 * each), LONGEST_SIDE),) * 2 for each in bodies[:axes]])
    halves = [math.ceil((size - 1) / 2 / fineness) for size in given.shape]
    if (
        math.prod(2 * half + 2 for half in halves) > MOST_PATTERN_CELLS
        or max(given.shape) > LONGEST_SIDE
    ):
        raise ValueError(
            f"psf may cover at most {MOST_PATTERN_CELLS:,} pixels, "
            f"with {LONGEST_SIDE:,} samples a side; crop it"
        )
    phases = np.linspace(0, 1, PHASES[axes] + 1)
    shares = np.linspace(0, 1, BODY_SIZES if bodies.any() else 1)
    blurs = [ndimage.gaussian_filter(given, share * bodies, mode="constant") for share in shares]
    tables = np.stack([grid.flipped(each) / each.max() for each in blurs], axis=-1)
    for half in halves:  # splines are separable: each turn takes one axis to (phase, pixel)
        places = (np.arange(-half, half + 2) - phases[:, None]) * fineness + (len(tables) - 1) / 2
        spline = [
            ndimage.map_coordinates(unit, [places], order=3, mode="grid-constant")
            for unit in np.eye(len(tables))
        ]
        tables = np.tensordot(tables, spline, (0, 0))
    tables = tables.transpose([0, *range(1, 2 * axes, 2), *range(2, 2 * axes + 1, 2)])
    cores = [
        replace(axis, sigma=axis.step * _core_width(tables[(0,) * (axes + 1)], place))
        for place, axis in enumerate(grid.axes)
    ]
    tables = np.ascontiguousarray(tables, np.float32)
    return PatternGrid(tuple(cores), tables=tables, largest=max(extent, default=0))


def _core_width(pattern: np.ndarray, axis: int) -> float:
    """Return the sigma, in pixels, of the Gaussian that is as sharp along an axis."""
    slopes = np.diff(pattern, axis=axis, prepend=0, append=0)
    return math.sqrt((pattern**2).sum() / (2 * (slopes**2).sum()))


class PatternObservation(CellObservation):
    """One image with a given point spread."""

    grid: PatternGrid
    kind = None  # a grid of faint targets needs a template that is a product along the axes

    def _evaluator(self) -> PatternEvaluator:
        grid = self.grid
        return PatternEvaluator(self.frame, grid.axes, grid.tables, self.echo, self.response)

    def footprints(
        self, means: np.ndarray, covariances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Labels interact where their patterns meet, which is further out for a bright one."""
        grid, amplitudes = self.grid, np.sqrt(self.echo.powers(means)) + 1e-30
        levels, radii = grid.envelope
        reach = radii[
            np.searchsorted(levels, np.minimum(COUPLING_SHARE, COUPLING_NOISE / amplitudes)).clip(
                max=len(radii) - 1
            )
        ]
        extents = 2 * np.multiply.outer(reach, [axis.step for axis in grid.axes]) ** 2
        spreads = FOOTPRINT_VARIANCES * grid.view.variances(means, covariances)
        return grid.view.coordinates(means), extents + spreads

    def propose(self, search: Search) -> Births:
        """Label the best peaks of the matched filter, after taking out the known targets."""
        grid, residual = self.grid, self.frame.copy()
        places = grid.view.coordinates(search.known)
        bodies = self.echo.sizes(search.known) if self.extent else 0 * places
        for place, body, power in zip(places, bodies, self._known(search.known)[1], strict=True):
            cells, response = grid.template(place, body)
            residual[cells] -= math.sqrt(power) * response
        matched = grid.spot(self.layout.psf_cells) / np.linalg.norm(grid.centred)
        scores = ndimage.correlate(np.nan_to_num(residual), matched, mode="constant")
        sides, wanted = self._sides, self._quota(search)
        peaks, _ = find_peaks(
            scores,
            np.full(scores.ndim, 0.1),  # no more smoothing
            np.empty((0, scores.ndim)),
            np.empty(0),
            separations=sides,
            pulses=0,
            wanted=wanted,
            threads=search.threads,
            threshold=1,
            certain=SURE_AMPLITUDE * math.sqrt(self.echo.correlation),
        )
        return self._label_boxes(peaks[: wanted + MOST_SURE_PEAKS], sides, search)
