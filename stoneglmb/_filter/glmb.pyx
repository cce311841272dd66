"""The multi-target density: a product of independent groups, each a δ-GLMB.

A label has one cloud of particles. A hypothesis holds a label set and, for each of its labels, a
choice among that label's weight vectors. A Gaussian label has no particles, and one empty vector.
"""

import numpy as np

from .._base import constants

from cython.parallel cimport prange
from libc.math cimport exp, fabs, log, pow
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair

from .._kernels.containers cimport Few
from .._kernels.particles cimport cloud_moments, effective_size, write_states
from .._kernels.runtime cimport MAX_DIMENSION, Part, derive_key, loops, pool, team_size

LABEL_LIMIT = MAX_LABELS
cdef double NEGLIGIBLE = constants.NEGLIGIBLE_PART, HYPOTHESIS_FLOOR = constants.HYPOTHESIS_FLOOR


cdef class GroupedGLMB:
    """Independent groups of labels. Once a step of the filter has returned one, it never changes.

    Labels are numbered in one order throughout: group by group.
    """

    def __init__(self, int dimension=0):
        if not 0 <= dimension <= MAX_DIMENSION:
            raise ValueError(f"a state may have at most {MAX_DIMENSION} elements, counting an "
                             f"estimated SNR, not {dimension}")
        self.dimension, self.threads = dimension, 1

    def __dealloc__(self):
        cdef int count = self.groups.size(), g
        for g in prange(count, nogil=True, num_threads=team_size(self.threads, 200.0 * count)):
            release_group(&self.groups[g])
        pool().trim()

    def copy(self, int threads=1):
        """Return a density that shares this one's particles and may be changed."""
        cdef GroupedGLMB made = GroupedGLMB(self.dimension)
        cdef int count = self.groups.size(), g
        made.threads = threads
        made.groups.reserve(2 * count)  # room for births
        made.groups.resize(count)
        for g in prange(count, nogil=True, num_threads=team_size(threads, 200.0 * count)):
            copy_group(&made.groups[g], &self.groups[g])
        return made

    cdef vector[Label*] labels(self) except *:
        cdef vector[Label*] found
        cdef size_t g, m
        for g in range(self.groups.size()):
            for m in range(self.groups[g].labels.size()):
                found.push_back(&self.groups[g].labels[m])
        return found

    def __len__(self):
        cdef size_t count = 0, g
        for g in range(self.groups.size()):
            count += self.groups[g].labels.size()
        return count

    def sizes(self):
        """Return the number of labels and of hypotheses in each group."""
        return [(self.groups[g].labels.size(), self.groups[g].hypotheses.size())
                for g in range(<int>self.groups.size())]

    def summary(self):
        """Return the labels (n, 2), existences (n,), means (n, d) and covariances (n, d, d)."""
        cdef vector[Label*] labels = self.labels()
        cdef int count = labels.size(), d = self.dimension, m, a
        arrays = (np.empty((count, 2), np.intc), np.empty(count), np.empty((count, d)),
                  np.empty((count, d * d)))
        cdef int[:, ::1] names = arrays[0]
        cdef double[::1] existences = arrays[1]
        cdef double[:, ::1] means = arrays[2], covariances = arrays[3]
        for m in prange(count, nogil=True, num_threads=team_size(self.threads, 200.0 * count)):
            names[m, 0], names[m, 1] = labels[m].scan, labels[m].index
            existences[m] = labels[m].existence
            for a in range(d):
                means[m, a] = labels[m].mean[a]
            for a in range(d * d):
                covariances[m, a] = labels[m].covariance[a]
        return (*arrays[:3], arrays[3].reshape(count, d, d))

    def states(self, chosen):
        """Return the particles of the labels numbered in `chosen`, end to end, as (n, d)."""
        cdef vector[Label*] labels = self.labels()
        cdef vector[size_t] numbers = chosen
        cdef Py_ssize_t row = 0
        for m in numbers:
            if m >= labels.size():
                raise IndexError(f"there is no label {m}")
            row += labels[m].cloud.size
        array = np.empty((row, self.dimension))
        cdef double[:, ::1] states = array
        row = 0
        for m in numbers:
            if is_gaussian(labels[m]):
                raise ValueError(f"label {m} is Gaussian, and has no particles")
            write_states(&states[row, 0], &labels[m].cloud, self.dimension)
            row += labels[m].cloud.size
        return array


cdef int copy_group(Group* out, Group* source) except -1 nogil:
    out.labels.assign(source.labels.begin(), source.labels.end())
    out.hypotheses.assign(source.hypotheses.begin(), source.hypotheses.end())
    return 0


cdef void release_group(Group* group) noexcept nogil:
    cdef Group empty
    group.labels.swap(empty.labels)
    group.hypotheses.swap(empty.hypotheses)


cdef void note_ancestors(Label* label, const float* drawn_from, int size) noexcept nogil:
    """Record that a label was resampled from some weights."""
    cdef double count = effective_size(drawn_from, size)
    label.ancestors = min(label.ancestors, count) if label.ancestors > 0 else count


cdef uint64_t label_key(Label* label, uint64_t key) noexcept nogil:
    """A label's own random stream, so that no result depends on the order of the work."""
    return derive_key(derive_key(key, label.scan), label.index)


cdef uint32_t connected(uint32_t start, const uint32_t* links, uint32_t within) noexcept nogil:
    """The labels of `within` that chains of links lead to from those of `start`."""
    cdef uint32_t reached = start, visited = 0
    cdef int m
    while reached != visited:
        m = 0
        while not holds(reached & ~visited, m):
            m += 1
        visited |= bit(m)
        reached |= links[m] & within
    return reached


cdef bint heavier(const Hypothesis& first, const Hypothesis& second) noexcept nogil:
    return first.weight > second.weight


cdef double truncate(vector[Hypothesis]* hypotheses, int cap, double floor) noexcept nogil:
    """Keep the best hypotheses, sorted and normalised; return the probability that they lack."""
    cdef Hypothesis* each = hypotheses.data()
    cdef int count = hypotheses.size(), kept = 0, h
    cdef double total = 0, held = 0
    sort(hypotheses.begin(), hypotheses.end(), heavier)
    for h in range(count):
        total += each[h].weight
    # The floor spares the runner-up: it may be a new label, or a target's only way to die.
    while kept < min(count, cap) and each[kept].weight > (floor * total if kept > 1 else 0):
        held += each[kept].weight
        kept += 1
    hypotheses.erase(hypotheses.begin() + kept, hypotheses.end())
    for h in range(kept):
        each[h].weight /= held
    return 1 - held / total


cdef double reweigh(vector[Hypothesis]* hypotheses, const double* logs, int cap) noexcept nogil:
    """Give the hypotheses these log weights, and `truncate` them. Return the log of their sum."""
    cdef double top = logs[0], total = 0
    cdef size_t h
    for h in range(hypotheses.size()):
        top = max(top, logs[h])
    for h in range(hypotheses.size()):
        hypotheses[0][h].weight = exp(logs[h] - top)
        total += hypotheses[0][h].weight
    truncate(hypotheses, cap, HYPOTHESIS_FLOOR)
    return top + log(total)


cdef int mix(Floats* out, Label* label, vector[pair[int, double]]* parts) except -1 nogil:
    """Mix a label's weight vectors. If only one counts, return one plus its choice, else 0."""
    cdef double total = 0, counted = 0
    cdef int p, used = 0, last = 0, size = label.cloud.size
    for p in range(<int>parts.size()):
        total += parts[0][p].second
    for p in range(<int>parts.size()):
        if parts[0][p].second * parts.size() >= NEGLIGIBLE * total:
            counted += parts[0][p].second
            parts[0][used] = parts[0][p]
            last = parts[0][p].first
            used += 1
    if used <= 1:
        out[0] = label.weights[last]
        return 1 + last
    cdef vector[Part] scaled = vector[Part](used)
    for p in range(used):
        scaled[p] = Part(label.weights[parts[0][p].first].data, parts[0][p].second / counted)
    out[0] = pool().floats(size)
    loops().combine(out.data, 0, scaled.data(), used, size)
    return 0


cdef int add_part(vector[pair[int, double]]* parts, int choice, double weight) except -1 nogil:
    cdef size_t p
    for p in range(parts.size()):
        if parts[0][p].first == choice:
            parts[0][p].second += weight
            return 0
    parts.push_back(pair[int, double](choice, weight))
    return 0


cdef int collapse(Group* out, Group* source, vector[Hypothesis]* shares, uint32_t keep,
                  int cap) except -1 nogil:
    """Make one hypothesis of all the `shares` that agree on the labels in `keep`.

    Weights add, and each label gets the mixture of its densities: Proposition 2 again. Labels
    outside `keep`, or in no hypothesis, are marginalised out.
    """
    cdef vector[pair[uint32_t, int]] order
    cdef vector[Hypothesis] sets
    cdef vector[int] starts
    cdef Hypothesis* share
    cdef Hypothesis made
    cdef uint32_t present = 0
    cdef int s, m
    for s in range(<int>shares.size()):
        order.push_back(pair[uint32_t, int](shares[0][s].mask & keep, s))
    sort(order.begin(), order.end())
    # Until its choices are made, a set's `mask` numbers its run in `order`.
    for s in range(<int>order.size()):
        share = &shares[0][order[s].second]
        if s == 0 or order[s].first != order[s - 1].first:
            made.mask, made.weight = starts.size(), 0
            starts.push_back(s)
            sets.push_back(made)
        sets[sets.size() - 1].weight += share.weight
    starts.push_back(order.size())
    truncate(&sets, cap, 0)
    out.hypotheses = sets
    for s in range(<int>sets.size()):
        present |= order[starts[sets[s].mask]].first
        out.hypotheses[s].mask = 0
    out.labels.clear()
    for m in range(<int>source.labels.size()):
        if holds(present, m):
            collapse_label(out, &source.labels[m], m, shares, &order, &starts, &sets)
    count_existence(out)
    return 0


cdef int collapse_label(Group* out, Label* source, int place, vector[Hypothesis]* shares,
                        vector[pair[uint32_t, int]]* order, vector[int]* starts,
                        vector[Hypothesis]* sets) except -1 nogil:
    cdef vector[int] reused
    cdef vector[pair[int, double]] parts
    cdef Hypothesis* share
    cdef Floats mixed
    cdef int h, s, run, only, choice, m = out.labels.size()
    out.labels.push_back(source[0])
    cdef Few[Floats]* weights = &out.labels[m].weights
    weights.clear()
    reused.assign(source.weights.size() + 1, -1)
    for h in range(<int>sets.size()):
        run = sets[0][h].mask
        if not holds(order[0][starts[0][run]].first, place):
            continue
        parts.clear()
        for s in range(starts[0][run], starts[0][run + 1]):
            share = &shares[0][order[0][s].second]
            add_part(&parts, share.choice[place], share.weight)
        only = mix(&mixed, source, &parts)
        choice = reused[only] if only else -1
        if choice < 0:
            choice = reused[only] = weights.size()
            weights.push_back(mixed)
        out.hypotheses[h].mask |= bit(m)
        out.hypotheses[h].choice[m] = choice
    return 0


cdef int mixture(Floats* out, Group* group, int label, double power) except -1 nogil:
    """A label's densities, mixed by their probabilities raised to `power`."""
    cdef Label* source = &group.labels[label]
    cdef vector[pair[int, double]] parts
    cdef int h, choice
    if source.weights.size() == 1:
        out[0] = source.weights[0]
        return 0
    parts.resize(source.weights.size())
    for choice in range(<int>source.weights.size()):
        parts[choice].first = choice
    for h in range(<int>group.hypotheses.size()):
        if holds(group.hypotheses[h].mask, label):
            parts[group.hypotheses[h].choice[label]].second += group.hypotheses[h].weight
    for choice in range(<int>parts.size()):
        parts[choice].second = pow(parts[choice].second, power) + 1e-300
    mix(out, source, &parts)
    return 0


cdef void count_existence(Group* group) noexcept nogil:
    cdef int h, m
    cdef double total
    for m in range(<int>group.labels.size()):
        total = 0
        for h in range(<int>group.hypotheses.size()):
            total += group.hypotheses[h].weight * holds(group.hypotheses[h].mask, m)
        group.labels[m].existence = min(total, 1.0)


cdef double together(Group* group, int first, int second) noexcept nogil:
    """The probability that two labels both exist."""
    cdef uint32_t both = bit(first) | bit(second)
    cdef double total = 0
    cdef size_t h
    for h in range(group.hypotheses.size()):
        if group.hypotheses[h].mask & both == both:
            total += group.hypotheses[h].weight
    return total


cdef int summarise(Group* group, int label, int dimension) except -1 nogil:
    """Set a label's marginal weights, mean and covariance."""
    cdef Label* chosen = &group.labels[label]
    if is_gaussian(chosen):
        return 0
    mixture(&chosen.marginal, group, label, 1)
    chosen.mean.reset(dimension)
    chosen.covariance.reset(dimension * dimension)
    cloud_moments(chosen.mean.data(), chosen.covariance.data(), &chosen.cloud, dimension,
                  chosen.marginal.data)
    return 0


cdef object checked(array, tuple shape, str what):
    """Return `array` as contiguous doubles, if it has that shape and is finite."""
    values = np.ascontiguousarray(array, float)
    cdef const double[::1] flat = values.ravel()
    cdef Py_ssize_t i
    if values.shape != shape:
        raise ValueError(f"{what} must have shape {shape}, not {values.shape}")
    for i in range(flat.shape[0]):
        if not fabs(flat[i]) < 1e30:
            raise ValueError(f"{what} must be finite and below 1e30")
    return values
