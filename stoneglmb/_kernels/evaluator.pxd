from libcpp.vector cimport vector

from .runtime cimport Term


cdef class Evaluator:
    # The number of state elements that the likelihood reads.
    cdef readonly int dimension
    # True if a target's ratio depends only on the targets that it overlaps, not on theirs.
    cdef readonly bint local
    # True if terms gain nothing from coming together, so that any thread may ask for one at a time.
    cdef bint termwise

    cdef int evaluate(self, vector[Term]& terms, int dimension, int threads) except -1
    cdef int check(self, int dimension) except -1
    cdef int answer(self, Term* term) except -1 nogil
    cdef int evaluate_term(self, Term* term, float* scratch) except -1 nogil
    cdef int scratch_size(self) noexcept nogil
