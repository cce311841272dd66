"""The likelihood of point detections.

A set's ratio is a sum over the ways to give each target at most one detection,

    g(X) = Π missed(x) · Σ_assignments Π odds(x, its detection),

so g(x | C) = missed(x) · (1 + Σ_j odds(x, j) · P(C leaves detection j free)).
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, M_PI, exp, fabs, log, remainder, sqrt
from libcpp.vector cimport vector

from .evaluator cimport Evaluator
from .members cimport Cast, add_term, element_of
from .runtime cimport MAX_DIMENSION, Term, team_size

cdef enum:
    EXACT_RIVALS = 6  # more companions than this in one contest are weighed by belief propagation
    ROUNDS = 12

# Odds below this are left out. It changes a ratio by about this share.
cdef double NEGLIGIBLE = 1e-4


cdef cppclass Contest:
    """Scratch space for the companions that compete with a subject, directly or through others."""
    vector[int] rivals  # as rows of the odds
    vector[int] wanted  # the detections that any of them, or the subject, may have caused
    vector[int] place  # of each detection in `wanted`, or -1
    vector[double] free, sums, messages


def gaussian_odds(predicted, starts, log_scales, detections, log_clutter, whitening, angles):
    """Return the odds that each state caused each detection, as a sparse matrix.

    The odds are ``exp(log_scale - log_clutter - |whitening @ (detection - predicted)|² / 2)``.

    Parameters
    ----------
    predicted, log_scales : arrays of shape (n, m) and (n,)
    starts : array of shape (clouds + 1,)
        Cuts the states into runs that lie near each other, and are gated together.
    detections, log_clutter : arrays of shape (k, m) and (k,)
    whitening : array of shape (m, m)
    angles : array of shape (m,)
        True for the elements that wrap at a full turn.

    Returns
    -------
    offsets, columns, odds : arrays in the compressed sparse row format
    """
    cdef const double[:, ::1] mean = np.ascontiguousarray(predicted, float)
    cdef const double[:, ::1] found = np.ascontiguousarray(detections, float)
    cdef const double[:, ::1] white = np.ascontiguousarray(whitening, float)
    cdef const double[::1] scale = np.ascontiguousarray(log_scales, float)
    cdef const double[::1] clutter = np.ascontiguousarray(log_clutter, float)
    cdef const int[::1] wraps = np.ascontiguousarray(angles, np.intc)
    cdef const int[::1] cuts = np.ascontiguousarray(starts, np.intc)
    cdef int m = mean.shape[1], run, i, j, a
    if not (0 < m <= MAX_DIMENSION and found.shape[1] == wraps.shape[0] == m
            and white.shape[0] == white.shape[1] == m and scale.shape[0] == mean.shape[0]
            and clutter.shape[0] == found.shape[0] and cuts.shape[0] > 0 and cuts[0] == 0
            and cuts[cuts.shape[0] - 1] == mean.shape[0] and (np.diff(cuts) > 0).all()):
        raise ValueError("the predictions, detections and noise differ in shape")
    cdef const double[::1] sigmas = np.linalg.norm(np.linalg.inv(white), axis=1)
    cdef vector[int] offsets = [0], columns, gated
    cdef vector[double] odds
    cdef double low[MAX_DIMENSION]
    cdef double high[MAX_DIMENSION]
    cdef double least = log(NEGLIGIBLE), best, gate, gap, value
    for run in range(cuts.shape[0] - 1):
        best = -INFINITY
        for a in range(m):
            low[a], high[a] = 0, 0
        for i in range(cuts[run], cuts[run + 1]):
            best = max(best, scale[i])
            for a in range(m):
                gap = wrapped(mean[i, a] - mean[cuts[run], a], wraps[a])
                low[a], high[a] = min(low[a], gap), max(high[a], gap)
        gated.clear()
        for j in range(found.shape[0]):
            gate = sqrt(2 * max(best - clutter[j] - least, 0.0))
            for a in range(m):
                gap = wrapped(found[j, a] - mean[cuts[run], a] - (low[a] + high[a]) / 2, wraps[a])
                if fabs(gap) > (high[a] - low[a]) / 2 + gate * sigmas[a]:
                    break
            else:
                gated.push_back(j)
        for i in range(cuts[run], cuts[run + 1]):
            for j in gated:
                value = scale[i] - clutter[j] - squared_distance(
                    &found[j, 0], &mean[i, 0], &white[0, 0], &wraps[0], m) / 2
                if value > least:
                    columns.push_back(j)
                    odds.push_back(exp(min(value, 70.0)))
            offsets.push_back(columns.size())
    columns.push_back(0)  # an empty vector has no memory to view
    odds.push_back(0)
    return (np.array(<int[:offsets.size()]>offsets.data()),
            np.array(<int[:columns.size()]>columns.data())[:offsets.back()],
            np.array(<double[:odds.size()]>odds.data())[:offsets.back()])


cdef inline double wrapped(double gap, bint wraps) noexcept:
    return remainder(gap, 2 * M_PI) if wraps and fabs(gap) > M_PI else gap


cdef inline double squared_distance(const double* first, const double* second,
                                    const double* whitening, const int* wraps, int m) noexcept:
    cdef double total = 0, along
    cdef int a, b
    for a in range(m):
        along = 0
        for b in range(m):
            along += whitening[a * m + b] * wrapped(first[b] - second[b], wraps[b])
        total += along * along
    return total


cdef class AssociationEvaluator(Evaluator):
    """One set of detections.

    Parameters
    ----------
    weigh : callable
        Maps states (n, d), and the `starts` of their clouds, to the probability (n,) that each is
        missed, and to its odds, in the format of `gaussian_odds`.
    detections : int
        How many there are.
    """

    cdef object weigh
    cdef int detections
    cdef const double[::1] missed, odds
    cdef const int[::1] offsets, columns

    def __init__(self, weigh, int detections):
        self.weigh, self.detections = weigh, max(detections, 0)

    cdef int evaluate(self, vector[Term]& terms, int dimension, int threads) except -1:
        cdef Cast cast
        cdef vector[int] starts = [0]
        cdef double particles = 0
        cdef int t, m, i, a
        if terms.empty():
            return 0
        for t in range(<int>terms.size()):
            add_term(&cast, &terms[t])
            particles += 0.2 * terms[t].count * cast.roles[t].size()
        for m in range(<int>cast.members.size()):
            if cast.counts[m] >= 2**30 - starts.back():
                raise ValueError("there are too many particles for one scan of detections")
            starts.push_back(starts.back() + cast.counts[m])
        cdef double[:, ::1] states = np.empty((dimension, starts.back()))
        for m in range(<int>cast.members.size()):
            for a in range(dimension):
                for i in range(cast.counts[m]):
                    states[a, starts[m] + i] = element_of(&cast.members[m], a, i)
        self.take(self.weigh(np.asarray(states).T, np.array(starts)), starts.back())
        for t in prange(<int>terms.size(), nogil=True, schedule="dynamic",
                        num_threads=team_size(threads, particles)):
            self.associate(&terms[t], &cast, t, starts.data())
        return 0

    cdef int take(self, answer, int count) except -1:
        missed, offsets, columns, odds = [
            np.ascontiguousarray(each, kind)
            for each, kind in zip(answer, (float, np.intc, np.intc, float), strict=True)]
        if not (missed.shape == (count,) and offsets.shape == (count + 1,) and offsets[0] == 0
                and columns.shape == odds.shape == (offsets[count],)
                and (np.diff(offsets) >= 0).all() and columns.min(initial=0) >= 0
                and columns.max(initial=-1) < self.detections):
            raise ValueError("the odds do not fit the states and the detections")
        if not ((missed > 0).all() and odds.min(initial=0) >= 0 and odds.max(initial=0) < 1e40):
            raise ValueError("the measurement model gave a density that is not finite")
        self.missed, self.offsets, self.columns, self.odds = missed, offsets, columns, odds
        return 0

    cdef int associate(self, Term* term, Cast* cast, int t, const int* starts) except -1 nogil:
        cdef vector[int] rows = cast.roles[t]
        cdef Contest contest
        cdef int i, c, m, e, row
        cdef double total
        contest.place.assign(self.detections, -1)
        for i in range(term.count):
            row, total = starts[cast.roles[t][0]] + i, 1
            if self.offsets[row] < self.offsets[row + 1]:
                for c in range(<int>rows.size()):
                    m = cast.roles[t][c]
                    rows[c] = starts[m] + (i if cast.members[m].rows != NULL else 0)
                self.find_free(&contest, &rows)
                for e in range(self.offsets[row], self.offsets[row + 1]):
                    total += self.odds[e] * contest.free[contest.place[self.columns[e]]]
            term.out[i] = <float>log(self.missed[row] * total)
        return 0

    cdef int find_free(self, Contest* contest, vector[int]* rows) except -1 nogil:
        """Find how likely the subject's detections are to be free. This reorders `rows`."""
        cdef int joined = 1, c = 1, e, j
        for j in contest.wanted:
            contest.place[j] = -1
        contest.wanted.clear()
        contest.rivals.clear()
        self.want(contest, rows[0][0])
        cdef int own = contest.wanted.size()
        while c < <int>rows.size():
            for e in range(self.offsets[rows[0][c]], self.offsets[rows[0][c] + 1]):
                if contest.place[self.columns[e]] >= 0:
                    contest.rivals.push_back(rows[0][c])
                    self.want(contest, rows[0][c])
                    rows[0][c] = rows[0][joined]
                    c = joined
                    joined += 1
                    break
            c += 1
        contest.free.assign(contest.wanted.size(), 1)
        if contest.rivals.size() > EXACT_RIVALS:
            return self.propagate(contest)
        return 0 if contest.rivals.empty() else self.enumerate(contest, own)

    cdef int want(self, Contest* contest, int row) except -1 nogil:
        cdef int e
        for e in range(self.offsets[row], self.offsets[row + 1]):
            if contest.place[self.columns[e]] < 0:
                contest.place[self.columns[e]] = contest.wanted.size()
                contest.wanted.push_back(self.columns[e])
        return 0

    cdef int enumerate(self, Contest* contest, int own) except -1 nogil:
        cdef int rivals = contest.rivals.size(), r, e, j
        contest.messages.assign(contest.wanted.size() * rivals, 0)
        for r in range(rivals):
            for e in range(self.offsets[contest.rivals[r]], self.offsets[contest.rivals[r] + 1]):
                contest.messages[contest.place[self.columns[e]] * rivals + r] = self.odds[e]
        cdef double everything = sum_assignments(contest, -1)
        for j in range(own):
            contest.free[j] = sum_assignments(contest, j) / everything
        return 0

    cdef int propagate(self, Contest* contest) except -1 nogil:
        """Williams and Lau's loopy belief propagation. `sums` has each detection's claims."""
        cdef int row, e, k, first, j
        cdef double total
        contest.sums.assign(contest.wanted.size(), 0)
        contest.messages.clear()
        for row in contest.rivals:
            contest.messages.resize(
                contest.messages.size() + self.offsets[row + 1] - self.offsets[row], 0)
        for _ in range(ROUNDS):
            first = 0
            for row in contest.rivals:
                k, total = first - self.offsets[row], 1
                for e in range(self.offsets[row], self.offsets[row + 1]):
                    j = contest.place[self.columns[e]]
                    contest.sums[j] = max(contest.sums[j] - contest.messages[k + e], 0.0)
                    contest.free[j] = self.odds[e] / (1 + contest.sums[j])
                    total += contest.free[j]
                for e in range(self.offsets[row], self.offsets[row + 1]):
                    j = contest.place[self.columns[e]]
                    contest.messages[k + e] = self.odds[e] / max(total - contest.free[j], 1.0)
                    contest.sums[j] += contest.messages[k + e]
                first += self.offsets[row + 1] - self.offsets[row]
        for j in range(<int>contest.wanted.size()):
            contest.free[j] = 1 / (1 + contest.sums[j])
        return 0


cdef double sum_assignments(Contest* contest, int without) noexcept nogil:
    """Sum the odds, in `messages`, over the rivals' assignments that leave one detection out."""
    cdef double sums[1 << EXACT_RIVALS]  # by the set of rivals that have a detection
    cdef int rivals = contest.rivals.size(), j, r, served
    cdef double total = 0
    for served in range(1 << rivals):
        sums[served] = served == 0
    for j in range(<int>contest.wanted.size()):
        if j != without:
            for served in range((1 << rivals) - 1, 0, -1):
                for r in range(rivals):
                    if served & (1 << r):
                        sums[served] += sums[served ^ (1 << r)] * contest.messages[j * rivals + r]
    for served in range(1 << rivals):
        total += sums[served]
    return total
