"""Draws a label's particles again, where its posterior is, with weights that still give its prior.

The prior is a mixture of Gaussian kernels, Σ wᵢ N(u; a uᵢ, h² I) with a² + h² = 1, which keeps the
particles' mean and covariance (Liu and West, 2001). A Gaussian label is the case h = 1, exactly.
Each mode k gives a function ψₖ(u) = N(u; mode) / N(u; 0, I) that imitates the likelihood there, and
ψ₀ = 1. A share αₖ of the particles comes from prior × ψₖ / Zₖ, which is a Gaussian mixture too, and
each gets the weight

    1 / (n Σₖ αₖ ψₖ(u) / Zₖ).

Bayes' rule then applies the whole likelihood to them, so the evidence is unbiased however poor the
modes are.
"""

from ..._base import constants

from libc.math cimport INFINITY, exp, fabs, log, pow, sqrt
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from ..._kernels.gaussians cimport (draw_matched, invert_lower, outer_square, positive_root,
                                    product, set_identity, transform, transpose)
from ..._kernels.particles cimport draw_indices, effective_size, fill, weigh
from ..._kernels.runtime cimport MAX_DIMENSION, Floats, derive_key, loops, pool
from ..glmb cimport Label, holds, label_key, mixture
from .modes cimport round_mode
from .quadrature cimport ordered_root
from .records cimport PARTICLES, Guide, Mode, label_of

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION

cdef double PRIOR_SHARE = constants.PROPOSAL_PRIOR, WIDENING = constants.MODE_WIDENING
cdef double LEAST_WEIGHT = constants.LEAST_WEIGHT, KERNELS = constants.KERNELS_PER_ROOT
cdef double NARROWEST = constants.BANDWIDTHS[0], WIDEST = constants.BANDWIDTHS[1]


# In the observed part, kernel i times ψ is the Gaussian ``gain @ uᵢ + shift + root @ noise``.
cdef struct Twist:
    double gain[SQUARE]
    double shift[MAX_DIMENSION]
    double root[SQUARE]
    Floats weights  # of the kernels, once twisted
    double log_total  # log Z


cdef int open_guide(Single* single, Settings* settings) except -1 nogil:
    """Keep a label's prediction, and the coordinates in which that is standard normal."""
    if not single.guide.empty():
        return 0
    cdef double ordered[SQUARE]
    cdef double inverse[SQUARE]
    cdef Label* label = label_of(single)
    cdef int d = settings.dimension, heaviest = 0, a, b
    single.guide.resize(1)
    cdef Guide* guide = &single.guide[0]
    guide.source, guide.pooled = label[0], single.prior
    guide.origin.assign(label.mean.begin(), label.mean.end())
    guide.root.resize(d * d)
    guide.whitening.resize(d * d)
    ordered_root(guide.root.data(), label.covariance.data(), d, settings)
    for a in range(d):
        for b in range(d):
            ordered[a * d + b] = guide.root[settings.order[a] * d + b]
    invert_lower(inverse, ordered, d)
    for a in range(d):
        for b in range(d):
            guide.whitening[a * d + settings.order[b]] = inverse[a * d + b]
    if single.form != PARTICLES:
        guide.source.cloud.size = 0
    elif settings.discrete:
        for a in range(label.cloud.size):
            if single.alone.weights.data[a] > single.alone.weights.data[heaviest]:
                heaviest = a
        for a in range(d):
            if holds(settings.discrete, a):
                guide.origin[a] = (label.cloud.centre[a]
                                   + label.cloud.rows.data[a * label.cloud.size + heaviest])
    return 0


cdef int whiten_source(Guide* guide, int d) except -1 nogil:
    cdef double gap[MAX_DIMENSION]
    cdef double shift[MAX_DIMENSION]
    cdef int size = guide.source.cloud.size, a
    for a in range(d):
        gap[a] = guide.source.cloud.centre[a] - guide.origin[a]
    product(shift, guide.whitening.data(), gap, d, d, 1)
    guide.white = pool().floats(d * size)
    transform(guide.white.data, size, guide.whitening.data(), shift, d, d,
              guide.source.cloud.rows.data, size)
    cdef float* white = guide.white.data
    for a in range(d * size):  # a particle of no weight may lie anywhere, but must not overflow
        white[a] = white[a] if fabs(white[a]) < 1e4 else <float>1e4
    return 0


cdef int redraw(Single* single, Settings* settings) except -1 nogil:
    """Replace the label's cloud and weights, and the single's prior. They are yet to be weighed."""
    cdef Guide* guide = &single.guide[0]
    cdef Label* label = label_of(single)
    cdef int d = settings.dimension, r = settings.observed, count = settings.particles
    cdef int main = 1, start = 0, k
    cdef vector[Mode] modes = vector[Mode](1)
    round_mode(&modes[0], NULL, r, 1)
    for k in range(<int>guide.modes.size()):
        modes.push_back(guide.modes[k])
        widen(&modes.back())
    cdef vector[int] counts, ancestors
    share_out(&counts, &modes, count)
    for k in range(1, <int>modes.size()):
        main = k if counts[k] >= counts[main] else main
    cdef double bandwidth = 1
    cdef Twist twist
    if guide.source.cloud.size:
        if guide.white.data == NULL:
            whiten_source(guide, d)
        bandwidth = choose_bandwidth(&twist, guide, &modes[main])
        label.ancestors = effective_size(twist.weights.data, twist.weights.size)
    guide.redrawn += 1
    cdef uint64_t key = derive_key(label_key(label, settings.key), 3 + guide.redrawn)
    cdef Floats white = pool().floats(d * count)
    for k in range(<int>modes.size()):
        if counts[k]:
            twist_kernels(&twist, guide, &modes[k], bandwidth)
            draw_share(white.data + start, count, &ancestors, counts[k], &twist, guide, bandwidth,
                       settings, derive_key(key, k))
            modes[k].log_mass, start = twist.log_total, start + counts[k]
    place_particles(label, guide, &white, &ancestors, settings)
    weigh_particles(label, guide, &white, &ancestors, &modes, &counts, count)
    return mixture(&single.prior, single.group, single.place, 0.5)


cdef void widen(Mode* mode) noexcept nogil:
    cdef size_t a
    for a in range(mode.scale.size()):
        mode.scale[a] *= WIDENING
        mode.whitening[a] /= WIDENING
    mode.log_volume += mode.centre.size() * log(WIDENING)


cdef int share_out(vector[int]* counts, vector[Mode]* modes, int count) except -1 nogil:
    """The square roots of the masses keep particles for the unlikely modes."""
    cdef double[2] highest = [-INFINITY, -INFINITY]  # alone, and beside the anchors
    cdef vector[double] reached = vector[double](modes.size())
    cdef Mode* mode
    cdef int k, given = 0
    for k in range(1, <int>modes.size()):
        highest[modes[0][k].beside] = max(highest[modes[0][k].beside], modes[0][k].log_mass)
    for k in range(1, <int>modes.size()):
        mode = &modes[0][k]
        reached[k] = reached[k - 1] + 0.02 + exp(0.5 * (mode.log_mass - highest[mode.beside]))
    for k in range(<int>modes.size()):
        counts.push_back(<int>(
            0.5 + count * (PRIOR_SHARE + (1 - PRIOR_SHARE) * reached[k] / reached.back())) - given)
        given += counts.back()
    return 0


cdef double choose_bandwidth(Twist* twist, Guide* guide, Mode* mode) except -1 nogil:
    """About the least that leaves enough kernels under a mode. It falls as the particles grow."""
    cdef int size = guide.source.cloud.size
    cdef double wanted = min(KERNELS * sqrt(size), 0.25 * effective_size(guide.pooled.data, size))
    cdef double bandwidth = min(0.7 * pow(wanted / size, 1.0 / mode.centre.size()), WIDEST), found
    cdef bint widened = False
    while True:
        twist_kernels(twist, guide, mode, bandwidth)
        found = effective_size(twist.weights.data, size)
        if found < wanted and bandwidth < WIDEST:
            bandwidth, widened = min(1.5 * bandwidth, WIDEST), True
        elif found > 2 * wanted and bandwidth > NARROWEST and not widened:
            bandwidth /= 2
        else:
            return bandwidth


cdef int twist_kernels(Twist* twist, Guide* guide, Mode* mode, double bandwidth) except -1 nogil:
    """Multiply each kernel N(c, h² I) by ψ = exp(const + bᵀu - uᵀ(Σ⁻¹ - I)u / 2), with b = Σ⁻¹μ.

    The product has the covariance B = (Σ⁻¹ - I + I / h²)⁻¹ and the mean B (c / h² + b), and its
    integral is the exponential of a quadratic in c.
    """
    cdef double precision[SQUARE]
    cdef double first[SQUARE]
    cdef double second[SQUARE]
    cdef double pull[MAX_DIMENSION]
    cdef int r = mode.centre.size(), size = guide.source.cloud.size, a
    cdef double sharpness = 1 / (bandwidth * bandwidth), shrink = sqrt(1 - bandwidth * bandwidth)
    transpose(first, mode.whitening.data(), r, r)
    outer_square(precision, first, r, r)
    product(pull, precision, mode.centre.data(), r, r, 1)
    for a in range(r):
        precision[a * r + a] += sharpness - 1
    twist.log_total = (-positive_root(first, precision, r, 1e-12) - r * log(bandwidth)
                       - mode.log_volume)
    invert_lower(second, first, r)
    transpose(twist.root, second, r, r)
    outer_square(twist.gain, twist.root, r, r)
    # B b is μ less a small correction. Written so, a sharp mode loses nothing to rounding.
    product(second, twist.gain, mode.centre.data(), r, r, 1)
    for a in range(r):
        twist.shift[a] = mode.centre[a] - (sharpness - 1) * second[a]
        twist.log_total -= 0.5 * (sharpness - 1) * mode.centre[a] * twist.shift[a]
        pull[a] = shrink * sharpness * twist.shift[a]
    for a in range(r * r):
        twist.gain[a] *= shrink * sharpness
        first[a] = 0.5 * shrink * sharpness * (twist.gain[a] - shrink * (a % (r + 1) == 0))
    if not size:
        return 0
    cdef Floats slopes = pool().floats(r * size), logs
    transform(slopes.data, size, first, pull, r, r, guide.white.data, size)
    fill(&logs, size, 0)
    loops().add_products(logs.data, 1, slopes.data, guide.white.data, r, size)
    twist.log_total += weigh(&twist.weights, guide.pooled.data, logs.data, size)
    return 0


cdef int draw_share(float* out, int stride, vector[int]* ancestors, int count, Twist* twist,
                    Guide* guide, double bandwidth, Settings* settings,
                    uint64_t key) except -1 nogil:
    """Draw `count` points u from the twisted kernels, and append their ancestors."""
    cdef double root[SQUARE]
    cdef double gain[SQUARE]
    cdef double shift[MAX_DIMENSION]
    cdef int d = settings.dimension, r = settings.observed, size = guide.source.cloud.size, a, b
    cdef Floats noise = pool().floats(d * count), parents = pool().floats(d * count)
    cdef vector[int] index
    set_identity(root, d, bandwidth)
    set_identity(gain, d, sqrt(1 - bandwidth * bandwidth))
    for a in range(d):
        shift[a] = twist.shift[a] if a < r else 0
        for b in range(r if a < r else 0):
            root[a * d + b], gain[a * d + b] = twist.root[a * r + b], twist.gain[a * r + b]
    if size:
        draw_indices(&index, count, twist.weights.data, size, False, derive_key(key, 0))
        loops().gather(parents.data, guide.white.data, d, size, index.data(), count)
        ancestors.insert(ancestors.end(), index.begin(), index.end())
    transform(out, stride, gain, shift, d, d if size else 0, parents.data, count)
    draw_matched(noise.data, root, d, count, derive_key(key, 1))
    for a in range(d):
        loops().add_scaled(out + a * stride, noise.data + a * count, 1, count)
    return 0


cdef int place_particles(Label* label, Guide* guide, Floats* white, vector[int]* ancestors,
                         Settings* settings) except -1 nogil:
    """Turn points u into states. A discrete element is its ancestor's."""
    cdef int d = settings.dimension, count = settings.particles, size = guide.source.cloud.size, a
    label.cloud.rows, label.cloud.size = pool().floats(d * count), count
    transform(label.cloud.rows.data, count, guide.root.data(), NULL, d, d, white.data, count)
    for a in range(d):
        label.cloud.centre[a] = guide.origin[a]
        if size and holds(settings.discrete, a):
            label.cloud.centre[a] = guide.source.cloud.centre[a]
            loops().gather(label.cloud.rows.data + a * count, guide.source.cloud.rows.data
                           + a * size, 1, size, ancestors.data(), count)
    return 0


cdef int weigh_particles(Label* label, Guide* guide, Floats* white, vector[int]* ancestors,
                         vector[Mode]* modes, vector[int]* counts, int count) except -1 nogil:
    """Give each of the label's densities its importance weights. A mode's `log_mass` is log Z."""
    cdef double shift[MAX_DIMENSION]
    cdef int r = modes[0][0].centre.size(), size = guide.source.cloud.size, k, a, w
    cdef Floats lengths, logs = pool().floats(count), gaps = pool().floats(r * count), weights
    cdef float most = -log(LEAST_WEIGHT)
    cdef float* own
    cdef Mode* mode
    fill(&lengths, count, 0)
    fill(&weights, count, 1e-6)  # so that a cloud with no share of the prior has bounded weights
    loops().add_products(lengths.data, 0.5, white.data, white.data, r, count)
    for k in range(<int>modes.size()):
        if not counts[0][k]:
            continue
        mode = &modes[0][k]
        product(shift, mode.whitening.data(), mode.centre.data(), r, r, 1)
        for a in range(r):
            shift[a] = -shift[a]
        transform(gaps.data, count, mode.whitening.data(), shift, r, r, white.data, count)
        loops().combine(logs.data, <float>(log(counts[0][k]) - mode.log_volume - mode.log_mass),
                        NULL, 0, count)
        loops().add_scaled(logs.data, lengths.data, 1, count)
        loops().add_products(logs.data, -0.5, gaps.data, gaps.data, r, count)
        loops().add_exponentials(weights.data, logs.data, most, count)
    loops().divide(weights.data, NULL, weights.data, count)
    label.weights[0] = label.marginal = weights
    if label.weights.size() == 1:
        return 0
    cdef Floats pooled = pool().floats(count)
    loops().gather(pooled.data, guide.pooled.data, 1, size, ancestors.data(), count)
    for w in range(<int>label.weights.size()):
        label.weights[w] = pool().floats(count)
        own = label.weights[w].data
        loops().gather(own, guide.source.weights[w].data, 1, size, ancestors.data(), count)
        loops().divide(own, own, pooled.data, count)
        loops().multiply(own, own, weights.data, count)
    return 0
