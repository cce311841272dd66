"""Take back from the covariances what the sites claim beyond the scans.

To first order, removing the excess curvature E of every site adds ``sum_s C(t, s) E(s) C(s, t)`` to
the covariance at t, where C is the posterior's covariance between steps. The posterior is a Markov
chain with ``C(t, s) = G(t) C(t - 1, s)`` for s < t, so one pass each way gives the sum.
"""

from cython.parallel cimport prange
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector

from .._kernels.runtime cimport MAX_DIMENSION, team_size
from .gaussians cimport MAX_FORM, MAX_SQUARE, condition, multiply, propagate
from .table cimport NONE, Rows, Table


def widen(Table table not None, rows, int threads):
    """Correct the covariances of the solved paths that hold `rows`. Solving undoes it."""
    cdef vector[int] heads = table.heads_of(rows)
    cdef int i, team = team_size(threads, 500.0 * heads.size())
    for i in prange(<int>heads.size(), nogil=True, num_threads=team, schedule="guided"):
        widen_path(&table.rows, heads[i])


cdef int widen_path(Rows* r, int row) except -1 nogil:
    cdef int d = r.d, square = d * d, i, a, b
    cdef double[MAX_SQUARE] zero, carried, own, turned, added
    cdef vector[int] path
    cdef vector[double] gains, earlier
    while row != NONE:
        path.push_back(row)
        row = r.after[row]
    gains.resize(path.size() * square)
    earlier.resize((path.size() + 1) * square)  # the sums over s <= t, from t = -1
    memset(zero, 0, square * sizeof(double))
    for i in range(<int>path.size()):
        if i:
            gain_into(r, path[i], &gains[i * square])
        propagate(d, r.covariance[path[i]], r.excess[path[i]], zero, own)
        propagate(d, &gains[i * square], &earlier[i * square], own, &earlier[(i + 1) * square])
    memset(carried, 0, square * sizeof(double))  # the sum over s > t, between two C(t, t)
    for i in reversed(range(<int>path.size())):
        row = path[i]
        propagate(d, r.covariance[row], carried, &earlier[(i + 1) * square], added)
        for a in range(d):
            for b in range(d):
                r.covariance[row][a * d + b] += added[a * d + b]
                own[a * d + b] = carried[a * d + b] + r.excess[row][a * d + b]
                turned[a * d + b] = gains[i * square + b * d + a]
        propagate(d, turned, own, zero, carried)
    return 0


cdef void gain_into(Rows* r, int row, double* gain) noexcept nogil:
    """G = (I - N A) F, with A the future's curvature, and N the process noise narrowed by it."""
    cdef int d = r.d, before = r.before[row], a
    cdef double[MAX_FORM] future
    cdef double[MAX_SQUARE] narrowed, kept
    cdef double[MAX_DIMENSION] offset
    for a in range(<int>r.site.width):
        future[a] = r.site[row][a] + r.later[row][a]
    memset(offset, 0, d * sizeof(double))
    memcpy(narrowed, r.noise[before], d * d * sizeof(double))
    condition(d, future, offset, narrowed)
    multiply(d, narrowed, future, kept)
    for a in range(d * d):
        kept[a] = (a % (d + 1) == 0) - kept[a]
    multiply(d, kept, r.matrix[before], gain)
