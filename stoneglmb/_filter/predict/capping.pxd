from libcpp.vector cimport vector

from ..glmb cimport Group, Hypothesis


# The exact probability that a label exists with one of its densities.
cdef struct Mass:
    int label, choice
    double probability


cdef void keep_likeliest(vector[Hypothesis]* shares, size_t count) noexcept nogil
cdef int capped(vector[Group]* parts, Group* group, vector[Hypothesis]* shares,
                vector[Mass]* masses, int cap, bint whole) except -1 nogil
