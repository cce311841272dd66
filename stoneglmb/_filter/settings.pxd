from libc.stdint cimport uint64_t


# See `UpdateSettings` in update.py.
cdef struct Settings:
    int dimension, particles, hypotheses, group_size, threads
    uint64_t key
    bint joint, local
    bint at_once  # answer each term where it is asked, while its particles are in the cache
    double split_tolerance, link_stake, anchor_existence, duplicate_mass, duplicate_distance
    double hypothesis_floor, unlikely_weight, unlikely_existence, doubtful_existence
    double effective_rate, ample_effective, least_effective, rank_push, order_above
