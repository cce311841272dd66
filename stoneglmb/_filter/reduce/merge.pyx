"""Merges a label that exists only in place of a like one."""

from ..._base import constants

from libc.math cimport fabs
from libc.string cimport memcpy
from libcpp.vector cimport vector

from ..._kernels.particles cimport cholesky, fill, whiten
from ..._kernels.runtime cimport MAX_DIMENSION, Cloud, Floats, derive_key, pool
from ..gaussian cimport sample_label
from ..glmb cimport Hypothesis, Label, bit, count_existence, holds, is_gaussian, summarise, together

cdef double DUPLICATE_MASS = constants.DUPLICATE_MASS
cdef double DUPLICATE_DISTANCE = constants.DUPLICATE_DISTANCE


cdef int merge_duplicates(Group* group, uint32_t live, Settings* settings) except -1 nogil:
    """Where a label exists only in place of a like one, give its share to that one.

    This changes the names of targets and nothing else, and stops two labels from taking turns.
    """
    cdef int keeper, other
    cdef Label* first
    cdef Label* second
    for keeper in range(<int>group.labels.size()):
        for other in range(<int>group.labels.size()):
            first, second = &group.labels[keeper], &group.labels[other]
            # The keeper may have just lost all its existence; its moments are then the predicted.
            if (holds(live & first.links, other) and outranks(first, second) and
                    second.existence - together(group, keeper, other) > DUPLICATE_MASS and
                    separation(first, second, settings.dimension) < DUPLICATE_DISTANCE):
                if is_gaussian(first):
                    absorb(group, keeper, other, settings.dimension)
                else:
                    hand_over(group, keeper, other, settings)
    return 0


cdef bint outranks(Label* first, Label* second) noexcept nogil:
    """A label that has been likely keeps its target against one that has not."""
    if (first.peak_existence > 0.5) != (second.peak_existence > 0.5):
        return first.peak_existence > 0.5
    return first.existence >= second.existence


cdef double separation(Label* first, Label* second, int d) noexcept nogil:
    """The squared Mahalanobis distance between two labels' means, per state element."""
    cdef double spread[MAX_DIMENSION * MAX_DIMENSION]
    cdef double factor[MAX_DIMENSION * MAX_DIMENSION]
    cdef double gap[MAX_DIMENSION]
    cdef int a
    for a in range(d * d):
        spread[a] = first.covariance[a] + second.covariance[a]
    cholesky(factor, spread, d)
    for a in range(d):
        gap[a] = first.mean[a] - second.mean[a]
        factor[a * d + a] = max(factor[a * d + a], 1e-6 * (fabs(first.mean[a]) + 1e-6))
    return whiten(gap, factor, d) / d


cdef int absorb(Group* group, int keeper, int other, int d) except -1 nogil:
    """A Gaussian label takes the other's share by matching their moments."""
    cdef Label* own = &group.labels[keeper]
    cdef Label* given = &group.labels[other]
    cdef double taken = given.existence - together(group, keeper, other)
    cdef double share = taken / (taken + own.existence)
    cdef int a, b
    cdef size_t h
    for a in range(d):
        for b in range(d):
            own.covariance[a * d + b] = own.covariance[a * d + b] + share * (
                given.covariance[a * d + b] - own.covariance[a * d + b]
                + (1 - share) * (given.mean[a] - own.mean[a]) * (given.mean[b] - own.mean[b]))
    for a in range(d):
        own.mean[a] = own.mean[a] + share * (given.mean[a] - own.mean[a])
    for h in range(group.hypotheses.size()):
        if holds(group.hypotheses[h].mask, other) and not holds(group.hypotheses[h].mask, keeper):
            group.hypotheses[h].mask ^= bit(keeper) | bit(other)
            group.hypotheses[h].choice[keeper] = 0
    count_existence(group)
    return summarise(group, other, d)


cdef int hand_over(Group* group, int keeper, int other, Settings* settings) except -1 nogil:
    """A label of particles takes the other's share by joining their clouds."""
    cdef Label* own = &group.labels[keeper]
    cdef Label* given = &group.labels[other]
    cdef int dimension = settings.dimension, size = own.cloud.size, w
    if is_gaussian(given):
        sample_label(given, dimension, (settings.particles + 3) // 4, derive_key(settings.key, 1))
    cdef int total = size + given.cloud.size
    cdef vector[int] adopted
    cdef Hypothesis* hypothesis
    cdef size_t h
    append_cloud(&own.cloud, &given.cloud, dimension)
    for w in range(<int>own.weights.size()):
        pad(&own.weights[w], 0, total)
    adopted.assign(given.weights.size(), -1)
    for h in range(group.hypotheses.size()):
        hypothesis = &group.hypotheses[h]
        if holds(hypothesis.mask, other) and not holds(hypothesis.mask, keeper):
            w = hypothesis.choice[other]
            if adopted[w] < 0:
                adopted[w] = own.weights.size()
                own.weights.push_back(given.weights[w])
                pad(&own.weights.back(), size, total)
            hypothesis.mask ^= bit(keeper) | bit(other)
            hypothesis.choice[keeper] = adopted[w]
    count_existence(group)
    summarise(group, keeper, dimension)
    return summarise(group, other, dimension)


cdef int append_cloud(Cloud* cloud, Cloud* extra, int dimension) except -1 nogil:
    cdef int total = cloud.size + extra.size, a, i
    cdef Floats rows = pool().floats(total * dimension)
    cdef float shift
    for a in range(dimension):
        memcpy(rows.data + a * total, cloud.rows.data + a * cloud.size, sizeof(float) * cloud.size)
        shift = extra.centre[a] - cloud.centre[a]
        for i in range(extra.size):
            rows.data[a * total + cloud.size + i] = extra.rows.data[a * extra.size + i] + shift
    cloud.rows, cloud.size = rows, total
    return 0


cdef int pad(Floats* weights, int start, int total) except -1 nogil:
    cdef Floats short = weights[0]
    fill(weights, total, 0)
    memcpy(weights.data + start, short.data, sizeof(float) * short.size)
    return 0
