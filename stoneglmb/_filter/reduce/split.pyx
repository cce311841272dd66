"""Splits a group into factors that are independent, to within a tolerance."""

from libc.math cimport fabs
from libcpp.map cimport map

from ..glmb cimport MAX_LABELS, bit, collapse, connected, holds, together


cdef int split(vector[Group]* parts, Group* group, uint32_t live,
               Settings* settings) except -1 nogil:
    """Append the factors of the labels in `live` to `parts`. This uses the group up."""
    cdef uint32_t links[MAX_LABELS]
    cdef uint32_t rest = live, remaining = live, part
    find_dependence(links, group, live, settings)
    while remaining:
        part = connected(remaining & (~remaining + 1), links, remaining)
        remaining &= ~part
        if part != rest and distance_from_product(group, part, rest) < settings.split_tolerance:
            add_part(parts, group, part, settings)
            rest &= ~part
    if rest:
        add_part(parts, group, rest, settings)
    return 0


cdef void find_dependence(uint32_t* links, Group* group, uint32_t live,
                          Settings* settings) noexcept nogil:
    """Pair the labels whose existences are correlated, or that still explain the same cells."""
    cdef int a, b
    cdef double both
    for a in range(<int>group.labels.size()):
        links[a] = 0
        for b in range(a):
            if not (holds(live, a) and holds(live, b)):
                continue
            both = together(group, a, b)
            if (holds(group.labels[a].links, b) and both >= settings.link_stake
                    or 2 * fabs(both - group.labels[a].existence * group.labels[b].existence)
                    >= settings.split_tolerance):
                links[a] |= bit(b)
                links[b] |= bit(a)


cdef double distance_from_product(Group* group, uint32_t part, uint32_t whole) except -1 nogil:
    """The total variation between the label sets' distribution and that with `part` independent."""
    cdef map[uint32_t, double] joint, inside, outside
    cdef uint32_t mask
    cdef double total = 0
    cdef size_t h
    for h in range(group.hypotheses.size()):
        mask = group.hypotheses[h].mask & whole
        joint[mask] = joint[mask] + group.hypotheses[h].weight
        inside[mask & part] = inside[mask & part] + group.hypotheses[h].weight
        outside[mask & ~part] = outside[mask & ~part] + group.hypotheses[h].weight
    for entry in joint:
        total += max(entry.second - inside[entry.first & part] * outside[entry.first & ~part], 0.0)
    return total


cdef int add_part(vector[Group]* parts, Group* group, uint32_t keep,
                  Settings* settings) except -1 nogil:
    parts.resize(parts.size() + 1)
    cdef Group* part = &parts.back()
    if group.labels.size() == 1 and group.labels[0].weights.size() == 1:  # nothing to mix
        part.labels.swap(group.labels)
        part.hypotheses.swap(group.hypotheses)
    else:
        collapse(part, group, &group.hypotheses, keep, settings.hypotheses)
    return 0
