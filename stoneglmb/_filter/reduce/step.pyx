"""After an update: merge duplicate labels, drop hopeless ones, split the group and resample."""

from libc.math cimport fabs
from libc.stdint cimport uint32_t
from libc.string cimport memcpy
from libcpp.map cimport map

from ..._kernels.particles cimport (cholesky, draw_indices, effective_size, fill, take_particles,
                                    whiten)
from ..._kernels.runtime cimport MAX_DIMENSION, Cloud, Floats, derive_key, loops, pool
from ..glmb cimport (MAX_LABELS, Hypothesis, Label, bit, collapse, connected, count_existence,
                     holds, label_key, mixture, note_ancestors, summarise, together)


cdef int reduce(vector[Group]* parts, Group* group, Settings* settings) except -1 nogil:
    cdef uint32_t links[MAX_LABELS]
    cdef uint32_t rest = 0, part, remaining
    cdef int count = group.labels.size(), m
    count_existence(group)
    for m in range(count):
        if group.labels[m].existence > group.labels[m].floor:
            if not is_summarised(&group.labels[m]):
                summarise(group, m, settings.dimension)
            rest |= bit(m)
    merge_duplicates(group, rest, settings)
    rest = 0
    for m in range(count):
        if group.labels[m].existence > group.labels[m].floor:
            rest |= bit(m)
    find_dependence(links, group, rest, settings)
    remaining = rest
    while remaining:
        part = connected(remaining & (~remaining + 1), links, remaining)
        remaining &= ~part
        if part != rest and distance_from_product(group, part, rest) < settings.split_tolerance:
            add_part(parts, group, part, settings)
            rest &= ~part
    if rest:
        add_part(parts, group, rest, settings)
    return 0


cdef bint is_summarised(Label* label) noexcept nogil:
    return label.weights.size() == 1 and label.marginal.data == label.weights[0].data


cdef int merge_duplicates(Group* group, uint32_t live, Settings* settings) except -1 nogil:
    """Where a label exists only in place of a like one, give its share to that one.

    This changes the names of targets and nothing else, and stops two labels from taking turns.
    """
    cdef int keeper, other
    cdef Label* first
    cdef Label* second
    for keeper in range(<int>group.labels.size()):
        for other in range(<int>group.labels.size()):
            first, second = &group.labels[keeper], &group.labels[other]
            # The keeper may have just lost all its existence; its moments are then the predicted.
            if (holds(live & first.links, other) and outranks(first, second) and
                    second.existence - together(group, keeper, other) > settings.duplicate_mass and
                    separation(first, second, settings.dimension) < settings.duplicate_distance):
                hand_over(group, keeper, other, settings.dimension)
    return 0


cdef bint outranks(Label* first, Label* second) noexcept nogil:
    """A label that has been likely keeps its target against one that has not."""
    if (first.peak_existence > 0.5) != (second.peak_existence > 0.5):
        return first.peak_existence > 0.5
    return first.existence >= second.existence


cdef double separation(Label* first, Label* second, int d) noexcept nogil:
    """The squared Mahalanobis distance between two labels' means, per state element."""
    cdef double spread[MAX_DIMENSION * MAX_DIMENSION]
    cdef double factor[MAX_DIMENSION * MAX_DIMENSION]
    cdef double gap[MAX_DIMENSION]
    cdef int a
    for a in range(d * d):
        spread[a] = first.covariance[a] + second.covariance[a]
    cholesky(factor, spread, d)
    for a in range(d):
        gap[a] = first.mean[a] - second.mean[a]
        factor[a * d + a] = max(factor[a * d + a], 1e-6 * (fabs(first.mean[a]) + 1e-6))
    return whiten(gap, factor, d) / d


cdef int hand_over(Group* group, int keeper, int other, int dimension) except -1 nogil:
    cdef Label* own = &group.labels[keeper]
    cdef Label* given = &group.labels[other]
    cdef int size = own.cloud.size, total = size + given.cloud.size, w
    cdef vector[int] adopted
    cdef Hypothesis* hypothesis
    cdef size_t h
    append_cloud(&own.cloud, &given.cloud, dimension)
    for w in range(<int>own.weights.size()):
        pad(&own.weights[w], 0, total)
    adopted.assign(given.weights.size(), -1)
    for h in range(group.hypotheses.size()):
        hypothesis = &group.hypotheses[h]
        if holds(hypothesis.mask, other) and not holds(hypothesis.mask, keeper):
            w = hypothesis.choice[other]
            if adopted[w] < 0:
                adopted[w] = own.weights.size()
                own.weights.push_back(given.weights[w])
                pad(&own.weights.back(), size, total)
            hypothesis.mask ^= bit(keeper) | bit(other)
            hypothesis.choice[keeper] = adopted[w]
    count_existence(group)
    summarise(group, keeper, dimension)
    return summarise(group, other, dimension)


cdef int append_cloud(Cloud* cloud, Cloud* extra, int dimension) except -1 nogil:
    cdef int total = cloud.size + extra.size, a, i
    cdef Floats rows = pool().floats(total * dimension)
    cdef float shift
    for a in range(dimension):
        memcpy(rows.data + a * total, cloud.rows.data + a * cloud.size, sizeof(float) * cloud.size)
        shift = extra.centre[a] - cloud.centre[a]
        for i in range(extra.size):
            rows.data[a * total + cloud.size + i] = extra.rows.data[a * extra.size + i] + shift
    cloud.rows, cloud.size = rows, total
    return 0


cdef int pad(Floats* weights, int start, int total) except -1 nogil:
    cdef Floats short = weights[0]
    fill(weights, total, 0)
    memcpy(weights.data + start, short.data, sizeof(float) * short.size)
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
    cdef int m
    parts.resize(parts.size() + 1)
    cdef Group* part = &parts.back()
    if group.labels.size() == 1 and group.labels[0].weights.size() == 1:  # nothing to mix
        part.labels.swap(group.labels)
        part.hypotheses.swap(group.hypotheses)
    else:
        collapse(part, group, &group.hypotheses, keep, settings.hypotheses)
    for m in range(<int>part.labels.size()):
        part.labels[m].links = 0
        part.labels[m].peak_existence = max(part.labels[m].peak_existence, part.labels[m].existence)
        refresh(part, m, settings)
    return 0


cdef int refresh(Group* group, int place, Settings* settings) except -1 nogil:
    """Resample a label if need be: once, from all its densities, and then reweight each."""
    cdef Label* label = &group.labels[place]
    cdef int size = label.cloud.size, count = settings.particles, w, i
    cdef Floats pooled, inverse
    cdef vector[int] index
    if label.existence < settings.unlikely_existence:
        count = (count + 3) // 4
    elif label.existence < settings.doubtful_existence:
        count = min(max(size, (count + 1) // 2), count)
    elif label.effective_share > settings.ample_effective * (0.8 if size < count else 1):
        count = (count + 1) // 2
    # The square root keeps particles for the unlikely hypotheses.
    mixture(&pooled, group, place, 0.5)
    if size == count and effective_size(pooled.data, size) > 0.5 * size:
        return 0
    draw_indices(&index, count, pooled.data, size, False,
                 derive_key(label_key(label, settings.key), 2))
    take_particles(&label.cloud, settings.dimension, index.data(), count)
    note_ancestors(label, pooled.data, size)
    if label.weights.size() == 1:
        fill(&label.weights[0], count, 1.0 / count)
    else:
        inverse = pool().floats(count)
        loops().gather(inverse.data, pooled.data, 1, size, index.data(), count)
        for i in range(count):
            inverse.data[i] = 1 / (inverse.data[i] + <float>1e-30)
        for w in range(<int>label.weights.size()):
            reweight(&label.weights[w], index.data(), &inverse)
    return mixture(&label.marginal, group, place, 1)


cdef int reweight(Floats* weights, const int* index, Floats* inverse) except -1 nogil:
    cdef Floats drawn = pool().floats(inverse.size)
    loops().gather(drawn.data, weights.data, 1, weights.size, index, drawn.size)
    loops().multiply(drawn.data, drawn.data, inverse.data, drawn.size)
    cdef double total = loops().sum(drawn.data, drawn.size)
    if total < 1e-20:  # none of its particles was drawn, so the pooled density stands in
        return fill(weights, drawn.size, 1.0 / drawn.size)
    loops().scale(drawn.data, drawn.data, 1 / total, drawn.size)
    weights[0] = drawn
    return 0
