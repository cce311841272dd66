"""After an update: merge duplicate labels, prune hopeless ones, split the group and resample."""

from libc.stdint cimport uint32_t

from ..glmb cimport Label, bit, count_existence, holds, summarise
from .merge cimport merge_duplicates
from .ordering cimport order_labels
from .resample cimport resample
from .split cimport split


cdef int reduce(vector[Group]* parts, Group* group, Settings* settings) except -1 nogil:
    """Fill `parts`, which starts empty, with what is kept of a posterior group."""
    cdef Label* label
    cdef int p, m
    if settings.safeguards:
        order_labels(group, settings)
    count_existence(group)
    cdef uint32_t live = unpruned(group)
    for m in range(<int>group.labels.size()):
        if holds(live, m) and not is_summarised(&group.labels[m]):
            summarise(group, m, settings.dimension)
    if settings.safeguards:
        merge_duplicates(group, live, settings)
    split(parts, group, unpruned(group), settings)
    for p in range(<int>parts.size()):
        for m in range(<int>parts[0][p].labels.size()):
            label = &parts[0][p].labels[m]
            label.links, label.peak_existence = 0, max(label.peak_existence, label.existence)
            resample(&parts[0][p], m, settings)
    return 0


cdef uint32_t unpruned(Group* group) noexcept nogil:
    """The labels whose existence is above their floor."""
    cdef uint32_t live = 0
    cdef int m
    for m in range(<int>group.labels.size()):
        if group.labels[m].existence > group.labels[m].floor:
            live |= bit(m)
    return live


cdef bint is_summarised(Label* label) noexcept nogil:
    return label.weights.size() == 1 and label.marginal.data == label.weights[0].data
