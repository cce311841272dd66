"""Finds the modes of labels' posteriors, by Newton's method on differences of the likelihood.

The stencil has the shape of the latest Gaussian, so it shrinks to a peak of any sharpness, and the
curvature is that over the peak's own width. A Gaussian likelihood takes two steps. All searches
step together, so that a likelihood in Python is called once a step.
"""

from ..._base import constants

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs, log, sqrt

from ..._kernels.gaussians cimport invert_lower, positive_root, product, set_identity, transpose
from ..._kernels.runtime cimport LOG_ZERO, MAX_DIMENSION, Term, pool, team_size
from .single cimport add_anchors

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION
    MOST_POINTS = SQUARE + MAX_DIMENSION + 1

cdef double MODE_REACH = constants.MODE_REACH
cdef int NEWTON_STEPS = constants.NEWTON_STEPS
cdef double LONGEST_STEP = constants.LONGEST_STEP, ROUNDING = constants.RATIO_ROUNDING


cdef int round_mode(Mode* mode, const double* centre, int size, double width) except -1 nogil:
    """Make a mode with the same `width` in every direction. A null `centre` is the origin."""
    mode.centre.reset(size)
    if centre != NULL:
        mode.centre.assign(centre, centre + size)
    mode.scale.reset(size * size)
    mode.whitening.reset(size * size)
    set_identity(mode.scale.data(), size, width)
    set_identity(mode.whitening.data(), size, 1 / width)
    mode.log_volume, mode.log_mass, mode.beside = size * log(width), -INFINITY, False
    return 0


cdef double separation(Mode* mode, Mode* other) noexcept nogil:
    """The squared distance of another mode's centre, in this one's standard deviations."""
    cdef double gap[MAX_DIMENSION]
    cdef double white[MAX_DIMENSION]
    cdef int r = mode.centre.size(), a
    cdef double total = 0
    for a in range(r):
        gap[a] = other.centre[a] - mode.centre[a]
    product(white, mode.whitening.data(), gap, r, r, 1)
    for a in range(r):
        total += white[a] * white[a]
    return total


cdef double squared_length(Mode* mode) noexcept nogil:
    """The squared distance of a mode from the prior's mean, in the prior's deviations."""
    cdef double total = 0, element
    for element in mode.centre:
        total += element * element
    return total


cdef double leash(Single* single, Settings* settings) noexcept nogil:
    """How far a search may go, as a `squared_length`.

    A strong echo draws every label alone, from any distance. A likely label may follow it. But once
    the neighbours are known, a label must stay in its footprint, or it would take an echo without
    meeting the label that has it.
    """
    cdef vector[Mode]* modes = &single.guide[0].modes
    cdef double furthest = settings.observed + MODE_REACH
    cdef size_t k
    if single.anchored and single.neighbours.empty():
        return INFINITY
    for k in range(modes.size()):
        furthest = max(furthest, 1.5 * squared_length(&modes[0][k]))
    return furthest


cdef bint is_sound(Mode* mode) noexcept nogil:
    """Say whether single precision can place particles in a mode. It fails for any NaN."""
    cdef size_t a
    for a in range(mode.scale.size()):
        if not (fabs(mode.scale[a]) < 100 and fabs(mode.whitening[a]) < 1e9):
            return False
    for a in range(mode.centre.size()):
        if not fabs(mode.centre[a]) < 1000:
            return False
    return True


cdef void mode_state(double* state, Guide* guide, const double* centre,
                     Settings* settings) noexcept nogil:
    """The mean state, given the observed part of u."""
    cdef int d = settings.dimension, a, b
    for a in range(d):
        state[a] = guide.origin[a]
        for b in range(settings.observed):
            state[a] += guide.root[a * d + b] * centre[b]


cdef int add_climb(vector[Climb]* climbs, int owner, Mode* start, bint beside,
                   double pull) except -1:
    """With a `pull` of one this seeks a mode of the posterior; with more, one near the start."""
    climbs.resize(climbs.size() + 1)
    cdef Climb* made = &climbs.back()
    made.owner, made.mode, made.pull, made.last = owner, start[0], pull, start.centre
    made.mode.beside, made.mode.log_mass, made.height = beside, -INFINITY, -INFINITY
    made.home = start.centre
    made.done = not is_sound(start)
    if pull == 1:
        made.home.reset(start.centre.size())
    return 0


cdef int climb(vector[Climb]* climbs, Single* singles, Evaluator evaluator,
               Settings* settings) except -1:
    """Take each search to its mode. One that found nothing possible has a log mass of -inf."""
    cdef vector[Climb*] active
    cdef vector[Term] terms
    cdef int c, team, _
    for _ in range(NEWTON_STEPS):
        active.clear()
        for c in range(<int>climbs.size()):
            if not climbs[0][c].done:
                active.push_back(&climbs[0][c])
        if active.empty():
            return 0
        terms.clear()
        terms.resize(active.size())
        team = team_size(settings.threads, 200.0 * active.size())
        for c in prange(<int>active.size(), nogil=True, num_threads=team):
            lay_stencil(&terms[c], active[c], singles, settings)
        evaluator.evaluate(terms, settings.dimension, settings.threads)
        for c in prange(<int>active.size(), nogil=True, num_threads=team):
            advance(active[c], settings.observed)
            if squared_length(&active[c].mode) > leash(&singles[active[c].owner], settings):
                active[c].mode.log_mass, active[c].done = -INFINITY, True
    for c in range(<int>active.size()):
        if not active[c].done:
            active[c].mode.centre = active[c].last
    return 0


cdef int lay_stencil(Term* term, Climb* search, Single* singles,
                     Settings* settings) except -1 nogil:
    """The centre, then ±(e_a + e_b) for each b < a, and ±e_a, for each a."""
    cdef Guide* guide = &singles[search.owner].guide[0]
    cdef double offset[MAX_DIMENSION]
    cdef int d = settings.dimension, r = settings.observed, count = r * r + r + 1, j = 1, a, b, c, e
    cdef double along
    # √3 is Gauss-Hermite's own node. It widens until the differences stand clear of rounding.
    cdef double rounding = ROUNDING * fabs(search.height) if search.height > LOG_ZERO else 0
    search.reach = sqrt(3 + 100 * rounding)
    search.points.resize(count * r)
    search.stencil.rows, search.stencil.size = pool().floats(d * count), count
    search.log_ratios = pool().floats(count)
    cdef float* rows = search.stencil.rows.data
    mode_state(search.stencil.centre, guide, search.mode.centre.data(), settings)
    for c in range(r):
        search.points[c] = search.mode.centre[c]
    for e in range(d):
        rows[e * count] = 0
    for a in range(r):
        for b in range(a + 1):
            for c in range(r):
                offset[c] = search.reach * (search.mode.scale[c * r + a]
                                            + (b < a) * search.mode.scale[c * r + b])
                search.points[j * r + c] = search.mode.centre[c] + offset[c]
                search.points[(j + 1) * r + c] = search.mode.centre[c] - offset[c]
            for e in range(d):
                along = 0
                for c in range(r):
                    along += guide.root[e * d + c] * offset[c]
                rows[e * count + j], rows[e * count + j + 1] = <float>along, <float>-along
            j += 2
    term.subject, term.count, term.out = search.stencil.member(), count, search.log_ratios.data
    return add_anchors(term, singles, &singles[search.owner]) if search.mode.beside else 0


cdef int advance(Climb* search, int r) except -1 nogil:
    cdef double heights[MOST_POINTS]
    cdef Mode* mode = &search.mode
    cdef int count = search.log_ratios.size, best = 0, j, a
    for j in range(count):
        heights[j] = search.log_ratios.data[j]
        for a in range(r):
            heights[j] -= 0.5 * search.pull * (search.points[j * r + a] - search.home[a]) ** 2
        if heights[j] > heights[best]:
            best = j
    cdef double slack = 1 + ROUNDING * fabs(heights[best]), gain = 0
    if heights[0] > 0.5 * LOG_ZERO and heights[0] >= search.height - slack:
        search.last, search.height = mode.centre, heights[0]
        for j in range(count):
            if heights[j] < 0.5 * LOG_ZERO:  # an impossible state: draw the stencil in
                heights[j] = heights[0] - 2 * search.reach ** 2
        gain = newton_step(search, heights, r)
        mode.log_mass = search.log_ratios.data[0] + mode.log_volume + (gain if search.done else 0)
        for a in range(r):
            mode.log_mass -= 0.5 * search.last[a] ** 2
        if not is_sound(mode):
            mode.centre, mode.log_mass, search.done = search.last, -INFINITY, True
            return 0
    else:  # the step overshot, or the start is impossible
        search.done = search.height == -INFINITY
        for a in range(r):
            mode.centre[a] += 0.75 * (search.last[a] - mode.centre[a])
    if heights[best] > max(search.height + gain + slack, 0.5 * LOG_ZERO):
        mode.centre.assign(&search.points[best * r], &search.points[best * r] + r)
        search.done = False
    return 0


cdef double newton_step(Climb* search, const double* heights, int r) except? -1 nogil:
    """Move and reshape the mode by the stencil's slope and curvature; return the expected gain.

    With curvature -H = L Lᵀ in the stencil's coordinates, the new scale is S L⁻ᵀ. Where the surface
    is convex or flat, L is that of its mirror image, and lets the stencil grow threefold at most.
    """
    cdef double slope[MAX_DIMENSION]
    cdef double white[MAX_DIMENSION]
    cdef double curvature[SQUARE]
    cdef double factor[SQUARE]
    cdef double first[SQUARE]
    cdef double second[SQUARE]
    cdef Mode* mode = &search.mode
    cdef double gain = 0, length = 0
    cdef int a, b, j = 1
    for a in range(r):
        for b in range(a + 1):
            curvature[a * r + b] = (2 * heights[0] - heights[j] - heights[j + 1]) / search.reach**2
            j += 2
        slope[a] = (heights[j - 2] - heights[j - 1]) / (2 * search.reach)
        for b in range(a):
            curvature[a * r + b] = 0.5 * (curvature[a * r + b] - curvature[a * r + a]
                                          - curvature[b * r + b])
    # The pull alone gives the curvature a floor, which keeps the mode no wider than the prior.
    transpose(first, mode.scale.data(), r, r)
    product(second, first, mode.scale.data(), r, r, r)
    for a in range(r):
        curvature[a * r + a] = max(fabs(curvature[a * r + a]), search.pull * second[a * r + a] / 2)
    mode.log_volume -= positive_root(factor, curvature, r, 1.0 / 9)
    invert_lower(first, factor, r)
    product(white, first, slope, r, r, 1)
    transpose(second, first, r, r)
    product(first, mode.scale.data(), second, r, r, r)
    mode.scale.assign(&first[0], &first[0] + r * r)
    transpose(second, factor, r, r)
    product(first, second, mode.whitening.data(), r, r, r)
    mode.whitening.assign(&first[0], &first[0] + r * r)
    product(slope, mode.scale.data(), white, r, r, 1)
    search.done = True
    for a in range(r):
        gain += 0.5 * white[a] ** 2
        length += slope[a] ** 2
        search.done &= 0.6 < factor[a * r + a] < 1 / 0.6
    for a in range(r):
        mode.centre[a] += slope[a] * min(LONGEST_STEP / sqrt(length + 1e-300), 1.0)
    search.done &= gain < 0.5
    return gain
