"""The likelihood of a network: readings that add up, in Gaussian noise.

With h the responses and z the readings, in units of the noise,

    log g(x | C) = h(x)·z - h(x)·h(x) / 2 - Σ h(x)·h(c),

so terms can share their products.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, sqrtf
from libcpp.map cimport map
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from .evaluator cimport Evaluator
from .members cimport Cast, add_term, checked_elements, element_of, identity
from .runtime cimport LOG_ZERO, Member, Term, loops, team_size

cdef enum:
    BLOCK = 256  # particles in one task


cdef cppclass Family:
    """Consecutive terms that have particles in common."""
    Cast cast
    Term* terms
    int count  # the most particles in a term
    vector[pair[int, int]] products  # a member paired with itself stands for its ratio alone
    vector[vector[int]] products_of  # each term's
    map[pair[int, int], int] numbers


cdef cppclass Nearby:
    """The sensors that a task's targets can reach, with positions counted from `origin`."""
    double origin[3]
    vector[float] x, y, z, gains, readings, places


cdef class NetworkEvaluator(Evaluator):
    """One reading from each sensor of a network, with a response that depends on distance.

    Parameters
    ----------
    readings, gains : arrays of shape (sensors,)
        In units of each sensor's noise: its reading (NaN if missing), and a unit response.
    positions : array of shape (sensors, axes)
        With one to three axes.
    mapping : sequence of int
        The state element of each axis.
    table : array of shape (n + 1,)
        Entry i is the response at the distance d for which ``d / (d + scale) = i / n``.
    scale : float
    """

    cdef const float[::1] readings, gains, table
    cdef const double[:, ::1] positions
    cdef vector[int] mapping
    cdef double scale, reach

    def __init__(self, readings, gains, positions, mapping, table, double scale):
        values, places = np.array(readings, np.float32), np.array(positions, float, order="C")
        weights, entries = np.array(gains, np.float32), np.array(table, np.float32)
        elements = checked_elements(mapping)
        if not (values.ndim == entries.ndim == 1 and weights.shape == values.shape
                and places.shape == (values.size, len(elements)) and 1 <= len(elements) <= 3
                and values.size < 2**24 and 2 <= entries.size < 2**20):
            raise ValueError("the readings, gains, positions, mapping and table differ in shape")
        if not (all([(np.abs(each) < 1e15).all() for each in (places, entries)])
                and not np.isinf(values + weights).any() and 1e-15 < scale < 1e15):
            raise ValueError("a network's numbers must be finite, and its scale positive")
        usable = ~np.isnan(values + weights)
        self.readings, self.gains, self.positions = values[usable], weights[usable], places[usable]
        self.table, self.scale = np.append(entries, entries[entries.size - 1]), scale
        end = (np.flatnonzero(entries).max(initial=0) + 1) / (entries.size - 1)
        self.reach = scale * end / (1 - end) if end < 1 else INFINITY
        self.mapping, self.dimension, self.local = elements, max(elements) + 1, True

    cdef int evaluate(self, vector[Term]& terms, int dimension, int threads) except -1:
        cdef vector[Family] families
        cdef vector[pair[int, int]] tasks
        cdef double particles = 0
        cdef int t, f, block
        if self.mapping.empty() or dimension < self.dimension:
            raise ValueError(f"the network reads {self.dimension} state elements, "
                             f"but the states have {dimension}")
        for t in range(<int>terms.size()):
            if families.empty() or not is_related(&families.back(), &terms[t]):
                families.resize(families.size() + 1)
                families.back().terms, families.back().count = &terms[t], 0
            add_to_family(&families.back(), &terms[t])
        for f in range(<int>families.size()):
            particles += 4.0 * families[f].count * families[f].cast.members.size()
            for block in range((families[f].count + BLOCK - 1) // BLOCK):
                tasks.push_back(pair[int, int](f, block * BLOCK))
        for t in prange(<int>tasks.size(), nogil=True, schedule="dynamic",
                        num_threads=team_size(threads, particles)):
            self.evaluate_block(&families[tasks[t].first], tasks[t].second)
        return 0

    cdef int evaluate_block(self, Family* family, int start) except -1 nogil:
        cdef Cast* cast = &family.cast
        cdef Nearby nearby
        cdef vector[float] responses
        cdef vector[double] products
        cdef int end = min(start + BLOCK, family.count), i, m, t, p
        cdef double total
        self.find_nearby(&nearby, cast, start, end)
        cdef size_t size = nearby.gains.size()
        responses.resize(size * cast.members.size())
        products.resize(family.products.size())
        for i in range(start, end):
            for m in range(<int>cast.members.size()):
                if i < cast.counts[m] or (i == start and cast.members[m].rows == NULL):
                    self.respond(responses.data() + m * size, &nearby, &cast.members[m], i)
            for p in range(<int>products.size()):
                products[p] = product_of(responses.data(), family.products[p], &nearby)
            for t in range(<int>family.products_of.size()):
                if i < family.terms[t].count:
                    total = 0
                    for p in family.products_of[t]:
                        total += products[p]
                    family.terms[t].out[i] = <float>max(total, <double>LOG_ZERO)
        return 0

    cdef int find_nearby(self, Nearby* nearby, Cast* cast, int start, int end) except -1 nogil:
        cdef double low[3]
        cdef double high[3]
        cdef float offset[3]
        cdef double at
        cdef int axes = self.mapping.size(), a, m, i, s
        for a in range(3):
            low[a], high[a], offset[a] = INFINITY, -INFINITY, 0
        for a in range(axes):
            nearby.origin[a] = cast.members[0].centre[self.mapping[a]]
            for m in range(<int>cast.members.size()):
                for i in range(start, start + 1 if cast.members[m].rows == NULL
                               else min(end, cast.counts[m])):
                    at = element_of(&cast.members[m], self.mapping[a], i)
                    low[a], high[a] = min(low[a], at - self.reach), max(high[a], at + self.reach)
        for s in range(<int>self.gains.shape[0]):
            for a in range(axes):
                if not low[a] <= self.positions[s, a] <= high[a]:
                    break
                offset[a] = <float>(self.positions[s, a] - nearby.origin[a])
            else:
                nearby.x.push_back(offset[0])
                nearby.y.push_back(offset[1])
                nearby.z.push_back(offset[2])
                nearby.gains.push_back(self.gains[s])
                nearby.readings.push_back(self.readings[s])
        nearby.places.resize(nearby.gains.size())
        return 0

    cdef void respond(self, float* out, Nearby* nearby, Member* member, int i) noexcept nogil:
        cdef float at[3]
        cdef int a, s, entry, size = nearby.gains.size()
        for a in range(3):
            at[a] = (<float>(element_of(member, self.mapping[a], i) - nearby.origin[a])
                     if a < <int>self.mapping.size() else 0)
        cdef float x = at[0], y = at[1], z = at[2], scale = self.scale, distance, place
        cdef float last = self.table.shape[0] - 2
        cdef float* places = nearby.places.data()
        cdef const float* table = &self.table[0]
        # Two loops, so that the first, with its root and its division, vectorises.
        for s in range(size):
            distance = sqrtf((nearby.x[s] - x) * (nearby.x[s] - x)
                             + (nearby.y[s] - y) * (nearby.y[s] - y)
                             + (nearby.z[s] - z) * (nearby.z[s] - z))
            place = last * distance / (distance + scale)
            places[s] = place if place < last else last
        for s in range(size):
            entry = <int>places[s]
            out[s] = nearby.gains[s] * (
                table[entry] + (places[s] - entry) * (table[entry + 1] - table[entry]))


cdef bint is_related(Family* family, Term* term) noexcept nogil:
    cdef size_t c
    for c in range(term.companions.size()):
        if term.companions[c].rows != NULL and family.cast.numbers.count(
                identity(&term.companions[c])):
            return True
    return family.cast.numbers.count(identity(&term.subject))


cdef int add_to_family(Family* family, Term* term) except -1 nogil:
    cdef pair[int, int] product
    cdef int other
    add_term(&family.cast, term)
    family.count = max(family.count, term.count)
    family.products_of.resize(family.products_of.size() + 1)
    for other in family.cast.roles.back():
        product = pair[int, int](family.cast.roles.back()[0], other)
        if not family.numbers.count(product):
            family.numbers[product] = family.products.size()
            family.products.push_back(product)
        family.products_of.back().push_back(family.numbers[product])
    return 0


cdef double product_of(const float* responses, pair[int, int] members,
                       Nearby* nearby) noexcept nogil:
    cdef size_t size = nearby.gains.size()
    cdef const float* own = responses + members.first * size
    cdef double overlap = loops().dot(own, responses + members.second * size, size)
    if members.first != members.second:
        return -overlap
    return loops().dot(own, nearby.readings.data(), size) - overlap / 2
