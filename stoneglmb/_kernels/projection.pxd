cimport cython
from libcpp.vector cimport vector

from .geometry cimport Pose, Sight


cdef struct Limits:
    int kind, element
    double sign, shift, low, high, cosine, sine


@cython.final
cdef class Projection:
    cdef vector[Limits] axes
    cdef Pose pose
    cdef vector[double] bearings, delays  # what `pose` points into
    cdef readonly tuple elements  # of the state, that it reads
    cdef int dimension

    cdef int set_pose(self, pose, bint moving) except -1
    cdef bint holds(self, const double* state, const double* covariance, int d) noexcept nogil
    cdef object checked(self, states)
    cdef double variance_of(self, Limits* axis, const double* state, const double* covariance,
                            Py_ssize_t d, Sight* sight) noexcept nogil
