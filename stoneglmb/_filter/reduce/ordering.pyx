"""Keeps two sure labels from each becoming a mixture of both targets, after those have met.

In a joint sample the two may trade states, and the set of targets is the same. Each sample takes
the order that is nearer the labels' means, so the product of the marginals loses less.
"""

from ..._base import constants

from ..._kernels.particles cimport cholesky, cloud_moments, whiten
from ..._kernels.runtime cimport MAX_DIMENSION, Cloud
from ..glmb cimport Hypothesis, Label, holds, is_gaussian, together

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION

cdef double ORDER_ABOVE = constants.ORDER_ABOVE, ORDER_WITHIN = constants.ORDER_WITHIN


cdef void order_labels(Group* group, Settings* settings) noexcept nogil:
    """Call it while linked labels' i-th particles are one joint sample, and still unshared."""
    cdef Hypothesis* best = &group.hypotheses[0]
    cdef Label* labels = group.labels.data()
    cdef int first, second
    for second in range(<int>group.labels.size()):
        for first in range(second):
            if (holds(labels[second].links & best.mask, first) and holds(best.mask, second)
                    and not (is_gaussian(&labels[first]) or is_gaussian(&labels[second]))
                    and together(group, first, second) > ORDER_ABOVE):
                put_in_order(&labels[first].cloud, &labels[second].cloud,
                             labels[first].weights[best.choice[first]].data, settings.dimension)


cdef void put_in_order(Cloud* first, Cloud* second, const float* weights, int d) noexcept nogil:
    cdef double direction[MAX_DIMENSION]
    cdef float gap[MAX_DIMENSION]
    cdef float* ours = first.rows.data
    cdef float* theirs = second.rows.data
    cdef int size = first.size, a, i
    cdef double lead
    if discriminant(direction, first, second, weights, d) > ORDER_WITHIN:
        return
    for a in range(d):
        gap[a] = first.centre[a] - second.centre[a]
    for i in range(size):
        lead = 0
        for a in range(d):
            lead += direction[a] * (gap[a] + ours[a * size + i] - theirs[a * size + i])
        if lead < 0:
            for a in range(d):
                ours[a * size + i], theirs[a * size + i] = (theirs[a * size + i] - gap[a],
                                                            ours[a * size + i] + gap[a])


cdef double discriminant(double* direction, Cloud* first, Cloud* second, const float* weights,
                         int d) noexcept nogil:
    """Find the direction that best parts two clouds; return their squared Mahalanobis distance."""
    cdef double mean[MAX_DIMENSION]
    cdef double spread[SQUARE]
    cdef double other[SQUARE]
    cdef double factor[SQUARE]
    cdef int a, b
    cloud_moments(direction, spread, first, d, weights)
    cloud_moments(mean, other, second, d, weights)
    for a in range(d * d):
        spread[a] += other[a]
    cholesky(factor, spread, d)
    for a in range(d):
        direction[a] -= mean[a]
    cdef double distance = whiten(direction, factor, d)
    for a in reversed(range(d)):
        for b in range(a + 1, d):
            direction[a] -= factor[b * d + a] * direction[b]
        direction[a] = direction[a] / factor[a * d + a] if factor[a * d + a] > 0 else 0
    return distance
