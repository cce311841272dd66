"""What this process offers the kernels: a vector instruction set, threads and memory."""

import os


cdef extern from "loops.h" namespace "stoneglmb" nogil:
    const Loops* find_loops(const char* name)

cdef extern from * nogil:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define HAS_OPENMP 1
    #else
    #define omp_get_max_threads() 1
    #define HAS_OPENMP 0
    #endif
    """
    int omp_get_max_threads()
    const bint HAS_OPENMP

# Waking a thread costs about as much as this many particles.
cdef double PARTICLES_PER_THREAD = 20000
cdef const Loops* chosen = NULL
cdef bint forked = False
# It is never deleted, because arrays may outlive this module at exit.
cdef Pool* arrays = new Pool()

OPENMP = HAS_OPENMP
DIMENSION_LIMIT = MAX_DIMENSION
COMPANION_LIMIT = MAX_COMPANIONS
SUMMED_LIMIT = MAX_SUMMED
WINDOW_LIMIT = MAX_WINDOW


cdef const Loops* loops() noexcept nogil:
    return chosen


cdef Pool* pool() noexcept nogil:
    return arrays


cdef int team_size(int threads, double particles) noexcept nogil:
    """How many threads to use: at most `threads`, or OpenMP's setting if that is zero."""
    if forked or not HAS_OPENMP:
        return 1
    if threads <= 0:
        threads = omp_get_max_threads()
    return <int>max(1.0, min(<double>threads, particles / PARTICLES_PER_THREAD))


def thread_count(int threads=0):
    """Return the number of threads that a large problem gets."""
    return team_size(threads, 1e12)


def pooled_bytes():
    """Return the memory that the pool of particles holds, in use or not."""
    return arrays.trim()


def next_key(uint64_t key, uint64_t number):
    """Return the key of the random stream that is `number` among those derived from `key`."""
    return derive_key(key, number)


def variants():
    """Return the instruction sets that this build and this CPU share, widest last."""
    return [name for name in ("baseline", "avx2", "avx512") if find_loops(name.encode()) != NULL]


def variant():
    """Return the instruction set in use."""
    return chosen.name.decode()


def use_variant(name):
    """Switch the instruction set. Tests call this; users set ``STONEGLMB_SIMD``."""
    global chosen
    if name not in variants():
        raise ValueError(f"STONEGLMB_SIMD is {name!r}; this machine has {', '.join(variants())}")
    chosen = find_loops(name.encode())


def _lock_pool():
    arrays.lock()


def _unlock_pool():
    arrays.unlock()


def _after_fork():
    # OpenMP's threads do not survive a fork, and a parallel loop would wait for them for ever.
    global forked
    forked = True
    arrays.unlock()


use_variant(os.environ.get("STONEGLMB_SIMD") or variants().pop())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_lock_pool, after_in_parent=_unlock_pool, after_in_child=_after_fork)
