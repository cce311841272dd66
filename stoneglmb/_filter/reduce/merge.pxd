from libc.stdint cimport uint32_t

from ..glmb cimport Group
from ..settings cimport Settings


cdef int merge_duplicates(Group* group, uint32_t live, Settings* settings) except -1 nogil
