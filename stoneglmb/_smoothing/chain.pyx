"""Exact Gaussian smoothing of paths, given their sites: one pass back and one pass forward.

The pass back gives the likelihood ratio of each row's future, and the pass forward its density
given its past. Their product is its posterior. Any past times any future has a closed integral,
which is the evidence for a birth, a death or a link.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport exp, log, log1p, sqrt
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from .._kernels.runtime cimport MAX_DIMENSION, team_size
from .gaussians cimport (IMPOSSIBLE, MAX_FORM, MAX_SQUARE, condition, dot, log_mass, propagate,
                         pull_back)
from .table cimport NONE, offset_of

# A target that no birth model explains may still start, at these log odds.
cdef double UNEXPLAINED = -20
# A birth site is ignored beyond this squared distance, in the variances of site and row.
cdef double SITE_GATE = 100
# A row is vague if more births than this are expected within its own uncertainty, in one step.
cdef double VAGUE = 0.01
# A site is out of date once the mean has moved by this many standard deviations since its fit, or
# a variance has changed by this factor.
cdef double LEAST_MOVE = 0.5, LEAST_SCALING = 2.5


@cython.final
cdef class Chain:
    """Solves the paths of a table.

    Parameters
    ----------
    table : Table
    births : BirthTerms
    first : int
        A row before this step is an anchor. Its filtered moments are given, and the scale of its
        site is the log odds that it exists.
    threads : int
    """

    def __init__(self, Table table not None, births, int first, int threads):
        self.table, self.rows, self.first, self.threads = table, &table.rows, first, threads
        self.terms_of, self.log_odds, self.means, self.covariances = births[:4]
        self.uniform, self.regions = births.uniform.view(np.uint8), births.regions
        self.expected = np.exp(births.log_odds) * births.anywhere
        count, d = len(births.log_odds), self.rows.d
        shapes = [each.shape for each in births[2:]]
        if (shapes != [(count, d), (count, d, d), (count, d), (count,), (count,)]
                or births.terms_of.shape != (table.steps, 2)
                or not ((births.terms_of >= 0) & (births.terms_of <= count)).all()):
            raise ValueError("the birth terms do not fit the table")

    def solve(self, rows):
        """Find the moments of the paths that hold `rows`, and mark the rows that have moved."""
        cdef vector[int] heads = self.table.heads_of(rows)
        cdef int i, team = team_size(self.threads, 500.0 * heads.size())
        for i in prange(<int>heads.size(), nogil=True, num_threads=team, schedule="guided"):
            self.solve_path(heads[i])

    def log_links(self, heads, tails):
        """Return the log evidence of `tails` in the step after their `heads`, and of all beyond.

        A head of -1 is a birth, and a tail of -1 a death.
        """
        cdef vector[int] these = self.table.checked(heads, NONE)
        cdef vector[int] those = self.table.checked(tails, NONE)
        if these.size() != those.size():
            raise ValueError("there must be one tail for each head")
        logs = np.empty(these.size())
        cdef double[::1] out = logs
        cdef int i, team = team_size(self.threads, 20.0 * these.size())
        for i in prange(<int>these.size(), nogil=True, num_threads=team):
            out[i] = self.log_link(these[i], those[i])
        return logs

    def log_futures(self, rows, const double[:, ::1] means not None,
                    const double[:, :, ::1] covariances not None):
        """Return the log evidence of the paths from `rows` on, for these predictions of them."""
        cdef vector[int] chosen = self.table.checked(rows)
        cdef int i, count = chosen.size(), d = self.rows.d
        cdef double[MAX_DIMENSION] offset
        cdef double[MAX_FORM] future
        if (means.shape[0], means.shape[1], covariances.shape[0], covariances.shape[1],
                covariances.shape[2]) != (count, d, count, d, d):
            raise ValueError("need a mean (d,) and a covariance (d, d) for each row")
        logs = np.empty(count)
        cdef double[::1] out = logs
        for i in range(count):
            offset_of(self.rows, chosen[i], &means[i, 0], offset)
            future_of(self.rows, chosen[i], future)
            out[i] = log_mass(d, future, offset, &covariances[i, 0, 0])
        return logs

    cdef void solve_path(self, int head) noexcept nogil:
        cdef Rows* r = self.rows
        cdef int row = head, d = r.d
        cdef size_t square = d * d * sizeof(double)
        cdef double[MAX_DIMENSION] offset
        cdef double[MAX_FORM] future
        while r.after[row] != NONE:
            row = r.after[row]
        memset(r.later[row], 0, r.later.width * sizeof(double))
        while row != head:
            future_of(r, row, future)
            row = r.before[row]
            predict_mean(r, row, r.centre[row], r.after[row], offset)
            pull_back(d, future, r.matrix[row], offset, r.noise[row], r.later[row])
        while row != NONE:
            if row != head:
                predict(r, r.before[row], row, offset, r.filtered_covariance[row])
            elif r.step[row] >= self.first:
                self.birth(row, offset, r.filtered_covariance[row])
            if r.step[row] >= self.first:
                condition(d, r.site[row], offset, r.filtered_covariance[row])
                add(d, r.centre[row], offset, r.filtered_mean[row])
            else:
                offset_of(r, row, r.filtered_mean[row], offset)
            memcpy(r.covariance[row], r.filtered_covariance[row], square)
            r.onward[row] = condition(d, r.later[row], offset, r.covariance[row])
            add(d, r.centre[row], offset, r.mean[row])
            r.head[row] = head
            if r.step[row] >= self.first and r.existence[row] >= 0:
                note_move(r, row, offset)
            row = r.after[row]

    cdef double birth(self, int row, double* offset, double* covariance) noexcept nogil:
        """Return the log odds of a target that is born in a row and follows the rest of its path.

        Unless they are null, `offset` and `covariance` get the prior of the likeliest term.

        A path that the scans say little about would stand for all the targets that are expected
        anywhere, and be likely. So a uniform term gives a vague row no more than `VAGUE` births.
        """
        cdef Rows* r = self.rows
        cdef int d = r.d, step = r.step[row], term, a
        cdef double[MAX_DIMENSION] own, centre
        cdef double[MAX_SQUARE] prior
        cdef double[MAX_FORM] future
        cdef double total = IMPOSSIBLE, best = IMPOSSIBLE, value, distance, vagueness
        cdef bint explained = False
        if step < self.first:
            return r.site[row][d * d + d] + r.onward[row]
        future_of(r, row, future)
        offset_of(r, row, r.mean[row], own)
        for term in range(self.terms_of[step, 0], self.terms_of[step, 1] + 1):
            if term < self.terms_of[step, 1]:
                if r.regions[row] & self.regions[term]:
                    continue
                offset_of(r, row, &self.means[term, 0], centre)
                distance = 0
                for a in range(d):
                    if self.uniform[term, a]:
                        centre[a] = own[a]
                    distance += (centre[a] - own[a]) ** 2 / (
                        self.covariances[term, a, a] + r.covariance[row][a * d + a] + 1e-30)
                if distance > SITE_GATE:
                    continue
                memcpy(prior, &self.covariances[term, 0, 0], d * d * sizeof(double))
                value, vagueness = self.log_odds[term], self.vagueness(term, row, future)
                if vagueness > 1:
                    value -= log(vagueness)
                elif r.before[row] != NONE:
                    value += narrow(r, row, &self.uniform[term, 0], prior)
                explained |= distance < SITE_GATE / 4
            elif explained:
                break
            else:
                memset(prior, 0, d * d * sizeof(double))
                for a in range(d):
                    centre[a], prior[a * d + a] = own[a], r.spread[row][a]
                value = UNEXPLAINED
            value += log_mass(d, future, centre, prior)
            if offset != NULL and (value > best or best == IMPOSSIBLE):
                best = value
                memcpy(offset, centre, d * sizeof(double))
                memcpy(covariance, prior, d * d * sizeof(double))
            if total == IMPOSSIBLE:
                total = value
            else:
                total = max(total, value) + log1p(exp(-abs(total - value)))
        return total

    cdef bint is_vague(self, int row) noexcept nogil:
        """Say whether a row is too wide to tell its target from new ones."""
        cdef int term, step = self.rows.step[row]
        for term in range(self.terms_of[step, 0], self.terms_of[step, 1]):
            if self.vagueness(term, row, NULL) > 1:
                return True
        return False

    cdef double vagueness(self, int term, int row, const double* future) noexcept nogil:
        """Return the births of a uniform term within a row's uncertainty, over `VAGUE`.

        A target that is born in the row has no past, so it is no surer than its `future` makes it.
        """
        cdef int d = self.rows.d, a
        cdef double share = 1, width, own
        if not self.expected[term]:
            return 0
        for a in range(d):
            if self.uniform[term, a] and self.rows.high[a] - self.rows.low[a] > 1e300:
                width = self.covariances[term, a, a]
                own = min(self.rows.covariance[row][a * d + a] / width, 1)
                share *= own if future == NULL else max(own, 1 / (1 + width * future[a * d + a]))
        return self.expected[term] * sqrt(max(share, 0)) / VAGUE

    cdef double log_link(self, int head, int tail) noexcept nogil:
        cdef Rows* r = self.rows
        cdef double[MAX_DIMENSION] offset
        cdef double[MAX_SQUARE] covariance
        cdef double[MAX_FORM] future
        if head == NONE:
            return 0 if tail == NONE else self.birth(tail, NULL, NULL)
        if tail == NONE:
            return r.dies[head]
        if tail == r.after[head]:
            return r.lives[head] + r.onward[head]
        predict(r, head, tail, offset, covariance)
        future_of(r, tail, future)
        return r.lives[head] + log_mass(r.d, future, offset, covariance)


def propagated(const double[:, :, ::1] matrices not None,
               const double[:, :, ::1] covariances not None,
               const double[:, :, ::1] noises not None):
    """Return ``matrix @ covariance @ matrix.T + noise`` for three stacks of shape (n, d, d)."""
    result = np.empty_like(covariances)
    cdef double[:, :, ::1] out = result
    cdef int i, d = out.shape[1]
    if not (np.shape(matrices) == np.shape(noises) == result.shape == (len(result), d, d)
            and 0 < d <= MAX_DIMENSION):
        raise ValueError("need three stacks of small square matrices, of one shape")
    for i in range(out.shape[0]):
        propagate(d, &matrices[i, 0, 0], &covariances[i, 0, 0], &noises[i, 0, 0], &out[i, 0, 0])
    return result


cdef double narrow(Rows* r, int row, const unsigned char* uniform, double* prior) noexcept nogil:
    """Keep only the births near a row, and return the log of their share.

    Sites hold only where they were fitted. The last few of a faint path are nearly flat, and would
    seem to favour a birth anywhere.
    """
    cdef double log_share = 0, kept
    cdef int a, at
    for a in range(r.d):
        at = a * r.d + a
        if uniform[a] and r.high[a] - r.low[a] > 1e300:
            kept = min(SITE_GATE * r.covariance[row][at] / prior[at] + 1e-300, 1.0)
            prior[at], log_share = prior[at] * kept, log_share + log(kept) / 2
    return log_share


cdef inline void add(int size, const double* a, const double* b, double* out) noexcept nogil:
    cdef int i
    for i in range(size):
        out[i] = a[i] + b[i]


cdef inline void future_of(Rows* r, int row, double* out) noexcept nogil:
    add(r.site.width, r.site[row], r.later[row], out)


cdef inline void predict_mean(Rows* r, int row, const double* state, int to,
                              double* offset) noexcept nogil:
    """Move a state on from one row, and subtract the centre of the row `to`."""
    cdef int a
    for a in range(r.d):
        offset[a] = r.shift[row][a] + dot(r.d, r.matrix[row] + a * r.d, state)
    offset_of(r, to, offset, offset)


cdef inline void predict(Rows* r, int row, int to, double* offset,
                         double* covariance) noexcept nogil:
    predict_mean(r, row, r.filtered_mean[row], to, offset)
    propagate(r.d, r.matrix[row], r.filtered_covariance[row], r.noise[row], covariance)


cdef inline void note_move(Rows* r, int row, const double* offset) noexcept nogil:
    cdef double variance, then
    cdef bint far
    cdef int a
    for a in range(r.d):
        variance, then = r.covariance[row][a * r.d + a], r.fitted[row][a]
        far = offset[a] ** 2 > LEAST_MOVE ** 2 * variance + 1e-18
        r.stale[row] |= far
        if r.is_observed[a]:
            r.moved[row] |= far and r.existence[row] > 0.5
            if far or variance > LEAST_SCALING * then or then > LEAST_SCALING * variance + 1e-18:
                r.unfit[row] = r.restless[row] = True
