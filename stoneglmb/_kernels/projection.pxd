cimport cython
from libcpp.vector cimport vector


cdef enum Kind:
    LINEAR, RANGE, DOPPLER, BEARING

cdef struct Coordinate:
    Kind kind
    int element
    double sign, shift, low, high, cosine, sine

# A target as the sensor sees it: its distance, the unit vector to it, and its relative velocity.
cdef struct Sight:
    double distance, x, y, vx, vy


@cython.final
cdef class Projection:
    cdef vector[Coordinate] axes
    cdef int[4] elements  # x, y, vx, vy
    cdef double[4] origin
    cdef int dimension
    cdef bint polar, moving

    cdef bint holds(self, const double* state, const double* covariance, int d) noexcept nogil
    cdef object checked(self, states)
    cdef Sight look(self, const double* state) noexcept nogil
    cdef double variance_of(self, Coordinate* axis, const double* covariance, Py_ssize_t d,
                            Sight* sight) noexcept nogil
