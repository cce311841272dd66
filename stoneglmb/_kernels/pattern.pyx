"""The likelihood of an image whose point spread is any array.

That is tabulated for targets at a few phases within a pixel, and for bodies of a few sizes. So a
target's template is a blend of the tables at the corners round its own phase and size.
"""

import numpy as np

from .frames import padded_pair

cimport cython
from libc.math cimport exp, fabs, floor, log, log1p, sqrt
from libc.string cimport memset

from .evaluator cimport Evaluator
from .gains cimport set_gains
from .members cimport checked_elements, element_of
from .runtime cimport LOG_ZERO, MAX_SUMMED, Cells, Member, Term, loops


cdef struct Window:
    int start[3]  # the pixel of the template's first cell


# The subject and the companions whose gains are integrated out, each with a window of its own.
# In `arrays` each window has its pixels, its response, the further companions' signal, the share of
# each pixel that it counts, and then every one of these targets' templates.
cdef struct Cluster:
    int count, cells
    double scale, mismatch
    float* arrays

cdef enum:
    PIXELS, RESPONSE, FURTHER, SHARE, TEMPLATES


@cython.final
cdef class PatternEvaluator(Evaluator):
    """One image, to which each target adds a given pattern, in Gaussian noise.

    Parameters
    ----------
    frame : array of 1 to 3 axes
        In units of the noise; NaN marks a missing pixel.
    axes : sequence of GridAxis
        One for each axis of the frame, with even cells.
    tables : array of shape (sizes, *phases, *window)
        With n + 1 phases along an axis, table p is for a target p / n of a pixel past the
        window's cell ``(size - 1) // 2``. The sizes run evenly from a point to the largest body.
    echo : Echo
        The strength of a target, and the room for error.
    response : array like `frame`, optional
        Multiplies the signal in each pixel.
    """

    cdef const float[::1] frame, response
    cdef const float[:, :, :, :, ::1] tables
    cdef Cells gains
    cdef int shape[3]
    cdef int window[3]
    cdef int elements[3]
    cdef double first[3]
    cdef double step[3]
    cdef int unused, cells, strength_element, extent_element
    cdef double amplitude, scale, per_extent

    def __init__(self, frame, axes, tables, echo, response=None):
        values, given = np.asarray(frame), np.ascontiguousarray(tables, np.float32)
        cdef int count = len(axes), a
        if not (1 <= count <= 3 and values.shape == tuple([len(axis.centres) for axis in axes])
                and given.ndim == 2 * count + 1 and min(given.shape[1:count + 1]) >= 2
                and 0 < values.size < 2**30 and 0 < given.size < 2**28):
            raise ValueError("the frame, its axes and the point spread's tables differ in shape")
        if not all([axis.step > 0 for axis in axes]) or not np.isfinite(given).all():
            raise ValueError("the axes must ascend, and the point spread be finite")
        known, has_sizes = echo.strength == "known", len(given) > 1
        used = checked_elements([axis.element for axis in axes] + [echo.extent_element] * has_sizes
                                + [echo.strength_element] * (not known))
        self.unused = 3 - count
        ones = (1,) * self.unused
        self.shape, self.window = ones + values.shape, ones + given.shape[count + 1:]
        self.cells = self.window[0] * self.window[1] * self.window[2]
        for a in range(count):
            self.elements[self.unused + a] = used[a]
            self.first[self.unused + a] = axes[a].centres[0]
            self.step[self.unused + a] = axes[a].step
        self.strength_element = -1 if known else echo.strength_element
        self.extent_element = echo.extent_element if has_sizes else -1
        self.per_extent = 1 / max(echo.extent, default=1)
        self.amplitude, self.scale, self.local = sqrt(echo.snr), 1 / echo.correlation, True
        self.gains.mismatch = echo.mismatch
        set_gains(&self.gains, echo)
        self.frame, self.response = padded_pair(values, response)
        self.tables = given.reshape(len(given), *ones, *given.shape[1:count + 1], self.cells)
        self.dimension = max(used) + 1

    cdef int scratch_size(self) noexcept nogil:
        return (MAX_SUMMED * (TEMPLATES + MAX_SUMMED) + 1) * self.cells

    cdef int evaluate_term(self, Term* term, float* scratch) except -1 nogil:
        cdef int i
        if self.dimension == 0:
            with gil:
                raise ValueError("the evaluator has no frame")
        for i in range(term.count):
            term.out[i] = max(self.weigh(term, i, scratch), LOG_ZERO)
        return 0

    cdef float weigh(self, Term* term, int particle, float* scratch) except? -1 nogil:
        cdef Member* targets[MAX_SUMMED]
        cdef Window windows[MAX_SUMMED]
        cdef float peaks[MAX_SUMMED]
        cdef Window beside
        cdef Cluster cluster = Cluster(1, self.cells, self.scale, self.gains.mismatch,
                                       scratch + self.cells)
        cdef bint has_gains = self.gains.fluctuation > 0 or self.gains.blinking > 0
        cdef long long summed = 0  # as bits, the companions that are in the cluster
        cdef int known = 0, c, i, j
        targets[0] = &term.subject
        self.place(&windows[0], NULL, NULL, targets[0], particle)
        while has_gains and known < cluster.count:
            for c in range(<int>term.companions.size()):
                if cluster.count < MAX_SUMMED and not summed >> c & 1:
                    self.place(&windows[cluster.count], NULL, NULL, &term.companions[c], particle)
                    if self.meet(&windows[known], &windows[cluster.count]):
                        targets[cluster.count], summed = &term.companions[c], summed | 1LL << c
                        cluster.count += 1
            known += 1
        memset(cluster.arrays, 0,
               sizeof(float) * cluster.count * (TEMPLATES + cluster.count) * self.cells)
        for j in range(cluster.count):
            self.read(array_of(&cluster, j, PIXELS), array_of(&cluster, j, RESPONSE), &windows[j])
            peaks[j] = self.paint(scratch, &beside, targets[j], particle)
            for i in range(cluster.count):
                self.add_overlap(array_of(&cluster, i, TEMPLATES + j), &windows[i], scratch,
                                 &beside)
                self.add_overlap(array_of(&cluster, i, SHARE), &windows[i], NULL, &beside)
        for c in range(<int>term.companions.size()):
            if not summed >> c & 1:
                self.paint(scratch, &beside, &term.companions[c], particle)
                for i in range(cluster.count):
                    self.add_overlap(array_of(&cluster, i, FURTHER), &windows[i], scratch, &beside)
        apply_response(&cluster)
        return loops().gains_log_ratio(&self.gains, cluster.count, peaks, expand, &cluster)

    cdef void place(self, Window* window, int* below, double* past, Member* member,
                    int i) noexcept nogil:
        """Find a target's window, and unless they are null, its place among the tables."""
        cdef double at
        cdef int a
        for a in range(3):
            window.start[a], at = 0, 0
            if a >= self.unused:
                at = (element_of(member, self.elements[a], i) - self.first[a]) / self.step[a]
                at = at if fabs(at) < 5e8 else -5e8
                window.start[a] = <int>floor(at) - (self.window[a] - 1) // 2
            if below != NULL:
                bracket(at - floor(at), self.tables.shape[a + 1], below + a + 1, past + a + 1)
        if below != NULL:
            at = 0 if self.extent_element < 0 else element_of(member, self.extent_element, i)
            at = fabs(at) * self.per_extent
            bracket(at if at < 1 else 1, self.tables.shape[0], below, past)

    cdef double paint(self, float* out, Window* window, Member* member, int i) noexcept nogil:
        """Give a target's template and its window, and return its peak."""
        cdef int below[4]
        cdef double past[4]
        cdef double weight, amplitude = self.amplitude
        cdef int a, corner
        if self.strength_element >= 0:
            amplitude = exp(min(element_of(member, self.strength_element, i), 108.0) * log(10) / 20)
        self.place(window, below, past, member, i)
        memset(out, 0, sizeof(float) * self.cells)
        for corner in range(16):
            weight = 1
            for a in range(4):
                weight *= past[a] if corner >> a & 1 else 1 - past[a]
            if weight > 0:
                loops().add_scaled(
                    out, &self.tables[below[0] + (corner & 1), below[1] + (corner >> 1 & 1),
                                      below[2] + (corner >> 2 & 1), below[3] + (corner >> 3), 0],
                    weight * amplitude, self.cells)
        return amplitude

    cdef void read(self, float* pixels, float* response, Window* window) noexcept nogil:
        """Copy the pixels of a window, and their response. Beyond the frame both stay zero."""
        cdef int width = self.window[2], start = window.start[2], plane, row, cell, p, r
        cdef Py_ssize_t source
        for plane in range(self.window[0]):
            for row in range(self.window[1]):
                p, r = window.start[0] + plane, window.start[1] + row
                if 0 <= p < self.shape[0] and 0 <= r < self.shape[1]:
                    source = (<Py_ssize_t>p * self.shape[1] + r) * self.shape[2] + start
                    for cell in range(max(-start, 0), min(self.shape[2] - start, width)):
                        pixels[cell] = self.frame[source + cell]
                        response[cell] = (1 if self.response is None
                                          else self.response[source + cell])
                pixels += width
                response += width

    cdef bint meet(self, Window* one, Window* other) noexcept nogil:
        cdef int a
        for a in range(3):
            if abs(one.start[a] - other.start[a]) >= self.window[a]:
                return False
        return True

    cdef void add_overlap(self, float* out, Window* window, const float* template,
                          Window* beside) noexcept nogil:
        """Add a template in the window `beside`, or else ones, where that meets `window`."""
        cdef int low[3]
        cdef int high[3]
        cdef int shift = 0, a, gap, plane, row, start, cell
        if not self.meet(window, beside):
            return
        for a in range(3):
            gap = beside.start[a] - window.start[a]
            low[a], high[a] = max(gap, 0), self.window[a] + min(gap, 0)
            shift = shift * self.window[a] + gap
        for plane in range(low[0], high[0]):
            for row in range(low[1], high[1]):
                start = (plane * self.window[1] + row) * self.window[2]
                for cell in range(start + low[2], start + high[2]):
                    out[cell] += 1 if template == NULL else template[cell - shift]


cdef inline void bracket(double share, int tables, int* below, double* past) noexcept nogil:
    """Place a share from 0 to 1 between two of so many even tables."""
    below[0] = max(min(<int>(share * (tables - 1)), tables - 2), 0)
    past[0] = share * (tables - 1) - below[0]


cdef inline float* array_of(Cluster* cluster, int window, int array) noexcept nogil:
    return cluster.arrays + (window * (TEMPLATES + cluster.count) + array) * cluster.cells


cdef void apply_response(Cluster* cluster) noexcept nogil:
    cdef float* signal
    cdef int i, array
    for i in range(cluster.count):
        for array in range(FURTHER, TEMPLATES + cluster.count):
            if array != SHARE:
                signal = array_of(cluster, i, array)
                loops().multiply(signal, signal, array_of(cluster, i, RESPONSE), cluster.cells)


cdef float expand(void* context, const float* gains, float* slope, float* curvature) noexcept nogil:
    """The `Expand` of loops.h. Under a linear law it is asked only at gains of zero."""
    cdef Cluster* cluster = <Cluster*>context
    cdef int n = cluster.cells, i, j, cell
    cdef float* weighted = cluster.arrays - n
    cdef float* own
    cdef float* pixels
    cdef float* further
    cdef double value = 0, signal
    for i in range(cluster.count):
        own, pixels = array_of(cluster, i, TEMPLATES + i), array_of(cluster, i, PIXELS)
        further = array_of(cluster, i, FURTHER)
        if cluster.mismatch == 0:
            weighted = own
            slope[i] = cluster.scale * (loops().dot(own, pixels, n) - loops().dot(own, further, n))
        else:
            slope[i] = 0
            for cell in range(n):
                signal = further[cell]
                for j in range(cluster.count):
                    signal += gains[j] * array_of(cluster, i, TEMPLATES + j)[cell]
                weighted[cell] = own[cell] / (1 + cluster.mismatch * signal * signal)
                slope[i] += cluster.scale * weighted[cell] * (pixels[cell] - signal)
                value += (loose_density(pixels[cell], signal, cluster.mismatch)
                          - loose_density(pixels[cell], further[cell], cluster.mismatch)
                          ) / array_of(cluster, i, SHARE)[cell]
        for j in range(cluster.count):
            curvature[i * MAX_SUMMED + j] = cluster.scale * loops().dot(
                weighted, array_of(cluster, i, TEMPLATES + j), n)
    return cluster.scale * value


cdef inline double loose_density(double pixel, double signal, double mismatch) noexcept nogil:
    """The log density of a pixel, if the share `mismatch` of the signal's power is noise too."""
    cdef double extra = mismatch * signal * signal
    return -((pixel - signal) * (pixel - signal) / (1 + extra) + log1p(extra)) / 2
