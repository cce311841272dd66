"""The update of a whole density: each label alone, then the groups that interact, jointly."""

import numpy as np

from ..._base import constants
from ..._kernels.neighbours import overlapping_pairs
from .nodes import normal_rule

from cython.parallel cimport prange
from libc.math cimport log
from libc.stdint cimport uint64_t
from libc.string cimport memset
from libcpp.algorithm cimport swap
from libcpp.vector cimport vector

from ..._kernels.containers cimport Few
from ..._kernels.evaluator cimport Evaluator
from ..._kernels.runtime cimport Term, team_size
from ..gaussian cimport drop_particles
from ..glmb cimport (MAX_LABELS, Group, GroupedGLMB, Hypothesis, Label, count_existence, holds,
                     release_group, reweigh)
from ..reduce.step cimport note_existence, reduce
from ..settings cimport Settings
from .anchors cimport find_overlaps, weigh_beside_anchors, weigh_beside_outsiders
from .guided cimport guide_labels, take_hints
from .joining cimport join_groups, multiply_groups
from .joint cimport Plan, ask_joint, weigh_hypotheses
from .quadrature cimport MOST_NODES, MOST_OBSERVED, Fit, adopt_fit
from .records cimport Finding, Overlap, Single
from .single cimport fit_alone, open_singles

# With fewer groups, finding the lone ones would take longer than it saves.
cdef size_t MANY_GROUPS = 48


def posterior(GroupedGLMB prior not None, observation, options, summary, int particles,
              uint64_t key):
    """Return the posterior, its log evidence, and what the caps cost, as `Outcome` has it.

    It uses up `prior`, a working copy whose `Summary` is `summary`. `observation` is an
    `Observation`, and `options` are `UpdateSettings`.
    """
    cdef Evaluator evaluator = <Evaluator?>observation.evaluator
    cdef Settings settings
    cdef GroupedGLMB result = GroupedGLMB(prior.dimension)
    cdef vector[Single] singles
    cdef vector[Overlap] overlaps
    cdef vector[Plan] plans
    cdef int team, cut, p
    cdef double lost = 0, log_evidence = 0
    read_settings(&settings, options, particles, key)
    read_elements(&settings, prior, observation.observed)
    settings.local = evaluator.local
    if prior.groups.empty():
        return result, log_evidence, lost, 0
    result.threads = settings.threads
    means, covariances = summary.means, summary.covariances
    widths = np.ascontiguousarray(observation.widths(means, covariances), float)
    hints = observation.peaks(means, covariances)
    if evaluator.termwise:
        evaluator.check(prior.dimension)
        if hints is None and settings.nodes and prior.groups.size() >= MANY_GROUPS:
            is_lone = np.ones(len(widths), np.uint8)
            is_lone[overlapping_pairs(*observation.footprints(means, covariances))[0]] = False
            log_evidence = update_lone(result, prior, is_lone, widths, evaluator, &settings)
            widths = widths[is_lone == 0]
    # A few large groups keep more threads busy if their terms are shared out in pieces.
    team = team_size(settings.threads, 0.5 * settings.particles * len(prior))
    settings.at_once = evaluator.termwise and <int>prior.groups.size() > 8 * (team - 1)
    open_singles(&singles, prior, widths, evaluator, &settings)
    if hints is not None:
        take_hints(&singles, hints, &settings)
    guide_labels(singles.data(), range(len(prior)), evaluator, &settings)
    if settings.joint and singles.size() > 1:
        find_overlaps(&singles, &overlaps, observation.footprints, settings.dimension)
        weigh_beside_anchors(&singles, evaluator, &settings)
    cut = join_groups(&plans, &singles, &overlaps, prior, &settings)
    weigh_beside_outsiders(&singles, evaluator, &settings)
    update_plans(&plans, singles.data(), evaluator, &settings, team)
    collect(result, &plans, team)
    for p in range(<int>plans.size()):
        lost = max(lost, plans[p].lost)
        log_evidence += plans[p].log_evidence
    return result, log_evidence, lost, cut


cdef int read_settings(Settings* settings, options, int particles, uint64_t key) except -1:
    memset(settings, 0, sizeof(Settings))
    settings.particles, settings.key, settings.threads = particles, key, options.threads
    settings.hypotheses, settings.group_size = options.hypotheses, options.group_size
    settings.joint, settings.safeguards = options.joint, options.safeguards
    settings.gaussians, settings.split_tolerance = options.gaussians, options.split_tolerance
    settings.link_stake = constants.LINK_SHARE * settings.split_tolerance
    if not (0 < particles <= 10_000_000 and 0 < settings.hypotheses <= 10_000
            and 0 < settings.group_size <= MAX_LABELS):
        raise ValueError("particles, hypotheses or group_size is outside its limits")
    return 0


cdef int read_elements(Settings* settings, GroupedGLMB prior, observed) except -1:
    """Order the state elements, the `observed` first, and choose a quadrature rule for those."""
    cdef int place
    settings.dimension, settings.discrete = prior.dimension, prior.discrete
    elements = range(prior.dimension)
    first = [each for each in elements
             if (observed is None or each in observed) and not holds(prior.discrete, each)]
    for place, element in enumerate(first + [each for each in elements if each not in first]):
        settings.order[place] = element
    settings.observed = len(first)
    cdef const float[:, ::1] points
    cdef const float[::1] weights
    points, weights = normal_rule(settings.observed)  # its cache keeps them alive
    if (settings.gaussians and 0 < weights.shape[0] <= MOST_NODES
            and settings.observed <= MOST_OBSERVED):
        settings.nodes = weights.shape[0]
        settings.node_points, settings.node_weights = &points[0, 0], &weights[0]
    return 0


cdef double update_lone(GroupedGLMB result, GroupedGLMB prior, unsigned char[::1] is_lone,
                        const double[::1] widths, Evaluator evaluator,
                        Settings* settings) except? 0:
    """Move the Gaussian labels that overlap no other to the result, and return their log evidence.

    Each is taken through the whole update while it is in the cache, which takes a fifth off the
    update of 1,000 targets. `is_lone` is left true for those that were moved.
    """
    cdef int count = prior.groups.size(), left = 0, g, m
    cdef vector[int] firsts = vector[int](count + 1)
    cdef vector[double] logs = vector[double](count)
    cdef double total = 0
    for g in range(count):
        firsts[g + 1] = firsts[g] + prior.groups[g].labels.size()
    if not firsts[count] == is_lone.shape[0] == widths.shape[0]:
        raise ValueError("need one footprint and one width for each label")
    for g in prange(count, nogil=True, schedule="guided",
                    num_threads=team_size(settings.threads, 500.0 * count)):
        if not (firsts[g + 1] == firsts[g] + 1 and is_lone[firsts[g]] and update_alone(
                &prior.groups[g], &logs[g], widths[firsts[g]], evaluator, settings)):
            for m in range(firsts[g], firsts[g + 1]):
                is_lone[m] = False
    result.groups.reserve(count)
    for g in range(count):
        total += logs[g]
        if not is_lone[firsts[g]]:
            swap[Group](prior.groups[left], prior.groups[g])
            left += 1
        elif not prior.groups[g].labels.empty():
            result.groups.resize(result.groups.size() + 1)
            swap[Group](result.groups.back(), prior.groups[g])
    prior.groups.resize(left)
    return total


cdef bint update_alone(Group* group, double* log_evidence, double width, Evaluator evaluator,
                       Settings* settings) except -1 nogil:
    """Replace a group of one label by its posterior, unless it needs particles."""
    cdef Label* label = &group.labels[0]
    cdef Single single
    cdef Fit fit
    cdef Few[double] logs
    cdef Hypothesis hypothesis
    single.group, single.place, single.zooms = group, 0, 0
    if not fit_alone(&fit, &single, width, evaluator, settings):
        return False
    for hypothesis in group.hypotheses:
        logs.push_back(log(hypothesis.weight) + hypothesis.mask * single.alone.evidence)
    log_evidence[0] = reweigh(&group.hypotheses, logs.data(), settings.hypotheses)
    count_existence(group)
    if not label.existence > label.floor:
        release_group(group)
        return True
    adopt_fit(&single, &fit, settings)
    label.mean, label.covariance = single.mean, single.covariance
    drop_particles(group, 0)
    note_existence(label)
    return True


cdef int collect(GroupedGLMB result, vector[Plan]* plans, int team) except -1:
    """Move the plans' parts into the result."""
    cdef vector[int] starts = vector[int](plans.size() + 1)
    cdef int p, part
    starts[0] = result.groups.size()
    for p in range(<int>plans.size()):
        starts[p + 1] = starts[p] + plans[0][p].parts.size()
    result.groups.resize(starts.back())
    for p in prange(<int>plans.size(), nogil=True, num_threads=team):
        for part in range(starts[p + 1] - starts[p]):
            swap[Group](result.groups[starts[p] + part], plans[0][p].parts[part])
    return 0


cdef int update_plans(vector[Plan]* plans, Single* singles, Evaluator evaluator, Settings* settings,
                      int team) except -1:
    cdef Plan* each = plans.data()
    cdef vector[Term] terms
    cdef int count = plans.size(), p, t
    for p in prange(count, nogil=True, num_threads=team, schedule="guided"):
        multiply_groups(&each[p], singles, settings)
        ask_joint(&each[p], settings)
        if settings.at_once:
            for t in range(<int>each[p].terms.size()):
                evaluator.answer(&each[p].terms[t])
            finish(&each[p], settings)
    if settings.at_once:
        return 0
    for p in range(count):
        terms.insert(terms.end(), each[p].terms.begin(), each[p].terms.end())
    evaluator.evaluate(terms, settings.dimension, settings.threads)
    for p in prange(count, nogil=True, num_threads=team, schedule="dynamic"):
        finish(&each[p], settings)
    return 0


cdef int finish(Plan* plan, Settings* settings) except -1 nogil:
    cdef Single* single
    cdef Finding spent
    cdef Plan done
    weigh_hypotheses(plan, settings)
    reduce(&done.parts, &plan.group, settings)
    # Freeing now, on this thread, lets the next group reuse memory that is still in the cache.
    for single in plan.singles:
        single.alone = single.beside = spent
        single.prior = single.log_ratios = spent.weights
        single.guide.clear()
        release_group(single.group)
    done.lost, done.log_evidence = plan.lost, plan.log_evidence
    swap[Plan](plan[0], done)
    return 0
