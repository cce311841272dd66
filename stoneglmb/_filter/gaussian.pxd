from libc.stdint cimport uint64_t

from .glmb cimport Group, Label


cdef int particles_for(Label* label, int particles) noexcept nogil
cdef int sample_label(Label* label, int dimension, int count, uint64_t key) except -1 nogil
cdef int drop_particles(Group* group, int place) except -1 nogil
cdef double misfit(Label* label, int dimension) except -1 nogil
