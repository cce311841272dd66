from libcpp.vector cimport vector

from ..._kernels.evaluator cimport Evaluator
from ..settings cimport Settings
from .records cimport Mode, Single


cdef int take_hints(vector[Single]* singles, hints, Settings* settings) except -1
cdef int guide_labels(Single* singles, vector[int] chosen, Evaluator evaluator,
                      Settings* settings) except -1
cdef int mode_at(Mode* mode, Single* single, const double* state, double width,
                 Settings* settings) except -1
