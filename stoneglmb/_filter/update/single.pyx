"""The first look at a scan: each label alone, whom it overlaps, and each beside its neighbours.

A likely label stands in for itself by one point, its anchor. Anchors shape proposals and show which
labels are worth weighing jointly.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport exp

from ..._base import constants
from ..._kernels.neighbours import overlapping_pairs

from ..._kernels.containers cimport Turns
from ..._kernels.particles cimport cloud_moments, effective_size, weigh
from ..._kernels.runtime cimport MAX_COMPANIONS, Term, loops, pool, team_size
from ..glmb cimport mixture

# Echoes with this much evidence, in nats, are sharp enough that anchors need several rounds.
cdef double STRONG = 100
cdef double ANCHOR_EXISTENCE = constants.ANCHOR_EXISTENCE, ANCHOR_STEP = constants.ANCHOR_STEP
cdef double EFFECTIVE_RATE = constants.EFFECTIVE_RATE


cdef int update_singly(Slots[Single]* singles, vector[Overlap]* overlaps, GroupedGLMB density,
                       Evaluator evaluator, footprints, Settings* settings) except -1:
    cdef int count = len(density), d = density.dimension, g, m, s = 0
    cdef vector[Term] terms = vector[Term](0 if settings.at_once else count)
    cdef Single* single
    singles.open(count, team_size(settings.threads, 100.0 * count))
    for g in range(<int>density.groups.size()):
        for m in range(<int>density.groups[g].labels.size()):
            single = &singles[0][s]
            single.group, single.place = &density.groups[g], m
            s += 1
    if not settings.at_once:
        for s in range(count):
            ask(&terms[s], &singles[0][s], &singles[0][s].alone.log_ratios)
        evaluator.evaluate(terms, d, settings.threads)
    means, covariances = np.empty((count, d)), np.empty((count, d, d))
    cdef double[:, ::1] mean = means
    cdef double[:, :, ::1] covariance = covariances
    cdef Turns turns
    cdef int team = turns.open(count, team_size(settings.threads, 500.0 * count)), _
    for _ in prange(count, nogil=True, num_threads=team, schedule="dynamic", chunksize=8):
        s = turns.take()
        if settings.at_once:
            answer_alone(&singles[0][s], evaluator)
        weigh_alone(&singles[0][s], &mean[s, 0], &covariance[s, 0, 0], settings)
    if settings.joint and count > 1:
        find_overlaps(singles, overlaps, footprints(means, covariances))
        weigh_beside_anchors(singles, evaluator, settings)
    return 0


cdef int ask(Term* term, Single* single, Floats* answer) except -1 nogil:
    answer[0] = pool().floats(label_of(single).cloud.size)
    term.subject, term.count, term.out = label_of(single).cloud.member(), answer.size, answer.data
    return 0


cdef int answer_alone(Single* single, Evaluator evaluator) except -1 nogil:
    cdef Term term
    ask(&term, single, &single.alone.log_ratios)
    return evaluator.answer(&term)


cdef int conclude(Finding* finding, Single* single, Settings* settings) except -1 nogil:
    finding.power = weigh(&finding.weights, &finding.evidence, single.prior.data,
                          finding.log_ratios.data, single.prior.size, settings.least_effective)
    cdef double existence = label_of(single).existence
    cdef double odds = existence * exp(min(finding.evidence, 100.0))
    single.rough_existence = 1 if single.anchored else odds / (odds + 1 - existence + 1e-300)
    return 0


cdef int weigh_alone(Single* single, double* mean, double* covariance,
                     Settings* settings) except -1 nogil:
    """Also gives the moments of where the label is and of where the scan draws it, together."""
    cdef Label* label = label_of(single)
    cdef int d = settings.dimension, a, b
    cdef double kept
    single.anchored = label.existence > ANCHOR_EXISTENCE
    mixture(&single.prior, single.group, single.place, 0.5)
    conclude(&single.alone, single, settings)
    single.beside, single.log_ratios = single.alone, single.alone.log_ratios
    single.mean.reset(d)
    single.covariance.reset(d * d)
    cloud_moments(single.mean.data(), single.covariance.data(), &label.cloud, d,
                  single.alone.weights.data)
    for a in range(d):
        mean[a] = 0.5 * (label.mean[a] + single.mean[a])
        for b in range(d):
            covariance[a * d + b] = (
                0.5 * (label.covariance[a * d + b] + single.covariance[a * d + b])
                + 0.25 * (label.mean[a] - single.mean[a]) * (label.mean[b] - single.mean[b]))
    kept = (effective_size(single.alone.weights.data, label.cloud.size)
            / effective_size(single.prior.data, label.cloud.size))
    label.effective_share += EFFECTIVE_RATE * (min(kept, 1.0) - label.effective_share)
    if single.anchored:
        single.anchor.assign(label.mean.begin(), label.mean.end())
    return 0


cdef int find_overlaps(Slots[Single]* singles, vector[Overlap]* overlaps, footprints) except -1:
    cdef const int[:, ::1] pairs
    cdef const double[::1] distances
    cdef int p, side, own, other
    if len(footprints[0]) != <Py_ssize_t>singles.size():
        raise ValueError("need one footprint for each label")
    pairs, distances = overlapping_pairs(*footprints)
    for p in range(pairs.shape[0]):
        overlaps.push_back(Overlap(pairs[p, 0], pairs[p, 1], distances[p]))
        for side in range(2):
            own, other = pairs[p, side], pairs[p, 1 - side]
            singles[0][own].has_neighbours = True
            if singles[0][other].anchored and singles[0][own].anchors.size() < MAX_COMPANIONS:
                singles[0][own].anchors.push_back(other)
    return 0


cdef void move_anchors(Slots[Single]* singles, vector[int]* chosen, double step,
                       Settings* settings) noexcept:
    cdef int c
    for c in prange(<int>chosen.size(), nogil=True,
                    num_threads=team_size(settings.threads, 1000.0 * chosen.size())):
        move_anchor(&singles[0][chosen[0][c]], step)


cdef void move_anchor(Single* single, double step) noexcept nogil:
    cdef Label* label = label_of(single)
    cdef int size = label.cloud.size, a
    for a in range(<int>single.anchor.size()):
        single.anchor[a] += step * (label.cloud.centre[a] - single.anchor[a] + loops().dot(
            label.cloud.rows.data + a * size, single.beside.weights.data, size))


cdef int weigh_beside_anchors(Slots[Single]* singles, Evaluator evaluator,
                              Settings* settings) except -1:
    cdef vector[int] lone, anchored, strong, others
    cdef Single* single
    cdef int s
    for s in range(<int>singles.size()):
        single = &singles[0][s]
        if single.anchored:
            if not single.anchors.empty():
                anchored.push_back(s)
                if single.alone.evidence > STRONG:
                    strong.push_back(s)
            elif single.has_neighbours:
                lone.push_back(s)
        elif not single.anchors.empty():
            others.push_back(s)
    move_anchors(singles, &lone, 1, settings)
    weigh_beside(singles, &strong, evaluator, settings)
    weigh_beside(singles, &strong, evaluator, settings)
    weigh_beside(singles, &anchored, evaluator, settings)
    return weigh_beside(singles, &others, evaluator, settings)


cdef int weigh_beside(Slots[Single]* singles, vector[int]* chosen, Evaluator evaluator,
                      Settings* settings) except -1:
    cdef vector[Term] terms
    cdef Single* single
    cdef int s, other, c
    if chosen.empty():
        return 0
    for s in chosen[0]:
        single = &singles[0][s]
        terms.resize(terms.size() + 1)
        ask(&terms.back(), single, &single.beside.log_ratios)
        for other in single.anchors:
            terms.back().companions.push_back(Member(singles[0][other].anchor.data(), NULL, 0))
    evaluator.evaluate(terms, settings.dimension, settings.threads)
    for c in prange(<int>chosen.size(), nogil=True,
                    num_threads=team_size(settings.threads, 1000.0 * chosen.size())):
        conclude(&singles[0][chosen[0][c]].beside, &singles[0][chosen[0][c]], settings)
    move_anchors(singles, chosen, ANCHOR_STEP, settings)
    return 0


cdef int weigh_beside_outsiders(Slots[Single]* singles, Evaluator evaluator,
                                Settings* settings) except -1:
    """Anchors that a label overlaps but is not linked to are its fixed companions."""
    cdef vector[Term] terms
    cdef Single* single
    cdef int s, other, linked
    for s in range(<int>singles.size()):
        single = &singles[0][s]
        for other in single.anchors:
            for linked in single.links:
                if linked == other:
                    break
            else:
                single.outsiders.push_back(Member(singles[0][other].anchor.data(), NULL, 0))
        if single.outsiders.size() == single.anchors.size():
            single.log_ratios = single.beside.log_ratios
        elif not single.outsiders.empty():
            terms.resize(terms.size() + 1)
            ask(&terms.back(), single, &single.log_ratios)
            terms.back().companions.assign(single.outsiders.begin(), single.outsiders.end())
    return evaluator.evaluate(terms, settings.dimension, settings.threads)
