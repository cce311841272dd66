"""The books of the single-target filters that run on from the ends of paths."""

import numpy as np

cimport cython
from libc.string cimport memcpy
from libcpp.vector cimport vector

from .._kernels.runtime cimport MAX_DIMENSION
from .chain cimport Chain
from .gaussians cimport condition
from .table cimport NONE, Rows, Table, offset_of

# A search ends when its evidence has fallen this many nats below its best, or after this many steps
# without a new best, or when it is vague, or a variance is this many times the path's own spread.
cdef double DEEPEST_FALL = 8, PATIENCE = 50, WIDEST = 100

cdef struct Search:
    int start, tip  # the path's end, and the newest row beyond it
    int idle
    double fall
    bint due


@cython.final
cdef class Searches:
    """A search from each of `rows` that is an end beyond which none has looked.

    Call `due`, `extend` in each direction, fit the new rows and `judge`, until none is due.
    """

    cdef Chain chain
    cdef Table table
    cdef Rows* rows
    cdef vector[Search] active[2]  # back, and forward

    def __init__(self, Chain chain not None, rows):
        self.chain, self.table, self.rows = chain, chain.table, chain.rows
        cdef int row, side
        for row in self.table.checked(rows):
            for side in range(2):
                if beside(self.rows, row, side) == NONE and not self.rows.searched[2 * row + side]:
                    self.keep(Search(row, row, 0, 0, False), side, True)

    def due(self, bint in_step):
        """Return the tips that go back next, and those that go forward.

        If `in_step`, searches wait for those that are behind them in time.
        """
        cdef int side, i, behind, count
        cdef Search* search
        cdef int[::1] out
        tips = []
        for side in range(2):
            behind, count = self.table.steps, 0
            tips.append(np.empty(self.active[side].size(), np.intc))
            out = tips[side]
            for i in range(out.shape[0]):
                behind = min(behind, (2 * side - 1) * self.rows.step[self.active[side][i].tip])
            for i in range(out.shape[0]):
                search = &self.active[side][i]
                search.due = not in_step or (2 * side - 1) * self.rows.step[search.tip] == behind
                out[count] = search.tip
                count += search.due
            tips[side] = tips[side][:count]
        return tips

    def extend(self, int direction, const double[:, ::1] means not None,
               const double[:, :, ::1] covariances not None, const double[:, ::1] modes not None):
        """Give each tip that is due in a `direction`, -1 or 1, a tentative row beyond it."""
        cdef Rows* r = self.rows
        cdef int side = direction > 0, d = r.d, count = 0, i, row, tip
        cdef Search search
        for search in self.active[side]:
            count += search.due
        if (means.shape[0], means.shape[1], covariances.shape[0], covariances.shape[1],
                covariances.shape[2], modes.shape[0], modes.shape[1]) != (
                count, d, count, d, d, count, r.modes.width):
            raise ValueError("need a mean, a covariance and modes for each tip that is due")
        count = 0
        for i in range(<int>self.active[side].size()):
            if self.active[side][i].due:
                tip = self.active[side][i].tip
                row = self.active[side][i].tip = self.table.append(r.step[tip] + 2 * side - 1)
                memcpy(r.mean[row], &means[count, 0], d * sizeof(double))
                memcpy(r.centre[row], &means[count, 0], d * sizeof(double))
                memcpy(r.covariance[row], &covariances[count, 0, 0], d * d * sizeof(double))
                memcpy(r.spread[row], r.spread[tip], d * sizeof(double))
                memcpy(r.modes[row], &modes[count, 0], r.modes.width * sizeof(double))
                memcpy(r.prior_modes[row], &modes[count, 0], r.modes.width * sizeof(double))
                r.existence[row], r.restless[tip] = -1, True
                if side:
                    r.after[tip], r.before[row] = row, tip
                else:
                    r.before[tip], r.after[row] = row, tip
                count += 1

    def judge(self):
        """Update the new tips with their sites, and end the searches that have lost hope."""
        cdef vector[Search] searches
        cdef Search search
        cdef int side
        cdef double evidence
        for side in range(2):
            searches.clear()
            searches.swap(self.active[side])
            for search in searches:
                if not search.due:
                    self.active[side].push_back(search)
                    continue
                evidence = update(self.rows, search.tip)
                search.due, search.fall = False, max(search.fall - evidence, 0)
                search.idle = (search.idle + 1 if search.fall else 0) + (abs(evidence) < 1e-9)
                self.keep(search, side, search.fall < DEEPEST_FALL and search.idle < PATIENCE
                          and is_tame(self.rows, search.tip)
                          and not self.chain.is_vague(search.tip))

    cdef int keep(self, Search search, int side, bint hopeful) except -1:
        """Let a search go on, or else note in each of its rows how far it went from there."""
        cdef Rows* r = self.rows
        cdef int row = search.start, last = r.step[search.tip]
        if hopeful and self.chain.first <= last + 2 * side - 1 < self.table.steps:
            self.active[side].push_back(search)
            return 0
        while row != NONE:
            r.searched[2 * row + side] = 1 + abs(last - r.step[row])
            row = beside(r, row, side)
        return 0


cdef inline int beside(Rows* r, int row, int side) noexcept:
    return r.after[row] if side else r.before[row]


cdef double update(Rows* r, int row) noexcept:
    """Multiply a row's moments by its site, and return the log evidence."""
    cdef double[MAX_DIMENSION] offset
    cdef int a
    offset_of(r, row, r.mean[row], offset)
    cdef double evidence = condition(r.d, r.site[row], offset, r.covariance[row])
    for a in range(r.d):
        r.mean[row][a] = r.centre[row][a] + offset[a]
    return evidence


cdef bint is_tame(Rows* r, int row) noexcept:
    cdef int a
    for a in range(r.d):
        if not r.covariance[row][a * r.d + a] <= WIDEST * r.spread[row][a]:
            return False
    return True
