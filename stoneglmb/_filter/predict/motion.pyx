"""Draws the particles of a working copy from a linear-Gaussian transition f(x | x')."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport M_PI, atan2, cos, fabs, remainder, sin, sqrt
from libc.stdint cimport uint32_t, uint64_t
from libcpp.vector cimport vector

from ..._kernels.containers cimport Turns
from ..._kernels.particles cimport (add_noise, cholesky, cloud_from_states, cloud_moments,
                                    draw_noise, fill, list_parts)
from ..._kernels.runtime cimport (MAX_DIMENSION, Cloud, Floats, Part, derive_key, loops, pool,
                                  team_size)
from ..gaussian cimport sample_label
from ..glmb cimport GroupedGLMB, Label, checked, holds, is_gaussian, label_key

from ..._base import constants

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION
    MOST_CLASSES = 32  # of particles that agree in their discrete elements

cdef double FEW_ANCESTORS = constants.FEW_ANCESTORS, MOST_BLUR = constants.MOST_BLUR
cdef double BLUR_EXISTENCE_POWER = constants.BLUR_EXISTENCE_POWER
cdef double MANOEUVRES = constants.MANOEUVRES, CLEAR_OF_BOUNDS = constants.CLEAR_OF_BOUNDS

# The shares of a cloud's covariance that jitter draws afresh, and that it adds.
cdef struct Jitter:
    double blur, growth

cdef struct Modes:
    int count, element
    const double* cumulative  # (count + 1, count): of the next mode, given the last
    const double* matrices    # (count, d, d)
    const double* roots       # (count, d, d): of the process noise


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
    cdef int d = density.dimension, _
    cdef const double[:, ::1] transition = checked(matrix, (d, d), "the transition matrix")
    cdef const double[:, ::1] covariance = checked(noise, (d, d), "the process noise")
    cdef vector[Label*] labels = density.labels()
    cdef uint32_t discrete = density.discrete
    cdef Label* label
    check_shares(jitter, calm)
    cdef Turns turns
    cdef int count = labels.size(), team = turns.open(count, team_size(threads, 500.0 * count))
    for _ in prange(count, nogil=True, num_threads=team, schedule="dynamic", chunksize=8):
        label = labels[turns.take()]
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


cdef Jitter jitter_of(Label* label, double jitter) noexcept nogil:
    if not (jitter > 0 and label.ancestors > 0):
        return Jitter(0, 0)
    cdef double few = FEW_ANCESTORS / label.ancestors
    # Resampling narrows a cloud and shifts its mean by chance. The growth keeps its spread honest.
    return Jitter(label.existence ** BLUR_EXISTENCE_POWER * min(jitter**2 + few**2, MOST_BLUR),
                  min(0.5 * few, 1.0))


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


cdef int jitter_by_class(Label* label, int d, uint32_t discrete, double jitter,
                         uint64_t key) except -1 nogil:
    """Jitter each class of particles about its own mean. Return whether there was any need.

    A class agrees in its `discrete` elements. So those are kept, and so is all that tells the
    classes apart, such as the different headings of a left and a right turn.
    """
    cdef Jitter shares = jitter_of(label, jitter)
    if shares.growth == 0:
        return 0
    cdef double mean[MAX_DIMENSION]
    cdef double spread[SQUARE]
    cdef double factor[SQUARE]
    cdef double matrix[SQUARE]
    cdef double shift[MAX_DIMENSION]
    cdef double shrink = sqrt(1 - shares.blur), total
    cdef Cloud* cloud = &label.cloud
    cdef int size = cloud.size, k, i, a, b
    cdef Floats classes, rows, weights = pool().floats(size), draws = pool().floats(size * d)
    cdef int count = classify(&classes, cloud, d, discrete)
    fill(&rows, size * d, 0)
    draw_noise(draws.data, size, d, 0, NULL, derive_key(label_key(label, key), MAX_DIMENSION + 2))
    for k in range(count):
        for i in range(size):  # a class of no weight has a mean all the same
            weights.data[i] = (classes.data[i] == k) * (label.marginal.data[i] + <float>1e-15)
        total = loops().sum(weights.data, size)
        loops().scale(weights.data, weights.data, 1 / total, size)
        loops().moments(mean, spread, cloud.rows.data, size, d, weights.data, size)
        for a in range(d):
            shift[a] = 0 if holds(discrete, a) else (1 - shrink) * mean[a]
            for b in range(d):
                matrix[a * d + b] = (a == b) * (1 if holds(discrete, a) else shrink)
                spread[a * d + b] *= (0 if holds(discrete, a) or holds(discrete, b)
                                      else shares.blur + shares.growth)
        cholesky(factor, spread, d)
        map_class(&rows, cloud, d, &classes, k, matrix, shift, factor, &draws)
    cloud.rows, label.ancestors = rows, 0
    return 1


cdef int classify(Floats* classes, Cloud* cloud, int d, uint32_t discrete) except -1 nogil:
    """Number the particles by their discrete elements, and return how many classes there are.

    If they are too many to have moments of their own, all are taken as one.
    """
    cdef int firsts[MOST_CLASSES]
    cdef int size = cloud.size, count, before = 1, a, i, k
    cdef const float* row
    cdef Floats finer
    fill(classes, size, 0)
    for a in range(d):
        if not holds(discrete, a):
            continue
        row, count, finer = cloud.rows.data + a * size, 0, pool().floats(size)
        for i in range(size):
            k = 0
            while k < count and not (classes.data[i] == classes.data[firsts[k]]
                                     and fabs(row[i] - row[firsts[k]]) < 1e-5):
                k += 1
            if k == MOST_CLASSES:
                fill(classes, size, 0)
                return 1
            if k == count:
                firsts[k], count = i, count + 1
            finer.data[i] = k
        classes[0], before = finer, count
    return before


cdef int map_class(Floats* out, Cloud* cloud, int d, Floats* classes, float chosen,
                   const double* matrix, const double* shift, const double* factor,
                   Floats* draws) except -1 nogil:
    """For the particles of one class, set `out` to ``matrix @ offset + shift + factor @ draw``.

    It maps every particle and keeps some, which vectorises where picking them out does not.
    """
    cdef Part parts[2 * MAX_DIMENSION]
    cdef int size = cloud.size, count, a, i
    cdef Floats mapped = pool().floats(size)
    cdef const float* values = mapped.data
    cdef const float* numbers = classes.data
    cdef float* row
    cdef float new, old
    for a in range(d):
        count = list_parts(parts, matrix + a * d, 1, &cloud.rows, size)
        count += list_parts(parts + count, factor + a * d, 1, draws, size)
        loops().combine(mapped.data, <float>shift[a], parts, count, size)
        row = out.data + a * size
        for i in range(size):
            new, old = values[i], row[i]
            row[i] = new if numbers[i] == chosen else old
    return 0


def move_by_mode(GroupedGLMB density not None, int element, switching, matrices, noises,
                 double jitter, uint64_t key, int threads=0, double calm=1):
    """Let each particle draw its next mode, and then move as that mode does.

        m ~ switching[m'],    x ~ N(matrices[m] x', noises[m])

    The mode is the state `element`. `switching` has shape (modes + 1, modes), and the others
    (modes, d, d). The rest is as in `move`.
    """
    cdef int d = density.dimension, count = len(matrices), m, _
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
    cdef Turns turns
    cdef int team = turns.open(labels.size(), team_size(threads, 500.0 * count * labels.size()))
    for _ in prange(<int>labels.size(), nogil=True, num_threads=team, schedule="dynamic"):
        label = labels[turns.take()]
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
