from libcpp.vector cimport vector

from ..._kernels.containers cimport Few
from ..._kernels.evaluator cimport Evaluator
from ..._kernels.runtime cimport Cloud, Floats
from ..settings cimport Settings
from .records cimport Guide, Mode, Single


# The search for one maximum of log γ(u) - pull |u - home|² / 2.
cdef struct Climb:
    int owner  # the label's number
    Mode mode
    double pull
    Few[double] home
    Few[double] last  # the latest point that was accepted
    double height     # there
    double reach      # of the stencil, in the mode's standard deviations
    bint done
    vector[double] points  # the stencil, as u
    Cloud stencil
    Floats log_ratios


cdef int add_climb(vector[Climb]* climbs, int owner, Mode* start, bint beside,
                   double pull) except -1
cdef int climb(vector[Climb]* climbs, Single* singles, Evaluator evaluator,
               Settings* settings) except -1
cdef int round_mode(Mode* mode, const double* centre, int size, double width) except -1 nogil
cdef double separation(Mode* mode, Mode* other) noexcept nogil
cdef double squared_length(Mode* mode) noexcept nogil
cdef void mode_state(double* state, Guide* guide, const double* centre,
                     Settings* settings) noexcept nogil
