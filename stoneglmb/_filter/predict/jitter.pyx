"""Jitter: the noise that parts the copies which resampling leaves in a cloud."""

from ..._base import constants

from libc.math cimport fabs, sqrt

from ..._kernels.particles cimport cholesky, draw_noise, fill, list_parts
from ..._kernels.runtime cimport MAX_DIMENSION, Part, derive_key, loops, pool
from ..glmb cimport holds, label_key

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION
    MOST_CLASSES = 32  # of particles that agree in their discrete elements

cdef double FEW_ANCESTORS = constants.FEW_ANCESTORS, MOST_BLUR = constants.MOST_BLUR
cdef double BLUR_EXISTENCE_POWER = constants.BLUR_EXISTENCE_POWER


cdef Jitter jitter_of(Label* label, double jitter) noexcept nogil:
    if not (jitter > 0 and label.ancestors > 0):
        return Jitter(0, 0)
    cdef double few = FEW_ANCESTORS / label.ancestors
    # Resampling narrows a cloud and shifts its mean by chance. The growth keeps its spread honest.
    return Jitter(label.existence ** BLUR_EXISTENCE_POWER * min(jitter**2 + few**2, MOST_BLUR),
                  min(0.5 * few, 1.0))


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
