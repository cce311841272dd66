"""Which rows are near each other, as each sensor sees them.

A row has a bounded number of neighbours, the nearest, so a wide one costs little more than another.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libcpp.algorithm cimport lower_bound, partial_sort, sort

from .._kernels.runtime cimport MAX_COMPANIONS
from .table cimport NONE


@cython.final
cdef class Crowd:
    """The footprints of a table's rows, for steps that have these numbers of `sensors`."""

    def __init__(self, Table table not None, sensors):
        self.table, self.rows = table, &table.rows
        for count in sensors:
            self.indexes.push_back(vector[Index](<size_t>count))

    def place(self, rows, footprints):
        """Note where some rows of one step are. Each sensor gives centres and squared radii."""
        cdef vector[int] chosen = self.table.checked(rows), slots
        cdef int row, step = self.rows.step[chosen.at(0)], sensor, count
        if len(footprints) != self.indexes.at(step).size():
            raise ValueError("need footprints from each of the step's sensors")
        if not footprints:
            return
        self.slots.resize(self.rows.count, NONE)
        count = self.indexes[step][0].numbers.size()
        for row in chosen:
            if self.rows.step[row] != step:
                raise ValueError("the rows must be of one step")
            if self.slots[row] == NONE:
                self.slots[row], count = count, count + 1
            slots.push_back(self.slots[row])
        for sensor, (centres, extents) in enumerate(footprints):
            fill(&self.indexes[step][sensor], chosen, slots, count, centres, extents)

    def pairs(self, rows, double least=0, double most=1):
        """Return pairs (m, 2) of one of `rows` and a row near it.

        Their squared distance is from `least` to `most`, where 1 is that of footprints that touch.
        """
        cdef vector[int] chosen = self.table.checked(rows), pairs
        cdef vector[char] asked = vector[char](self.rows.count)
        cdef vector[Ranked] found
        cdef Ranked other
        cdef int row, sensor
        for row in chosen:
            asked[row] = True
            for sensor in range(<int>self.indexes.at(self.rows.step[row]).size()):
                self.near(row, sensor, False, found)
                for other in found:
                    if not asked[other.second] and least <= other.first <= most:
                        pairs.push_back(row)
                        pairs.push_back(other.second)
        return as_pairs(pairs)

    def disturb(self):
        """Have the neighbours fitted again of each row that has moved, come or gone."""
        cdef vector[Ranked] found
        cdef Ranked other
        cdef int row, sensor
        for row in range(self.rows.count):
            if self.rows.moved[row]:
                self.rows.moved[row] = False
                for sensor in range(<int>self.indexes.at(self.rows.step[row]).size()):
                    self.near(row, sensor, False, found)
                    for other in found:
                        self.rows.unfit[other.second] = self.rows.restless[other.second] = True

    cdef int near(self, int row, int sensor, bint likely, vector[Ranked]& found) except -1 nogil:
        """Find the other rows in use that overlap a row; or only those that are `likely`."""
        cdef Index* index = &self.indexes[self.rows.step[row]][sensor]
        cdef size_t i, kept = 0
        cdef int other
        found.clear()
        if row >= <int>self.slots.size() or self.slots[row] == NONE:
            return 0
        i = self.slots[row] * index.axes
        search(index, &index.centres[i], &index.extents[i], found)
        for i in range(found.size()):
            other = found[i].second
            if other != row and self.rows.head[other] != NONE and (
                    not likely or self.rows.existence[other] > 0.5):
                found[kept] = found[i]
                kept += 1
        found.resize(kept)
        keep_nearest(found, MAX_COMPANIONS)
        return 0


def nearest_pairs(centres, extents, other_centres, other_extents, int most):
    """Return pairs (m, 2): each footprint, with the `most` nearest others that it overlaps."""
    cdef const double[:, ::1] centre = np.ascontiguousarray(centres, float)
    cdef const double[:, ::1] extent = np.ascontiguousarray(extents, float)
    cdef vector[int] numbers = range(len(other_centres)), pairs
    cdef vector[Ranked] found
    cdef Ranked other
    cdef Index index
    cdef int i
    fill(&index, numbers, numbers, numbers.size(), other_centres, other_extents)
    if not np.shape(centres) == np.shape(extents) == (centre.shape[0], index.axes):
        raise ValueError("centres and extents must have the same shape, (n, axes)")
    for i in range(centre.shape[0]):
        found.clear()
        search(&index, &centre[i, 0], &extent[i, 0], found)
        keep_nearest(found, max(most, 0))
        for other in found:
            pairs.push_back(i)
            pairs.push_back(other.second)
    return as_pairs(pairs)


cdef int fill(Index* index, vector[int]& numbers, vector[int]& slots, int count, centres,
              extents) except -1:
    """Set some of an index's `count` footprints, and sort them all."""
    cdef const double[:, ::1] centre = np.ascontiguousarray(centres, float)
    cdef const double[:, ::1] extent = np.ascontiguousarray(extents, float)
    cdef int axes = centre.shape[1], i, a
    if not (centre.shape[0] == extent.shape[0] == <int>slots.size() and extent.shape[1] == axes > 0
            and (index.numbers.empty() or index.axes == axes)):
        raise ValueError("centres and extents must have the same shape, (n, axes)")
    index.axes = axes
    index.numbers.resize(count)
    index.centres.resize(count * axes)
    index.extents.resize(count * axes)
    for i in range(centre.shape[0]):
        index.numbers[slots[i]] = numbers[i]
        for a in range(axes):
            if not (-1e100 < centre[i, a] < 1e100 and 0 < extent[i, a] < 1e100):
                raise ValueError("footprints must be finite, and their extents positive")
            index.centres[slots[i] * axes + a] = centre[i, a]
            index.extents[slots[i] * axes + a] = extent[i, a]
    arrange(index)
    return 0


cdef int arrange(Index* index) except -1:
    """Sort along the axis that spans the most mean radii."""
    cdef int count = index.numbers.size(), axes = index.axes, i, a
    cdef double low, high, radii, room = -1, widest = 0, radius
    for a in range(axes):
        low, high, radii = 1e100, -1e100, 1e-300
        for i in range(a, count * axes, axes):
            low, high = min(low, index.centres[i]), max(high, index.centres[i])
            radii += sqrt(index.extents[i])
        if a == 0 or (high - low) / radii > room:
            index.along, room, widest = a, (high - low) / radii, 2 * radii / max(count, 1)
    index.reach = 0
    index.wide.clear()
    index.ordinary.clear()
    for i in range(count):
        radius = sqrt(index.extents[i * axes + index.along])
        if radius > widest:
            index.wide.push_back(i)
        else:
            index.reach = max(index.reach, radius)
            index.ordinary.push_back(Ranked(index.centres[i * axes + index.along], i))
    sort(index.ordinary.begin(), index.ordinary.end())
    return 0


cdef int search(Index* index, const double* centre, const double* extent,
                vector[Ranked]& found) except -1 nogil:
    """Add the distance and the number of each footprint that overlaps this one."""
    cdef double at = centre[index.along], reach = sqrt(extent[index.along] + index.reach ** 2)
    cdef vector[Ranked].iterator start = index.ordinary.begin()
    cdef size_t i = lower_bound(start, index.ordinary.end(), Ranked(at - reach, 0)) - start
    while i < index.ordinary.size() and index.ordinary[i].first <= at + reach:
        compare(index, index.ordinary[i].second, centre, extent, found)
        i += 1
    for i in range(index.wide.size()):
        compare(index, index.wide[i], centre, extent, found)
    return 0


cdef inline int compare(Index* index, int slot, const double* centre, const double* extent,
                        vector[Ranked]& found) except -1 nogil:
    cdef double distance = 0
    cdef int a, start = slot * index.axes
    for a in range(index.axes):
        distance += (centre[a] - index.centres[start + a]) ** 2 / (
            extent[a] + index.extents[start + a])
    if distance < 1:
        found.push_back(Ranked(distance, index.numbers[slot]))
    return 0


cdef int keep_nearest(vector[Ranked]& found, size_t most) except -1 nogil:
    most = min(most, found.size())
    partial_sort(found.begin(), found.begin() + most, found.end())
    found.resize(most)
    return 0


cdef object as_pairs(vector[int]& flat):
    if flat.empty():
        return np.zeros((0, 2), np.intc)
    return np.array(<int[:flat.size()]>flat.data()).reshape(-1, 2)
