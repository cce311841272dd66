"""Boxes of cells as densities of new targets, with the share of all births that each holds."""

from __future__ import annotations

import math

import numpy as np

from .._births.intensity import Undetected
from .folds import chosen_folds, folding_place
from .grid import Grid, GridAxis

POLAR = ("range", "bearing", "elevation")
_WHOLE_PRIOR = 6.0  # standard deviations
_FACES = {size: np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]) for size in (2, 3)}


def has_boxes(grid: Grid) -> bool:
    """Say whether a cell is one place in the world, and not a curve or a surface."""
    if grid.pose is None:
        return True
    spatial = {axis.coordinate for axis in grid.axes} - {"doppler"}
    return spatial == set(POLAR[: len(grid.pose.mapping)])


def birth_boxes(
    grid: Grid, mapping: list[int], cells: np.ndarray, sides: np.ndarray, undetected: Undetected
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return centres (k, d), factors (k, d, d) and shares (k,), for `Undetected.in_boxes`.

    Each box is centred on one of `cells` (k, axes) and is `sides` (axes,) cells wide. A factor's
    first columns span the box, and the rest are the normal spread of what is not measured.
    """
    return _boxes(grid, mapping, *_ends(grid, cells, sides), undetected)


def folded_boxes(
    grid: Grid,
    mapping: list[int],
    cells: np.ndarray,
    sides: np.ndarray,
    undetected: Undetected,
    clear: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the same where Doppler folds, but with that axis's column among the normal ones.

    `clear` (k,) says which peaks are surely echoes.
    """
    place, (low, high) = folding_place(grid, mapping), _ends(grid, cells, sides)
    assert place is not None
    axis = grid.axes[place]
    moving = list(grid.pose.velocity_mapping) if grid.pose else [axis.element]
    resting = _boxes(grid, mapping, low, high, undetected)[0]
    resting[:, moving] = 0  # a radar that moves gives a Doppler to targets at rest
    still = grid.measured.coordinates(resting)[:, place]
    gaps, sigma = (
        (low + high)[:, place] / 2 - still,
        max(np.take(undetected.sigmas, moving).max(), 1e-30),
    )
    turns, weights, is_open = chosen_folds(gaps / axis.period, sigma / axis.period, clear, rng)
    for ends, sign in ((low, -1), (high, 1)):
        narrow = ends[:, place] + turns * axis.period
        ends[:, place] = np.where(is_open, still + sign * _WHOLE_PRIOR * sigma, narrow)
    centres, factors, shares = _boxes(grid, mapping, low, high, undetected)
    # A narrow box becomes the Gaussian of its mass and height, and a whole one the prior itself.
    column = factors[..., place]
    lengths = np.linalg.norm(
        column[:, moving] / np.maximum(np.take(undetected.sigmas, moving), 1e-30), axis=1
    )
    column *= np.where(is_open, 1 / (lengths + 1e-30), math.sqrt(2 / math.pi))[:, None]
    order = [*(each for each in range(factors.shape[2]) if each != place), place]
    return centres, factors[..., order], shares * np.where(is_open, 1, weights)


def _ends(grid: Grid, cells: np.ndarray, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest coordinates (k, axes) of some boxes."""
    low, high = np.empty(cells.shape), np.empty(cells.shape)
    for place, axis in enumerate(grid.axes):
        for ends, sign in ((low, -1), (high, 1)):
            at = cells[:, place] + sign * sides[place] / 2
            ends[:, place] = axis.coordinate_at(at)
            if axis.wraps:
                ends[:, place] += (at - at.clip(-0.5, len(axis.centres) - 0.5)) * axis.step
        if axis.sine:  # its two ends are neighbours in the frame, but far apart in the world
            middles = (low[:, place] + high[:, place]) / 2
            for ends in (low, high):
                ends[:, place] += (axis.folded(middles) - middles) * axis.wraps
                ends[:, place] = ends[:, place].clip(*axis.bounds)
    return low, high


def _boxes(
    grid: Grid, mapping: list[int], low: np.ndarray, high: np.ndarray, undetected: Undetected
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    dimension = len(undetected.sigmas)
    centres, factors = np.zeros((len(low), dimension)), np.zeros((len(low), dimension, dimension))
    fill = _polar_boxes if grid.pose else _linear_boxes
    shares, placed = fill(centres, factors, grid, mapping, low, high, undetected)
    others = [element for element in range(dimension) if element not in placed]
    for column, element in enumerate(others, len(placed)):
        factors[:, element, column] = undetected.sigmas[element]
    if undetected.region is not None:
        shares *= undetected.region.contains(centres)
    return centres, factors, shares


def _linear_boxes(
    centres: np.ndarray,
    factors: np.ndarray,
    grid: Grid,
    mapping: list[int],
    low: np.ndarray,
    high: np.ndarray,
    undetected: Undetected,
) -> tuple[np.ndarray, list[int]]:
    shares, lengths = np.ones(len(centres)), _region_lengths(undetected)
    for place, axis in enumerate(grid.axes):
        start, end = axis.unbent(low[:, place]), axis.unbent(high[:, place])
        centres[:, axis.element] = axis.sign * ((start + end) / 2 + axis.shift)
        factors[:, axis.element, place] = (end - start) / 2
        if axis.element in mapping:
            shares *= (end - start) / min(_span(axis), lengths.get(axis.element, math.inf))
        else:
            shares *= _normal_mass(
                start + axis.shift, end + axis.shift, undetected.sigmas[axis.element]
            )
    return shares, [axis.element for axis in grid.axes]


def _polar_boxes(
    centres: np.ndarray,
    factors: np.ndarray,
    grid: Grid,
    mapping: list[int],
    low: np.ndarray,
    high: np.ndarray,
    undetected: Undetected,
) -> tuple[np.ndarray, list[int]]:
    pose, place = grid.pose, {axis.coordinate: place for place, axis in enumerate(grid.axes)}
    assert pose is not None
    size = len(mapping)
    columns = [place[name] for name in POLAR[:size]]
    low[:, columns[0]], high[:, columns[0]] = (
        np.maximum(each[:, columns[0]], 0) for each in (low, high)
    )
    middle, half = (low + high) / 2, (high - low) / 2
    ends = np.zeros((2, len(centres), 3))
    ends[..., :size] = middle[:, columns]
    ends[..., 1] = low[:, columns[1]], high[:, columns[1]]
    right, left = grid.bearings(ends.reshape(-1, 3)).reshape(2, -1)
    middle[:, columns[1]], half[:, columns[1]] = (left + right) / 2, (left - right) / 2
    # The middle of each box, and of its two faces along each axis.
    polar = np.zeros((len(centres), 2 * size + 1, 3))
    polar[..., :size] = middle[:, None, columns] + half[:, None, columns] * _FACES[size]
    offsets, delays = grid.view.projection.places(polar.reshape(-1, 3))
    offsets = offsets.reshape(polar.shape)
    spans = (offsets[:, 1 : size + 1, :size] - offsets[:, size + 1 :, :size]) / 2
    centres[:, mapping] = offsets[:, 0, :size] + pose.position[:size]
    factors[:, np.array(mapping)[:, None], columns] = spans.swapaxes(1, 2)
    lengths = _region_lengths(undetected)
    room = min(_volume(grid, columns), math.prod(lengths.get(each, math.inf) for each in mapping))
    shares = 2**size * np.abs(np.linalg.det(spans)) / max(room, 1e-30)
    if "doppler" not in place and not pose.delays:
        return shares, mapping
    moving, own = list(pose.velocity_mapping), np.array([*pose.velocity, 0.0][:3])
    free = np.delete(np.arange(2 * size), columns)
    if "doppler" in place:
        doppler, sigmas = place["doppler"], np.take(undetected.sigmas, moving)
        sight = offsets[:, 0] / (np.linalg.norm(offsets[:, 0], axis=1, keepdims=True) + 1e-30)
        receding = sight @ own - middle[:, doppler]
        # The prior velocity, given its part along the line of sight.
        scaled = sight[:, :size] * sigmas + 1e-30
        sigma = np.linalg.norm(scaled, axis=1)
        basis = sigmas[:, None] * _basis_from(scaled / sigma[:, None])
        centres[:, moving] = basis[..., 0] * (receding / sigma)[:, None]
        basis[..., 0] *= (half[:, doppler] / sigma)[:, None]
        factors[:, np.array(moving)[:, None], free] = basis
        shares *= _normal_mass(receding - half[:, doppler], receding + half[:, doppler], sigma)
    else:
        factors[:, moving, free] = np.take(undetected.sigmas, moving)
    if pose.delays:  # back from where the beam met the target to the scan's time
        delays = delays[:: 2 * size + 1, None]
        centres[:, mapping] -= delays * (centres[:, moving] - own[:size])
        factors[:, mapping] -= delays[..., None] * factors[:, moving]
    return shares, [*mapping, *moving]


def _volume(grid: Grid, columns: list[int]) -> float:
    """Return the area, or the volume, that the axes of range, bearing and elevation cover."""
    assert grid.pose is not None
    ranges, bearings, *elevations = (grid.axes[column] for column in columns)
    near, far = max(ranges.edges[0], 0), max(ranges.edges[-1], 0)
    if elevations:
        sines = np.sin(elevations[0].edges[[0, -1]].clip(-math.pi / 2, math.pi / 2))
        return (far**3 - near**3) / 3 * _span(bearings) * (sines[1] - sines[0])
    height = [*grid.pose.position, 0.0][2]
    return (far**2 - max(near, abs(height)) ** 2) / 2 * _span(bearings)


def _span(axis: GridAxis) -> float:
    """Return the length of an axis, or the angle that a sine's covers."""
    return axis.limits.high - axis.limits.low if axis.sine else axis.span


def _basis_from(units: np.ndarray) -> np.ndarray:
    """Complete unit vectors (n, k) to orthonormal bases, as first columns: Householder's way."""
    signs = np.where(units[:, :1] < 0, -1.0, 1.0)
    normals = units.copy()
    normals[:, :1] += signs
    outer = normals[:, :, None] * (normals / normals[:, :1])[:, None]
    return outer - signs[..., None] * np.eye(units.shape[1])


def _region_lengths(undetected: Undetected) -> dict[int, float]:
    axes = undetected.region.axes if undetected.region else ()
    return {axis.element: axis.high - axis.low for axis in axes}


def _normal_mass(low: np.ndarray, high: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
    erf, scale = np.frompyfunc(math.erf, 1, 1), math.sqrt(2) * np.maximum(sigma, 1e-30)
    # The floor lets a clear echo start a track even at a speed that the prior all but rules out.
    return np.maximum((erf(high / scale) - erf(low / scale)).astype(float) / 2, 1e-9)
