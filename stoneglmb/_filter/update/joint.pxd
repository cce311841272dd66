from libc.stdint cimport uint32_t
from libcpp.vector cimport vector

from ..._kernels.containers cimport Few
from ..._kernels.runtime cimport Floats, Term
from ..glmb cimport Group
from ..settings cimport Settings
from .records cimport Single


# Labels of one hypothesis that links join. They share one vector of joint weights.
cdef struct Cluster:
    uint32_t mask
    int hypothesis     # the first that holds it
    int samples
    vector[int] terms  # one for each label; -1 for a label that follows no linked one
    Floats weights
    double evidence


# The particles that a linked label drew for the joint samples.
cdef struct Draw:
    vector[int] index
    Floats log_proposal, log_ratios


# The update of one group.
cdef struct Plan:
    Few[Single*] singles  # in the order of the group's labels
    Group group
    Few[double] log_lifts  # by how much each label's hypotheses were favoured in the ranking
    int samples  # of the linked labels, jointly
    vector[Draw] draws
    vector[Cluster] clusters
    vector[vector[int]] clusters_of  # each hypothesis
    vector[Term] terms
    vector[Floats] answers
    vector[Group] parts  # the result
    double lost  # the probability that the cap on hypotheses dropped
    double log_evidence


cdef int ask_joint(Plan* plan, Settings* settings) except -1 nogil
cdef int weigh_hypotheses(Plan* plan, Settings* settings) except -1 nogil
