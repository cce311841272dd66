"""Reads the targets that terms name, for the likelihoods that take one particle at a time."""

from .runtime cimport MAX_COMPANIONS, MAX_DIMENSION


cdef int add_term(Cast* cast, Term* term) except -1 nogil:
    cdef Member* member
    cdef int place, number
    if term.companions.size() > MAX_COMPANIONS:
        with gil:
            raise ValueError(f"at most {MAX_COMPANIONS + 1} targets can be weighed jointly")
    cast.roles.resize(cast.roles.size() + 1)
    for place in range(1 + <int>term.companions.size()):
        member = &term.companions[place - 1] if place else &term.subject
        if not cast.numbers.count(identity(member)):
            cast.numbers[identity(member)] = cast.members.size()
            cast.members.push_back(member[0])
            cast.counts.push_back(1)
        number = cast.numbers[identity(member)]
        if member.rows != NULL:
            cast.counts[number] = max(cast.counts[number], term.count)
        cast.roles.back().push_back(number)
    return 0


cdef list checked_elements(elements):
    indices = [int(each) for each in elements]
    if not all([0 <= each < MAX_DIMENSION for each in indices]):
        raise ValueError(f"state elements must be from 0 to {MAX_DIMENSION - 1}, not {indices}")
    return indices
