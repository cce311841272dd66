"""Draws the particles of a working copy from a transition that switches between linear modes."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from ..._kernels.particles cimport cholesky, draw_noise, fill
from ..._kernels.runtime cimport MAX_DIMENSION, Cloud, Floats, derive_key, loops, pool, team_size
from ..glmb cimport GroupedGLMB, Label, checked, is_gaussian, label_key
from .jitter cimport jitter_by_class, map_class
from .motion cimport check_shares, draw_scales, summarise_cloud


cdef struct Modes:
    int count, element
    const double* cumulative  # (count + 1, count): of the next mode, given the last
    const double* matrices    # (count, d, d)
    const double* roots       # (count, d, d): of the process noise


def move_by_mode(GroupedGLMB density not None, int element, switching, matrices, noises,
                 double jitter, uint64_t key, int threads=0, double calm=1):
    """Let each particle draw its next mode, and then move as that mode does.

        m ~ switching[m'],    x ~ N(matrices[m] x', noises[m])

    The mode is the state `element`. `switching` has shape (modes + 1, modes), and the others
    (modes, d, d). The rest is as in `motion.move`.
    """
    cdef int d = density.dimension, count = len(matrices), m
    if not (0 <= element < d and count > 0):
        raise ValueError(f"need at least one mode, and an element below {d} to hold it")
    check_shares(jitter, calm)
    cdef const double[:, ::1] cumulative = checked(
        switching, (count + 1, count), "the switching probabilities").cumsum(axis=1)
    cdef const double[:, :, ::1] maps = checked(matrices, (count, d, d), "the transition matrix")
    cdef const double[:, :, ::1] spreads = checked(noises, (count, d, d), "the process noise")
    cdef double[:, :, ::1] roots = np.empty((count, d, d))
    for m in range(count):
        cholesky(&roots[m, 0, 0], &spreads[m, 0, 0], d)
    cdef Modes modes = Modes(count, element, &cumulative[0, 0], &maps[0, 0, 0], &roots[0, 0, 0])
    cdef vector[Label*] labels = density.labels()
    cdef uint32_t discrete = density.discrete
    cdef Label* label
    cdef int team = team_size(threads, 500.0 * count * labels.size())
    for m in prange(<int>labels.size(), nogil=True, num_threads=team, schedule="dynamic"):
        label = labels[m]
        if is_gaussian(label):
            with gil:
                raise ValueError("a Gaussian label needs particles before it can switch modes")
        jitter_by_class(label, d, discrete, jitter, key)
        switch_and_move(label, d, &modes, calm, label_key(label, key))


cdef int switch_and_move(Label* label, int d, Modes* modes, double calm,
                         uint64_t key) except -1 nogil:
    cdef double centre[MAX_DIMENSION]
    cdef double shift[MAX_DIMENSION]
    cdef const double* matrix
    cdef Cloud* cloud = &label.cloud
    cdef int size = cloud.size, m, a, b
    cdef Floats drawn = pool().floats(size), draws = pool().floats(size * d), rows, scales
    draw_modes(drawn.data, cloud, modes, derive_key(key, MAX_DIMENSION + 1))
    if calm < 1:
        scales = pool().floats(size)
        draw_scales(scales.data, size, calm, derive_key(key, MAX_DIMENSION))
    draw_noise(draws.data, size, d, 0, scales.data, key)
    fill(&rows, size * d, 0)
    for a in range(d):
        centre[a] = 0
        for b in range(d):
            centre[a] += modes.matrices[a * d + b] * label.mean[b]
    for m in range(modes.count):
        matrix = modes.matrices + m * d * d
        for a in range(d):
            shift[a] = -centre[a]
            for b in range(d):
                shift[a] += matrix[a * d + b] * cloud.centre[b]
        map_class(&rows, cloud, d, &drawn, m, matrix, shift, modes.roots + m * d * d, &draws)
    loops().scale(rows.data + modes.element * size, drawn.data, 1, size)
    for a in range(d):
        cloud.centre[a] = 0 if a == modes.element else centre[a]
    cloud.rows, label.ancestors, label.exact = rows, 0, False
    summarise_cloud(label, d)
    return 0


cdef void draw_modes(float* drawn, Cloud* cloud, Modes* modes, uint64_t key) noexcept nogil:
    cdef const float* offsets = cloud.rows.data + modes.element * cloud.size
    cdef const double* cumulative
    cdef double last, chance
    cdef int i, m, mode
    loops().uniforms(drawn, key, cloud.size)
    for i in range(cloud.size):
        last, chance, mode = cloud.centre[modes.element] + offsets[i] + 0.5, (drawn[i] + 1) / 2, 0
        cumulative = modes.cumulative + modes.count * (
            <int>last if 0 <= last < modes.count else modes.count)
        for m in range(modes.count - 1):
            mode += chance >= cumulative[m]
        drawn[i] = mode
