from libcpp.vector cimport vector

from ..glmb cimport Group, Label
from ..settings cimport Settings


cdef int reduce(vector[Group]* parts, Group* group, Settings* settings) except -1 nogil
cdef void note_existence(Label* label) noexcept nogil
