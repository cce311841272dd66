from .groups cimport Group
from .settings cimport Settings


cdef void untangle(Group* group, Settings* settings) noexcept nogil
