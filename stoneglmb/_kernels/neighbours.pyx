"""Pairs of labels: those whose footprints overlap, and those that two lists share."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint64_t
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

ctypedef pair[double, int] Entry


def places_among(wanted, codes):
    """Return where each of some `wanted` integers lies among distinct `codes`, or else -1.

    For 1,000 labels this hash table takes a seventh of the time of NumPy's sort and search.
    """
    cdef const int64_t[::1] sought = np.ascontiguousarray(wanted, np.int64)
    cdef const int64_t[::1] known = np.ascontiguousarray(codes, np.int64)
    cdef vector[Py_ssize_t] table = vector[Py_ssize_t](3 * known.shape[0] + 1, -1)
    result = np.empty(sought.shape[0], np.intp)
    cdef Py_ssize_t[::1] places = result
    cdef Py_ssize_t i
    for i in range(known.shape[0]):
        table[slot_of(&table, known, known[i])] = i
    for i in range(sought.shape[0]):
        places[i] = table[slot_of(&table, known, sought[i])]
    return result


cdef inline size_t slot_of(vector[Py_ssize_t]* table, const int64_t[::1] known,
                           int64_t code) noexcept:
    """Return the slot that holds a code, or the free one that it would take."""
    cdef size_t slot = (<uint64_t>code * 0x9E3779B97F4A7C15ULL >> 32) * table.size() >> 32
    while table[0][slot] >= 0 and known[table[0][slot]] != code:
        slot = slot + 1 if slot + 1 < table.size() else 0
    return slot


def overlapping_pairs(centres, extents):
    """Return the pairs (m, 2) whose distance (m,) is below one, nearest first.

    They are found by a sweep along one axis, within strips of another.

    `centres` and `extents` have shape (n, axes). An extent is a squared radius, and the distance
    between a and b is the sum over axes of ``(centre_a - centre_b)² / (extent_a + extent_b)``.
    """
    cdef const double[:, ::1] centre = np.ascontiguousarray(centres, float)
    cdef const double[:, ::1] extent = np.ascontiguousarray(extents, float)
    cdef int count = centre.shape[0], axes = centre.shape[1], across = 0, along = 0, a, i, strip
    if extent.shape[0] != count or extent.shape[1] != axes or axes == 0:
        raise ValueError("centres and extents must have the same shape, (n, axes)")
    for i in range(count):
        for a in range(axes):
            if not (-1e100 < centre[i, a] < 1e100 and 0 < extent[i, a] < 1e100):
                raise ValueError("footprints must be finite, and their extents positive")
    cdef vector[double] lowest = vector[double](axes), span = vector[double](axes)
    cdef vector[double] room = vector[double](axes)
    for a in range(axes):
        room[a] = measure_axis(centre, extent, a, &lowest[a], &span[a])
        if room[a] > room[along]:
            across, along = along, a
        elif a and (across == along or room[a] > room[across]):
            across = a
    cdef int strips = 1 if across == along else <int>min(room[across] / 4 + 1, sqrt(count) + 1)
    cdef double per_strip = strips / (span[across] + 1e-300), at, radius
    cdef vector[vector[Entry]] entries = vector[vector[Entry]](strips)
    cdef vector[int] first_strip = vector[int](count)
    for i in range(count):
        at, radius = centre[i, across] - lowest[across], sqrt(extent[i, across])
        first_strip[i] = strip_at((at - radius) * per_strip, strips)
        for strip in range(first_strip[i], strip_at((at + radius) * per_strip, strips) + 1):
            entries[strip].push_back(Entry(centre[i, along] - sqrt(extent[i, along]), i))
    cdef vector[pair[double, pair[int, int]]] found
    for strip in range(strips):
        sweep(&found, &entries[strip], strip, first_strip.data(), centre, extent, along)
    sort(found.begin(), found.end())
    pairs, distances = np.empty((found.size(), 2), np.intc), np.empty(found.size())
    cdef int[:, ::1] pair_view = pairs
    cdef double[::1] distance_view = distances
    for i in range(<int>found.size()):
        distance_view[i] = found[i].first
        pair_view[i, 0], pair_view[i, 1] = found[i].second.first, found[i].second.second
    return pairs, distances


cdef int strip_at(double place, int strips) noexcept:
    return <int>min(place, strips - 1.0) if place > 0 else 0


cdef double measure_axis(const double[:, ::1] centre, const double[:, ::1] extent, int axis,
                         double* lowest, double* span) noexcept:
    """Return how many mean radii the centres span."""
    cdef double low = 1e100, high = -1e100, radii = 1e-300
    cdef int i
    for i in range(centre.shape[0]):
        low, high = min(low, centre[i, axis]), max(high, centre[i, axis])
        radii += sqrt(extent[i, axis])
    lowest[0], span[0] = low, max(high - low, 0.0)
    return span[0] * centre.shape[0] / radii


cdef int sweep(vector[pair[double, pair[int, int]]]* found, vector[Entry]* entries, int strip,
               const int* first_strip, const double[:, ::1] centre, const double[:, ::1] extent,
               int along) except -1:
    cdef int count = entries.size(), start, step, i, j, a
    cdef double end, distance
    sort(entries.begin(), entries.end())
    for start in range(count):
        i = entries[0][start].second
        end = centre[i, along] + sqrt(extent[i, along])
        for step in range(start + 1, count):
            if entries[0][step].first > end:
                break
            j = entries[0][step].second
            if max(first_strip[i], first_strip[j]) != strip:  # an earlier strip held both
                continue
            distance = 0
            for a in range(centre.shape[1]):
                distance += (centre[i, a] - centre[j, a]) ** 2 / (extent[i, a] + extent[j, a])
            if distance < 1:
                found.push_back(pair[double, pair[int, int]](
                    distance, pair[int, int](min(i, j), max(i, j))))
    return 0
