from libc.stdint cimport uint64_t


# See `UpdateSettings` in update/step.py.
cdef struct Settings:
    int dimension, particles, hypotheses, group_size, threads
    uint64_t key
    bint joint, safeguards, local
    bint at_once  # answer each term where it is asked, while its particles are in the cache
    double split_tolerance, link_stake, least_effective
