"""Conditional likelihoods: whom each label overlaps, and what the scan says of it beside them.

A likely label stands in for itself by one point, its anchor. Anchors shape the proposals of the
joint update, and show which labels are worth weighing jointly.
"""

import numpy as np

from ..._base import constants
from ..._kernels.neighbours import overlapping_pairs

from cython.parallel cimport prange
from libc.math cimport INFINITY

from ..._kernels.runtime cimport MAX_COMPANIONS, Member, Term, team_size
from ..glmb cimport Label
from .guided cimport guide_labels, mode_at
from .modes cimport Climb, add_climb, climb, mode_state, round_mode, separation
from .proposal cimport open_guide
from .records cimport QUADRATURE, Guide, Mode, label_of
from .single cimport (ask, existence_given, fall_back, has_anchors, posterior_mean,
                      quadrature_holds, weigh_alone, weigh_beside)

cdef double ANCHOR_EXISTENCE = constants.ANCHOR_EXISTENCE, ANCHOR_STEP = constants.ANCHOR_STEP
cdef double STRONG = constants.STRONG_EVIDENCE, UNRESOLVED = constants.UNRESOLVED_SHIFT
cdef int ANCHOR_ROUNDS = constants.ANCHOR_ROUNDS


cdef int find_overlaps(vector[Single]* singles, vector[Overlap]* overlaps, footprints,
                       int dimension) except -1:
    """A footprint covers both where a label is predicted and where the scan draws it."""
    cdef int count = singles.size(), s, a, b, p
    arrays = np.empty((count, dimension)), np.empty((count, dimension, dimension))
    cdef double[:, ::1] means = arrays[0]
    cdef double[:, :, ::1] covariances = arrays[1]
    cdef Single* single
    cdef Label* label
    for s in range(count):
        single = &singles[0][s]
        label = label_of(single)
        for a in range(dimension):
            means[s, a] = 0.5 * (label.mean[a] + single.mean[a])
            for b in range(dimension):
                covariances[s, a, b] = (
                    0.5 * (label.covariance[a * dimension + b]
                           + single.covariance[a * dimension + b])
                    + 0.25 * (label.mean[a] - single.mean[a]) * (label.mean[b] - single.mean[b]))
    centres, extents = footprints(*arrays)
    if len(centres) != count:
        raise ValueError("need one footprint for each label")
    cdef const int[:, ::1] pairs
    cdef const double[::1] distances
    pairs, distances = overlapping_pairs(centres, extents)
    for p in range(pairs.shape[0]):
        overlaps.push_back(Overlap(pairs[p, 0], pairs[p, 1], distances[p]))
        singles[0][pairs[p, 0]].neighbours.push_back(pairs[p, 1])
        singles[0][pairs[p, 1]].neighbours.push_back(pairs[p, 0])
    return 0


cdef int weigh_beside_anchors(vector[Single]* singles, Evaluator evaluator,
                              Settings* settings) except -1:
    cdef vector[int] lone, anchored, others, strong, sampled
    cdef Single* each = singles.data()
    cdef int s, c
    cdef bint is_strong
    for s in range(<int>singles.size()):
        if each[s].neighbours.empty():
            continue
        is_strong = each[s].alone.evidence > STRONG
        if is_strong and settings.observed and not label_of(&each[s]).exact:
            strong.push_back(s)
        elif each[s].anchored and (is_strong or not has_anchors(each, &each[s])):
            lone.push_back(s)
    move_anchors(each, &lone, 1, settings)
    settle_anchors(each, singles.size(), &strong, evaluator, settings)
    for s in range(<int>singles.size()):
        if not has_anchors(each, &each[s]):
            continue
        if each[s].anchored and not each[s].settled:
            anchored.push_back(s)
        else:
            others.push_back(s)
    weigh_beside(each, &anchored, evaluator, settings)
    move_anchors(each, &anchored, ANCHOR_STEP, settings)
    weigh_beside(each, &others, evaluator, settings)
    others.insert(others.end(), anchored.begin(), anchored.end())
    cdef vector[int] fallen = vector[int](others.size())
    for c in prange(<int>others.size(), nogil=True, schedule="dynamic", chunksize=8,
                    num_threads=team_size(settings.threads, 300.0 * others.size())):
        fallen[c] = judge_form(&each[others[c]], settings)
    for c in range(<int>others.size()):
        if fallen[c]:
            sampled.push_back(others[c])
    weigh_alone(each, sampled, evaluator, settings)
    weigh_beside(each, &sampled, evaluator, settings)
    return guide_labels(each, others, evaluator, settings)


cdef bint judge_form(Single* single, Settings* settings) except -1 nogil:
    """Give particles to a label that quadrature does not suit beside its anchors, and say so.

    A likely label is unresolved if the anchors move its posterior. Then the joint update shapes it,
    and that needs particles.
    """
    cdef Label* label = label_of(single)
    cdef double shift = 0, gap
    cdef int d = settings.dimension, a, element
    for a in range(settings.observed if single.rough_existence > ANCHOR_EXISTENCE else 0):
        element = settings.order[a]
        gap = posterior_mean(single, &single.beside.weights, element) - single.mean[element]
        shift += gap * gap / (single.covariance[element * (d + 1)] + 1e-300)
    label.unresolved = shift > UNRESOLVED * UNRESOLVED
    if single.form != QUADRATURE or (not label.unresolved and quadrature_holds(single, settings)):
        return False
    fall_back(single, settings)
    return True


cdef void move_anchors(Single* singles, vector[int]* chosen, double step,
                       Settings* settings) noexcept:
    cdef Single* single
    cdef int c, a
    for c in prange(<int>chosen.size(), nogil=True,
                    num_threads=team_size(settings.threads, 100.0 * chosen.size())):
        single = &singles[chosen[0][c]]
        for a in range(settings.dimension):
            single.anchor[a] = single.anchor[a] + step * (
                posterior_mean(single, &single.beside.weights, a) - single.anchor[a])


cdef int settle_anchors(Single* singles, int count, vector[int]* strong, Evaluator evaluator,
                        Settings* settings) except -1:
    """Take the anchors of strong echoes to a joint mode, by coordinate ascent.

    What a misplaced anchor leaves of a strong echo would be proof of another target. So each label
    in turn climbs to its mode beside the others, and keeps an anchor only if it is then likely.
    Labels with no anchor wait until their neighbours are at rest. Labels that are not neighbours
    climb together.
    """
    cdef vector[char] stirred = vector[char](count), held = vector[char](count)
    cdef vector[int] queue = strong[0], waiting, movers
    cdef vector[Climb] climbs
    cdef int s, other, c, best, _
    for s in queue:
        stirred[s] = True
    for _ in range(ANCHOR_ROUNDS):
        if queue.empty():
            break
        climbs.clear()
        movers.clear()
        waiting.clear()
        held.assign(count, False)
        for s in queue:
            if held[s] or must_wait(singles, &singles[s], stirred.data()):
                waiting.push_back(s)
                continue
            movers.push_back(s)
            start_settling(&climbs, &singles[s], s, settings)
            for other in singles[s].neighbours:
                held[other] = True
        climb(&climbs, singles, evaluator, settings)
        queue.swap(waiting)
        c = 0
        for s in movers:
            best, stirred[s] = c, False
            while c < <int>climbs.size() and climbs[c].owner == s:
                best = c if climbs[c].mode.log_mass > climbs[best].mode.log_mass else best
                c += 1
            if place_anchor(&singles[s], &climbs[best].mode, settings):
                for other in singles[s].neighbours:
                    if singles[other].settled and not stirred[other]:
                        stirred[other] = True
                        queue.push_back(other)
    return 0


cdef bint must_wait(Single* singles, Single* single, const char* stirred) noexcept:
    cdef int other
    if not single.anchored:
        for other in single.neighbours:
            if stirred[other] and singles[other].anchored:
                return True
    return False


cdef int start_settling(vector[Climb]* climbs, Single* single, int s, Settings* settings) except -1:
    cdef Mode start
    cdef size_t k
    open_guide(single, settings)
    cdef Guide* guide = &single.guide[0]
    if single.settled:
        add_climb(climbs, s, &guide.anchor, True, 1)
        if single.anchored:
            return 0
    round_mode(&start, NULL, settings.observed, 0.3)
    add_climb(climbs, s, &start, True, 1)
    for k in range(guide.modes.size()):
        add_climb(climbs, s, &guide.modes[k], True, 1)
    if guide.modes.empty():
        mode_at(&start, single, single.mean.data(), 0.1, settings)
        add_climb(climbs, s, &start, True, 1)
    return 0


cdef bint place_anchor(Single* single, Mode* mode, Settings* settings) except -1:
    """Say whether that changes what the label's neighbours see."""
    cdef Guide* guide = &single.guide[0]
    cdef bint was_anchored = single.anchored
    cdef bint moved = not single.settled or separation(mode, &guide.anchor) > 0.25
    single.anchored = (mode.log_mass > -INFINITY
                       and existence_given(single, mode.log_mass) > ANCHOR_EXISTENCE)
    single.settled, guide.anchor = True, mode[0]
    if single.anchored:
        single.anchor.reset(settings.dimension)
        mode_state(single.anchor.data(), guide, mode.centre.data(), settings)
    return single.anchored != was_anchored or (single.anchored and moved)


cdef int weigh_beside_outsiders(vector[Single]* singles, Evaluator evaluator,
                                Settings* settings) except -1:
    """Anchors that a label overlaps but is not linked to are its fixed companions."""
    cdef vector[Term] terms
    cdef Single* single
    cdef int s, other, linked
    cdef size_t anchors
    for s in range(<int>singles.size()):
        single, anchors = &singles[0][s], 0
        for other in single.neighbours:
            if not singles[0][other].anchored or anchors == MAX_COMPANIONS:
                continue
            anchors += 1
            for linked in single.links:
                if linked == other:
                    break
            else:
                single.outsiders.push_back(Member(singles[0][other].anchor.data(), NULL, 0))
        if single.outsiders.size() == anchors:
            single.log_ratios = single.beside.log_ratios
        elif not single.outsiders.empty():
            terms.resize(terms.size() + 1)
            ask(&terms.back(), single, &single.log_ratios)
            terms.back().companions.assign(single.outsiders.begin(), single.outsiders.end())
    return evaluator.evaluate(terms, settings.dimension, settings.threads)
