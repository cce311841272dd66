"""Adds a hidden element to every label, and reads the probabilities of a discrete one."""

import numpy as np

from libc.stdint cimport uint64_t
from libc.string cimport memcpy
from libcpp.vector cimport vector

from .._kernels.runtime cimport Cloud, Floats, loops, pool
from .glmb cimport GroupedGLMB, Label, is_gaussian, label_key, summarise


def widened(GroupedGLMB density not None, int element, double low, double high, uint64_t key):
    """Return the density with a new state `element`, uniform on (low, high)."""
    cdef int d = density.dimension, m
    if not 0 <= element <= d:
        raise ValueError(f"a state of {d} elements has no place {element}")
    cdef GroupedGLMB wider = GroupedGLMB(d + 1)
    cdef Label* label
    cdef size_t g
    wider.groups = density.groups
    for g in range(wider.groups.size()):
        for m in range(<int>wider.groups[g].labels.size()):
            label = &wider.groups[g].labels[m]
            if is_gaussian(label):
                raise ValueError("a Gaussian label needs particles to hold a uniform element")
            insert_row(&label.cloud, d, element, low, high, label_key(label, key))
            summarise(&wider.groups[g], m, d + 1)
    return wider


cdef int insert_row(Cloud* cloud, int d, int element, double low, double high,
                    uint64_t key) except -1:
    cdef int size = cloud.size, a
    cdef Floats rows = pool().floats(size * (d + 1))
    cdef float* row = rows.data + element * size
    memcpy(rows.data, cloud.rows.data, sizeof(float) * size * element)
    memcpy(row + size, cloud.rows.data + element * size, sizeof(float) * size * (d - element))
    loops().uniforms(row, key, size)
    loops().scale(row, row, (high - low) / 2, size)
    for a in range(d, element, -1):
        cloud.centre[a] = cloud.centre[a - 1]
    cloud.rows, cloud.centre[element] = rows, (low + high) / 2
    return 0


def mode_shares(GroupedGLMB density not None, int element, int count):
    """Return each label's probabilities (n, count) that an element is 0, 1, … `count` - 1."""
    if not (0 <= element < density.dimension and count > 0):
        raise ValueError(f"there is no element {element} with {count} values")
    cdef vector[Label*] labels = density.labels()
    array = np.zeros((labels.size(), count))
    cdef double[:, ::1] shares = array
    cdef Cloud* cloud
    cdef double value
    cdef int m, i
    for m in range(<int>labels.size()):
        cloud = &labels[m].cloud
        for i in range(cloud.size):
            value = cloud.centre[element] + cloud.rows.data[element * cloud.size + i] + 0.5
            shares[m, <int>value if 0 <= value < count else count - 1] += labels[m].marginal.data[i]
    return array / array.sum(axis=1, keepdims=True)
