"""Which rows are near each other, as each sensor sees them.

A row has a bounded number of neighbours, the nearest, so a wide one costs little more than another.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libcpp.algorithm cimport partial_sort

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
        """Note where some rows are. Each sensor of their steps gives centres and squared radii."""
        cdef vector[int] chosen = self.table.checked(rows)
        cdef const double[:, ::1] centre, extent
        cdef int row, sensor, i, sensors = len(footprints)
        cdef Index* index
        for row in chosen:
            if sensors != <int>self.indexes.at(self.rows.step[row]).size():
                raise ValueError("need footprints from each of the step's sensors")
        self.slots.resize(self.rows.count, NONE)
        for sensor, (centres, extents) in enumerate(footprints):
            centre, extent = checked(centres, extents, chosen.size())
            for i in range(<int>chosen.size()):
                row = chosen[i]
                index = &self.indexes[self.rows.step[row]][sensor]
                if self.slots[row] == NONE:
                    self.slots[row] = index.numbers.size()
                put(index, self.slots[row], row, centre.shape[1], &centre[i, 0], &extent[i, 0])
            for row in chosen:
                arrange(&self.indexes[self.rows.step[row]][sensor])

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
        if row >= <int>self.slots.size() or not 0 <= self.slots[row] < <int>index.numbers.size():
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
    cdef const double[:, ::1] centre, extent
    cdef vector[int] pairs
    cdef vector[Ranked] found
    cdef Ranked other
    cdef vector[Index] zeroed = vector[Index](1)
    cdef Index* index = zeroed.data()
    cdef int i
    centre, extent = checked(other_centres, other_extents, len(other_centres))
    for i in range(centre.shape[0]):
        put(index, i, i, centre.shape[1], &centre[i, 0], &extent[i, 0])
    arrange(index)
    centre, extent = checked(centres, extents, len(centres))
    if index.numbers.empty():
        return as_pairs(pairs)
    if centre.shape[1] != index.axes:
        raise ValueError("all footprints must have the same axes")
    for i in range(centre.shape[0]):
        found.clear()
        search(index, &centre[i, 0], &extent[i, 0], found)
        keep_nearest(found, max(most, 0))
        for other in found:
            pairs.push_back(i)
            pairs.push_back(other.second)
    return as_pairs(pairs)


cdef tuple checked(centres, extents, Py_ssize_t count):
    centres, extents = np.ascontiguousarray(centres, float), np.ascontiguousarray(extents, float)
    if not (centres.ndim == 2 and centres.shape == extents.shape and len(centres) == count
            and centres.shape[1]):
        raise ValueError("centres and extents must have the same shape, (n, axes)")
    return centres, extents


cdef int put(Index* index, int slot, int number, int axes, const double* centre,
             const double* extent) except -1:
    """Set a footprint, or append it if its slot is the next."""
    cdef int a, count = index.numbers.size()
    cdef int* link
    if slot > count or (count and axes != index.axes):
        raise ValueError("all footprints must have the same axes")
    for a in range(axes):
        if not (-1e100 < centre[a] < 1e100 and 0 <= extent[a] < 1e100):
            raise ValueError("footprints must be finite, and their extents positive")
    if slot == count:
        index.axes = axes
        index.numbers.push_back(number)
        index.strips.push_back(NONE)
        index.following.push_back(NONE)
        index.centres.resize((count + 1) * axes)
        index.extents.resize((count + 1) * axes)
    for a in range(axes):
        index.centres[slot * axes + a], index.extents[slot * axes + a] = centre[a], extent[a]
    if index.strips[slot] != NONE:
        link = &index.firsts[index.strips[slot]]
        while link[0] != slot:
            link = &index.following[link[0]]
        link[0] = index.following[slot]
    if index.arranged:
        enlist(index, slot)
    return 0


cdef void enlist(Index* index, int slot) noexcept:
    cdef int place = slot * index.axes + index.along, strip = index.firsts.size() - 1
    if index.extents[place] <= index.widest:
        strip = strip_at(index, index.centres[place])
        index.reach = max(index.reach, index.extents[place])
    index.strips[slot], index.following[slot] = strip, index.firsts[strip]
    index.firsts[strip] = slot


cdef inline int strip_at(Index* index, double at) noexcept nogil:
    return <int>min(max((at - index.low) * index.per_width, 0.0), index.firsts.size() - 2.0)


cdef int arrange(Index* index) except -1:
    """Choose strips afresh if the footprints have doubled, across the axis with the most room."""
    cdef int count = index.numbers.size(), axes = index.axes, strips = 1, i, a
    cdef double low, high, radius, room = -1
    if count <= 2 * index.arranged:
        return 0
    for a in range(axes):
        low, high, radius = 1e100, -1e100, 1e-150
        for i in range(a, count * axes, axes):
            low, high = min(low, index.centres[i]), max(high, index.centres[i])
            radius += sqrt(index.extents[i]) / count
        if (high - low) / radius > room:
            room = (high - low) / radius
            strips = 1 + <int>min(room, <double>count)
            index.along, index.low, index.widest = a, low, 4 * radius * radius
            index.per_width = strips / (high - low + radius)
    index.arranged, index.reach = count, 0
    index.firsts.assign(strips + 1, NONE)
    for i in range(count):
        enlist(index, i)
    return 0


cdef int search(Index* index, const double* centre, const double* extent,
                vector[Ranked]& found) except -1 nogil:
    """Add the distance and the number of each footprint that overlaps this one."""
    cdef double at = centre[index.along], reach = sqrt(extent[index.along] + index.reach)
    cdef int strip
    if not index.arranged:
        return 0
    for strip in range(strip_at(index, at - reach), strip_at(index, at + reach) + 1):
        compare(index, index.firsts[strip], centre, extent, found)
    return compare(index, index.firsts.back(), centre, extent, found)


cdef inline int compare(Index* index, int slot, const double* centre, const double* extent,
                        vector[Ranked]& found) except -1 nogil:
    """Search one strip, from its first `slot`."""
    cdef const double* centres = index.centres.data()
    cdef const double* extents = index.extents.data()
    cdef double distance
    cdef int a, axes = index.axes
    while slot != NONE:
        distance = 0
        for a in range(axes):
            distance += (centre[a] - centres[slot * axes + a]) ** 2 / (
                extent[a] + extents[slot * axes + a])
        if distance < 1:
            found.push_back(Ranked(distance, index.numbers[slot]))
        slot = index.following[slot]
    return 0


cdef int keep_nearest(vector[Ranked]& found, size_t most) except -1 nogil:
    most = min(most, found.size())
    if found.size() < 2 and most == found.size():
        return 0
    partial_sort(found.begin(), found.begin() + most, found.end())
    found.resize(most)
    return 0


cdef object as_pairs(vector[int]& flat):
    if flat.empty():
        return np.zeros((0, 2), np.intc)
    return np.array(<int[:flat.size()]>flat.data()).reshape(-1, 2)
