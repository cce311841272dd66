"""The single-target update: each label alone, or beside the anchors of its neighbours.

For the likelihood ratio γ(x) = g(x | companions), this is the paper's equations (12) and (13):

    p(x | z) = p(x) γ(x) / η,    η = ∫ p(x) γ(x) dx.

A Gaussian label is weighed by quadrature. If that shows that its posterior is not Gaussian, it is
weighed again on particles.
"""

from ..._base import constants

from cython.parallel cimport prange
from libc.math cimport exp

from ..._kernels.particles cimport cloud_moments, effective_size, weigh
from ..._kernels.runtime cimport MAX_COMPANIONS, Member, loops, pool, team_size
from ..gaussian cimport drop_particles, particles_for, sample_label
from ..glmb cimport Label, is_gaussian, mixture
from .quadrature cimport adopt_fit, fit_posterior, start_quadrature, zoom
from .records cimport PARTICLES, QUADRATURE, SAMPLED, Finding, label_of

cdef double ANCHOR_EXISTENCE = constants.ANCHOR_EXISTENCE, EFFECTIVE_RATE = constants.EFFECTIVE_RATE
cdef double DOUBTFUL = constants.DOUBTFUL, WIDEST = constants.QUADRATURE_WIDEST
cdef double NARROWEST = constants.QUADRATURE_NARROWEST, FURTHEST = constants.QUADRATURE_FURTHEST
cdef double GAUSSIAN_LOSS = constants.GAUSSIAN_LOSS, UNLIKELY = constants.UNLIKELY
cdef int MOST_ZOOMS = constants.MOST_ZOOMS


cdef int open_singles(vector[Single]* singles, GroupedGLMB density, const double[::1] widths,
                      Evaluator evaluator, Settings* settings) except -1:
    """Weigh every label alone. `widths` are their spreads, in units of the sensor's resolution."""
    cdef int count = len(density), g, m, s = 0
    cdef vector[int] everyone
    if widths.shape[0] != count:
        raise ValueError("need one width for each label")
    singles.resize(count)
    for g in range(<int>density.groups.size()):
        for m in range(<int>density.groups[g].labels.size()):
            singles[0][s].group, singles[0][s].place = &density.groups[g], m
            everyone.push_back(s)
            s += 1
    cdef int team = team_size(settings.threads, 500.0 * count)
    for s in prange(count, nogil=True, num_threads=team, schedule="guided"):
        choose_form(&singles[0][s], widths[s], settings)
        if settings.at_once:
            answer_alone(&singles[0][s], evaluator, settings)
    return 0 if settings.at_once else weigh_alone(singles.data(), everyone, evaluator, settings)


cdef int choose_form(Single* single, double width, Settings* settings) except -1 nogil:
    cdef Label* label = label_of(single)
    single.anchored = label.existence > ANCHOR_EXISTENCE
    if single.anchored:
        single.anchor.assign(label.mean.begin(), label.mean.end())
    if not is_gaussian(label):
        single.form = PARTICLES
        return mixture(&single.prior, single.group, single.place, 0.5)
    if settings.nodes and width <= WIDEST:
        single.form = QUADRATURE
        return start_quadrature(single, settings)
    return fall_back(single, settings)


cdef int fall_back(Single* single, Settings* settings) except -1 nogil:
    """Draw particles from a Gaussian label. They are yet to be weighed."""
    cdef Label* label = label_of(single)
    cdef int count = settings.particles
    if single.form == QUADRATURE:  # it is narrow
        count = particles_for(label, count)
    sample_label(label, settings.dimension, count, settings.key)
    single.form, single.prior = SAMPLED, label.marginal
    return 0


cdef int ask(Term* term, Single* single, Floats* answer) except -1 nogil:
    answer[0] = pool().floats(label_of(single).cloud.size)
    term.subject, term.count, term.out = label_of(single).cloud.member(), answer.size, answer.data
    return 0


cdef int add_anchors(Term* term, Single* singles, Single* single) except -1 nogil:
    cdef int other
    for other in single.neighbours:
        if singles[other].anchored and term.companions.size() < MAX_COMPANIONS:
            term.companions.push_back(Member(singles[other].anchor.data(), NULL, 0))
    return 0


cdef bint has_anchors(Single* singles, Single* single) noexcept nogil:
    cdef int other
    for other in single.neighbours:
        if singles[other].anchored:
            return True
    return False


cdef int answer_alone(Single* single, Evaluator evaluator, Settings* settings) except -1 nogil:
    cdef Term term
    while True:
        ask(&term, single, &single.alone.log_ratios)
        evaluator.answer(&term)
        if conclude_alone(single, settings):
            return 0


cdef bint fit_alone(Fit* fit, Single* single, double width, Evaluator evaluator,
                    Settings* settings) except -1 nogil:
    """Fit a label's posterior. If that needs particles, leave it as it was, and return false."""
    cdef Label* label = label_of(single)
    cdef bint boxed = label.boxed
    if width > WIDEST or not is_gaussian(label):
        return False
    choose_form(single, width, settings)
    cdef Term term
    while True:
        ask(&term, single, &single.alone.log_ratios)
        evaluator.answer(&term)
        conclude(&single.alone, single)
        if is_fitted(fit, single, settings):
            break
    if is_good(fit, single):
        return True
    drop_particles(single.group, 0)
    label.boxed = boxed
    return False


cdef bint is_fitted(Fit* fit, Single* single, Settings* settings) except -1 nogil:
    """Fit a Gaussian to the weighed nodes. Returns false if they had to be laid again instead."""
    fit_posterior(fit, &single.alone, settings)
    if is_resolved(fit) or single.zooms >= MOST_ZOOMS:
        return True
    zoom(single, fit, settings)
    return False


cdef int weigh_alone(Single* singles, vector[int] chosen, Evaluator evaluator,
                     Settings* settings) except -1:
    cdef vector[Term] terms
    cdef vector[int] done
    cdef int c, left
    while not chosen.empty():
        terms.resize(chosen.size())
        done.resize(chosen.size())
        for c in range(<int>chosen.size()):
            ask(&terms[c], &singles[chosen[c]], &singles[chosen[c]].alone.log_ratios)
        evaluator.evaluate(terms, settings.dimension, settings.threads)
        for c in prange(<int>chosen.size(), nogil=True,
                        num_threads=team_size(settings.threads, 500.0 * chosen.size())):
            done[c] = conclude_alone(&singles[chosen[c]], settings)
        left = 0
        for c in range(<int>chosen.size()):
            chosen[left] = chosen[c]
            left += not done[c]
        chosen.resize(left)
    return 0


cdef int weigh_beside(Single* singles, vector[int]* chosen, Evaluator evaluator,
                      Settings* settings) except -1:
    cdef vector[Term] terms = vector[Term](chosen.size())
    cdef Single* single
    cdef int c
    if chosen.empty():
        return 0
    for c in range(<int>chosen.size()):
        single = &singles[chosen[0][c]]
        ask(&terms[c], single, &single.beside.log_ratios)
        add_anchors(&terms[c], singles, single)
    evaluator.evaluate(terms, settings.dimension, settings.threads)
    for c in prange(<int>chosen.size(), nogil=True,
                    num_threads=team_size(settings.threads, 200.0 * chosen.size())):
        conclude(&singles[chosen[0][c]].beside, &singles[chosen[0][c]])
    return 0


cdef double existence_given(Single* single, double evidence) noexcept nogil:
    cdef double existence = label_of(single).existence
    cdef double odds = existence * exp(min(evidence, 100.0))
    return odds / (odds + 1 - existence + 1e-300)


cdef int conclude(Finding* finding, Single* single) except -1 nogil:
    finding.evidence = weigh(&finding.weights, single.prior.data, finding.log_ratios.data,
                             single.prior.size)
    single.rough_existence = (1 if label_of(single).existence > ANCHOR_EXISTENCE
                              else existence_given(single, finding.evidence))
    return 0


cdef bint conclude_alone(Single* single, Settings* settings) except -1 nogil:
    """Returns false if the label has new points, which must be weighed in turn."""
    cdef Label* label = label_of(single)
    cdef int d = settings.dimension, size = label.cloud.size
    cdef double kept
    cdef Fit fit
    conclude(&single.alone, single)
    if single.form == QUADRATURE:
        if not is_fitted(&fit, single, settings):
            return False
        if not is_good(&fit, single):
            fall_back(single, settings)
            return False
        adopt_fit(single, &fit, settings)
    else:
        single.mean.reset(d)
        single.covariance.reset(d * d)
        cloud_moments(single.mean.data(), single.covariance.data(), &label.cloud, d,
                      single.alone.weights.data)
        if single.guide.empty():  # else it has been counted
            kept = (effective_size(single.alone.weights.data, size)
                    / effective_size(single.prior.data, size))
            label.effective_share += EFFECTIVE_RATE * (min(kept, 1.0) - label.effective_share)
    single.beside, single.log_ratios = single.alone, single.alone.log_ratios
    return True


cdef bint is_resolved(Fit* fit) noexcept nogil:
    return fit.narrowest >= NARROWEST and fit.distance <= FURTHEST * FURTHEST


cdef bint is_good(Fit* fit, Single* single) noexcept nogil:
    """A label's loss counts in the divergence of the whole density by its existence."""
    return is_resolved(fit) and fit.loss * single.rough_existence <= GAUSSIAN_LOSS


cdef bint quadrature_holds(Single* single, Settings* settings) except -1 nogil:
    """Say whether the nodes, and a Gaussian, suit a label beside its anchors too. If so, fit it."""
    cdef Fit fit
    fit_posterior(&fit, &single.beside, settings)
    if not (is_good(&fit, single) or (single.rough_existence < UNLIKELY and single.zooms < 2)):
        return False
    adopt_fit(single, &fit, settings)
    return True


cdef double posterior_mean(Single* single, Floats* weights, int element) noexcept nogil:
    cdef Label* label = label_of(single)
    return label.cloud.centre[element] + loops().dot(
        label.cloud.rows.data + element * weights.size, weights.data, weights.size)
