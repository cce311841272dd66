from libcpp.vector cimport vector

from ..._kernels.containers cimport Slots
from ..._kernels.evaluator cimport Evaluator
from ..settings cimport Settings
from .records cimport Overlap, Single


cdef int find_overlaps(Slots[Single]* singles, vector[Overlap]* overlaps, footprints,
                       int dimension) except -1
cdef int weigh_beside_anchors(Slots[Single]* singles, Evaluator evaluator,
                              Settings* settings) except -1
cdef int weigh_beside_outsiders(Slots[Single]* singles, Evaluator evaluator,
                                Settings* settings) except -1
