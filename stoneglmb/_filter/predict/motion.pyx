"""Draws the particles of a working copy from a linear-Gaussian transition f(x | x')."""

import numpy as np

from ..._base import constants

from cython.parallel cimport prange
from libc.math cimport sqrt
from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from ..._kernels.particles cimport (add_noise, cholesky, cloud_from_states, cloud_moments,
                                    draw_noise, list_parts)
from ..._kernels.runtime cimport MAX_DIMENSION, Floats, Part, derive_key, loops, pool, team_size
from ..glmb cimport GroupedGLMB, checked, is_gaussian, label_key
from .jitter cimport Jitter, jitter_by_class, jitter_of

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION

cdef double MANOEUVRES = constants.MANOEUVRES


def move(GroupedGLMB density not None, matrix, noise, double jitter, uint64_t key, int threads=0,
         double calm=1):
    """Apply linear-Gaussian motion, with `matrix` and covariance `noise` of shape (d, d).

    A cloud that holds copies is first shrunk towards its mean and given noise of `jitter` times
    its spread, or more if the copies stem from few particles. That parts the copies and keeps the
    mean and covariance (Liu and West, 2001):

        x ← √(1 - b) x + (1 - √(1 - b)) mean + √(b + g) covariance^½ ε.

    With `calm` below one, the noise is scaled as `noise_scales` says. A Gaussian label only has its
    mean and covariance moved, as in a Kalman filter.
    """
    cdef int d = density.dimension, m
    cdef const double[:, ::1] transition = checked(matrix, (d, d), "the transition matrix")
    cdef const double[:, ::1] covariance = checked(noise, (d, d), "the process noise")
    cdef vector[Label*] labels = density.labels()
    cdef uint32_t discrete = density.discrete
    cdef Label* label
    check_shares(jitter, calm)
    cdef int count = labels.size(), team = team_size(threads, 500.0 * count)
    for m in prange(count, nogil=True, num_threads=team, schedule="guided"):
        label = labels[m]
        if discrete and jitter_by_class(label, d, discrete, jitter, key):
            summarise_cloud(label, d)
        move_label(label, d, &transition[0, 0], &covariance[0, 0], jitter, calm, key)


cdef int check_shares(double jitter, double calm) except -1:
    if not (0 <= jitter <= 1 and 0 <= calm <= 1):
        raise ValueError(f"jitter and calm must be between 0 and 1, not {jitter} and {calm}")
    return 0


cdef void summarise_cloud(Label* label, int d) noexcept nogil:
    if not is_gaussian(label):
        cloud_moments(label.mean.data(), label.covariance.data(), &label.cloud, d,
                      label.marginal.data)


cdef int move_label(Label* label, int d, const double* matrix, const double* process_noise,
                    double jitter, double calm, uint64_t key) except -1 nogil:
    cdef double half[SQUARE]
    cdef double noise[SQUARE]
    cdef double factor[SQUARE]
    cdef double mean[MAX_DIMENSION]
    cdef double shift[MAX_DIMENSION]
    cdef Part parts[2 * MAX_DIMENSION]
    cdef Jitter shares = jitter_of(label, jitter)
    cdef double blur = shares.blur, growth = shares.growth, spread
    cdef double shrink = sqrt(1 - blur)
    cdef int size = label.cloud.size, a, b, c, count
    for a in range(d):
        mean[a] = shift[a] = 0
        for b in range(d):
            mean[a] += matrix[a * d + b] * label.mean[b]
            shift[a] += shrink * matrix[a * d + b] * (label.cloud.centre[b] - label.mean[b])
            half[a * d + b] = 0
            for c in range(d):
                half[a * d + b] += matrix[a * d + c] * label.covariance[c * d + b]
    for a in range(d):
        label.cloud.centre[a] = label.mean[a] = mean[a]
        for b in range(d):
            spread = 0
            for c in range(d):
                spread += half[a * d + c] * matrix[b * d + c]
            noise[a * d + b] = (calm == 1) * process_noise[a * d + b] + (blur + growth) * spread
            label.covariance[a * d + b] = process_noise[a * d + b] + (1 + growth) * spread
            label.exact &= process_noise[a * d + b] == 0 and growth == 0
    if is_gaussian(label):
        return 0
    cdef Floats rows = pool().floats(size * d), draws
    cholesky(factor, noise, d)
    key = label_key(label, key)
    if calm == 1 or growth > 0:
        draws = pool().floats(size * d)
        draw_noise(draws.data, size, d, 0, NULL, key)
    for a in range(d):
        count = list_parts(parts, matrix + a * d, shrink, &label.cloud.rows, size)
        count += list_parts(parts + count, factor + a * d, 1, &draws, size)
        loops().combine(rows.data + a * size, <float>shift[a], parts, count, size)
    label.cloud.rows, label.ancestors = rows, 0
    if calm < 1:
        rows = pool().floats(size)
        draw_scales(rows.data, size, calm, derive_key(key, MAX_DIMENSION))
        cholesky(factor, process_noise, d)
        add_noise(&label.cloud, d, factor, 0, rows.data, derive_key(key, MAX_DIMENSION + 1))
    return 0


def noise_scales(int count, double calm, uint64_t key):
    """Return random factors for the process noise: mostly `calm`, but with a mean square of one."""
    if not (count > 0 and 0 <= calm <= 1):
        raise ValueError("need a positive count, and calm between 0 and 1")
    cdef float[::1] scales = np.empty(count, np.float32)
    draw_scales(&scales[0], count, calm, key)
    return np.asarray(scales)


cdef void draw_scales(float* scales, int count, double calm, uint64_t key) noexcept nogil:
    cdef float low = calm, high = sqrt((1 - (1 - MANOEUVRES) * calm * calm) / MANOEUVRES)
    cdef float border = 2 * MANOEUVRES - 1
    cdef int i
    loops().uniforms(scales, key, count)
    for i in range(count):
        scales[i] = high if scales[i] < border else low


def replace_states(GroupedGLMB density not None, states):
    """Give the labels new particles: `states` (n, d) in the order of ``density.states``."""
    cdef vector[Label*] labels = density.labels()
    cdef Py_ssize_t row = 0
    cdef int d = density.dimension
    cdef Label* label
    for label in labels:
        row += label.cloud.size
        if is_gaussian(label):
            raise ValueError("a Gaussian label has no particles to replace")
    cdef const double[:, ::1] moved = checked(states, (row, d), "the transition model's result")
    row = 0
    for label in labels:
        cloud_from_states(&label.cloud, &moved[row, 0], label.cloud.size, d)
        summarise_cloud(label, d)
        label.exact = False
        row += label.cloud.size
