"""After an update: merge duplicate labels, prune hopeless ones, split the group and resample."""

from ..._base import constants

from libc.stdint cimport uint32_t

from ..gaussian cimport drop_particles, misfit
from ..glmb cimport bit, count_existence, holds, is_gaussian, summarise
from .merge cimport merge_duplicates
from .ordering cimport order_labels
from .resample cimport resample
from .split cimport split

cdef double ANCHOR_EXISTENCE = constants.ANCHOR_EXISTENCE
cdef double GAUSSIAN_MISFIT = constants.GAUSSIAN_MISFIT, EXISTENCE_FLOOR = constants.EXISTENCE_FLOOR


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
            note_existence(label)
            if not is_gaussian(label):
                if settings.gaussians and suits_a_gaussian(&parts[0][p], m, settings):
                    drop_particles(&parts[0][p], m)
                else:
                    resample(&parts[0][p], m, settings)
            label.links, label.unresolved = 0, False
    return 0


cdef void note_existence(Label* label) noexcept nogil:
    """Remember that a label has been so likely. One that is likely is dropped less readily."""
    label.peak_existence = max(label.peak_existence, label.existence)
    if label.existence > ANCHOR_EXISTENCE:
        label.floor = min(label.floor, EXISTENCE_FLOOR)


cdef bint suits_a_gaussian(Group* group, int place, Settings* settings) except -1 nogil:
    """Say whether a label is likely and resolved, and its particles have a Gaussian's shape."""
    cdef Label* label = &group.labels[place]
    return (label.existence > ANCHOR_EXISTENCE and not settings.discrete
            and not (label.unresolved or label.exact)
            and misfit(label, settings.dimension) < GAUSSIAN_MISFIT)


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
