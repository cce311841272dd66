from ..glmb cimport Group
from ..settings cimport Settings


cdef int resample(Group* group, int place, Settings* settings) except -1 nogil
