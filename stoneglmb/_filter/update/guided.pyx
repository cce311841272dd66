"""The guided update, for a likelihood that is too sharp for a label's particles.

The modes of the posterior are found from the heaviest particle and from the sensor's hints, and the
particles are drawn again round them. If they are still too uneven, the posterior is a curved ridge
or has modes that were missed. Then a second round adds the pieces of it that are nearest some draws
from the prior.
"""

import numpy as np

from ..._base import constants

from cython.parallel cimport prange
from libc.math cimport INFINITY, log, pow

from ..._kernels.gaussians cimport invert_lower, positive_root, product, transpose
from ..._kernels.particles cimport draw_noise, effective_size
from ..._kernels.runtime cimport MAX_DIMENSION, Cloud, Floats, derive_key, pool, team_size
from ..glmb cimport checked, label_key
from .modes cimport Climb, add_climb, climb, round_mode, separation, squared_length
from .proposal cimport open_guide, redraw
from .records cimport QUADRATURE, SAMPLED, Finding, Guide, label_of
from .single cimport existence_given, has_anchors, weigh_alone, weigh_beside

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION

cdef double GUIDE_BELOW = constants.GUIDE_BELOW, RIDGE_BELOW = constants.RIDGE_BELOW
cdef double RIDGE_PULL = constants.RIDGE_PIECE_WIDTH ** -2, MISSED_MODE = constants.MISSED_MODE
cdef double UNLIKELY = constants.UNLIKELY, DOUBTFUL = constants.DOUBTFUL
cdef double GAUSSIAN_BELOW = constants.GUIDE_GAUSSIAN_BELOW
cdef double UNSURE_BELOW = constants.GUIDE_UNSURE_BELOW
cdef int RIDGE_PIECES = constants.RIDGE_PIECES


cdef int take_hints(vector[Single]* singles, hints, Settings* settings) except -1:
    """Keep the result of `Observation.peaks`, as places to start from."""
    cdef double seen[SQUARE]
    cdef double first[SQUARE]
    cdef double second[SQUARE]
    cdef const int[::1] owners = np.ascontiguousarray(hints[0], np.intc)
    cdef int count = owners.shape[0], d = settings.dimension, r = settings.observed, k, a, b
    cdef const double[:, ::1] states = checked(hints[1], (count, d), "a peak")
    cdef const double[:, :, ::1] precisions = checked(hints[2], (count, d, d), "a peak's precision")
    cdef Single* single
    cdef Mode hint
    for k in range(count if r else 0):
        if not 0 <= owners[k] < <int>singles.size():
            raise ValueError(f"a peak belongs to label {owners[k]}, but there is none")
        single = &singles[0][owners[k]]
        open_guide(single, settings)
        mode_at(&hint, single, &states[k, 0], 1, settings)
        for a in range(d):
            for b in range(r):
                seen[a * r + b] = single.guide[0].root[a * d + b]
        product(first, &precisions[k, 0, 0], seen, d, d, r)
        transpose(second, seen, d, r)
        product(seen, second, first, r, d, r)
        for a in range(r):
            seen[a * r + a] += 1
        hint.log_volume = -positive_root(first, seen, r, 1)
        transpose(hint.whitening.data(), first, r, r)
        invert_lower(second, first, r)
        transpose(hint.scale.data(), second, r, r)
        single.guide[0].hints.push_back(hint)
    return 0


cdef int mode_at(Mode* mode, Single* single, const double* state, double width,
                 Settings* settings) except -1:
    """A round mode at a state."""
    cdef double gap[MAX_DIMENSION]
    cdef double white[MAX_DIMENSION]
    cdef Guide* guide = &single.guide[0]
    cdef int a
    for a in range(settings.dimension):
        gap[a] = state[a] - guide.origin[a]
    product(white, guide.whitening.data(), gap, settings.observed, settings.dimension, 1)
    return round_mode(mode, white, settings.observed, width)


cdef int guide_labels(Single* singles, vector[int] chosen, Evaluator evaluator,
                      Settings* settings) except -1:
    """Redraw and weigh again those of the labels that need it, alone or beside their anchors."""
    cdef vector[Climb] climbs
    cdef vector[int] beside
    cdef int s, c
    cdef bint ridges
    for ridges in (False, True):
        climbs.clear()
        for s in chosen:
            if settings.observed and not (singles[s].form == QUADRATURE
                                          or label_of(&singles[s]).exact):
                start_climbs(&climbs, singles, s, False, ridges, settings)
                if singles[s].beside.weights.data != singles[s].alone.weights.data:
                    start_climbs(&climbs, singles, s, True, ridges, settings)
        climb(&climbs, singles, evaluator, settings)
        chosen.clear()
        for c in range(<int>climbs.size()):
            s = climbs[c].owner
            if adopt(&singles[s], &climbs[c].mode) and (chosen.empty() or chosen.back() != s):
                chosen.push_back(s)
        for c in prange(<int>chosen.size(), nogil=True, schedule="dynamic",
                        num_threads=team_size(settings.threads, 4000.0 * chosen.size())):
            redraw(&singles[chosen[c]], settings)
        weigh_alone(singles, chosen, evaluator, settings)
        beside.clear()
        for s in chosen:
            if has_anchors(singles, &singles[s]):
                beside.push_back(s)
        weigh_beside(singles, &beside, evaluator, settings)
    return 0


cdef int start_climbs(vector[Climb]* climbs, Single* singles, int s, bint beside, bint ridges,
                      Settings* settings) except -1:
    cdef Single* single = &singles[s]
    cdef Finding* finding = &single.beside if beside else &single.alone
    cdef Mode start
    cdef int k
    cdef double existence = existence_given(single, finding.evidence)
    cdef double share = RIDGE_BELOW if ridges else starving_share(single)
    cdef bint starved = is_starved(single, finding, share * min(existence / DOUBTFUL, 1.0))
    if ridges:
        return start_on_ridge(climbs, single, s, beside, settings) if starved else 0
    if starved:
        open_guide(single, settings)
    if single.guide.empty():
        return 0
    cdef Guide* guide = &single.guide[0]
    if beside and single.settled:
        if starved:
            add_climb(climbs, s, &guide.anchor, True, 1)
        return 0
    if starved if beside or guide.redrawn else True:
        for k in range(<int>guide.hints.size()):
            add_climb(climbs, s, &guide.hints[k], beside, 1)
    if starved:
        start_at_heaviest(&start, single, finding, settings)
        add_climb(climbs, s, &start, beside, 1)
    return 0


cdef double starving_share(Single* single) noexcept:
    if not single.anchored:
        return UNSURE_BELOW
    return GAUSSIAN_BELOW if single.form == SAMPLED else GUIDE_BELOW


cdef bint is_starved(Single* single, Finding* finding, double share) noexcept:
    """Say whether the update leaves less than a `share` of the effective sample size.

    With fewer than four particles left, nothing that they say can be trusted.
    """
    cdef int size = finding.weights.size
    cdef bint redrawn = not single.guide.empty() and single.guide[0].redrawn
    return effective_size(finding.weights.data, size) < max(
        share * (size if redrawn else effective_size(single.prior.data, size)), min(0.5 * size, 4))


cdef int start_at_heaviest(Mode* start, Single* single, Finding* finding,
                           Settings* settings) except -1:
    """The first stencil is about as wide as the gaps between particles."""
    cdef double state[MAX_DIMENSION]
    cdef Cloud* cloud = &label_of(single).cloud
    cdef int heaviest = 0, i, a
    for i in range(cloud.size):
        if finding.weights.data[i] > finding.weights.data[heaviest]:
            heaviest = i
    for a in range(settings.dimension):
        state[a] = cloud.centre[a] + cloud.rows.data[a * cloud.size + heaviest]
    cdef double gap = pow(cloud.size, -1.0 / max(settings.observed, 2))
    return mode_at(start, single, state, gap, settings)


cdef int start_on_ridge(vector[Climb]* climbs, Single* single, int s, bint beside,
                        Settings* settings) except -1:
    """Each piece is pulled to a draw from the prior, and starts from the best mode so far."""
    cdef int r = settings.observed, k, a
    cdef Floats draws = pool().floats(r * RIDGE_PIECES)
    cdef vector[Mode]* modes = &single.guide[0].modes
    cdef Mode* best = NULL
    for k in range(<int>modes.size()):
        if modes[0][k].beside == beside and (best == NULL or modes[0][k].log_mass > best.log_mass):
            best = &modes[0][k]
    if best == NULL or existence_given(single, best.log_mass) < UNLIKELY:
        return 0
    draw_noise(draws.data, RIDGE_PIECES, r, 0, NULL,
               derive_key(label_key(label_of(single), settings.key), 20))
    for k in range(RIDGE_PIECES):
        add_climb(climbs, s, best, beside, RIDGE_PULL)
        for a in range(r):
            climbs.back().home[a] = 1.2 * draws.data[a * RIDGE_PIECES + k]
    return 0


cdef bint adopt(Single* single, Mode* mode) except -1:
    """Keep a mode if it is new, and holds evidence that the label's particles may have missed."""
    cdef vector[Mode]* modes = &single.guide[0].modes
    cdef double found = single.beside.evidence if mode.beside else single.alone.evidence
    cdef size_t k
    if not (mode.log_mass > max(found + log(MISSED_MODE), -INFINITY)
            or is_starved(single, &single.beside if mode.beside else &single.alone, 0)
            and mode.log_mass > -INFINITY):
        return False
    if mode.log_volume > log(0.5) and squared_length(mode) < 2:  # it is much like the prior
        return False
    if existence_given(single, mode.log_mass) < UNLIKELY * label_of(single).existence:
        return False
    for k in range(modes.size()):
        if separation(&modes[0][k], mode) < 1 and modes[0][k].log_volume < mode.log_volume + 1:
            return False
    modes.push_back(mode[0])
    return True
