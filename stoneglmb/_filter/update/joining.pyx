"""Joins the groups whose labels share data, and forms the product of their hypotheses."""

from ..._base import constants

from libc.math cimport exp, log
from libc.string cimport memset
from libcpp.algorithm cimport sort, swap
from libcpp.pair cimport pair

from ..glmb cimport Group, Hypothesis, Label, bit, holds, truncate
from .records cimport label_of

cdef double RANK_PUSH = constants.RANK_PUSH, HYPOTHESIS_FLOOR = constants.HYPOTHESIS_FLOOR


cdef int root(vector[int]* parents, int node) noexcept:
    while parents[0][node] != node:
        parents[0][node] = parents[0][parents[0][node]]
        node = parents[0][node]
    return node


cdef int join_groups(vector[Plan]* plans, vector[Single]* singles, vector[Overlap]* overlaps,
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
    plans.resize(count)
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
