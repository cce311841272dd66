from libc.stdint cimport uint32_t, uint64_t

from ..._kernels.runtime cimport Cloud, Floats
from ..glmb cimport Label


# The shares of a cloud's covariance that jitter draws afresh, and that it adds.
cdef struct Jitter:
    double blur, growth


cdef Jitter jitter_of(Label* label, double jitter) noexcept nogil
cdef int jitter_by_class(Label* label, int d, uint32_t discrete, double jitter,
                         uint64_t key) except -1 nogil
cdef int map_class(Floats* out, Cloud* cloud, int d, Floats* classes, float chosen,
                   const double* matrix, const double* shift, const double* factor,
                   Floats* draws) except -1 nogil
