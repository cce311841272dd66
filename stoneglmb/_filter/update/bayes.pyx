"""The update of a whole density: each label alone, then the groups that interact, jointly."""

import numpy as np

from ..._base import constants
from .nodes import normal_rule

from cython.parallel cimport prange
from libc.math cimport exp, log
from libc.stdint cimport uint64_t
from libc.string cimport memset
from libcpp.algorithm cimport sort, swap
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from ..._kernels.containers cimport Slots, Turns
from ..._kernels.evaluator cimport Evaluator
from ..._kernels.runtime cimport Term, team_size
from ..glmb cimport (MAX_LABELS, Group, GroupedGLMB, Hypothesis, Label, bit, holds, release_group,
                     truncate)
from ..reduce.step cimport reduce
from ..settings cimport Settings
from .anchors cimport find_overlaps, weigh_beside_anchors, weigh_beside_outsiders
from .guided cimport guide_labels, take_hints
from .joint cimport Plan, ask_joint, weigh_hypotheses
from .quadrature cimport MOST_NODES, MOST_OBSERVED
from .records cimport Finding, Overlap, Single, label_of
from .single cimport open_singles

cdef double RANK_PUSH = constants.RANK_PUSH, HYPOTHESIS_FLOOR = constants.HYPOTHESIS_FLOOR


def posterior(GroupedGLMB prior not None, observation, options, summary, int particles,
              uint64_t key):
    """Return the posterior, its log evidence, and what the caps cost, as `Outcome` has it.

    It uses up `prior`, a working copy whose `Summary` is `summary`. `observation` is an
    `Observation`, and `options` are `UpdateSettings`.
    """
    cdef Evaluator evaluator = <Evaluator?>observation.evaluator
    cdef Settings settings
    cdef GroupedGLMB result = GroupedGLMB(prior.dimension)
    cdef Slots[Single] singles
    cdef vector[Overlap] overlaps
    cdef vector[int] everyone = range(len(prior))
    cdef Slots[Plan] plans
    cdef int team, cut, p
    cdef double lost = 0, log_evidence = 0
    read_settings(&settings, options, particles, key)
    read_elements(&settings, prior, observation.observed)
    settings.local = evaluator.local
    if prior.groups.empty():
        return result, log_evidence, lost, 0
    result.threads = settings.threads
    # A few large groups keep more threads busy if their terms are shared out in pieces.
    team = team_size(settings.threads, 0.5 * settings.particles * len(prior))
    if evaluator.termwise and <int>prior.groups.size() > 8 * (team - 1):
        evaluator.check(prior.dimension)
        settings.at_once = True
    widths = observation.widths(summary.means, summary.covariances)
    open_singles(&singles, prior, np.ascontiguousarray(widths, float), evaluator, &settings)
    if (hints := observation.peaks(summary.means, summary.covariances)) is not None:
        take_hints(&singles, hints, &settings)
    guide_labels(singles.data(), everyone, evaluator, &settings)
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


cdef int collect(GroupedGLMB result, Slots[Plan]* plans, int team) except -1:
    """Move the plans' parts into the result."""
    cdef vector[int] starts = vector[int](plans.size() + 1)
    cdef int p, part
    for p in range(<int>plans.size()):
        starts[p + 1] = starts[p] + plans[0][p].parts.size()
    result.groups.resize(starts.back())
    for p in prange(<int>plans.size(), nogil=True, num_threads=team):
        for part in range(starts[p + 1] - starts[p]):
            swap[Group](result.groups[starts[p] + part], plans[0][p].parts[part])
    return 0


cdef int update_plans(Slots[Plan]* plans, Single* singles, Evaluator evaluator, Settings* settings,
                      int team) except -1:
    cdef Plan* each = plans.data()
    cdef vector[Term] terms
    cdef int count = plans.size(), p, t, _
    cdef Turns turns
    turns.open(count, team)
    for _ in prange(count, nogil=True, num_threads=team, schedule="dynamic", chunksize=4):
        p = turns.take()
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
    turns.open(count, team)
    for _ in prange(count, nogil=True, num_threads=team, schedule="dynamic", chunksize=4):
        finish(&each[turns.take()], settings)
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


cdef int root(vector[int]* parents, int node) noexcept:
    while parents[0][node] != node:
        parents[0][node] = parents[0][parents[0][node]]
        node = parents[0][node]
    return node


cdef int join_groups(Slots[Plan]* plans, Slots[Single]* singles, vector[Overlap]* overlaps,
                     GroupedGLMB prior, Settings* settings) except -1:
    """Link overlapping labels, the likeliest and nearest first, while their groups have room.

    Returns how many pairs of likely labels in the same cells had to stay apart.
    """
    cdef vector[int] parents, sizes, plan_of
    cdef vector[pair[double, int]] order
    cdef Overlap* overlap
    cdef Single* each = singles.data()
    cdef Group* groups = prior.groups.data()
    cdef int g, o, s, first, second, cut = 0, count = 0
    cdef double stake
    for g in range(<int>prior.groups.size()):
        parents.push_back(g)
        sizes.push_back(groups[g].labels.size())
    for o in range(<int>overlaps.size()):
        overlap = &overlaps[0][o]
        stake = each[overlap.first].rough_existence * each[overlap.second].rough_existence
        if stake >= settings.link_stake:
            order.push_back(pair[double, int](-stake * (1 - overlap.distance) ** 3, o))
    sort(order.begin(), order.end())
    for o in range(<int>order.size()):
        overlap = &overlaps[0][order[o].second]
        first = root(&parents, each[overlap.first].group - groups)
        second = root(&parents, each[overlap.second].group - groups)
        if first != second and sizes[first] + sizes[second] <= settings.group_size:
            parents[second] = first
            sizes[first] += sizes[second]
        elif first != second:
            cut += -order[o].first > 0.25
    for o in range(<int>overlaps.size()):
        first, second = overlaps[0][o].first, overlaps[0][o].second
        g = root(&parents, each[first].group - groups)
        if g == root(&parents, each[second].group - groups):
            each[first].links.push_back(second)
            each[second].links.push_back(first)
    plan_of.assign(parents.size(), -1)
    for g in range(<int>parents.size()):
        count += parents[g] == g
    plans.open(count, team_size(settings.threads, 100.0 * count))
    count = 0
    for s in range(<int>singles.size()):
        g = root(&parents, each[s].group - groups)
        if plan_of[g] < 0:
            plan_of[g], count = count, count + 1
        plans[0][plan_of[g]].singles.push_back(&each[s])
    return cut


cdef bint likelier(Single* first, Single* second) noexcept nogil:
    if label_of(first).existence != label_of(second).existence:
        return label_of(first).existence > label_of(second).existence
    return first < second


cdef double log_lift(Single* single, double push) noexcept nogil:
    """How far a label's evidence may move its hypotheses in the ranking.

    The evidence ignores the labels that could take its place, so it may lift a label to even odds,
    or lower it to them, but gives little more.
    """
    cdef double existence = min(max(label_of(single).existence, 1e-12), 1 - 1e-12)
    cdef double even = log((1 - existence) / existence)
    return min(max(single.beside.evidence, min(even, -push)), max(even, push))


cdef int multiply_groups(Plan* plan, Single* singles, Settings* settings) except -1 nogil:
    """Form the product of the plan's groups, and keep the hypotheses that may turn out best."""
    cdef int count = plan.singles.size(), m, other, linked
    cdef Hypothesis empty
    if count == 1:  # nothing to multiply or to rank
        plan.log_lifts.push_back(0)
        plan.group.labels.swap(plan.singles[0].group.labels)
        plan.group.hypotheses.swap(plan.singles[0].group.hypotheses)
        return 0
    # Likely labels come first, so that their terms serve every hypothesis.
    sort(plan.singles.begin(), plan.singles.end(), likelier)
    plan.group.labels.resize(count)
    for m in range(count):
        plan.log_lifts.push_back(log_lift(plan.singles[m], RANK_PUSH))
        swap[Label](plan.group.labels[m], label_of(plan.singles[m])[0])
        for linked in plan.singles[m].links:
            for other in range(count):
                if plan.singles[other] == &singles[linked]:
                    plan.group.labels[m].links |= bit(other)
    memset(&empty, 0, sizeof(empty))
    empty.weight = 1
    plan.group.hypotheses.push_back(empty)
    for m in range(count):
        if plan.singles[m].place == 0:
            multiply_by(plan, plan.singles[m].group, settings)
    return 0


cdef int multiply_by(Plan* plan, Group* factor, Settings* settings) except -1 nogil:
    cdef vector[Hypothesis] placed, product
    cdef Hypothesis made
    cdef Hypothesis* source
    cdef int count = plan.singles.size(), cap = settings.hypotheses, h, p, m
    cdef double weight, lifted = 0, kept = 0
    for h in range(<int>factor.hypotheses.size()):
        source = &factor.hypotheses[h]
        memset(&made, 0, sizeof(made))
        weight = 0
        for m in range(count):
            if plan.singles[m].group == factor and holds(source.mask, plan.singles[m].place):
                made.mask |= bit(m)
                made.choice[m] = source.choice[plan.singles[m].place]
                weight += plan.log_lifts[m]
        made.weight = source.weight * exp(min(max(weight, -600.0), 600.0))
        lifted += made.weight
        placed.push_back(made)
    truncate(&placed, placed.size(), 0)
    # Both lists are sorted, so a pair with more than `cap` better pairs cannot be among the best.
    for h in range(<int>plan.group.hypotheses.size()):
        for p in range(min(<int>placed.size(), cap // (h + 1))):
            made = plan.group.hypotheses[h]
            made.mask |= placed[p].mask
            made.weight *= placed[p].weight
            for m in range(count):
                made.choice[m] += placed[p].choice[m]
            kept += made.weight
            product.push_back(made)
    kept *= 1 - truncate(&product, cap, HYPOTHESIS_FLOOR)
    plan.log_evidence += log(lifted * kept)  # what normalising took out
    plan.lost = 1 - (1 - plan.lost) * kept
    plan.group.hypotheses.swap(product)
    return 0
