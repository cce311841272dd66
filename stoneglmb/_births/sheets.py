"""The intensity of faint, undetected targets on a grid of position and velocity.

    u(x, v) ← (p_S u(x - v t, v) + b(x, v)) L(x, v)

for births b, and a scan's likelihood ratio L. That is a shift-and-stack search as a recursion, with
no stored frames. Each velocity has a *sheet* of positions, which moves with it by whole nodes. The
part of a node that is left over picks one of a few maps of L. A mode that gains enough mass leaves
the grid as a label with that mass as its odds, so no scan counts twice.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ive

from .._base.constants import HANDOVER_ODDS, MIXING_VARIANCE, MOST_MIXINGS
from .._kernels.separable import AxisMatrix, filtered
from .._kernels.sheets import advanced, take_modes


@dataclass(frozen=True, eq=False)
class Lattice:
    """The nodes and the velocities of a grid. It has three axes, of which some may have one node.

    Positions are counted in nodes, and velocities in *ticks* of `tick_speeds` nodes a second.
    """

    places: np.ndarray  # the share of the births at each node
    wraps: tuple[bool, ...]
    ticks: np.ndarray  # (sheets, 3)
    tick_speeds: np.ndarray  # (3,)
    born: np.ndarray  # (sheets, bands): the share in each sheet, for even bands of the first axis
    wander: np.ndarray  # (3,): the variance that a tick gains in a second
    diffusion: np.ndarray  # (3,): and a position, apart from that
    phases: np.ndarray  # (3,): how many maps of L there are to a node
    slices: np.ndarray  # (sheets,): which of the maps along a Doppler axis each sheet reads
    reach: tuple[int, ...]  # of a mode, in nodes
    near: float  # and in ticks

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the sheets."""
        return (len(self.ticks), *self.places.shape)

    @cached_property
    def share(self) -> float:
        """The part of all births that the grid holds."""
        rows, bands = len(self.places), self.born.shape[1]
        starts = np.arange(bands) * rows // bands
        return float(self.born.sum(axis=0) @ np.add.reduceat(self.places.sum(axis=(1, 2)), starts))

    @cached_property
    def mixers(self) -> list[AxisMatrix]:
        """For each axis, one step of diffusion among the sheets. None leaves the grid."""
        rows = {tick: row for row, tick in enumerate(map(tuple, self.ticks.tolist()))}
        weights = np.tile([MIXING_VARIANCE / 2] * 2 + [1 - MIXING_VARIANCE], (len(rows), 1))
        return [
            AxisMatrix(
                [
                    [rows.get(tuple(tick + way * step), row) for way in (-1, 1, 0)]
                    for row, tick in enumerate(self.ticks)
                ],
                weights,
                len(rows),
            )
            for step in np.eye(3)
        ]


class Modes(NamedTuple):
    """What leaves a grid. Its moments are of three nodes and then three ticks."""

    odds: np.ndarray  # (k,)
    means: np.ndarray  # (k, 6)
    covariances: np.ndarray  # (k, 6, 6)


@dataclass(frozen=True, eq=False)
class Sheets:
    """The intensity after a grid's latest scan, and what has happened since."""

    values: np.ndarray
    age: float = 0.0  # the seconds from the grid's start to that scan
    waited: float = 0.0  # and since then
    survival: float = 1.0
    born: float = 0.0  # the expected number, over all the births

    def grown(self, seconds: float, survival: float, born: float) -> Sheets:
        """Return the sheets after an interval. The work is left to the next scan."""
        survival, born = self.survival * survival, self.born * survival + born
        return replace(self, waited=self.waited + seconds, survival=survival, born=born)

    def updated(
        self, lattice: Lattice, ratios: np.ndarray, most: int, threads: int
    ) -> tuple[Sheets, Modes, float]:
        """Weigh a scan, whose maps of L are `ratios` (slices and phases, *nodes).

        Returns what is left, at `most` so many modes, and the log evidence of them all.
        """
        age, phases = self.age + self.waited, lattice.phases
        (before, _), (whole, parts) = (_placed(lattice, each) for each in (self.age, age))
        chosen = lattice.slices * phases.prod() + np.ravel_multi_index(parts.T, phases)
        values, totals, predicted = advanced(
            _diffused(self.values, lattice, self.age, age, threads),
            (whole - before).clip(-(2**29), 2**29).astype(np.intc),
            lattice.wraps,
            survival=self.survival,
            born=(self.born * lattice.born).astype(np.float32),
            places=lattice.places,
            ratios=ratios,
            chosen=chosen.astype(np.intc),
            threads=threads,
        )
        offsets = lattice.ticks * lattice.tick_speeds * age - whole
        grid = values, totals, offsets, lattice.ticks, lattice.wraps
        modes = Modes(
            *take_modes(
                *grid, reach=lattice.reach, near=lattice.near, least=HANDOVER_ODDS, most=most
            )
        )
        # A Poisson process has the log evidence of its change in mass, and a label of 1 + its odds.
        left = totals.sum(dtype=float) - modes.odds.sum() if modes.odds.sum() < 1 else values.sum()
        return Sheets(values, age), modes, float(left + np.log1p(modes.odds).sum() - predicted)


def _placed(lattice: Lattice, age: float) -> tuple[np.ndarray, np.ndarray]:
    """Return how far each sheet has moved: in whole nodes, and the phase beyond that."""
    moved = np.floor(lattice.ticks * (lattice.tick_speeds * age * lattice.phases) + 0.5)
    return np.divmod(moved.astype(np.int64), lattice.phases)


def _diffused(
    values: np.ndarray, lattice: Lattice, start: float, stop: float, threads: int
) -> np.ndarray:
    """Apply the process noise, in steps that each come when enough of it has built up."""

    def steps(rates: np.ndarray) -> np.ndarray:
        return rates * stop // MIXING_VARIANCE - rates * start // MIXING_VARIANCE

    shape = values.shape
    for axis, count in enumerate(steps(lattice.wander).clip(max=MOST_MIXINGS).astype(int)):
        for _ in range(count):
            values = lattice.mixers[axis].apply(values.reshape(shape[0], -1), threads=threads)
    values, variances = values.reshape(shape), steps(lattice.diffusion) * MIXING_VARIANCE
    if not variances.any():
        return values
    blurs = [*map(_blur, shape[1:], variances, lattice.wraps)]
    return np.stack([filtered(sheet, blurs, threads=threads) for sheet in values])


@lru_cache(maxsize=32)
def _blur(size: int, variance: float, wraps: bool) -> AxisMatrix:
    """Return the discrete Gaussian, whose variance is right however small it is."""
    half = min(int(3 * variance**0.5 + 1), size - 1)
    steps = np.arange(-half, half + 1)
    cells = np.arange(size)[:, None] + steps
    return AxisMatrix(
        cells % size if wraps else cells, np.tile(ive(steps, variance), (size, 1)), size
    )
