from libcpp.vector cimport vector

from ..._kernels.evaluator cimport Evaluator
from ..._kernels.runtime cimport Floats, Term
from ..glmb cimport GroupedGLMB
from ..settings cimport Settings
from .quadrature cimport Fit
from .records cimport Single


cdef int open_singles(vector[Single]* singles, GroupedGLMB density, const double[::1] widths,
                      Evaluator evaluator, Settings* settings) except -1
cdef bint fit_alone(Fit* fit, Single* single, double width, Evaluator evaluator,
                    Settings* settings) except -1 nogil
cdef int weigh_alone(Single* singles, vector[int] chosen, Evaluator evaluator,
                     Settings* settings) except -1
cdef int weigh_beside(Single* singles, vector[int]* chosen, Evaluator evaluator,
                      Settings* settings) except -1
cdef int ask(Term* term, Single* single, Floats* answer) except -1 nogil
cdef int add_anchors(Term* term, Single* singles, Single* single) except -1 nogil
cdef bint has_anchors(Single* singles, Single* single) noexcept nogil
cdef double existence_given(Single* single, double evidence) noexcept nogil
cdef double posterior_mean(Single* single, Floats* weights, int element) noexcept nogil
cdef int fall_back(Single* single, Settings* settings) except -1 nogil
cdef bint quadrature_holds(Single* single, Settings* settings) except -1 nogil
