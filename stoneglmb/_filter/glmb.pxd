from libc.stdint cimport uint16_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from .._kernels.containers cimport Few, Several
from .._kernels.runtime cimport Cloud, Floats


cdef enum:
    MAX_LABELS = 32  # in one group: a label set is a bit mask


cdef struct Label:
    int scan, index
    Cloud cloud             # empty if the label is the Gaussian of its mean and covariance
    Few[Floats] weights     # the label's distinct densities; each hypothesis picks one
    Floats marginal
    Few[double] mean
    Several[double] covariance
    double existence, peak_existence
    double floor            # the existence below which the label is dropped
    double ancestors        # how many particles its copies stem from; 0 if it holds no copies
    double effective_share  # of its effective particles, that recent updates have left
    bint exact              # its particles are the density itself, as given, and no sample of it
    bint boxed              # it is new, and its Gaussian stands for a box in what is observed
    uint32_t links          # during an update: the labels that it is weighed with
    bint unresolved         # and whether a neighbour moves its posterior


cdef struct Hypothesis:
    uint32_t mask
    double weight
    uint16_t choice[MAX_LABELS]


# One δ-GLMB.
cdef struct Group:
    vector[Label] labels
    vector[Hypothesis] hypotheses


cdef class GroupedGLMB:
    cdef vector[Group] groups
    cdef readonly int dimension
    # Bit masks of the elements that must never be blurred, and of those that wrap at 2π.
    cdef public uint32_t discrete, angles
    cdef int threads  # that made it, and may free it

    cdef vector[Label*] labels(self) except *


cdef inline uint32_t bit(int label) noexcept nogil:
    return (<uint32_t>1) << label


cdef inline bint holds(uint32_t mask, int label) noexcept nogil:
    return (mask >> label) & 1


cdef inline bint is_gaussian(Label* label) noexcept nogil:
    return label.cloud.size == 0


cdef void release_group(Group* group) noexcept nogil
cdef void note_ancestors(Label* label, const float* drawn_from, int size) noexcept nogil
cdef uint64_t label_key(Label* label, uint64_t key) noexcept nogil
cdef uint32_t connected(uint32_t start, const uint32_t* links, uint32_t within) noexcept nogil
cdef double truncate(vector[Hypothesis]* hypotheses, int cap, double floor) noexcept nogil
cdef double reweigh(vector[Hypothesis]* hypotheses, const double* logs, int cap) noexcept nogil
cdef int collapse(Group* out, Group* source, vector[Hypothesis]* shares, uint32_t keep,
                  int cap) except -1 nogil
cdef int mixture(Floats* out, Group* group, int label, double power) except -1 nogil
cdef void count_existence(Group* group) noexcept nogil
cdef double together(Group* group, int first, int second) noexcept nogil
cdef int summarise(Group* group, int label, int dimension) except -1 nogil
cdef object checked(array, tuple shape, str what)
