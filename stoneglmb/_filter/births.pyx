"""Adds new labels to a working copy."""

from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset
from libcpp.algorithm cimport sort, swap
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from .._kernels.particles cimport add_noise, fill
from .._kernels.runtime cimport derive_key, team_size
from .glmb cimport MAX_LABELS, GroupedGLMB, Group, Hypothesis, Label, bit, checked, label_key

cdef int MANY = 32  # births in one step

cdef struct Seat:
    int birth, place


def add_births(GroupedGLMB density not None, births, *, int scan, int first_index, uint64_t key,
               int threads=0):
    """Add the labels of a `Births`: one group each, or one in all if it has a cardinality."""
    cdef int count = len(births.centres), d = density.dimension, size = births.particles, b
    cdef const double[:, ::1] centres = checked(births.centres, (count, d), "a birth's mean")
    cdef const double[:, :, ::1] factors = checked(births.factors, (count, d, d), "a birth's root")
    cdef const double[::1] existences = checked(births.existences, (count,), "a birth's existence")
    cdef const double[::1] floors = checked(births.floors, (count,), "a birth's floor")
    cdef int uniform_columns = births.uniform_columns
    cdef bint nested = births.nested, boxed = births.boxed
    if count == 0:
        return
    cdef int most = <int>MAX_LABELS if nested else 10_000_000
    if not (0 < size <= 10_000_000 and d > 0 and count <= most):
        raise ValueError("too many births, or too many or too few particles in each")
    for b in range(count):
        if not 0 < existences[b] <= 1:
            raise ValueError("a birth's existence must be above 0 and at most 1")
    cdef vector[Seat] seats = make_room(&density.groups, 1 if nested else count, key)
    cdef Group* groups = density.groups.data()
    cdef Group* group
    cdef Label* label
    cdef int turn
    if nested:
        nest(groups + seats[0].place, &existences[0], count)
    for turn in prange(count, nogil=True, num_threads=team_size(threads, <double>count * size)):
        b = turn if nested else seats[turn].birth
        group = groups + seats[0 if nested else turn].place
        if not nested:
            nest(group, &existences[b], 1)
        label = &group.labels[b if nested else 0]
        name_label(label, scan, first_index + b, floors[b])
        label.boxed = boxed
        draw_label(label, size, d, &centres[b, 0], &factors[b, 0, 0], uniform_columns, key)


cdef vector[Seat] make_room(vector[Group]* groups, int count, uint64_t key) except *:
    """Add empty groups. Many are shuffled among the rest, to even out the threads' work."""
    cdef vector[pair[uint64_t, int]] order
    cdef vector[Seat] seats = vector[Seat](count)
    cdef int64_t total = groups.size() + count, old = groups.size(), place = total - 1
    cdef int b
    groups.resize(total)
    for b in range(count):
        order.push_back(pair[uint64_t, int](derive_key(key, b) if count >= MANY else b, b))
    sort(order.begin(), order.end())
    for b in reversed(range(count)):
        seats[b] = Seat(order[b].second, b * total // count if count >= MANY else old + b)
        while place > seats[b].place:
            swap[Group](groups[0][place], groups[0][place - b - 1])
            place -= 1
        place -= 1
    return seats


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
    label.weights.reset(1)
    label.mean.assign(centre, centre + d)
    label.covariance.reset(d * d)
    for a in range(d):
        label.cloud.centre[a] = centre[a]
        for b in range(d):
            for c in range(d):
                label.covariance[a * d + b] += (factor[a * d + c] * factor[b * d + c]
                                                / (3 if c < uniform_columns else 1))
    if not uniform_columns:  # it is Gaussian
        return 0
    label.cloud.size = size
    fill(&label.marginal, size, 1.0 / size)
    label.weights[0] = label.marginal
    fill(&label.cloud.rows, size * d, 0)
    return add_noise(&label.cloud, d, factor, uniform_columns, NULL, label_key(label, key))
