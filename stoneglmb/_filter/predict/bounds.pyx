"""Keeps an element of a working copy in its range: an angle wraps, and a bounded walk reflects."""

from ..._base import constants

from cython.parallel cimport prange
from libc.math cimport M_PI, atan2, cos, fabs, remainder, sin, sqrt
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from ..._kernels.runtime cimport Cloud, team_size
from ..gaussian cimport sample_label
from ..glmb cimport GroupedGLMB, Label, holds, is_gaussian
from .motion cimport summarise_cloud

cdef double CLEAR_OF_BOUNDS = constants.CLEAR_OF_BOUNDS


def unwrap(GroupedGLMB density not None):
    """Put each angle's centre at its circular mean, and its particles within half a turn of it."""
    cdef int d = density.dimension, a
    cdef Label* label
    for label in density.labels():
        for a in range(d):
            if holds(density.angles, a):
                unwrap_row(&label.cloud, a, label.marginal.data)
        summarise_cloud(label, d)


cdef void unwrap_row(Cloud* cloud, int element, const float* weights) noexcept nogil:
    cdef float* row = cloud.rows.data + element * cloud.size
    cdef double east = 0, north = 0
    cdef int i
    for i in range(cloud.size):
        east += weights[i] * cos(row[i])
        north += weights[i] * sin(row[i])
    cdef double middle = atan2(north, east)
    for i in range(cloud.size):
        row[i] = remainder(row[i] - middle, 2 * M_PI)
    cloud.centre[element] = remainder(cloud.centre[element] + middle, 2 * M_PI)


def reflect(GroupedGLMB density not None, int element, double low, double high, int particles,
            uint64_t key, int threads=0):
    """Fold an element into (low, high), which keeps a uniform density uniform.

    A Gaussian label that reaches a bound is first given `particles`.
    """
    cdef int d = density.dimension, m
    if not (0 <= element < d and low < high and 0 < particles <= 10_000_000):
        raise ValueError(f"cannot keep element {element} between {low} and {high}")
    cdef vector[Label*] labels = density.labels()
    cdef Label* label
    for m in prange(<int>labels.size(), nogil=True,
                    num_threads=team_size(threads, 100.0 * labels.size())):
        label = labels[m]
        if is_gaussian(label):
            if (min(label.mean[element] - low, high - label.mean[element])
                    > CLEAR_OF_BOUNDS * sqrt(label.covariance[element * (d + 1)])):
                continue
            sample_label(label, d, particles, key)
        fold(&label.cloud, element, low, high - low)


cdef void fold(Cloud* cloud, int element, double low, float width) noexcept nogil:
    cdef float per_turn = 0.5 / width, start = low - cloud.centre[element], turns, one = 1, two = 2
    cdef float* row = cloud.rows.data + element * cloud.size
    cdef int i
    for i in range(cloud.size):
        turns = min(<float>fabs(row[i] - start) * per_turn, <float>1e6)
        turns -= <int>turns
        row[i] = start + width * (one - <float>fabs(one - two * turns))
