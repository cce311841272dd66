"""When, along a path, a target is really there: its birth and its death, or neither."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp, log1p
from libcpp.vector cimport vector

from .._kernels.runtime cimport team_size
from .chain cimport Chain
from .table cimport NONE, Rows

cdef struct Fate:
    int row
    double birth, lives, death  # logs; see `occupancy`
    double empty, occupied  # the log weights of all before the row, if it starts so
    double there, born  # probabilities


def cut(Chain chain not None, rows):
    """Keep, of the paths that hold `rows`, the rows whose existence is above one half.

    The paths must have been solved, and are solved again. One that holds several lives is split.
    """
    cdef vector[int] heads = chain.table.heads_of(rows)
    cdef int i, team = team_size(chain.threads, 500.0 * heads.size())
    for i in prange(<int>heads.size(), nogil=True, num_threads=team, schedule="guided"):
        cut_path(chain, heads[i])


def occupancy(births, lives, deaths):
    """Return the probabilities that a target is in each row of a path, and that it is born there.

    A path holds any number of lives that do not overlap. One from row b to row e has the log odds
    ``births[b] + sum(lives[b:e]) + deaths[e]``.
    """
    cdef vector[Fate] fates
    for birth, life, death in zip(births, lives, deaths, strict=True):
        fates.push_back(Fate(0, birth, life, death, 0, 0, 0, 0))
    occupy(fates.data(), fates.size())
    return np.reshape([(fate.there, fate.born) for fate in fates], (-1, 2)).T


cdef int cut_path(Chain chain, int row) except -1 nogil:
    cdef Rows* r = chain.rows
    cdef vector[Fate] fates
    cdef vector[double] limits
    cdef int i, start = 0, stop
    cdef bint split = False
    while row != NONE:
        fates.push_back(Fate(row, 0, 0, 0, 0, 0, 0, 0))
        r.restless[row], row = r.unfit[row], r.after[row]
    stop = fates.size()
    weigh(chain, fates.data(), stop)
    while start < stop and not fates[start].there > 0.5:
        start += 1
    while start < stop and not fates[stop - 1].there > 0.5:
        stop -= 1
    for i in range(<int>fates.size()):
        limits.push_back(fates[i].there if fates[i].there > 0.5 else 1)
        if not start <= i < stop:
            settle(r, fates[i].row, 0)
    if 0 < stop - start < <int>fates.size():
        # Rows beyond the ends follow noise, which flatters a short life beside them: weigh again.
        chain.solve_path(fates[start].row)
        weigh(chain, &fates[start], stop - start)
    for i in range(start, stop):
        row = fates[i].row
        split |= not fates[i].there > 0.5 or (i > start and fates[i].born > 0.5)
        if fates[i].born > 0.5:
            detach(r, row)
        settle(r, row, min(fates[i].there, limits[i]))
    for i in range(start, stop if split else start):
        row = fates[i].row
        if r.head[row] != NONE and r.before[row] == NONE:
            chain.solve_path(row)
    return 0


cdef void settle(Rows* r, int row, double existence) noexcept nogil:
    """Give a row its existence, and take it out of use if that is low."""
    r.moved[row] |= (existence > 0.5) != (r.existence[row] > 0.5)
    if existence > 0.5:
        if r.existence[row] < 0:  # so far it has been fitted to its past alone
            r.unfit[row] = r.restless[row] = True
        r.existence[row] = existence
        return
    detach(r, row)
    if r.after[row] != NONE:
        detach(r, r.after[row])
    r.head[row], r.existence[row] = NONE, 0


cdef inline void detach(Rows* r, int row) noexcept nogil:
    if r.before[row] != NONE:
        r.after[r.before[row]] = NONE
        r.before[row] = NONE


cdef void weigh(Chain chain, Fate* fates, int count) noexcept nogil:
    cdef Rows* r = chain.rows
    cdef int i, row
    for i in range(count):
        row = fates[i].row
        fates[i].birth, fates[i].lives = chain.birth(row, NULL, NULL), r.lives[row]
        fates[i].death = r.dies[row] - r.onward[row]
    occupy(fates, count)


cdef void occupy(Fate* fates, int count) noexcept nogil:
    """The forward and backward passes over a chain of two states."""
    cdef double empty = 0, occupied = 0, there, total
    cdef Fate* fate
    cdef int i
    for i in range(count):
        fate = fates + i
        if i:
            empty = log_add(empty, occupied + fate[-1].death)
            occupied = log_add(occupied + fate[-1].lives, empty + fate.birth)
        else:
            occupied = fate.birth
        fate.empty, fate.occupied = empty, occupied
    # From here on, these are the log weights of all that comes after a row.
    for i in reversed(range(count)):
        fate = fates + i
        if i < count - 1:
            empty = log_add(empty, fate[1].birth + occupied)
            occupied = log_add(fate.death + empty, fate.lives + occupied)
        else:
            empty, occupied = 0, fate.death
        there = fate.occupied + occupied
        total = log_add(there, fate.empty + empty)
        fate.there = exp(there - total)
        fate.born = exp(max(min(fate.empty + fate.birth + occupied - total, 0.0), -700.0))


cdef inline double log_add(double a, double b) noexcept nogil:
    cdef double gap = abs(a - b)
    return max(a, b) + (log1p(exp(-gap)) if gap < 37 else 0)
