"""Boxes of cells as densities of new targets, with the share of all births that each holds."""

from __future__ import annotations

import math

import numpy as np

from .._births.intensity import Undetected
from .grid import Grid


def birth_boxes(
    grid: Grid, mapping: list[int], cells: np.ndarray, sides: np.ndarray, undetected: Undetected
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return centres (k, d), factors (k, d, d) and shares (k,), for `Undetected.in_boxes`.

    Each box is centred on one of `cells` (k, axes) and is `sides` (axes,) cells wide. A factor's
    first columns span the box, and the rest are the normal spread of what is not measured.
    """
    low, high = np.empty(cells.shape), np.empty(cells.shape)
    for place, axis in enumerate(grid.axes):
        low[:, place] = np.interp(cells[:, place] - sides[place] / 2, axis.edge_cells, axis.edges)
        high[:, place] = np.interp(cells[:, place] + sides[place] / 2, axis.edge_cells, axis.edges)
    dimension = len(undetected.sigmas)
    centres, factors = (
        np.zeros((len(cells), dimension)),
        np.zeros((len(cells), dimension, dimension)),
    )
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
        start, end = low[:, place], high[:, place]
        centres[:, axis.element] = axis.sign * ((start + end) / 2 + axis.shift)
        factors[:, axis.element, place] = (end - start) / 2
        if axis.element in mapping:
            shares *= (end - start) / min(axis.span, lengths.get(axis.element, math.inf))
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
    along, across = place["range"], place["bearing"]
    low[:, along], high[:, along] = np.maximum(low[:, along], 0), np.maximum(high[:, along], 0)
    middle, half = (low + high) / 2, (high - low) / 2
    outwards = np.exp(1j * (middle[:, across] + grid.axes[across].shift))
    _put_plane(centres, pose.mapping, complex(*pose.position) + middle[:, along] * outwards)
    _put_plane(factors[:, :, along], pose.mapping, half[:, along] * outwards)
    _put_plane(
        factors[:, :, across], pose.mapping, 1j * outwards * middle[:, along] * half[:, across]
    )
    near, far = (max(grid.axes[along].edges[end], 0) for end in (0, -1))
    area = (far**2 - near**2) / 2 * grid.axes[across].span
    lengths = _region_lengths(undetected)
    area = min(area, math.prod(lengths.get(element, math.inf) for element in mapping))
    shares = 4 * middle[:, along] * half[:, along] * half[:, across] / area
    if "doppler" not in place:
        return shares, mapping
    doppler, sigma = (
        place["doppler"],
        max(undetected.sigmas[each] for each in pose.velocity_mapping),
    )
    receding = (complex(*pose.velocity) * outwards.conj()).real - middle[:, doppler]
    _put_plane(centres, pose.velocity_mapping, receding * outwards)
    _put_plane(factors[:, :, doppler], pose.velocity_mapping, half[:, doppler] * outwards)
    _put_plane(factors[:, :, 3], pose.velocity_mapping, 1j * sigma * outwards)
    shares *= _normal_mass(receding - half[:, doppler], receding + half[:, doppler], sigma)
    return shares, [*mapping, *pose.velocity_mapping]


def _put_plane(out: np.ndarray, elements: tuple[int, ...], vectors: np.ndarray) -> None:
    """Write vectors in the plane, held as complex numbers (n,), into two columns of `out`."""
    out[:, elements[0]], out[:, elements[1]] = vectors.real, vectors.imag


def _region_lengths(undetected: Undetected) -> dict[int, float]:
    axes = undetected.region.axes if undetected.region else ()
    return {axis.element: axis.high - axis.low for axis in axes}


def _normal_mass(low: np.ndarray, high: np.ndarray, sigma: float) -> np.ndarray:
    erf, scale = np.frompyfunc(math.erf, 1, 1), math.sqrt(2) * max(sigma, 1e-30)
    # The floor lets a clear echo start a track even at a speed that the prior all but rules out.
    return np.maximum((erf(high / scale) - erf(low / scale)).astype(float) / 2, 1e-9)
