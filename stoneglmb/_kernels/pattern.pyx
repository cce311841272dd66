"""The likelihood of an image whose point spread is any array.

That is tabulated for targets at a few phases within a pixel, so a target's template is a blend of
the tables at the corners round its own phase.
"""

import numpy as np

from libc.math cimport exp, fabs, floor, log, log1p, sqrt
from libc.string cimport memset

from .evaluator cimport Evaluator
from .members cimport checked_elements, element_of
from .runtime cimport LOG_ZERO, Member, Term, loops


cdef struct Window:
    int start[3]  # the pixel of the template's first cell


cdef class PatternEvaluator(Evaluator):
    """One image, to which each target adds a given pattern, in Gaussian noise.

    Parameters
    ----------
    frame : array of 1 to 3 axes
        In units of the noise; NaN marks a missing pixel.
    axes : sequence of GridAxis
        One for each axis of the frame, with even cells.
    tables : array of shape (*phases, *window)
        With n + 1 phases along an axis, table p is for a target p / n of a pixel past the
        window's cell ``(size - 1) // 2``.
    echo : Echo
        The strength of a target, the correlation and the mismatch.
    """

    cdef const float[:, :, ::1] frame
    cdef const float[:, :, :, ::1] tables
    cdef int window[3]
    cdef int elements[3]
    cdef double first[3]
    cdef double step[3]
    cdef int unused, cells, strength_element
    cdef double amplitude, scale, mismatch

    def __init__(self, frame, axes, tables, echo):
        values = np.ascontiguousarray(frame, np.float32)
        given = np.ascontiguousarray(tables, np.float32)
        cdef int count = len(axes), a
        if not (1 <= count <= 3 and values.shape == tuple([len(axis.centres) for axis in axes])
                and given.ndim == 2 * count and min(given.shape[:count]) >= 2
                and 0 < values.size < 2**30 and 0 < given.size < 2**28):
            raise ValueError("the frame, its axes and the point spread's tables differ in shape")
        if not all([axis.step > 0 for axis in axes]) or not np.isfinite(given).all():
            raise ValueError("the axes must ascend, and the point spread be finite")
        known = echo.strength == "known"
        used = checked_elements([axis.element for axis in axes]
                                + [echo.strength_element] * (not known))
        self.unused = 3 - count
        ones = (1,) * self.unused
        self.window = ones + given.shape[count:]
        self.cells = self.window[0] * self.window[1] * self.window[2]
        for a in range(count):
            self.elements[self.unused + a] = used[a]
            self.first[self.unused + a] = axes[a].centres[0]
            self.step[self.unused + a] = axes[a].step
        self.strength_element = -1 if known else used[count]
        self.amplitude, self.scale = sqrt(echo.snr), 1 / echo.correlation
        self.mismatch, self.local = echo.mismatch, True
        self.frame = values.reshape(ones + values.shape)
        self.tables = given.reshape(ones + given.shape[:count] + (self.cells,))
        self.dimension = max(used) + 1

    cdef int scratch_size(self) noexcept nogil:
        return 4 * self.cells

    cdef int evaluate_term(self, Term* term, float* scratch) except -1 nogil:
        cdef float* own = scratch
        cdef float* others = scratch + self.cells
        cdef float* pixels = scratch + 2 * self.cells
        cdef float* companion = scratch + 3 * self.cells
        cdef Window window, beside
        cdef int i, c
        if self.dimension == 0:
            with gil:
                raise ValueError("the evaluator has no frame")
        for i in range(term.count):
            self.paint(own, &window, &term.subject, i)
            self.read(pixels, own, &window)
            memset(others, 0, sizeof(float) * self.cells)
            for c in range(<int>term.companions.size()):
                self.paint(companion, &beside, &term.companions[c], i)
                self.add_overlap(others, &window, companion, &beside)
            term.out[i] = <float>max(self.scale * self.weigh(own, others, pixels), <double>LOG_ZERO)
        return 0

    cdef void paint(self, float* out, Window* window, Member* member, int i) noexcept nogil:
        cdef int phase[3]
        cdef double past[3]
        cdef double at, weight, amplitude = self.amplitude
        cdef int a, corner
        if self.strength_element >= 0:
            amplitude = exp(min(element_of(member, self.strength_element, i), 108.0) * log(10) / 20)
        for a in range(3):
            window.start[a], phase[a], past[a] = 0, 0, 0
            if a >= self.unused:
                at = (element_of(member, self.elements[a], i) - self.first[a]) / self.step[a]
                at = at if fabs(at) < 5e8 else -5e8
                window.start[a] = <int>floor(at) - (self.window[a] - 1) // 2
                at = (at - floor(at)) * (self.tables.shape[a] - 1)
                phase[a] = min(<int>at, <int>self.tables.shape[a] - 2)
                past[a] = at - phase[a]
        memset(out, 0, sizeof(float) * self.cells)
        for corner in range(8 >> self.unused):
            weight = amplitude
            for a in range(3):
                weight *= past[a] if corner & (4 >> a) else 1 - past[a]
            loops().add_scaled(
                out, &self.tables[phase[0] + (corner >> 2), phase[1] + (corner >> 1 & 1),
                                  phase[2] + (corner & 1), 0], weight, self.cells)

    cdef void read(self, float* pixels, float* own, Window* window) noexcept nogil:
        """Copy the pixels under a template, and clear the template where there are none."""
        cdef int width = self.window[2], start = window.start[2], plane, row, cell, low, high, p, r
        cdef const float* source
        for plane in range(self.window[0]):
            for row in range(self.window[1]):
                p, r, low, high = window.start[0] + plane, window.start[1] + row, 0, 0
                if 0 <= p < self.frame.shape[0] and 0 <= r < self.frame.shape[1]:
                    low = min(max(-start, 0), width)
                    high = max(min(<int>self.frame.shape[2] - start, width), low)
                    source = &self.frame[p, r, 0]
                    for cell in range(low, high):
                        pixels[cell] = source[start + cell]
                        if pixels[cell] != pixels[cell]:
                            pixels[cell], own[cell] = 0, 0
                for cell in range(low):
                    pixels[cell], own[cell] = 0, 0
                for cell in range(high, width):
                    pixels[cell], own[cell] = 0, 0
                pixels += width
                own += width

    cdef void add_overlap(self, float* out, Window* window, const float* template,
                          Window* beside) noexcept nogil:
        cdef int low[3]
        cdef int high[3]
        cdef int shift = 0, a, gap, plane, row, start, cell
        for a in range(3):
            gap = beside.start[a] - window.start[a]
            low[a], high[a] = max(gap, 0), self.window[a] + min(gap, 0)
            if low[a] >= high[a]:
                return
            shift = shift * self.window[a] + gap
        for plane in range(low[0], high[0]):
            for row in range(low[1], high[1]):
                start = (plane * self.window[1] + row) * self.window[2]
                for cell in range(start + low[2], start + high[2]):
                    out[cell] += template[cell - shift]

    cdef double weigh(self, const float* own, const float* others,
                      const float* pixels) noexcept nogil:
        cdef double total = 0
        cdef int cell
        if self.mismatch == 0:
            return (loops().dot(own, pixels, self.cells) - loops().dot(own, others, self.cells)
                    - loops().dot(own, own, self.cells) / 2)
        for cell in range(self.cells):
            total += (loose_density(pixels[cell], <double>others[cell] + own[cell], self.mismatch)
                      - loose_density(pixels[cell], others[cell], self.mismatch))
        return total


cdef inline double loose_density(double pixel, double signal, double mismatch) noexcept nogil:
    """The log density of a pixel, if the share `mismatch` of the signal's power is noise too."""
    cdef double extra = mismatch * signal * signal
    return -((pixel - signal) * (pixel - signal) / (1 + extra) + log1p(extra)) / 2
