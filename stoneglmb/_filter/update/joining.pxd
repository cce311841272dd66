from libcpp.vector cimport vector

from ..glmb cimport GroupedGLMB
from ..settings cimport Settings
from .joint cimport Plan
from .records cimport Overlap, Single


cdef int join_groups(vector[Plan]* plans, vector[Single]* singles, vector[Overlap]* overlaps,
                     GroupedGLMB prior, Settings* settings) except -1
cdef int multiply_groups(Plan* plan, Single* singles, Settings* settings) except -1 nogil
