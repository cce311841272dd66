"""Changes a label between its two forms: a Gaussian, and a cloud of particles."""

from .._base import constants

from cython.parallel cimport prange
from libcpp.vector cimport vector

from .._kernels.gaussians cimport draw_matched, invert_lower, non_normality, product, transform
from .._kernels.particles cimport cholesky, effective_size, fill
from .._kernels.runtime cimport MAX_DIMENSION, Floats, derive_key, pool, team_size
from .glmb cimport GroupedGLMB, is_gaussian, label_key

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION

cdef double DOUBTFUL = constants.DOUBTFUL


def sample_gaussians(GroupedGLMB density not None, int particles, uint64_t key, int threads=1):
    """Give each Gaussian label of a working copy `particles`, or half if it is doubtful."""
    cdef vector[Label*] labels = density.labels()
    cdef int m
    if not 0 < particles <= 10_000_000:
        raise ValueError(f"a label may have 1 to 10^7 particles, not {particles}")
    for m in prange(<int>labels.size(), nogil=True,
                    num_threads=team_size(threads, <double>particles * labels.size())):
        if is_gaussian(labels[m]):
            sample_label(labels[m], density.dimension, particles_for(labels[m], particles), key)


cdef int particles_for(Label* label, int particles) noexcept nogil:
    return (particles + 1) // 2 if label.existence < DOUBTFUL else particles


cdef int sample_label(Label* label, int dimension, int count, uint64_t key) except -1 nogil:
    """Give a label of one density `count` particles, from its mean and covariance."""
    cdef double root[SQUARE]
    cdef int a
    cholesky(root, label.covariance.data(), dimension)
    for a in range(dimension):
        label.cloud.centre[a] = label.mean[a]
    label.cloud.rows, label.cloud.size = pool().floats(count * dimension), count
    draw_matched(label.cloud.rows.data, root, dimension, count,
                 derive_key(label_key(label, key), 3))
    fill(&label.marginal, count, 1.0 / count)
    label.weights[0], label.ancestors, label.boxed = label.marginal, 0, False
    return 0


cdef int drop_particles(Group* group, int place) except -1 nogil:
    """Make a label the Gaussian of its mean and covariance, in every hypothesis."""
    cdef Label* label = &group.labels[place]
    cdef Floats nothing
    cdef size_t h
    label.cloud.rows, label.cloud.size, label.marginal, label.ancestors = nothing, 0, nothing, 0
    label.weights.reset(1)
    label.boxed = False
    for h in range(group.hypotheses.size()):
        group.hypotheses[h].choice[place] = 0
    return 0


cdef double misfit(Label* label, int dimension) except -1 nogil:
    """How far, in nats, a label's particles are from the Gaussian of their moments.

    Sampling alone adds 1 / (2 n) to each of the estimate's 2 d terms, and that is taken off.
    """
    cdef double root[SQUARE]
    cdef double whitening[SQUARE]
    cdef double gap[MAX_DIMENSION]
    cdef double shift[MAX_DIMENSION]
    cdef int size = label.cloud.size, a
    cdef Floats white = pool().floats(size * dimension)
    cholesky(root, label.covariance.data(), dimension)
    invert_lower(whitening, root, dimension)
    for a in range(dimension):
        gap[a] = label.cloud.centre[a] - label.mean[a]
    product(shift, whitening, gap, dimension, dimension, 1)
    transform(white.data, size, whitening, shift, dimension, dimension, label.cloud.rows.data, size)
    return max(non_normality(white.data, dimension, label.marginal.data, size)
               - dimension / effective_size(label.marginal.data, size), 0.0)
