from ..settings cimport Settings
from .records cimport Finding, Single

cdef enum:
    MOST_OBSERVED = 4  # elements that a rule may cover
    MOST_NODES = 320


# A posterior in the coordinates z in which the nodes are standard normal.
cdef struct Fit:
    double mean[MOST_OBSERVED]
    double covariance[MOST_OBSERVED * MOST_OBSERVED]
    double narrowest  # its least conditional standard deviation
    double distance   # of its mean from the middle of the nodes, squared
    double loss       # its divergence from the Gaussian of these moments, in nats


cdef void ordered_root(double* root, const double* covariance, int columns,
                       Settings* settings) noexcept nogil
cdef int start_quadrature(Single* single, Settings* settings) except -1 nogil
cdef int fit_posterior(Fit* fit, Finding* finding, Settings* settings) except -1 nogil
cdef int zoom(Single* single, Fit* fit, Settings* settings) except -1 nogil
cdef int adopt_fit(Single* single, Fit* fit, Settings* settings) except -1 nogil
