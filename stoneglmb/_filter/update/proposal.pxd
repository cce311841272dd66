from ..settings cimport Settings
from .records cimport Single


cdef int open_guide(Single* single, Settings* settings) except -1 nogil
cdef int redraw(Single* single, Settings* settings) except -1 nogil
