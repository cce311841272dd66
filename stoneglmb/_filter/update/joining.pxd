from libcpp.vector cimport vector

from ..._kernels.containers cimport Slots
from ..glmb cimport GroupedGLMB
from ..settings cimport Settings
from .joint cimport Plan
from .records cimport Overlap, Single


cdef int join_groups(Slots[Plan]* plans, Slots[Single]* singles, vector[Overlap]* overlaps,
                     GroupedGLMB prior, Settings* settings) except -1
cdef int multiply_groups(Plan* plan, Single* singles, Settings* settings) except -1 nogil
