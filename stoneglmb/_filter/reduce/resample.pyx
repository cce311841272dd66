"""Resamples a label, to as many particles as it needs."""

from ..._base import constants

from libcpp.vector cimport vector

from ..._kernels.particles cimport draw_indices, effective_size, fill, take_particles
from ..._kernels.runtime cimport Floats, derive_key, loops, pool
from ..glmb cimport Label, label_key, mixture, note_ancestors

cdef double UNLIKELY = constants.UNLIKELY, DOUBTFUL = constants.DOUBTFUL
cdef double AMPLE_EFFECTIVE = constants.AMPLE_EFFECTIVE


cdef int resample(Group* group, int place, Settings* settings) except -1 nogil:
    """Resample a label if need be: once, from all its densities, and then reweight each."""
    cdef Label* label = &group.labels[place]
    cdef int size = label.cloud.size, count = settings.particles, w
    cdef Floats pooled, inverse
    cdef vector[int] index
    if label.existence < UNLIKELY:
        count = (count + 3) // 4
    elif label.existence < DOUBTFUL:
        count = min(max(size, (count + 1) // 2), count)
    elif label.effective_share > AMPLE_EFFECTIVE * (0.8 if size < count else 1):
        count = (count + 1) // 2
    # The square root keeps particles for the unlikely hypotheses.
    mixture(&pooled, group, place, 0.5)
    if size == count and effective_size(pooled.data, size) > 0.5 * size:
        return 0
    draw_indices(&index, count, pooled.data, size, False,
                 derive_key(label_key(label, settings.key), 2))
    take_particles(&label.cloud, settings.dimension, index.data(), count)
    note_ancestors(label, pooled.data, size)
    if label.weights.size() == 1:
        fill(&label.weights[0], count, 1.0 / count)
    else:
        inverse = pool().floats(count)
        loops().gather(inverse.data, pooled.data, 1, size, index.data(), count)
        loops().divide(inverse.data, NULL, inverse.data, count)
        for w in range(<int>label.weights.size()):
            reweight(&label.weights[w], index.data(), &inverse)
    return mixture(&label.marginal, group, place, 1)


cdef int reweight(Floats* weights, const int* index, Floats* inverse) except -1 nogil:
    cdef Floats drawn = pool().floats(inverse.size)
    loops().gather(drawn.data, weights.data, 1, weights.size, index, drawn.size)
    loops().multiply(drawn.data, drawn.data, inverse.data, drawn.size)
    cdef double total = loops().sum(drawn.data, drawn.size)
    if total < 1e-20:  # none of its particles was drawn, so the pooled density stands in
        return fill(weights, drawn.size, 1.0 / drawn.size)
    loops().scale(drawn.data, drawn.data, 1 / total, drawn.size)
    weights[0] = drawn
    return 0
