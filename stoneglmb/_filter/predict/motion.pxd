from libc.stdint cimport uint64_t

from ..glmb cimport Label


cdef int check_shares(double jitter, double calm) except -1
cdef void summarise_cloud(Label* label, int d) noexcept nogil
cdef void draw_scales(float* scales, int count, double calm, uint64_t key) noexcept nogil
