cimport cython
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from .table cimport Rows, Table

ctypedef pair[double, int] Ranked

# Footprints, each with a number. Those of ordinary width lie in strips across one axis, and the
# wide ones in a last strip. A strip is a linked list, so a footprint is cheap to move.
cdef struct Index:
    int axes, along, arranged  # the last is how many footprints there were when strips were chosen
    double low, per_width, widest
    double reach  # the greatest squared radius of an ordinary footprint
    vector[int] numbers, strips, following  # for each footprint
    vector[int] firsts  # for each strip
    vector[double] centres, extents


@cython.final
cdef class Crowd:
    cdef Table table
    cdef Rows* rows
    cdef vector[vector[Index]] indexes  # for each step and sensor
    cdef vector[int] slots  # each row's place in the indexes of its step

    cdef int near(self, int row, int sensor, bint likely, vector[Ranked]& found) except -1 nogil
