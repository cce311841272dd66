"""The first look at a scan: each label alone, whom it overlaps, and each beside its neighbours.

A likely label stands in for itself by one point, its anchor. Anchors shape proposals and show which
labels are worth weighing jointly.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport exp

from .._kernels.neighbours import overlapping_pairs

from .._kernels.containers cimport Turns
from .._kernels.particles cimport cloud_moments, effective_size, weigh
from .._kernels.runtime cimport MAX_COMPANIONS, Term, loops, pool, team_size
from .groups cimport mixture

# Echoes with this much evidence, in nats, are sharp enough that anchors need several rounds.
cdef double STRONG = 100
# Neighbours move at once, and would overshoot with full steps.
cdef double DAMPING = 0.6


cdef int survey_labels(Slots[Survey]* surveys, vector[Overlap]* overlaps, Density density,
                       Evaluator evaluator, footprints, meanwhile, Settings* settings) except -1:
    cdef int count = len(density), d = density.dimension, g, m, s = 0
    cdef vector[Term] terms = vector[Term](0 if settings.at_once else count)
    cdef Survey* survey
    surveys.open(count, team_size(settings.threads, 100.0 * count))
    for g in range(<int>density.groups.size()):
        for m in range(<int>density.groups[g].labels.size()):
            survey = &surveys[0][s]
            survey.group, survey.place = &density.groups[g], m
            s += 1
    if not settings.at_once:
        for s in range(count):
            ask(&terms[s], &surveys[0][s], &surveys[0][s].alone.log_ratios)
        evaluator.evaluate(terms, d, settings.threads)
    means, covariances = np.empty((count, d)), np.empty((count, d, d))
    cdef double[:, ::1] mean = means
    cdef double[:, :, ::1] covariance = covariances
    cdef Turns turns
    cdef int team = turns.open(count, team_size(settings.threads, 500.0 * count)), _
    cdef bint[1] due = [meanwhile is not None and team > 1]
    for _ in prange(count, nogil=True, num_threads=team, schedule="dynamic", chunksize=8):
        s = turns.take()
        if settings.at_once:
            answer_alone(&surveys[0][s], evaluator)
        weigh_alone(&surveys[0][s], &mean[s, 0], &covariance[s, 0, 0], settings)
        # Not before the first label, because the other threads need the GIL to start.
        if threadid() == 0 and due[0]:
            due[0] = False
            with gil:
                meanwhile()
    if settings.joint and count > 1:
        find_overlaps(surveys, overlaps, footprints(means, covariances))
        weigh_beside_anchors(surveys, evaluator, settings)
    return 0


cdef int ask(Term* term, Survey* survey, Floats* answer) except -1 nogil:
    answer[0] = pool().floats(label_of(survey).cloud.size)
    term.subject, term.count, term.out = label_of(survey).cloud.member(), answer.size, answer.data
    return 0


cdef int answer_alone(Survey* survey, Evaluator evaluator) except -1 nogil:
    cdef Term term
    ask(&term, survey, &survey.alone.log_ratios)
    return evaluator.answer(&term)


cdef int conclude(Finding* finding, Survey* survey, Settings* settings) except -1 nogil:
    finding.power = weigh(&finding.weights, &finding.evidence, survey.prior.data,
                          finding.log_ratios.data, survey.prior.size, settings.least_effective)
    cdef double existence = label_of(survey).existence
    cdef double odds = existence * exp(min(finding.evidence, 100.0))
    survey.hope = 1 if survey.anchored else odds / (odds + 1 - existence + 1e-300)
    return 0


cdef int weigh_alone(Survey* survey, double* mean, double* covariance,
                     Settings* settings) except -1 nogil:
    """Also gives the moments of where the label is and of where the scan draws it, together."""
    cdef Label* label = label_of(survey)
    cdef int d = settings.dimension, a, b
    cdef double kept
    survey.anchored = label.existence > settings.anchor_existence
    mixture(&survey.prior, survey.group, survey.place, 0.5)
    conclude(&survey.alone, survey, settings)
    survey.beside, survey.log_ratios = survey.alone, survey.alone.log_ratios
    survey.mean.reset(d)
    survey.covariance.reset(d * d)
    cloud_moments(survey.mean.data(), survey.covariance.data(), &label.cloud, d,
                  survey.alone.weights.data)
    for a in range(d):
        mean[a] = 0.5 * (label.mean[a] + survey.mean[a])
        for b in range(d):
            covariance[a * d + b] = (
                0.5 * (label.covariance[a * d + b] + survey.covariance[a * d + b])
                + 0.25 * (label.mean[a] - survey.mean[a]) * (label.mean[b] - survey.mean[b]))
    kept = (effective_size(survey.alone.weights.data, label.cloud.size)
            / effective_size(survey.prior.data, label.cloud.size))
    label.ease += settings.ease_rate * (min(kept, 1.0) - label.ease)
    if survey.anchored:
        survey.anchor.assign(label.mean.begin(), label.mean.end())
    return 0


cdef int find_overlaps(Slots[Survey]* surveys, vector[Overlap]* overlaps, footprints) except -1:
    cdef const int[:, ::1] pairs
    cdef const double[::1] distances
    cdef int p, side, own, other
    if len(footprints[0]) != <Py_ssize_t>surveys.size():
        raise ValueError("need one footprint for each label")
    pairs, distances = overlapping_pairs(*footprints)
    for p in range(pairs.shape[0]):
        overlaps.push_back(Overlap(pairs[p, 0], pairs[p, 1], distances[p]))
        for side in range(2):
            own, other = pairs[p, side], pairs[p, 1 - side]
            surveys[0][own].has_neighbours = True
            if surveys[0][other].anchored and surveys[0][own].anchors.size() < MAX_COMPANIONS:
                surveys[0][own].anchors.push_back(other)
    return 0


cdef void move_anchors(Slots[Survey]* surveys, vector[int]* chosen, double step,
                       Settings* settings) noexcept:
    cdef int c
    for c in prange(<int>chosen.size(), nogil=True,
                    num_threads=team_size(settings.threads, 1000.0 * chosen.size())):
        move_anchor(&surveys[0][chosen[0][c]], step)


cdef void move_anchor(Survey* survey, double step) noexcept nogil:
    cdef Label* label = label_of(survey)
    cdef int size = label.cloud.size, a
    for a in range(<int>survey.anchor.size()):
        survey.anchor[a] += step * (label.cloud.centre[a] - survey.anchor[a] + loops().dot(
            label.cloud.rows.data + a * size, survey.beside.weights.data, size))


cdef int weigh_beside_anchors(Slots[Survey]* surveys, Evaluator evaluator,
                              Settings* settings) except -1:
    cdef vector[int] lone, anchored, strong, others
    cdef Survey* survey
    cdef int s
    for s in range(<int>surveys.size()):
        survey = &surveys[0][s]
        if survey.anchored:
            if not survey.anchors.empty():
                anchored.push_back(s)
                if survey.alone.evidence > STRONG:
                    strong.push_back(s)
            elif survey.has_neighbours:
                lone.push_back(s)
        elif not survey.anchors.empty():
            others.push_back(s)
    move_anchors(surveys, &lone, 1, settings)
    weigh_beside(surveys, &strong, evaluator, settings)
    weigh_beside(surveys, &strong, evaluator, settings)
    weigh_beside(surveys, &anchored, evaluator, settings)
    return weigh_beside(surveys, &others, evaluator, settings)


cdef int weigh_beside(Slots[Survey]* surveys, vector[int]* chosen, Evaluator evaluator,
                      Settings* settings) except -1:
    cdef vector[Term] terms
    cdef Survey* survey
    cdef int s, other, c
    if chosen.empty():
        return 0
    for s in chosen[0]:
        survey = &surveys[0][s]
        terms.resize(terms.size() + 1)
        ask(&terms.back(), survey, &survey.beside.log_ratios)
        for other in survey.anchors:
            terms.back().companions.push_back(Member(surveys[0][other].anchor.data(), NULL, 0))
    evaluator.evaluate(terms, settings.dimension, settings.threads)
    for c in prange(<int>chosen.size(), nogil=True,
                    num_threads=team_size(settings.threads, 1000.0 * chosen.size())):
        conclude(&surveys[0][chosen[0][c]].beside, &surveys[0][chosen[0][c]], settings)
    move_anchors(surveys, chosen, DAMPING, settings)
    return 0


cdef int weigh_beside_outsiders(Slots[Survey]* surveys, Evaluator evaluator,
                                Settings* settings) except -1:
    """Anchors that a label overlaps but is not linked to are its fixed companions."""
    cdef vector[Term] terms
    cdef Survey* survey
    cdef int s, other, linked
    for s in range(<int>surveys.size()):
        survey = &surveys[0][s]
        for other in survey.anchors:
            for linked in survey.links:
                if linked == other:
                    break
            else:
                survey.outsiders.push_back(Member(surveys[0][other].anchor.data(), NULL, 0))
        if survey.outsiders.size() == survey.anchors.size():
            survey.log_ratios = survey.beside.log_ratios
        elif not survey.outsiders.empty():
            terms.resize(terms.size() + 1)
            ask(&terms.back(), survey, &survey.log_ratios)
            terms.back().companions.assign(survey.outsiders.begin(), survey.outsiders.end())
    return evaluator.evaluate(terms, settings.dimension, settings.threads)
