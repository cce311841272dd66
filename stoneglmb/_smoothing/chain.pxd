cimport cython

from .table cimport Rows, Table


@cython.final
cdef class Chain:
    cdef Table table
    cdef Rows* rows
    cdef int first, threads
    cdef const int[:, ::1] terms_of
    cdef const int[::1] regions
    cdef const double[::1] log_odds, expected
    cdef const double[:, ::1] means
    cdef const double[:, :, ::1] covariances
    cdef const unsigned char[:, ::1] uniform

    cdef void solve_path(self, int head) noexcept nogil
    cdef double birth(self, int row, double* offset, double* covariance) noexcept nogil
    cdef double log_link(self, int head, int tail) noexcept nogil
    cdef bint is_vague(self, int row) noexcept nogil
    cdef double vagueness(self, int term, int row, const double* future) noexcept nogil
