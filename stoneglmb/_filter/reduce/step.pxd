from libcpp.vector cimport vector

from ..glmb cimport Group
from ..settings cimport Settings


cdef int reduce(vector[Group]* parts, Group* group, Settings* settings) except -1 nogil
