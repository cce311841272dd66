"""Adds new labels to a working copy."""

from cython.parallel cimport prange
from libc.stdint cimport uint64_t
from libc.string cimport memset

from .._kernels.particles cimport add_noise, fill
from .._kernels.runtime cimport team_size
from .groups cimport MAX_LABELS, Density, Group, Hypothesis, Label, bit, checked, label_key


def add_births(Density density not None, births, *, int scan, int first_index, uint64_t key,
               int threads=0):
    """Add the labels of a `Births`: one group each, or one in all if it has a cardinality."""
    cdef int count = len(births.centres), d = density.dimension, size = births.particles, b
    cdef const double[:, ::1] centres = checked(births.centres, (count, d), "a birth's mean")
    cdef const double[:, :, ::1] factors = checked(births.factors, (count, d, d), "a birth's root")
    cdef const double[::1] existences = checked(births.existences, (count,), "a birth's existence")
    cdef const double[::1] floors = checked(births.floors, (count,), "a birth's floor")
    cdef int uniform_columns = births.uniform_columns
    cdef bint nested = births.nested
    cdef size_t first_group = density.groups.size()
    if count == 0:
        return
    cdef int most = <int>MAX_LABELS if nested else 10_000_000
    if not (0 < size <= 10_000_000 and d > 0 and count <= most):
        raise ValueError("too many births, or too many or too few particles in each")
    for b in range(count):
        if not 0 < existences[b] <= 1:
            raise ValueError("a birth's existence must be above 0 and at most 1")
    density.groups.resize(first_group + (1 if nested else count))
    cdef Group* groups = &density.groups[first_group]
    cdef Label* label
    if nested:
        nest(groups, &existences[0], count)
    for b in prange(count, nogil=True, num_threads=team_size(threads, <double>count * size)):
        if not nested:
            nest(groups + b, &existences[b], 1)
        label = &groups.labels[b] if nested else &groups[b].labels[0]
        name_label(label, scan, first_index + b, floors[b])
        draw_label(label, size, d, &centres[b, 0], &factors[b, 0, 0], uniform_columns, key)


cdef void name_label(Label* label, int scan, int index, double floor) noexcept nogil:
    label.scan, label.index, label.floor = scan, index, floor


cdef int nest(Group* group, const double* existences, int count) except -1 nogil:
    """Labels that exist in order, as in an IID cluster: the n-th only if all before it do."""
    cdef Hypothesis made
    cdef int m
    memset(&made, 0, sizeof(made))
    group.labels.resize(count)
    for m in range(count + 1):
        made.weight = (existences[m - 1] if m else 1) - (existences[m] if m < count else 0)
        if made.weight > 0:
            group.hypotheses.push_back(made)
        if m < count:
            made.mask |= bit(m)
            group.labels[m].existence = existences[m]
    return 0


cdef int draw_label(Label* label, int size, int d, const double* centre, const double* factor,
                    int uniform_columns, uint64_t key) except -1 nogil:
    cdef int a, b, c
    label.cloud.size = size
    fill(&label.marginal, size, 1.0 / size)
    label.weights.push_back(label.marginal)
    fill(&label.cloud.rows, size * d, 0)
    label.mean.assign(centre, centre + d)
    label.covariance.reset(d * d)
    for a in range(d):
        label.cloud.centre[a] = centre[a]
        for b in range(d):
            for c in range(d):
                label.covariance[a * d + b] += (factor[a * d + c] * factor[b * d + c]
                                                / (3 if c < uniform_columns else 1))
    return add_noise(&label.cloud, d, factor, uniform_columns, NULL, label_key(label, key))
