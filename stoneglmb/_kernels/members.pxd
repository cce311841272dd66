from libcpp.map cimport map
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from .runtime cimport Member, Term


# The distinct targets of some terms. Terms share most of them, and so share their work.
cdef struct Cast:
    vector[Member] members
    vector[int] counts  # how many particles of each are needed; one for a fixed point
    vector[vector[int]] roles  # of each term: its subject, and then its companions
    map[pair[size_t, size_t], int] numbers


cdef inline pair[size_t, size_t] identity(const Member* member) noexcept nogil:
    return pair[size_t, size_t](<size_t>member.centre, <size_t>member.rows)


cdef inline double element_of(const Member* member, int element, int particle) noexcept nogil:
    if member.rows == NULL:
        return member.centre[element]
    return member.centre[element] + member.rows[element * member.stride + particle]


cdef int add_term(Cast* cast, Term* term) except -1 nogil
cdef list checked_elements(elements)
