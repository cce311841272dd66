"""Caps the hypotheses of a predicted group, and keeps each label's existence and density exact.

Merely dropping the unlikely label sets would drop the deaths, which are spread over many of them.
So the dropped probability goes to a few label sets that give each label what it has lost. That
moves the density by at most that probability, in total variation. If the product of the labels is
nearer than that, as after a long gap, the group is split into them instead. Either way the PHD, the
paper's equation (16), is kept.
"""

from libc.math cimport floor
from libc.stdint cimport uint32_t
from libc.string cimport memset
from libcpp.algorithm cimport sort, upper_bound
from libcpp.pair cimport pair
from libcpp.unordered_map cimport unordered_map
from libcpp.unordered_set cimport unordered_set

from ..glmb cimport MAX_LABELS, bit, collapse, holds

ctypedef pair[double, uint32_t] LabelSet  # minus its probability, and its labels

cdef uint32_t ALL = 0xFFFFFFFFU


cdef bint likelier(const Hypothesis& first, const Hypothesis& second) noexcept nogil:
    return first.weight > second.weight


cdef void keep_likeliest(vector[Hypothesis]* shares, size_t count) noexcept nogil:
    """Drop the least shares, and leave the weights of the others as they are."""
    sort(shares.begin(), shares.end(), likelier)
    shares.erase(shares.begin() + min(count, shares.size()), shares.end())


cdef int capped(vector[Group]* parts, Group* group, vector[Hypothesis]* shares,
                vector[Mass]* masses, int cap, bint whole) except -1 nogil:
    """Add to `parts` the group that the `shares` make, with at most `cap` hypotheses.

    `masses` are in the order of the labels. If `whole`, no share has been dropped so far.
    """
    cdef vector[LabelSet] sets
    cdef int room = cap - <int>group.labels.size() - 1, s
    cdef double dropped = 1
    if not (whole and <int>shares.size() <= cap):
        list_sets(&sets, shares)
    if not (whole and <int>sets.size() <= cap):
        for s in range(min(room, <int>sets.size())):
            dropped += sets[s].first
        if distance_from_product(&sets, masses, group.labels.size()) < dropped:
            return split(parts, group, masses)
        keep_sets(shares, &sets, room)
        make_up(shares, masses, group.labels.size(), dropped)
    parts.resize(parts.size() + 1)
    return collapse(&parts.back(), group, shares, ALL, cap)


cdef int list_sets(vector[LabelSet]* sets, vector[Hypothesis]* shares) except -1 nogil:
    cdef unordered_map[uint32_t, double] weights
    cdef size_t s
    for s in range(shares.size()):
        weights[shares[0][s].mask] = weights[shares[0][s].mask] + shares[0][s].weight
    for entry in weights:
        sets.push_back(LabelSet(-entry.second, entry.first))
    sort(sets.begin(), sets.end())
    return 0


cdef double distance_from_product(vector[LabelSet]* sets, vector[Mass]* masses,
                                  int labels) noexcept nogil:
    """The total variation between the label sets' distribution and that of independent labels."""
    cdef double existences[MAX_LABELS]
    cdef double product, total = 0
    cdef size_t s
    cdef int m
    memset(existences, 0, sizeof(existences))
    for s in range(masses.size()):
        existences[masses[0][s].label] += masses[0][s].probability
    for s in range(sets.size()):
        product = 1
        for m in range(labels):
            product *= existences[m] if holds(sets[0][s].second, m) else 1 - existences[m]
        total += max(-sets[0][s].first - product, 0.0)
    return total


cdef int split(vector[Group]* parts, Group* group, vector[Mass]* masses) except -1 nogil:
    cdef vector[Hypothesis] shares
    cdef Hypothesis made
    cdef double absent
    cdef Mass mass
    cdef int m
    memset(&made, 0, sizeof(made))
    for m in range(<int>group.labels.size()):
        shares.clear()
        absent = 1
        for mass in masses[0]:
            if mass.label == m:
                made.mask, made.weight, made.choice[m] = bit(m), mass.probability, mass.choice
                shares.push_back(made)
                absent -= mass.probability
        made.mask, made.weight = 0, max(absent, 0.0)
        shares.push_back(made)
        parts.resize(parts.size() + 1)
        collapse(&parts.back(), group, &shares, bit(m), 2)
    return 0


cdef int keep_sets(vector[Hypothesis]* shares, vector[LabelSet]* sets, int count) except -1 nogil:
    cdef unordered_set[uint32_t] masks
    cdef int s, kept = 0
    for s in range(min(count, <int>sets.size())):
        masks.insert(sets[0][s].second)
    for s in range(<int>shares.size()):
        if masks.count(shares[0][s].mask):
            shares[0][kept] = shares[0][s]
            kept += 1
    shares.resize(kept)
    return 0


cdef int make_up(vector[Hypothesis]* shares, vector[Mass]* masses, int labels,
                 double dropped) except -1 nogil:
    """Add shares of the `dropped` weight in all, so that they and the others give the `masses`.

    This is Madow's systematic sampling (1949), with every outcome listed. What each density lacks
    is laid end to end, in units of `dropped`. For a phase u in [0, 1), the points u, u + 1, … pick
    densities of different labels. The label set changes with u at most once for each label.
    """
    cdef vector[double] ends = vector[double](masses.size()), phases
    cdef int firsts[MAX_LABELS]
    cdef Hypothesis made
    cdef Mass* mass
    cdef double point
    cdef int s, m
    if dropped < 1e-12:  # rounding error
        return 0
    for s in reversed(range(<int>masses.size())):
        firsts[masses[0][s].label], ends[s] = s, masses[0][s].probability
    for s in range(<int>shares.size()):
        for m in range(labels):
            if holds(shares[0][s].mask, m):
                ends[firsts[m] + shares[0][s].choice[m]] -= shares[0][s].weight
    phases.push_back(0)
    phases.push_back(1)
    for s in range(<int>ends.size()):
        ends[s] = max(ends[s], 0.0) / dropped + (ends[s - 1] if s else 0)
        phases.push_back(ends[s] - floor(ends[s]))
    sort(phases.begin(), phases.end())
    for s in range(1, <int>phases.size()):
        memset(&made, 0, sizeof(made))
        made.weight, point = dropped * (phases[s] - phases[s - 1]), (phases[s] + phases[s - 1]) / 2
        while point < ends.back():
            mass = &masses[0][upper_bound(ends.begin(), ends.end(), point) - ends.begin()]
            made.mask |= bit(mass.label)
            made.choice[mass.label] = mass.choice
            point += 1
        if phases[s] - phases[s - 1] > 1e-12:
            shares.push_back(made)
    return 0
