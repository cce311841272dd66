"""The undetected intensity on a grid: one sheet of positions for each velocity.

A sheet moves with its velocity, so it is shifted by whole nodes and never interpolated. Sheets have
the shape (sheets, rows, columns, depth); a grid with fewer axes has ones for the middle ones.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.string cimport memcpy
from libcpp.vector cimport vector

from .runtime cimport Part, loops, team_size

cdef enum:
    STRETCH = 2048
    MOST_MOMENTS = 6  # three positions and their velocities

# The greatest log ratio of one scan. Anything near it leaves the grid at once.
cdef float MOST_LOG = 30


cdef struct Extent:
    int size[3]
    bint wraps[3]


cdef Extent extent_of(shape, wraps) except *:
    cdef Extent extent
    extent.size, extent.wraps = shape, wraps
    return extent


cdef inline int node_at(Extent* extent, int axis, int node) noexcept nogil:
    """Return a node's index along an axis, or -1 if it lies beyond the ends."""
    cdef int size = extent.size[axis]
    if 0 <= node < size:
        return node
    return (node % size + size) % size if extent.wraps[axis] else -1


def mixed_ratios(scores, energies, tilts, costs, double constant, int threads=1):
    """Return ``constant + sum(exp(tilt * scores - cost * energies + log share))``, cell by cell.

    `tilts` has a (tilt, log share) pair for each of the `costs`.
    """
    cdef const float[::1] score = np.ascontiguousarray(scores, np.float32).reshape(-1)
    cdef const float[::1] energy = np.ascontiguousarray(energies, np.float32).reshape(-1)
    cdef const double[:, ::1] tilt = np.ascontiguousarray(tilts, float)
    cdef const double[::1] cost = np.ascontiguousarray(costs, float)
    cdef Py_ssize_t size = score.shape[0], start
    if energy.shape[0] != size or np.shape(tilt) != (cost.shape[0], 2):
        raise ValueError("need an energy for each score, and a tilt and a share for each cost")
    result = np.full(np.shape(scores), constant, np.float32)
    cdef float[::1] out = result.reshape(-1)
    cdef int term, team = team_size(threads, size / 4.0)
    for start in prange(0, size, STRETCH, nogil=True, num_threads=team):
        for term in range(cost.shape[0]):
            add_tilted(&out[start], Part(&score[start], tilt[term, 0]),
                       Part(&energy[start], -cost[term]), tilt[term, 1],
                       min(<Py_ssize_t>STRETCH, size - start))
    return result


cdef void add_tilted(float* out, Part score, Part energy, float log_share,
                     int count) noexcept nogil:
    cdef float logs[STRETCH]
    cdef Part[2] parts = [score, energy]
    loops().combine(logs, log_share, parts, 2, count)
    loops().add_exponentials(out, logs, MOST_LOG, count)


def advanced(const float[:, :, :, ::1] sheets not None, const int[:, ::1] shifts not None, wraps, *,
             double survival, const float[:, ::1] born not None,
             const float[:, :, ::1] places not None, const float[:, :, :, ::1] ratios not None,
             const int[::1] chosen not None, int threads=1):
    """Return the sheets after one scan, their sum, and their mass before the scan was weighed.

    Sheet s is moved by `shifts[s]`, multiplied by `survival`, gains ``born[s, band] * places``, and
    is multiplied by `ratios[chosen[s]]`. The bands divide the rows evenly.
    """
    shape = sheets.shape[1], sheets.shape[2], sheets.shape[3]
    cdef int count = sheets.shape[0], bands = born.shape[1], rows = shape[0], band, s, first, last
    cdef Py_ssize_t row_size = shape[1] * shape[2]
    if not (shifts.shape[0] == born.shape[0] == chosen.shape[0] == count > 0
            and shifts.shape[1] == 3 and np.shape(places) == np.shape(ratios)[1:] == shape
            and 0 < bands <= rows and 0 < rows * row_size < 2**30 and np.abs(shifts).max() < 2**30
            and 0 <= np.min(chosen) <= np.max(chosen) < ratios.shape[0]):
        raise ValueError("the sheets, their shifts, births and ratios differ in shape")
    cdef Extent extent = extent_of(shape, wraps)
    arrays = np.empty((count, *shape), np.float32), np.zeros(shape, np.float32), np.zeros(bands)
    cdef float[:, :, :, ::1] out = arrays[0]
    cdef float[:, :, ::1] totals = arrays[1]
    cdef double[::1] masses = arrays[2]
    cdef int team = team_size(threads, count * rows * row_size / 10.0)
    for band in prange(bands, nogil=True, num_threads=team):
        first, last = <long long>band * rows // bands, <long long>(band + 1) * rows // bands
        for s in range(count):
            masses[band] += loops().weigh_intensity(
                &out[s, first, 0, 0], &totals[first, 0, 0],
                shifted(&out[s, 0, 0, 0], &sheets[s, 0, 0, 0], &extent, &shifts[s, 0], first, last),
                &ratios[chosen[s], first, 0, 0], &places[first, 0, 0], survival, born[s, band],
                (last - first) * row_size, &sheets[min(s + 1, count - 1), first, 0, 0],
                &out[min(s + 1, count - 1), first, 0, 0])
    return arrays[0], arrays[1], float(arrays[2].sum())


cdef const float* shifted(float* out, const float* source, Extent* extent, const int* shift,
                          int first, int last) noexcept nogil:
    """Return some rows of a moved sheet. They are put in `out`, unless `source` has them."""
    cdef Py_ssize_t depth = extent.size[2], line = extent.size[1] * depth
    if not (shift[1] or shift[2]) and last - extent.size[0] <= shift[0] <= first:
        return source + (first - shift[0]) * line
    # One flat copy is right for all but the nodes that come in at an edge.
    cdef Py_ssize_t offset = shift[0] * line + shift[1] * depth + shift[2]
    cdef Py_ssize_t start = max(first * line, offset)
    cdef Py_ssize_t stop = min(last * line, extent.size[0] * line + offset)
    if start < stop:
        memcpy(out + start, source + start - offset, (stop - start) * sizeof(float))
    cdef int row, column, node, from_row, from_column, from_node
    for row in range(first, last):
        from_row = node_at(extent, 0, row - shift[0])
        for column in range(extent.size[1]):
            from_column = node_at(extent, 1, column - shift[1])
            start, stop = 0, depth
            if 0 <= from_row == row - shift[0] and 0 <= from_column == column - shift[1]:
                if shift[2] < 0:
                    start = max(depth + shift[2], 0)
                else:
                    stop = min(depth, <Py_ssize_t>shift[2])
            for node in range(start, stop):
                from_node = node_at(extent, 2, node - shift[2])
                out[row * line + column * depth + node] = (
                    0 if min(from_row, from_column, from_node) < 0
                    else source[from_row * line + from_column * depth + from_node])
    return out + first * line


def take_modes(float[:, :, :, ::1] sheets not None, const float[:, :, ::1] totals not None,
               const double[:, ::1] offsets not None, const double[:, ::1] ticks not None, wraps, *,
               reach, double near, double least, int most):
    """Cut out of the sheets, in place, at `most` so many modes that hold the mass `least`.

    A mode is a box of `reach` nodes each way round a peak of the `totals`, in the sheets whose
    `ticks` are `near` those of its heaviest. A sheet's nodes lie `offsets` past the grid's.

    Returns the masses (k,), and the means (k, 6) and covariances (k, 6, 6) of node and tick.
    """
    cdef int count = sheets.shape[0], cell, node
    shape = np.shape(totals)
    if not (np.shape(sheets)[1:] == shape and np.shape(offsets) == np.shape(ticks) == (count, 3)
            and count > 0 and len(reach) == 3 and 0 <= min(reach) <= max(reach) < 100):
        raise ValueError("the sheets, their totals, offsets and ticks differ in shape")
    cdef Extent extent = extent_of(shape, wraps)
    cdef int[3] box = reach, wide = [2 * each for each in reach], ones = [1, 1, 1]
    cdef const float* total = &totals[0, 0, 0]
    cdef vector[int] nodes, steps
    cdef double mass, highest
    peaks, size = [], totals.size
    floor = least / np.prod(np.minimum(shape, 3))
    cell = loops().next_above(total, floor, 0, size)
    while cell < size:
        list_box(&nodes, &steps, &extent, cell, ones)
        mass = highest = 0
        for node in nodes:
            mass, highest = mass + total[node], max(highest, total[node])
        if mass > least and total[cell] >= highest:
            peaks.append((-mass, cell))
        cell = loops().next_above(total, floor, cell + 1, size)
    peaks = sorted(peaks)[:most]
    arrays = np.zeros(len(peaks)), np.zeros((len(peaks), 6)), np.zeros((len(peaks), 6, 6))
    cdef double[::1] masses = arrays[0]
    cdef double[:, ::1] means = arrays[1]
    cdef double[:, :, ::1] covariances = arrays[2]
    cdef Sheets grid = Sheets(&sheets[0, 0, 0, 0], count, size, &offsets[0, 0], &ticks[0, 0])
    cdef int k, s
    for k, (_, cell) in enumerate(peaks):
        list_box(&nodes, &steps, &extent, cell, box)
        masses[k] = take_mode(&means[k, 0], &covariances[k, 0, 0], &grid, &nodes, &steps, near,
                              least)
        if masses[k] > 0.5:  # what is left nearby rests on the same cells, so it is a rival
            list_box(&nodes, &steps, &extent, cell, wide)
            for s in range(count):
                for node in nodes:
                    grid.values[s * grid.size + node] /= 1 + masses[k]
        arrays[1][k, :3] += np.unravel_index(cell, shape)
    return tuple([each[arrays[0] > 0] for each in arrays])


cdef struct Sheets:
    float* values
    int count
    Py_ssize_t size
    const double* offsets
    const double* ticks


cdef int list_box(vector[int]* nodes, vector[int]* steps, Extent* extent, int cell,
                  const int* reach) except -1:
    """List the nodes round one, each once, and three steps that lead to each."""
    cdef int[3] centre = [cell // extent.size[2] // extent.size[1],
                          cell // extent.size[2] % extent.size[1], cell % extent.size[2]]
    cdef int[3] half, step, at
    cdef int a, box = 1, number, rest
    nodes.clear()
    steps.clear()
    for a in range(3):
        half[a] = min(reach[a], (extent.size[a] - 1) // (2 if extent.wraps[a] else 1))
        box *= 2 * half[a] + 1
    for number in range(box):
        rest = number
        for a in range(2, -1, -1):
            step[a], rest = rest % (2 * half[a] + 1) - half[a], rest // (2 * half[a] + 1)
            at[a] = node_at(extent, a, centre[a] + step[a])
        if min(at[0], at[1], at[2]) >= 0:
            nodes.push_back((at[0] * extent.size[1] + at[1]) * extent.size[2] + at[2])
            for a in range(3):
                steps.push_back(step[a])
    return 0


cdef double take_mode(double* mean, double* covariance, Sheets* grid, vector[int]* nodes,
                      vector[int]* steps, double near, double least) except -1:
    """Return the mass that was taken, or zero if there is too little."""
    cdef vector[double] masses = vector[double](grid.count)
    cdef vector[char] taken = vector[char](grid.count)
    cdef double[MOST_MOMENTS] point
    cdef double whole = 0, mass = 0, gap, share
    cdef int s, best = 0, i, a, b
    cdef float* value
    for s in range(grid.count):
        for i in nodes[0]:
            masses[s] += grid.values[s * grid.size + i]
        whole, best = whole + masses[s], s if masses[s] > masses[best] else best
    for s in range(grid.count):
        gap = 0
        for a in range(3):
            gap += (grid.ticks[3 * s + a] - grid.ticks[3 * best + a]) ** 2
        taken[s] = sqrt(gap) <= near
        mass += taken[s] * masses[s]
    if whole > max(1.0, 2 * mass):  # one flash says nothing of velocity
        taken.assign(grid.count, True)
        mass = whole
    if mass < least:
        return 0
    for s in range(grid.count):
        for i in range(<int>nodes.size() * taken[s]):
            value = grid.values + s * grid.size + nodes[0][i]
            share, value[0] = value[0] / mass, 0
            for a in range(3):
                point[a] = steps[0][3 * i + a] + grid.offsets[3 * s + a]
                point[3 + a] = grid.ticks[3 * s + a]
            for a in range(MOST_MOMENTS):
                mean[a] += share * point[a]
                for b in range(MOST_MOMENTS):
                    covariance[a * MOST_MOMENTS + b] += share * point[a] * point[b]
    for a in range(MOST_MOMENTS):
        for b in range(MOST_MOMENTS):
            covariance[a * MOST_MOMENTS + b] -= mean[a] * mean[b]
    return mass
