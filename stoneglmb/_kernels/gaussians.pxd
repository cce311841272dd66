from libc.stdint cimport uint64_t


cdef void product(double* out, const double* first, const double* second, int rows, int inner,
                  int columns) noexcept nogil
cdef void outer_square(double* out, const double* matrix, int rows, int columns) noexcept nogil
cdef void transpose(double* out, const double* matrix, int rows, int columns) noexcept nogil
cdef void set_identity(double* out, int size, double scale) noexcept nogil
cdef double positive_root(double* factor, const double* matrix, int size,
                          double floor) noexcept nogil
cdef void invert_lower(double* inverse, const double* factor, int size) noexcept nogil
cdef void transform(float* out, int out_stride, const double* matrix, const double* shift, int rows,
                    int columns, const float* points, int count) noexcept nogil
cdef int draw_matched(float* out, const double* root, int size, int count,
                      uint64_t key) except -1 nogil
cdef double non_normality(const float* white, int size, const float* weights,
                          int count) except -1 nogil
