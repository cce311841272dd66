from libc.stdint cimport uint32_t, uint64_t

from .._kernels.runtime cimport MAX_DIMENSION


# See `UpdateSettings` in update/step.py.
cdef struct Settings:
    int dimension, particles, hypotheses, group_size, threads
    uint64_t key
    bint joint, safeguards, gaussians, local
    bint at_once  # answer each term where it is asked, while its particles are in the cache
    double split_tolerance, link_stake
    uint32_t discrete          # the state elements that must never be blurred
    int order[MAX_DIMENSION]   # the state elements, starting with those that the sensor observes
    int observed               # how many those are, less the discrete ones
    int nodes                  # of the quadrature rule in those elements; 0 if there is none
    const float* node_points   # (observed, nodes)
    const float* node_weights
