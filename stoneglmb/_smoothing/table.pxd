cimport cython
from libc.math cimport M_PI, fabs, fmod, remainder
from libcpp.vector cimport vector

from .._kernels.runtime cimport MAX_DIMENSION


cdef extern from * nogil:
    """
    struct Column {
        double* data;
        size_t width;
        double* operator[](int row) const { return data + row * width; }
    };
    """
    cdef cppclass Column:
        double* data
        size_t width
        double* operator[](int row)

cdef enum:
    NONE = -1

# The table as compiled code sees it. `COLUMNS` in table.pyx says what each column holds.
cdef struct Rows:
    int count, d
    bint is_angle[MAX_DIMENSION]
    bint is_observed[MAX_DIMENSION]
    double low[MAX_DIMENSION]
    double high[MAX_DIMENSION]
    int* step
    int* before
    int* after
    int* head
    int* regions
    int* searched
    char* unfit
    char* restless
    char* stale
    char* moved
    double* existence
    double* lives
    double* dies
    double* onward
    Column centre, fitted, spread, mean, covariance, filtered_mean, filtered_covariance
    Column site, excess, later, matrix, shift, noise, modes, prior_modes, beyond


@cython.final
cdef class Table:
    cdef Rows rows
    cdef readonly int steps
    cdef int capacity
    cdef dict __dict__

    cdef int append(self, int step) except -1
    cdef int bridge(self, int head, int tail) except -1
    cdef vector[int] checked(self, rows, int least=*) except *
    cdef vector[int] heads_of(self, rows) except *


cdef inline void offset_of(Rows* rows, int row, const double* state, double* out) noexcept nogil:
    """Subtract a row's centre from a state. Angles go the short way round."""
    cdef int a
    for a in range(rows.d):
        out[a] = state[a] - rows.centre[row][a]
        if rows.is_angle[a]:
            out[a] = remainder(out[a], 2 * M_PI)


cdef inline double folded(Rows* rows, int a, double value) noexcept nogil:
    """Reflect an element into its limits. That turns a free random walk into the filter's."""
    if rows.low[a] <= value <= rows.high[a]:
        return value
    cdef double width = rows.high[a] - rows.low[a]
    if not width > 0:
        return rows.low[a]
    return rows.high[a] - fabs(fmod(fabs(value - rows.low[a]), 2 * width) - width)
