"""When, along a path, a target is really there: its birth and its death, or neither."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp, expm1, log, log1p
from libcpp.vector cimport vector

from .._kernels.runtime cimport team_size
from .chain cimport Chain
from .table cimport NONE, Rows

# The sites of a path are taken to be at most this many times too sharp.
cdef double STIFFEST = 10
# An end stands for at most this many times its own odds: a birth that is unsure by 50 scans.
cdef double MOST_BEYOND = 50

cdef struct Fate:
    int row
    double birth, lives, death  # logs; see `occupancy`
    double empty, occupied  # the log weights of all before the row, if it starts so
    double there, born  # probabilities


def cut(Chain chain not None, rows, double least):
    """Keep, of the paths that hold `rows`, the rows that are likelier than not in a target's life.

    A row's existence is given that its path holds a target at all, which `strengths` weighs.
    A path is given up if the probability of that is below `least`. The paths must have been solved,
    and are solved again. One that holds several lives is split.
    """
    cdef vector[int] heads = chain.table.heads_of(rows)
    cdef int i, team = team_size(chain.threads, 500.0 * heads.size())
    for i in prange(<int>heads.size(), nogil=True, num_threads=team, schedule="guided"):
        cut_path(chain, heads[i], least)


def strengths(Chain chain not None, heads):
    """Return the log odds that each solved path, from one of `heads`, holds a target at all."""
    cdef vector[int] firsts = chain.table.checked(heads)
    cdef vector[Fate] fates
    cdef int i, row
    totals = np.empty(firsts.size())
    cdef double[::1] out = totals
    for i in range(out.shape[0]):
        fates.clear()
        row = firsts[i]
        while row != NONE:
            fates.push_back(Fate(row, 0, 0, 0, 0, 0, 0, 0))
            row = chain.rows.after[row]
        out[i] = weigh(chain, fates.data(), fates.size())
    return totals + np.log(-np.expm1(-totals.clip(1e-300)))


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


cdef int cut_path(Chain chain, int row, double least) except -1 nogil:
    cdef Rows* r = chain.rows
    cdef vector[Fate] fates
    cdef vector[double] limits
    cdef int i, start = 0, stop
    cdef bint split = False
    while row != NONE:
        fates.push_back(Fate(row, 0, 0, 0, 0, 0, 0, 0))
        r.restless[row], row = r.unfit[row], r.after[row]
    stop = fates.size()
    weigh_if_there(chain, fates.data(), stop, least)
    while start < stop and not fates[start].there > 0.5:
        start += 1
    while start < stop and not fates[stop - 1].there > 0.5:
        stop -= 1
    for i in range(<int>fates.size()):
        limits.push_back(fates[i].there if fates[i].there > 0.5 else 1)
        if not start <= i < stop:
            settle(r, fates[i].row, 0)
    if 0 < stop - start < <int>fates.size():
        note_cuts(r, fates.data(), fates.size(), start, stop)
        # Rows beyond the ends follow noise, which flatters a short life beside them: weigh again.
        chain.solve_path(fates[start].row)
        weigh_if_there(chain, &fates[start], stop - start, least)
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


cdef void note_cuts(Rows* r, Fate* fates, int count, int start, int stop) noexcept nogil:
    """Let the new ends stand for the births and the deaths beyond them, so no odds are lost."""
    cdef Fate* first = fates + start
    cdef Fate* last = fates + stop - 1
    cdef double dying
    if start:
        r.beyond[first.row][0] = log(min(first.there / first.born, MOST_BEYOND))
    if stop < count:
        dying = max(last.there - last[1].there + last[1].born, 1e-300)
        r.beyond[last.row][1] = log(min(max(last.there / dying, 1.0), MOST_BEYOND))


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


cdef void weigh_if_there(Chain chain, Fate* fates, int count, double least) noexcept nogil:
    cdef double likely = -expm1(-weigh(chain, fates, count))
    cdef int i
    for i in range(count if likely > least else 0):
        fates[i].there, fates[i].born = fates[i].there / likely, fates[i].born / likely


cdef double weigh(Chain chain, Fate* fates, int count) noexcept nogil:
    cdef Rows* r = chain.rows
    cdef double lost = lost_to_stiffness(r, fates, count)
    cdef int i, row
    for i in range(count):
        row = fates[i].row
        fates[i].birth, fates[i].lives = chain.birth(row, NULL, NULL) + lost, r.lives[row]
        fates[i].death = r.dies[row] - r.onward[row]
    fates[0].birth += r.beyond[fates[0].row][0]
    fates[count - 1].death += r.beyond[fates[count - 1].row][1]
    return occupy(fates, count)


cdef double lost_to_stiffness(Rows* r, Fate* fates, int count) noexcept nogil:
    """Return the nats that a path's evidence lacks because its sites are sharper than its scans.

    Under a faint target, noise curves nearly half of the ratios upwards, which no site may. With k
    times the true curvature, each degree of freedom that the scans fix loses
    (log k + 1 / k - 1) / 2.
    """
    cdef double freedom = 0, excess = 0, kept
    cdef int i, a, row
    for i in range(count):
        row = fates[i].row
        for a in range(r.d * r.d):
            freedom += r.site[row][a] * r.covariance[row][a]
            excess += r.excess[row][a] * r.covariance[row][a]
    kept = min(max(1 - excess / (freedom + 1e-300), 1 / STIFFEST), 1.0)
    return 0.5 * freedom * (kept - 1 - log(kept))


cdef double occupy(Fate* fates, int count) noexcept nogil:
    """The forward and backward passes over a chain of two states. Returns its log weight."""
    cdef double empty = 0, occupied = 0, there, total = 0
    cdef Fate* fate
    cdef int i
    for i in range(count):
        fate = fates + i
        if i:
            empty = log_add(empty, occupied + fates[i - 1].death)
            occupied = log_add(occupied + fates[i - 1].lives, empty + fate.birth)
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
    return total


cdef inline double log_add(double a, double b) noexcept nogil:
    cdef double gap = abs(a - b)
    return max(a, b) + (log1p(exp(-gap)) if gap < 37 else 0)
