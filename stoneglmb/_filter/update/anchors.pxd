from libcpp.vector cimport vector

from ..._kernels.evaluator cimport Evaluator
from ..settings cimport Settings
from .records cimport Overlap, Single


cdef int find_overlaps(vector[Single]* singles, vector[Overlap]* overlaps, footprints,
                       int dimension) except -1
cdef int weigh_beside_anchors(vector[Single]* singles, Evaluator evaluator,
                              Settings* settings) except -1
cdef int weigh_beside_outsiders(vector[Single]* singles, Evaluator evaluator,
                                Settings* settings) except -1
