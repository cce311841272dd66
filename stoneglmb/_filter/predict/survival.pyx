"""Lets the labels of a working copy die: the weights that follow the paper's equation (49).

Each hypothesis J branches into its subsets L, with the weight w(J) ∏_L η ∏_{J - L} (1 - η), where η
is a label's mean probability of survival under J. The branches with one label set are then merged,
as in the paper's equations (20) to (23).
"""

import numpy as np

from cpython.ref cimport PyObject
from cython.parallel cimport prange
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from ..._kernels.particles cimport fill
from ..._kernels.projection cimport Projection
from ..._kernels.runtime cimport MAX_DIMENSION, Floats, derive_key, loops, pool, team_size
from ..gaussian cimport particles_for, sample_label
from ..glmb cimport (MAX_LABELS, Group, GroupedGLMB, Hypothesis, Label, bit, holds, is_gaussian,
                     summarise, truncate)
from .capping cimport Mass, capped, keep_likeliest

from ..._base import constants

ctypedef const float* Row

cdef struct Fate:
    double probability
    int dimension, particles
    uint64_t key
    vector[PyObject*] views

cdef int FEWEST_HYPOTHESES = constants.FEWEST_PREDICTED, MOST_HYPOTHESES = constants.MOST_PREDICTED
cdef double UNLIKELY = constants.UNLIKELY_FATE


def survive(GroupedGLMB density not None, double probability, *, by_particle=None, views=(),
            int particles=1, uint64_t key=0, int threads=0):
    """Let each label live with `probability`.

    That is multiplied by `by_particle`, which is laid out like all of ``density.states``. If there
    are `views`, which are `Projection` objects, a particle outside them all dies; a Gaussian label
    that is not surely inside one is first given `particles`.
    """
    cdef Fate fate
    cdef vector[Row] rows = vector[Row](density.groups.size())
    cdef vector[vector[Group]] others = vector[vector[Group]](density.groups.size())
    cdef Projection view
    cdef int g, count = density.groups.size()
    if not 0 <= probability <= 1:
        raise ValueError("survival probabilities must be between 0 and 1")
    if by_particle is not None:
        by_particle = np.ascontiguousarray(by_particle, np.float32)
        find_rows(&rows, density, by_particle)
    fate.probability, fate.dimension, views = probability, density.dimension, tuple(views)
    if not 0 < particles <= 10_000_000:
        raise ValueError(f"a label may have 1 to 10^7 particles, not {particles}")
    fate.particles, fate.key = particles, derive_key(key, 6)
    for view in views:
        if view is None or view.dimension > density.dimension:
            raise ValueError(f"a field of view needs more than {density.dimension} state elements")
        fate.views.push_back(<PyObject*>view)
    cdef int team = team_size(threads, 200.0 * count)
    for g in prange(count, nogil=True, num_threads=team, schedule="guided"):
        survive_group(&density.groups[g], &others[g], &fate, rows[g])
    for g in range(count):
        density.groups.insert(density.groups.end(), others[g].begin(), others[g].end())
    count = 0
    for g in range(<int>density.groups.size()):
        if not density.groups[g].labels.empty():
            density.groups[count].labels.swap(density.groups[g].labels)
            density.groups[count].hypotheses.swap(density.groups[g].hypotheses)
            count += 1
    density.groups.resize(count)


cdef int find_rows(vector[Row]* rows, GroupedGLMB density, const float[::1] given) except -1:
    """Point at each group's share of the particles' survival probabilities."""
    cdef Py_ssize_t row = 0, g, m
    for m in range(given.shape[0]):
        if not 0 <= given[m] <= 1:
            raise ValueError("survival probabilities must be between 0 and 1")
    for g in range(<Py_ssize_t>density.groups.size()):
        if row < given.shape[0]:
            rows[0][g] = &given[row]
        for m in range(<Py_ssize_t>density.groups[g].labels.size()):
            row += density.groups[g].labels[m].cloud.size
            if is_gaussian(&density.groups[g].labels[m]):
                raise ValueError("a Gaussian label has no particles to survive")
    if row != given.shape[0]:
        raise ValueError(f"need one survival probability for each of {row} states")
    return 0


cdef int find_chances(Floats* chances, Label* label, Fate* fate, Row given) except -1 nogil:
    """Give each particle its own chance to live, unless all have the same."""
    cdef double state[MAX_DIMENSION]
    cdef bint doubtful = not is_seen(fate, label.mean.data(), label.covariance.data())
    if is_gaussian(label):
        if not doubtful:
            return 0
        sample_label(label, fate.dimension, particles_for(label, fate.particles), fate.key)
    cdef int size = label.cloud.size, unseen = 0, i, a
    cdef Floats own
    if doubtful or given != NULL:
        fill(&own, size, 1)
    for i in range(size if doubtful else 0):
        for a in range(fate.dimension):
            state[a] = label.cloud.centre[a] + label.cloud.rows.data[a * size + i]
        if not is_seen(fate, state, NULL):
            own.data[i], unseen = 0, unseen + 1
    if given != NULL:
        loops().multiply(own.data, own.data, given, size)
    if unseen or given != NULL:
        chances[0] = own
    return 0


cdef bint is_seen(Fate* fate, const double* state, const double* covariance) noexcept nogil:
    cdef size_t v
    for v in range(fate.views.size()):
        if (<Projection>fate.views[v]).holds(state, covariance, fate.dimension):
            return True
    return fate.views.empty()


cdef int survive_group(Group* group, vector[Group]* others, Fate* fate, Row given) except -1 nogil:
    """Replace a group by its prediction. If that splits, all but one part go to `others`."""
    cdef vector[Hypothesis] shares
    cdef vector[Mass] masses
    cdef vector[double] chances
    cdef Floats by_particle[MAX_LABELS]
    cdef int cap = min(max(2 * <int>group.hypotheses.size(), FEWEST_HYPOTHESES), MOST_HYPOTHESES)
    cdef int m, w, part
    cdef bint reweighted = False, whole = True
    for m in range(<int>group.labels.size()):
        find_chances(&by_particle[m], &group.labels[m], fate, given)
        reweighted |= by_particle[m].data != NULL
        given += group.labels[m].cloud.size if given != NULL else 0
    if (group.labels.size() == 1 and not reweighted and
            group.labels[0].existence * fate.probability > 1e-100):
        return survive_alone(group, fate.probability)
    shares = group.hypotheses
    for m in range(<int>group.labels.size()):
        chances.assign(group.labels[m].weights.size(), fate.probability)
        for w in range(<int>chances.size() if by_particle[m].data != NULL else 0):
            chances[w] *= thin(&group.labels[m].weights[w], by_particle[m].data)
        add_masses(&masses, group, m, chances.data())
        branch(&shares, m, chances.data())
        if <int>shares.size() > 64 * cap:  # bounds the memory
            keep_likeliest(&shares, 32 * cap)
            whole = False
    capped(others, group, &shares, &masses, cap, whole)
    for part in range(<int>others.size() if reweighted else 0):
        for m in range(<int>others[0][part].labels.size()):
            summarise(&others[0][part], m, fate.dimension)
    group.labels.swap(others.back().labels)
    group.hypotheses.swap(others.back().hypotheses)
    others.pop_back()
    return 0


cdef int add_masses(vector[Mass]* masses, Group* group, int label,
                    const double* chances) except -1 nogil:
    """List the probability that a label survives with each of its densities."""
    cdef size_t first = masses.size(), h
    cdef int choice
    for choice in range(<int>group.labels[label].weights.size()):
        masses.push_back(Mass(label, choice, 0))
    for h in range(group.hypotheses.size()):
        if holds(group.hypotheses[h].mask, label):
            choice = group.hypotheses[h].choice[label]
            masses[0][first + choice].probability += group.hypotheses[h].weight * chances[choice]
    return 0


cdef int survive_alone(Group* group, double probability) except -1 nogil:
    """The usual case, made quick: a lone label keeps its density, and only its existence falls."""
    cdef int present = group.hypotheses[0].mask == 0
    group.hypotheses.resize(2)
    group.labels[0].existence *= probability
    group.hypotheses[present].weight = group.labels[0].existence
    group.hypotheses[1 - present].weight = 1 - group.labels[0].existence
    truncate(&group.hypotheses, 2, 0)
    return 0


cdef double thin(Floats* weights, const float* survival) except -1 nogil:
    """Condition a density on survival, and return the probability of that."""
    cdef Floats alive = pool().floats(weights.size)
    loops().multiply(alive.data, weights.data, survival, alive.size)
    cdef double chance = loops().sum(alive.data, alive.size)
    if chance < 1e-20:
        return 0
    loops().scale(alive.data, alive.data, 1 / chance, alive.size)
    chance /= loops().sum(weights.data, weights.size)
    weights[0] = alive
    return min(chance, 1.0)


cdef int branch(vector[Hypothesis]* shares, int label, const double* chances) except -1 nogil:
    """Split each share that holds the label into one where it lives and one where it dies."""
    cdef Hypothesis dead
    cdef double chance
    cdef int s
    for s in range(<int>shares.size()):
        if not holds(shares[0][s].mask, label):
            continue
        dead, chance = shares[0][s], chances[shares[0][s].choice[label]]
        dead.mask &= ~bit(label)
        if dead.weight * min(chance, 1 - chance) > UNLIKELY:
            dead.weight *= 1 - chance
            shares[0][s].weight *= chance
            shares.push_back(dead)
        elif chance < 0.5:
            shares[0][s] = dead
    return 0
