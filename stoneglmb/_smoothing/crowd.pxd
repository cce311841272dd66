cimport cython
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from .table cimport Rows, Table

ctypedef pair[double, int] Ranked

# Footprints, each with a number. Those of ordinary width are sorted along one axis.
cdef struct Index:
    int axes, along
    double reach  # the greatest radius in `ordinary`
    vector[int] numbers, wide
    vector[double] centres, extents
    vector[Ranked] ordinary


@cython.final
cdef class Crowd:
    cdef Table table
    cdef Rows* rows
    cdef vector[vector[Index]] indexes  # for each step and sensor
    cdef vector[int] slots  # each row's place in the indexes of its step

    cdef int near(self, int row, int sensor, bint likely, vector[Ranked]& found) except -1 nogil
