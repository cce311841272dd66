from ..glmb cimport Group
from ..settings cimport Settings


cdef void order_labels(Group* group, Settings* settings) noexcept nogil
