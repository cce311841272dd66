# What the update keeps of each label while it works. This file has no module of its own.
from libcpp.vector cimport vector

from ..._kernels.containers cimport Few, Several
from ..._kernels.runtime cimport Floats, Member
from ..glmb cimport Group, Label


cdef enum Form:
    PARTICLES   # the label came with particles
    QUADRATURE  # it is Gaussian, and its cloud holds the nodes of a quadrature rule
    SAMPLED     # it is Gaussian, and its cloud was drawn from that


# What a scan says of a label, given some fixed companions.
cdef struct Finding:
    Floats log_ratios, weights
    double evidence  # the log of the mean ratio


# A label's state is ``mean + root @ u``, where u is standard normal under its prior, or under the
# Gaussian that fits it. The sensor observes only the first r elements of u.
#
# A mode is a Gaussian in those: u = centre + scale @ z, and z = whitening @ (u - centre).
cdef struct Mode:
    Few[double] centre
    Several[double] scale, whitening
    double log_volume  # the log determinant of `scale`
    double log_mass    # the evidence that lies in it, by Laplace's approximation
    bint beside        # it is a mode beside the anchors, not alone


# What a label needs to draw its particles again, nearer the posterior.
cdef struct Guide:
    Label source                     # as it was predicted; it has no particles if it was Gaussian
    Floats pooled                    # its densities, mixed
    Floats white                     # its particles as u, once they are needed
    vector[double] root, whitening   # (d, d)
    vector[double] origin            # its mean, with the discrete elements of one particle
    vector[Mode] hints               # where the sensor says that a mode may be
    vector[Mode] modes
    Mode anchor                      # the mode that its anchor stands on, if it has been sought
    int redrawn                      # how often


cdef struct Single:
    Group* group
    int place               # in its group
    Form form
    Floats prior            # the label's densities, mixed so that unlikely ones still show
    Finding alone, beside   # with no companions, and beside its neighbours' anchors
    Floats log_ratios       # beside the anchors that it is not linked to
    Few[double] mean        # of `alone`; with quadrature, of `beside` once that is known
    Several[double] covariance
    double rough_existence  # its existence if `beside` were the whole truth
    bint anchored, settled  # it has an anchor; that stands on a mode, and moves no more
    Few[double] anchor
    Few[int] neighbours     # the labels that it overlaps, nearest first
    Few[int] links
    Few[Member] outsiders
    Several[double] root    # with quadrature: (d, r)
    Few[double] node_centre  # and where its nodes lie, as for a `Mode`
    Several[double] node_scale
    int zooms
    vector[Guide] guide     # empty unless it is needed


cdef struct Overlap:
    int first, second
    double distance  # 0 for the same place, 1 where they cease to interact


cdef inline Label* label_of(Single* single) noexcept nogil:
    return &single.group.labels[single.place]
