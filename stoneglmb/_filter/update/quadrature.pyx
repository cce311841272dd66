"""Bayes' rule for a Gaussian label, by quadrature in the few elements that the sensor observes.

With x = m + R u + (the rest) and u standard normal, the likelihood depends on u alone. If the nodes
give u the posterior moments (μ, Σ), then the whole state has

    m' = m + R μ,    P' = P + R (Σ - I) Rᵀ.

A posterior too narrow for the nodes is weighed again on nodes laid round it (adaptive Gauss-Hermite
quadrature: Naylor and Smith, 1982).
"""

from math import gamma

from ..._base import constants

from libc.math cimport exp, fabs

from ..._kernels.gaussians cimport outer_square, positive_root, product, set_identity, transform
from ..._kernels.particles cimport cholesky
from ..._kernels.runtime cimport MAX_DIMENSION, loops, pool
from ..glmb cimport Label, holds
from .records cimport label_of

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION
    SMALL = MOST_OBSERVED * MOST_OBSERVED

cdef double NODE_VARIANCE = constants.NODE_VARIANCE, LEAST_WEIGHT = constants.LEAST_WEIGHT
cdef double BOX_NODES = constants.BOX_NODES
cdef double[MOST_OBSERVED + 1] BOX_SLOPES = [0, 0, 0, 0, 0]  # -1 / c⁴ of `weigh_nodes`, by r
for size in range(1, MOST_OBSERVED + 1):
    BOX_SLOPES[size] = -(gamma(size / 8.0 + 1) / gamma(size / 2.0 + 1)) ** (8.0 / size) / 16


cdef void ordered_root(double* root, const double* covariance, int columns,
                       Settings* settings) noexcept nogil:
    """The first `columns` of a root (d, columns) whose observed rows need its first r only."""
    cdef double ordered[SQUARE]
    cdef double factor[SQUARE]
    cdef int d = settings.dimension, a, b
    cdef const int* order = settings.order
    for a in range(d):
        for b in range(a + 1):
            ordered[a * d + b] = (
                0 if holds(settings.discrete, order[a]) or holds(settings.discrete, order[b])
                else covariance[order[a] * d + order[b]])
    cholesky(factor, ordered, d)
    for a in range(d):
        for b in range(columns):
            root[order[a] * columns + b] = factor[a * d + b]


cdef int start_quadrature(Single* single, Settings* settings) except -1 nogil:
    """Lay the nodes on the label's prior."""
    cdef Label* label = label_of(single)
    cdef int r = settings.observed
    single.root.reset(settings.dimension * r)
    single.node_centre.reset(r)
    single.node_scale.reset(r * r)
    ordered_root(single.root.data(), label.covariance.data(), r, settings)
    set_identity(single.node_scale.data(), r, BOX_NODES if label.boxed else 1)
    if label.boxed:
        weigh_nodes(single, settings)
        return lay_nodes(single, settings)
    single.prior = pool().floats(settings.nodes)
    loops().scale(single.prior.data, settings.node_weights, 1, settings.nodes)
    return lay_nodes(single, settings)


cdef int lay_nodes(Single* single, Settings* settings) except -1 nogil:
    cdef Label* label = label_of(single)
    cdef double spread[MAX_DIMENSION * MOST_OBSERVED]
    cdef int d = settings.dimension, r = settings.observed, count = settings.nodes, a
    product(label.cloud.centre, single.root.data(), single.node_centre.data(), d, r, 1)
    for a in range(d):
        label.cloud.centre[a] += label.mean[a]
    product(spread, single.root.data(), single.node_scale.data(), d, r, r)
    label.cloud.rows, label.cloud.size = pool().floats(d * count), count
    transform(label.cloud.rows.data, count, spread, NULL, d, r, settings.node_points, count)
    label.weights[0] = single.prior
    return 0


cdef int fit_posterior(Fit* fit, Finding* finding, Settings* settings) except -1 nogil:
    """With node weights w and posterior weights W, the posterior density at z is φ(z) W / w. So

        loss = Σ W log(W / w) - E|z|² / 2 + r / 2 + log det Σ / 2.
    """
    cdef double factor[SMALL]
    cdef int r = settings.observed, count = settings.nodes, a
    cdef const float* weights = finding.weights.data
    cdef float logs[MOST_NODES]
    loops().moments(fit.mean, fit.covariance, settings.node_points, count, r, weights, count)
    loops().divide(logs, weights, settings.node_weights, count)
    loops().log_weights(logs, logs, count)
    fit.loss = loops().dot(weights, logs, count) + positive_root(factor, fit.covariance, r, 1e-6)
    fit.narrowest, fit.distance = 1, 0
    for a in range(r):
        fit.narrowest = min(fit.narrowest, factor[a * r + a])
        fit.distance += fit.mean[a] ** 2
        fit.loss += 0.5 * (1 - fit.covariance[a * r + a] - fit.mean[a] ** 2)
    fit.loss = fabs(fit.loss)  # it is negative only by the rule's own error
    return 0


cdef int zoom(Single* single, Fit* fit, Settings* settings) except -1 nogil:
    """Lay the nodes round a fit."""
    cdef double factor[SMALL]
    cdef double moved[SMALL]
    cdef int r = settings.observed, a
    product(moved, single.node_scale.data(), fit.mean, r, r, 1)
    for a in range(r):
        single.node_centre[a] += moved[a]
        fit.covariance[a * r + a] += NODE_VARIANCE
    positive_root(factor, fit.covariance, r, NODE_VARIANCE)
    product(moved, single.node_scale.data(), factor, r, r, r)
    single.node_scale.assign(&moved[0], &moved[r * r])
    single.zooms += 1
    weigh_nodes(single, settings)
    return lay_nodes(single, settings)


cdef int weigh_nodes(Single* single, Settings* settings) except -1 nogil:
    """Weight nodes that lie at u = centre + scale @ z so that they stand for the prior.

    A box's prior is exp(-(|u|² / c)⁴), with the mass and height of the standard normal.
    """
    cdef int r = settings.observed, count = settings.nodes, a
    cdef float white[MOST_OBSERVED * MOST_NODES]
    cdef float logs[MOST_NODES]
    cdef double volume = 1
    cdef float slope = -0.5
    for a in range(r):
        volume *= single.node_scale[a * r + a]
    transform(white, count, single.node_scale.data(), single.node_centre.data(), r, r,
              settings.node_points, count)
    loops().combine(logs, 0, NULL, 0, count)
    loops().add_products(logs, 1, white, white, r, count)
    if label_of(single).boxed:
        slope = BOX_SLOPES[r]
        loops().multiply(logs, logs, logs, count)
        loops().multiply(logs, logs, logs, count)
    loops().scale(logs, logs, slope, count)
    loops().add_products(logs, 0.5, settings.node_points, settings.node_points, r, count)
    single.prior = pool().floats(count)
    volume *= exp(loops().exp_weigh(single.prior.data, settings.node_weights, logs, 1, count))
    loops().scale(single.prior.data, single.prior.data, <float>max(volume, LEAST_WEIGHT), count)
    return 0


cdef int adopt_fit(Single* single, Fit* fit, Settings* settings) except -1 nogil:
    """Set the single's moments from a fit."""
    cdef Label* label = label_of(single)
    cdef double factor[SMALL]
    cdef double scale[SMALL]
    cdef double spread[MAX_DIMENSION * MOST_OBSERVED]
    cdef double before[SQUARE]
    cdef int d = settings.dimension, r = settings.observed, a
    single.mean.reset(d)
    single.covariance.reset(d * d)
    product(scale, single.node_scale.data(), fit.mean, r, r, 1)
    product(single.mean.data(), single.root.data(), scale, d, r, 1)
    for a in range(d):
        single.mean[a] += label.cloud.centre[a]
    positive_root(factor, fit.covariance, r, NODE_VARIANCE)
    product(scale, single.node_scale.data(), factor, r, r, r)
    product(spread, single.root.data(), scale, d, r, r)
    outer_square(single.covariance.data(), spread, d, r)
    outer_square(before, single.root.data(), d, r)
    for a in range(d * d):
        single.covariance[a] += label.covariance[a] - before[a]
    return 0
