"""The compiled likelihood of a grid of cells: radar power and images."""

import math

import numpy as np

from libc.math cimport fabs

from .frames import padded_pair

from .evaluator cimport Evaluator
from .gains cimport set_gains
from .projection cimport Projection
from .runtime cimport (BESSEL_TERMS, CELL_SCRATCH, MAX_AXES, MAX_DIMENSION, MAX_WINDOW, Axis, Cells,
                       Term, loops)

# In the order of the enumerations in loops.h.
LAWS = ("gaussian", "rician", "in_phase", "heavy_tailed")
STRENGTHS = ("known", "decibels", "amplitude")


cdef class CellEvaluator(Evaluator):
    """One frame, and how targets light its cells.

    Parameters
    ----------
    frame : array of 1 to 4 axes
        In units of the noise; NaN marks a missing cell.
    axes : sequence of GridAxis
        One for each axis of the frame.
    echo : Echo
        The strength and shape of an echo, and the law of a cell.
    pose : Pose, optional
        Needed by range, Doppler, bearing and elevation axes.
    response : array like `frame`, optional
        Multiplies the echoes in each cell, as the cell law adds them.
    """

    cdef Cells cells
    cdef list arrays  # keeps alive what `cells` points into

    def __init__(self, frame, axes, echo, pose=None, response=None):
        values = np.asarray(frame)
        shape = tuple([len(axis.centres) for axis in axes])
        if values.shape != shape or not (1 <= len(shape) <= MAX_AXES and 0 < values.size < 2**30):
            raise ValueError(f"the frame has shape {values.shape} and the axes {shape}; they must "
                             "agree, with 1 to 4 axes and fewer than 2^30 cells")
        padded, responses = padded_pair(values, response)
        cdef const float[::1] flat = padded, factors = responses
        cdef int a, unused = MAX_AXES - len(shape)
        cdef Projection projection = Projection([axis.limits for axis in axes], pose)
        self.arrays = [padded, responses, projection]
        self.local = self.termwise = True
        if responses is not None:
            self.cells.response = &factors[0]
        for a in range(unused):
            self.cells.axes[a].size = 1
        self.cells.pose = projection.pose
        self.element(projection.dimension - 1)
        for a in range(len(shape)):
            self.set_axis(&self.cells.axes[unused + a], axes[a])
            self.cells.axes[unused + a].coordinate = projection.axes[a].kind
            self.cells.axes[unused + a].stride = math.prod(shape[a + 1:])
        self.set_echo(echo)
        self.set_extent(echo, axes)
        self.cells.frame = &flat[0]

    cdef int element(self, int index) except -1:
        if not 0 <= index < MAX_DIMENSION:
            raise ValueError(f"state element {index} is outside 0 to {MAX_DIMENSION - 1}")
        self.dimension = max(self.dimension, index + 1)
        return index

    cdef int set_axis(self, Axis* axis, given) except -1:
        cdef const double[::1] centres = np.array(given.centres, float)
        cdef int size = centres.shape[0], i
        if not (0 < given.sigma < 1e30 and 0 <= given.growth <= 1):
            raise ValueError(f"psf_sigma must be positive, not {given.sigma}")
        axis.element = given.element
        axis.sign, axis.shift, axis.sigma = given.sign, given.shift, given.sigma
        axis.size, axis.first = size, centres[0]
        axis.step = (centres[size - 1] - centres[0]) / (size - 1) if size > 1 else axis.sigma
        axis.growth, axis.longest_reach = given.growth, 1e3 * axis.sigma
        for i in range(size):
            if not fabs(centres[i]) < 1e30 or (i and centres[i] <= centres[i - 1]):
                raise ValueError("cell centres must be finite and ascending")
            if fabs(centres[i] - axis.first - axis.step * i) > 1e-4 * axis.step:
                axis.centres = &centres[0]
            if size > MAX_WINDOW and i >= MAX_WINDOW - 1:
                axis.longest_reach = min(axis.longest_reach,
                                         (centres[i] - centres[i + 1 - MAX_WINDOW]) / 2)
        self.arrays.append(centres)
        return 0

    cdef int set_echo(self, echo) except -1:
        cdef Cells* cells = &self.cells
        cells.law, cells.strength = LAWS.index(echo.law), STRENGTHS.index(echo.strength)
        if echo.strength != "known":
            cells.strength_element = self.element(echo.strength_element)
        cells.snr, cells.cut, cells.scale = echo.snr, echo.cut, 1 / echo.correlation
        cells.skirt, cells.skirt_width = echo.skirt, echo.skirt_width
        cells.pulses, cells.steadiness, cells.tail = echo.pulses, echo.steadiness, echo.tail
        cells.mismatch, cells.beating = echo.mismatch, echo.beating
        set_gains(cells, echo)
        cells.per_pulse, cells.noise_mean = 1 / echo.pulses, echo.law != "gaussian"
        cells.bessel_offset, coefficients = echo.bessel
        for term in range(BESSEL_TERMS):
            cells.bessel[term] = coefficients[term]
        return 0

    cdef int set_extent(self, echo, axes) except -1:
        cdef Cells* cells = &self.cells
        cdef int a, unused = MAX_AXES - len(axes)
        cells.extent_element = self.element(echo.extent_element) if echo.extent else -1
        cells.per_extent = 1 / max(echo.extent, default=1)
        for a in range(len(axes)):
            cells.axes[unused + a].extent = echo.extent[a] if echo.extent else 0
        return 0

    cdef int scratch_size(self) noexcept nogil:
        return CELL_SCRATCH

    cdef int evaluate_term(self, Term* term, float* scratch) except -1 nogil:
        if self.cells.frame == NULL:
            with gil:
                raise ValueError("the evaluator has no frame")
        loops().cell_log_ratios(term.out, &self.cells, &term.subject, term.companions.data(),
                                term.companions.size(), term.count, scratch)
        return 0
