"""How fine a grid the faintest target needs, and the maps of the likelihood ratio on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from ..._base import constants
from ..._births.hidden import BoundedWalk
from ..._births.intensity import Births, Kinematics, Undetected
from ..._births.sheets import Lattice, Modes
from ..._kernels.frames import painted
from ..._kernels.separable import AxisMatrix, filtered
from ..._kernels.sheets import mixed_ratios
from .. import sidelobes
from ..layout import Layout
from ..seams import images
from .chart import Chart
from .ratios import OWN_TERMS, Tilts, matched_rows, own_terms, scores_of, tilts_for

if TYPE_CHECKING:
    from ..cell_observation import CellObservation

# The slots of a lattice that one, two and three axes take. The last one is contiguous.
_SLOTS = {1: [2], 2: [0, 2], 3: [0, 1, 2]}
_BAND_NODES, _FEWEST_BANDS = 2048, 8


class Sought(NamedTuple):
    """The faint part of the prior of a new target's SNR."""

    power: float  # that the maps are tuned to
    tilts: Tilts
    share: float
    snr: BoundedWalk | None


@dataclass(frozen=True, eq=False)
class Plan:
    """One grid, and how a sensor's frames and a target's state are tied to it."""

    lattice: Lattice
    chart: Chart
    sought: Sought
    steps: np.ndarray  # (k,): between nodes, in each axis's unit
    rate_variances: np.ndarray  # (k,): within one sheet
    rows: list[list[AxisMatrix]]  # for each axis of a frame: the template, its square, ...

    @cached_property
    def _energies(self) -> np.ndarray:
        return filtered(np.ones(self.chart.grid.shape, np.float32), [each[1] for each in self.rows])

    def ratios(self, observation: CellObservation, known: np.ndarray, threads: int) -> np.ndarray:
        """Return the maps of L (slices and phases, *nodes), beside the `known` targets' states."""
        weights = observation.response
        if len(known):
            clear = self._clear_of(observation, known)
            weights = clear if weights is None else weights * clear
        if observation.table is not None:
            return self._own_ratios(observation, weights, threads)
        scores = scores_of(observation.frame, observation.echo)
        if np.isnan(scores.min()):
            weights = np.where(np.isnan(scores), 0, np.float32(1) if weights is None else weights)
            scores = np.nan_to_num(scores)
        energies, (templates, squares) = None, zip(*self.rows, strict=True)
        if weights is not None:
            scores, energies = (
                scores * weights,
                filtered(weights * weights, squares, threads=threads),
            )
        sums = filtered(scores, templates, threads=threads)
        energies = self._energies if energies is None else energies
        return self._by_phase(mixed_ratios(sums, energies, *self.sought.tilts[:3], threads))

    def _own_ratios(
        self, observation: CellObservation, weights: np.ndarray | None, threads: int
    ) -> np.ndarray:
        """Return the maps for a steady echo under a user's law."""
        echo, table = observation.echo, observation.table
        assert table is not None
        signal = self.sought.power ** (0.5 if echo.law == "gaussian" else 1)
        terms, logs = own_terms(table, observation.cells, signal), np.zeros((), np.float32)
        for power, (term, rows) in enumerate(
            zip(terms, zip(*self.rows, strict=True), strict=True), 1
        ):
            weighted = np.nan_to_num(term if weights is None else term * weights**power)
            logs = logs + filtered(weighted, rows, threads=threads)
        tilts = [(1 / echo.correlation, math.log1p(-echo.blinking))]
        return self._by_phase(mixed_ratios(logs, logs, tilts, [0.0], echo.blinking, threads))

    def _clear_of(self, observation: CellObservation, known: np.ndarray) -> np.ndarray:
        """Return weights that are near zero where a known echo could pass for a faint one."""
        echo, layout = observation.echo, observation.layout
        order = 0.5 if echo.law == "gaussian" else 1.0
        if (lit := sidelobes.painted(layout.grid, echo, known)) is not None:
            return 1 / (1 + (lit / np.float32(self.sought.power * constants.KNOWN_LEAK)) ** 2)
        heights = (echo.powers(known) / self.sought.power) ** order / constants.KNOWN_LEAK
        bodies = echo.sizes(known) / layout.steps if echo.extent else np.zeros((len(known), 1))
        sigmas = np.hypot(layout.psf_cells, bodies) / math.sqrt(2 * order)
        cells, owners = images(layout.grid, layout.grid.cells_of(known))
        echoes = painted(observation.frame.shape, cells, sigmas[owners], heights[owners])
        return 1 / (1 + echoes * echoes)

    def _by_phase(self, maps: np.ndarray) -> np.ndarray:
        """Reorder maps that have, along each axis of a frame, all its phases and then its nodes."""
        chart, slots = self.chart, _SLOTS[len(self.steps)]
        phases = dict(zip(chart.moving, self.lattice.phases[slots].tolist(), strict=True))
        pairs = [(phases.get(a, 1), size // phases.get(a, 1)) for a, size in enumerate(maps.shape)]
        order = [] if chart.doppler is None else [2 * chart.doppler, 2 * chart.doppler + 1]
        order += [2 * axis + part for part in (0, 1) for axis in chart.moving]
        maps = np.ascontiguousarray(maps.reshape(np.ravel(pairs)).transpose(order))
        return maps.reshape(-1, *self.lattice.places.shape)

    def labels(self, modes: Modes, undetected: Undetected, particles: int) -> Births:
        """Return a label for each of some modes."""
        slots = np.array(_SLOTS[len(self.steps)])
        own, firsts = np.r_[slots, slots + 3], [axis.bounds[0] for axis in self.chart.axes]
        scales = np.r_[self.steps, self.steps * self.lattice.tick_speeds[slots]]
        means = modes.means[:, own] * scales + np.r_[firsts + self.steps / 2, 0 * self.steps]
        covariances = modes.covariances[:, own[:, None], own] * np.outer(scales, scales)
        covariances += np.diag(np.r_[self.steps**2 / 12, self.rate_variances])
        existences = np.minimum(modes.odds / (1 + modes.odds), 1 - constants.HYPOTHESIS_FLOOR)
        floors = np.full(len(existences), constants.NEW_LABEL_FLOOR)
        moments = self.chart.gaussians(means, covariances, undetected)
        return Births(*moments, existences, floors, particles, snr=self.sought.snr)


def plans_for(layout: Layout, undetected: Undetected, motion: Kinematics) -> tuple[list[Plan], str]:
    """Return a sensor's grids, and what a user should know if they are less than was needed.

    There is one grid for the targets that hold a course, and one for those that diffuse.
    """
    sought = _sought(layout)
    if sought is None or not undetected.grid_bytes:
        return [], ""
    matrices = [np.array(matrix) for _, matrix, _ in motion.modes]
    chart = Chart.of(layout, np.abs(matrices).max(axis=0)) if matrices else None
    if chart is None or (chart.grid.pose and any(chart.grid.pose.velocity)):
        why = (
            "the motion is not linear"
            if not matrices
            else "the sensor's cells are not fixed places"
        )
        return [], f"{why}, so faint targets are sought only among each scan's peaks"
    # A target is summed over the scans that it needs, or that it lives if those are fewer.
    life = -1 / math.log(motion.survival) if 0 < motion.survival < 1 else math.inf
    horizon = min(constants.GATHERED_NATS / sought.tilts.gain * motion.seconds, life)
    plans, note = [], ""
    for course in _courses(chart, motion):
        straight = constants.STRAIGHT_SHARE * horizon
        while (plan := _planned(layout, chart, undetected, sought, course, straight)) is None:
            note = "the grid for faint targets needs more than BirthAnywhere's grid_bytes, so "
            if straight <= motion.seconds:
                return [], note + "they are sought only among each scan's peaks"
            note, straight = note + "it is coarser, and less deep", straight / 1.2
        plans += [plan] if plan.lattice.share > 0 else []
    return plans, note


def _sought(layout: Layout) -> Sought | None:
    """Return the targets that are too faint for one scan's peaks, or None if there are none."""
    echo, snr, widths = layout.echo, layout.snr, tuple(layout.psf_cells.round(4).tolist())
    if echo.strength == "amplitude":
        return None

    def tilts(decibels: float) -> Tilts:
        return tilts_for(echo, 10 ** (decibels / 10), widths)

    low, high = (snr.low, snr.high) if snr else (10 * math.log10(echo.snr),) * 2
    if tilts(low).gain > constants.FAINT_NATS:
        return None
    top = next(
        (db for db in np.arange(low + 1, high) if tilts(db).gain > constants.BRIGHT_NATS), high
    )
    tuned = min(low + constants.TUNED_ABOVE_DB, (low + top) / 2)
    share = (top - low) / (high - low) if snr else 1.0
    return Sought(10 ** (tuned / 10), tilts(tuned), share, snr and replace(snr, high=float(top)))


class _Course(NamedTuple):
    """How some of the new targets move, in the state's own units."""

    share: float
    seconds: float  # between scans
    moves: bool  # by its velocity
    wander: np.ndarray  # (k,): the variance that each velocity gains in a second
    diffusion: np.ndarray  # (k,): and each position, apart from that


def _courses(chart: Chart, motion: Kinematics) -> list[_Course]:
    courses, seconds = [], motion.seconds
    pairs = list(zip(chart.positions, chart.velocities, strict=True))
    for share, matrix, noise in motion.modes:
        moves = np.array([v is not None and matrix[p][v] != 0 for p, v in pairs])
        wander = moves * [0 if v is None else noise[v][v] / seconds for _, v in pairs]
        diffusion = np.array([noise[p][p] for p, _ in pairs]) / seconds - wander * seconds**2 / 3
        courses.append(_Course(share, seconds, bool(moves.any()), wander, diffusion.clip(0)))
    # Of each kind the steadiest mode is followed, which can be summed for longest, but a standing
    # target is found by any grid.
    moving = sorted((each for each in courses if each.moves), key=lambda each: each.wander.sum())
    resting = sorted(
        (each for each in courses if not each.moves), key=lambda each: -each.diffusion.sum()
    )
    return [
        kind[0]._replace(share=sum(each.share for each in kind))
        for kind in (moving, resting)
        if kind
    ]


def _planned(
    layout: Layout,
    chart: Chart,
    undetected: Undetected,
    sought: Sought,
    course: _Course,
    straight: float,
) -> Plan | None:
    """Lay a grid whose velocities part by one node in `straight` seconds, or None if too large."""
    axes, k = chart.axes, len(chart.moving)
    sigmas = layout.psf_cells[list(chart.moving)] * layout.steps[list(chart.moving)]
    spans, slots = np.array([np.ptp(axis.bounds) for axis in axes]), _SLOTS[k]
    counts = np.ceil(spans / np.maximum(sigmas, 0.7 * layout.steps[list(chart.moving)])).astype(int)
    if 4 * math.prod(counts.tolist()) * 2**k > undetected.grid_bytes:
        return None
    steps = spans / counts
    lines = [
        axis.bounds[0] + (np.arange(n) + 0.5) * h
        for axis, n, h in zip(axes, counts, steps, strict=True)
    ]
    bands = 1
    if k > 1:
        bands = min(
            max(counts.prod() // _BAND_NODES, _FEWEST_BANDS * bool(chart.grid.pose), 1), counts[0]
        )
    # Far from a radar, the same speed is a slower change of bearing.
    middles = np.tile([line[len(line) // 2] for line in lines], (bands, 1))
    middles[:, 0] = lines[0][((np.arange(bands) + 0.5) * counts[0] / bands).astype(int)]
    lengths = np.linalg.norm(chart.jacobians(middles), axis=1) + 1e-30  # (bands, k), of one unit
    means, spreads = _rate_priors(chart, undetected, course.moves)
    usual = lengths[bands // 4] * steps  # of one node
    wander, diffusion = course.wander / usual**2, course.diffusion / usual**2
    # A path is straight only until its noise has moved it by a node.
    periods = np.minimum(0.7 * (wander + 1e-300) ** (-1 / 3), 0.5 / (diffusion + 1e-300))
    tick_speeds = 1 / np.maximum(np.minimum(periods, straight), course.seconds)
    if chart.doppler is not None and course.moves:
        tick_speeds[0] = min(tick_speeds[0], chart.grid.axes[chart.doppler].sigma / steps[0])
    most = undetected.grid_bytes / 4 / counts.prod()
    units = lengths * steps * tick_speeds  # (bands, k): the speed of one tick
    grown = np.sqrt(spreads**2 + course.wander * straight)
    ticks = _ticks(
        means, grown, units[bands // 4], undetected.speeds if course.moves else None, most
    )
    if ticks is None:
        return None
    born = _born(ticks, means, spreads, units, undetected.speeds if course.moves else None)
    varies = np.ptp(ticks, axis=0) > 0
    phases = np.where(ticks.any(axis=0), constants.GRID_PHASES, 1)
    places = {
        axis: (line + h * np.arange(p)[:, None] / p).ravel()
        for axis, line, h, p in zip(chart.moving, lines, steps, phases, strict=True)
    }
    firsts, slices = np.unique(ticks[:, 0] * (chart.doppler is not None), return_inverse=True)
    if chart.doppler is not None:
        places[chart.doppler] = chart.measured_rates(firsts * tick_speeds[0] * steps[0])

    def slotted(values: np.ndarray, rest: float) -> np.ndarray:
        whole = np.full((*np.shape(values)[:-1], 3), rest, np.result_type(values))
        whole[..., slots] = values
        return whole

    lattice = Lattice(
        places=_places(chart, lines, steps, undetected, layout.mapping).reshape(slotted(counts, 1)),
        wraps=tuple(
            slotted(np.array([axis.wraps and not axis.sine for axis in axes]), False).tolist()
        ),
        ticks=slotted(ticks.astype(float), 0),
        tick_speeds=slotted(tick_speeds, 0),
        born=born * course.share * sought.share,
        wander=slotted(varies * wander / tick_speeds**2, 0),
        diffusion=slotted(diffusion, 0),
        phases=slotted(phases, 1),
        slices=slices.ravel(),
        reach=tuple(slotted(np.ceil(2 * sigmas / steps - 0.1).astype(int), 0).tolist()),
        near=max(constants.MODE_SPEEDS * float((spreads / units[bands // 4]).max()), 1.5),
    )
    terms = 2 if layout.law is None else OWN_TERMS
    rows = [matched_rows(a, places[n], layout.echo, terms) for n, a in enumerate(chart.grid.axes)]
    unknown = (_rate_priors(chart, undetected, True)[1] / lengths[bands // 2]) ** 2
    variances = np.where(ticks.any(axis=0), (steps * tick_speeds) ** 2 / 12, unknown) + 1e-30
    return Plan(lattice, chart, sought, steps, variances, rows)


def _rate_priors(
    chart: Chart, undetected: Undetected, moves: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the sigma (k,) of a new target's speed along each axis."""
    given = [
        (0, 0) if v is None else (undetected.means[v], undetected.spreads[v])
        for v in chart.velocities
    ]
    means, spreads = moves * np.transpose(given).astype(float)
    if chart.grid.pose is None:
        return means * [axis.sign for axis in chart.axes], spreads
    # The axes of a radar turn with the bearing, so the prior is taken alike in every direction.
    return 0 * means, np.full(len(means), math.sqrt((means**2 + spreads**2).mean()))


def _ticks(
    means: np.ndarray, spreads: np.ndarray, units: np.ndarray, speeds: tuple | None, most: float
) -> np.ndarray | None:
    """Return the velocities (sheets, k) that a prior favours, or None if there are too many."""
    halves = constants.GRID_SIGMAS * spreads / units + 0.5
    low, high = np.ceil(means / units - halves), np.floor(means / units + halves)
    if speeds is not None:
        low, high = (
            np.maximum(low, -(speeds[1] // units) - 1),
            np.minimum(high, speeds[1] // units + 1),
        )
    if np.prod(np.maximum(high - low + 1, 1)) > 8 * most:
        return None
    sides = np.maximum(high - low + 1, 1).astype(int)
    ticks = np.indices(sides).reshape(len(sides), -1).T + low.astype(int)
    gaps = (((ticks - means / units) / halves) ** 2).sum(axis=1)
    ticks = ticks[(gaps <= max(gaps.min(), 1)) & _within(ticks, units, speeds)]
    if not len(ticks):
        raise ValueError(
            "no velocity that velocity_mean and velocity_sigma allow lies within speeds"
        )
    return ticks if len(ticks) <= most else None


def _within(ticks: np.ndarray, units: np.ndarray, speeds: tuple | None) -> np.ndarray:
    """Say which sheets hold some of a range of `speeds`."""
    if speeds is None:
        return np.ones(len(ticks), bool)
    slowest, fastest = (
        np.linalg.norm((np.abs(ticks) + h).clip(0) * units, axis=1) for h in (-0.5, 0.5)
    )
    return (fastest >= speeds[0]) & (slowest <= speeds[1])


def _born(
    ticks: np.ndarray,
    means: np.ndarray,
    spreads: np.ndarray,
    units: np.ndarray,
    speeds: tuple | None,
) -> np.ndarray:
    """Return each sheet's share (sheets, bands) of the prior. A tick is `units` (bands, k)."""
    low, high = (((ticks[:, None] + h) * units - means) / (spreads + 1e-300) for h in (-0.5, 0.5))
    born = (special.ndtr(high) - special.ndtr(low)).prod(axis=2)
    return born if speeds is None else born / (born.sum(axis=0) + 1e-300)


def _places(
    chart: Chart, lines: list[np.ndarray], steps: np.ndarray, undetected: Undetected, mapping: tuple
) -> np.ndarray:
    """Return the share of the births at each node."""
    nodes = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))
    shares = np.ones(len(nodes))
    if chart.grid.pose is not None:
        shares = np.abs(np.linalg.det(chart.jacobians(nodes))) * (nodes[:, 0] > 0)
    volume = shares.sum() * steps.prod()
    for column, element in enumerate(chart.positions):
        if element not in mapping:  # such as a Doppler bin that is tied to no position
            shares *= np.exp(-0.5 * (nodes[:, column] / (undetected.sigmas[element] + 1e-30)) ** 2)
    shares /= shares.sum() + 1e-300
    if (region := undetected.region) is not None:
        states = np.zeros((len(nodes), len(undetected.sigmas)))
        states[:, chart.positions] = chart.places(nodes)
        sides = {axis.element: axis.high - axis.low for axis in region.axes}
        room = math.prod(sides.get(each, math.inf) for each in chart.positions)
        shares *= region.contains(states) * max(volume / room, 1)
    return shares.astype(np.float32)
