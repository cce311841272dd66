from libcpp.vector cimport vector

from ..._kernels.evaluator cimport Evaluator
from ..._kernels.containers cimport Few, Several, Slots
from ..._kernels.runtime cimport Floats, Member
from ..glmb cimport GroupedGLMB, Group, Label
from ..settings cimport Settings


# What a scan says of a label, given some fixed companions.
cdef struct Finding:
    Floats log_ratios, weights
    double evidence  # the log of the mean ratio
    double power     # of the ratios in `weights`: below one if they were too sharp


cdef struct Single:
    Group* group
    int place               # in its group
    Floats prior            # the label's densities, mixed so that unlikely ones still show
    Finding alone, beside   # with no companions, and beside its neighbours' anchors
    Floats log_ratios       # beside the anchors that it is not linked to
    bint anchored, has_neighbours
    Few[double] anchor
    Few[int] anchors        # its anchored neighbours, nearest first
    Few[int] links
    Few[Member] outsiders
    Few[double] mean        # of `alone`
    Several[double] covariance
    double rough_existence             # its existence if `beside` were the whole truth


cdef struct Overlap:
    int first, second
    double distance  # 0 for the same place, 1 where they cease to interact


cdef inline Label* label_of(Single* single) noexcept nogil:
    return &single.group.labels[single.place]


cdef int update_singly(Slots[Single]* singles, vector[Overlap]* overlaps, GroupedGLMB density,
                       Evaluator evaluator, footprints, Settings* settings) except -1
cdef int weigh_beside_outsiders(Slots[Single]* singles, Evaluator evaluator,
                                Settings* settings) except -1
