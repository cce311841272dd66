from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from ..glmb cimport Group
from ..settings cimport Settings


cdef int split(vector[Group]* parts, Group* group, uint32_t live,
               Settings* settings) except -1 nogil
