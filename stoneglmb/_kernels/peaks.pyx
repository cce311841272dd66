"""Where a frame suggests a new target: the peaks of its matched-filtered residual."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport ceil, exp, fabs, floor, log, sqrt
from libcpp cimport bool as cpp_bool
from libcpp.algorithm cimport sort, swap
from libcpp.pair cimport pair
from libcpp.vector cimport vector

from .runtime cimport MAX_AXES, Floats, Part, loops, pool, team_size

ctypedef pair[float, int] Peak  # the negated score, and the cell

# The frame is searched in bands of about this many cells, which stay in a core's own cache.
cdef int BAND = 40_000

cdef enum:
    LAST = 3  # of the axes

cdef struct Box:
    int low[MAX_AXES]
    int high[MAX_AXES]  # exclusive

cdef struct Known:
    double centre[MAX_AXES]
    double snr
    Box box

# Axes of one cell come first, up to four in all. `outer` is the first of the frame's own.
cdef struct Search:
    const float* frame
    int shape[MAX_AXES]
    int strides[MAX_AXES]
    int outer
    double sigma[MAX_AXES]
    double pulses, threshold
    vector[float] taps[MAX_AXES]
    vector[Known] known


def find_peaks(frame, sigmas, known, snrs, *, double pulses, double threshold, separations,
               Py_ssize_t wanted, double certain, int threads=0):
    """Return the best peaks that known targets do not explain.

    Parameters
    ----------
    frame : array of 1 to 4 axes
        In units of the noise; NaN marks a missing cell.
    sigmas : array of shape (axes,)
        The point spread's width in amplitude, in cells.
    known, snrs : arrays of shape (k, axes) and (k,)
        Where the known targets are, in cells, and their signal-to-noise power ratios.
    pulses : float
        The mean noise in a cell of power, or zero for an additive signal.
    threshold : float
        The lowest score that counts, in standard deviations of white noise.
    separations : array of shape (axes,)
        Two peaks are at least this many cells apart along some axis.
    wanted, certain : int, float
        How many peaks to return; those that score `certain` do not count against it.

    Returns
    -------
    cells : array of shape (peaks, axes)
    scores : array of shape (peaks,), descending
    """
    values = np.ascontiguousarray(frame, np.float32)
    cdef const double[::1] widths = np.asarray(sigmas, float), gaps = np.asarray(separations, float)
    cdef const double[:, :] places = np.asarray(known, float)
    cdef const double[:] powers = np.asarray(snrs, float)
    cdef int axes = values.ndim, unused = MAX_AXES - axes, a, k
    if not (1 <= axes <= MAX_AXES and 0 < values.size < 2**30
            and widths.shape[0] == gaps.shape[0] == axes
            and (places.shape[0], places.shape[1]) == (powers.shape[0], axes)):
        raise ValueError("the frame, widths, separations and known targets differ in shape")
    cdef const float[::1] flat = values.ravel()
    cdef double[4] apart = [0, 0, 0, 0]
    cdef vector[Peak] peaks
    cdef Search search
    cdef Known target
    search.frame, search.outer = &flat[0], unused
    search.shape, search.sigma = (1,) * unused + values.shape, [1, 1, 1, 1]
    search.strides[LAST] = 1
    for a in range(LAST, 0, -1):
        search.strides[a - 1] = search.strides[a] * search.shape[a]
    search.pulses, search.threshold = pulses, threshold
    for a in range(axes):
        if not (1e-9 < widths[a] < 1e9 and gaps[a] < 1e9):
            raise ValueError("widths must be positive, and they and separations finite")
        search.sigma[unused + a], apart[unused + a] = widths[a], max(gaps[a] - 1, 0.0)
        make_taps(&search, unused + a)
    target.centre = [0, 0, 0, 0]
    for k in range(places.shape[0]):
        for a in range(axes):
            target.centre[unused + a] = places[k, a]
        target.snr = powers[k]
        add_known(&search, target)
    search_bands(&peaks, &search, team_size(threads, values.size / 4.0))
    keep_apart(&peaks, &search, apart, wanted, certain)
    cells, scores = np.empty((peaks.size(), MAX_AXES)), np.empty(peaks.size())
    cdef double[:, ::1] cell_view = cells
    cdef double[::1] score_view = scores
    for k in range(<int>peaks.size()):
        locate(&cell_view[k, 0], &search, peaks[k].second)
        score_view[k] = -peaks[k].first
    return cells[:, unused:], scores


cdef int make_taps(Search* search, int axis) except -1:
    """A Gaussian of unit energy. A faint echo's power is its best template, and is narrower."""
    cdef double sigma = search.sigma[axis] / (sqrt(2) if search.pulses > 0 else 1), energy = 0
    cdef int half = <int>min(2 * sigma + 0.5, search.shape[axis] - 1.0), tap
    for tap in range(-half, half + 1):
        energy += exp(-(tap / sigma) ** 2)
    for tap in range(-half, half + 1):
        search.taps[axis].push_back(<float>(exp(-0.5 * (tap / sigma) ** 2) / sqrt(energy)))
    return 0


cdef int add_known(Search* search, Known target) except -1:
    cdef double* centre = target.centre
    if not (fabs(centre[0] + centre[1] + centre[2] + centre[3]) < 1e30 and 0 <= target.snr < 1e30):
        raise ValueError("known targets must be finite")
    cdef double reach = sqrt(log(max(target.snr, 1.0) * 50))
    cdef double half[MAX_AXES]
    cdef int a
    for a in range(MAX_AXES):
        half[a] = reach * search.sigma[a]
    target.box = box_round(search, centre, half)
    search.known.push_back(target)
    return 0


cdef int search_bands(vector[Peak]* peaks, Search* search, int team) except -1:
    """List the local maxima above the threshold, best first."""
    cdef int length = search.shape[search.outer], b
    cdef int thickness = max(BAND // search.strides[search.outer],
                             4 * <int>search.taps[search.outer].size())
    cdef int bands = (length - 1) // thickness + 1
    cdef vector[vector[Peak]] found = vector[vector[Peak]](bands)
    for b in prange(bands, nogil=True, num_threads=team, schedule="dynamic"):
        search_band(&found[b], search, b * thickness, min((b + 1) * thickness, length))
    for b in range(bands):
        peaks.insert(peaks.end(), found[b].begin(), found[b].end())
    sort(peaks.begin(), peaks.end())
    return 0


cdef int search_band(vector[Peak]* peaks, Search* search, int first, int last) except -1 nogil:
    """Search from `first` to `last` along the outer axis."""
    cdef int outer = search.outer, stride = search.strides[outer], a
    cdef int halo = search.taps[outer].size() // 2 + 2
    cdef int low = max(first - halo, 0), high = min(last + halo, search.shape[outer])
    cdef int origin = low * stride, size = (high - low) * stride, end = last * stride - origin
    cdef Floats score = pool().floats(size), spare = pool().floats(size)
    cdef size_t k
    # Noise gets a mean of zero and a variance of one, and missing cells a value of zero.
    loops().standardise(score.data, search.frame + origin, search.pulses,
                        1 / sqrt(max(search.pulses, 1)), size)
    for k in range(search.known.size()):
        if search.known[k].box.low[outer] < high and search.known[k].box.high[outer] > low:
            explain(score.data, search, &search.known[k], low, high)
    for a in range(outer, MAX_AXES):
        blur(spare.data, score.data, size, search.strides[a], &search.taps[a])
        swap[Floats](score, spare)
    cdef int cell = loops().next_above(score.data, search.threshold, first * stride - origin, end)
    while cell < end:
        if is_maximum(score.data, origin, search, origin + cell):
            peaks.push_back(Peak(-score.data[cell], origin + cell))
        cell = loops().next_above(score.data, search.threshold, cell + 1, end)
    return 0


cdef int explain(float* band, Search* search, Known* target, int low, int high) except -1 nogil:
    """Take a known target out: subtract its signal, or divide by the power that it leads to."""
    cdef bint in_power = search.pulses > 0
    cdef double rate = -1 if in_power else -0.5, peak = target.snr if in_power else sqrt(target.snr)
    cdef float mean = sqrt(search.pulses), one = 1, height
    cdef int outer = search.outer, a, i, k
    cdef int steps[MAX_AXES]
    cdef Box box = target.box
    cdef vector[float] factors[MAX_AXES]
    cdef float* row
    box.low[outer], box.high[outer] = max(box.low[outer], low), min(box.high[outer], high)
    for a in range(MAX_AXES):
        factors[a].resize(max(box.high[a] - box.low[a], 0))
        for k in range(box.low[a], box.high[a]):
            factors[a][k - box.low[a]] = exp(rate * ((k - target.centre[a]) / search.sigma[a]) ** 2)
    for i in range(rows_in(&box)):
        row = band + (row_of(search, &box, i, steps) - low * search.strides[outer])
        height = peak
        for a in range(LAST):
            height *= factors[a][steps[a]]
        for k in range(<int>factors[LAST].size()):
            if in_power:
                row[k] = (row[k] + mean) / (one + height * factors[LAST][k]) - mean
            else:
                row[k] -= height * factors[LAST][k]
    return 0


cdef int blur(float* out, const float* source, int size, int step,
              vector[float]* taps) except -1 nogil:
    """Correlate along the axis whose cells are `step` apart.

    It runs over the flat array, so a row's end leaks into the next row's start. At worst that
    proposes a label that the likelihood then rejects.
    """
    cdef int half = taps.size() // 2, start = 0, stop, tap, at
    cdef vector[Part] parts
    while start < size:  # a stretch ends where a tap enters or leaves the array
        stop = size
        parts.clear()
        for tap in range(2 * half + 1):
            at = start + (tap - half) * step
            if at < 0:
                stop = min(stop, start - at)
            elif at < size:
                stop = min(stop, start + size - at)
                parts.push_back(Part(source + at, taps[0][tap]))
        loops().combine(out + start, 0, parts.data(), parts.size(), stop - start)
        start = stop
    return 0


cdef inline int rows_in(Box* box) noexcept nogil:
    """A row runs along the last axis."""
    cdef int a, rows = 1
    for a in range(LAST):
        rows *= max(box.high[a] - box.low[a], 0)
    return rows


cdef inline int row_of(Search* search, Box* box, int row, int* steps) noexcept nogil:
    """Return the first cell of a box's row. `steps` gets its place in the box along each axis."""
    cdef int a, cell = box.low[LAST]
    for a in range(LAST - 1, -1, -1):
        steps[a] = row % (box.high[a] - box.low[a])
        row //= box.high[a] - box.low[a]
        cell += (box.low[a] + steps[a]) * search.strides[a]
    return cell


cdef void locate(double* place, Search* search, int cell) noexcept nogil:
    cdef int a
    for a in range(MAX_AXES):
        place[a] = cell // search.strides[a] % search.shape[a]


cdef Box box_round(Search* search, const double* centre, const double* half) noexcept nogil:
    cdef Box box
    cdef int a
    for a in range(MAX_AXES):
        box.low[a] = <int>min(max(ceil(centre[a] - half[a]), 0.0), <double>search.shape[a])
        box.high[a] = <int>min(max(floor(centre[a] + half[a]) + 1, 0.0), <double>search.shape[a])
    return box


cdef Box box_at(Search* search, int cell, const double* half) noexcept nogil:
    cdef double centre[MAX_AXES]
    locate(centre, search, cell)
    return box_round(search, centre, half)


cdef bint is_maximum(const float* band, int origin, Search* search, int cell) noexcept nogil:
    cdef int column = cell % search.shape[LAST]
    if column + 1 < search.shape[LAST] and band[cell - origin + 1] > band[cell - origin]:
        return False  # as for many, so no box is needed
    cdef double[4] one = [1, 1, 1, 1]
    cdef Box box = box_at(search, cell, one)
    cdef int steps[MAX_AXES]
    cdef int i, k, first
    for i in range(rows_in(&box)):
        first = row_of(search, &box, i, steps) - origin
        for k in range(box.high[LAST] - box.low[LAST]):
            if band[first + k] > band[cell - origin]:
                return False
    return True


cdef int keep_apart(vector[Peak]* peaks, Search* search, const double* half, Py_ssize_t wanted,
                    double certain) except -1 nogil:
    cdef vector[cpp_bool] taken = vector[cpp_bool](search.shape[0] * search.strides[0])
    cdef vector[Peak] kept
    cdef Peak peak
    cdef Box box
    cdef int steps[MAX_AXES]
    cdef int i, k, first
    for peak in peaks[0]:
        if taken[peak.second]:
            continue
        if -peak.first < certain:
            if wanted <= 0:
                break
            wanted -= 1
        kept.push_back(peak)
        box = box_at(search, peak.second, half)
        for i in range(rows_in(&box)):
            first = row_of(search, &box, i, steps)
            for k in range(box.high[LAST] - box.low[LAST]):
                taken[first + k] = True
    peaks.swap(kept)
    return 0
