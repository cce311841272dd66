from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from .runtime cimport Cloud, Floats, Part


cdef int fill(Floats* made, int size, float value) except -1 nogil
cdef int cloud_from_states(Cloud* cloud, const double* states, int size,
                           int dimension) except -1 nogil
cdef void write_states(double* states, Cloud* cloud, int dimension) noexcept nogil
cdef void cloud_moments(double* mean, double* covariance, Cloud* cloud, int dimension,
                        const float* weights) noexcept nogil
cdef double effective_size(const float* weights, int size) noexcept nogil
cdef void cholesky(double* factor, const double* matrix, int dimension) noexcept nogil
cdef double whiten(double* gap, const double* factor, int dimension) noexcept nogil
cdef int add_noise(Cloud* cloud, int dimension, const double* factor, int uniform_columns,
                   const float* scales, uint64_t key) except -1 nogil
cdef void draw_noise(float* rows, int size, int dimension, int uniform_columns, const float* scales,
                     uint64_t key) noexcept nogil
cdef int list_parts(Part* parts, const double* factors, double scale, Floats* rows,
                    int size) noexcept nogil
cdef int draw_indices(vector[int]* index, int count, const float* weights, int size, bint shuffle,
                      uint64_t key) except -1 nogil
cdef int take_particles(Cloud* cloud, int dimension, const int* index, int count) except -1 nogil
cdef double weigh(Floats* weights, const float* prior, const float* log_ratios,
                  int size) except? -1 nogil
