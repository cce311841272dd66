"""The compiled likelihood of a grid of cells: radar power and images."""

import math

import numpy as np

from libc.math cimport fabs

from .frames import padded_pair

from .evaluator cimport Evaluator
from .gains cimport set_gains
from .projection cimport Projection
from .runtime cimport (BESSEL_TERMS, CELL_SCRATCH, MAX_AXES, MAX_DIMENSION, MAX_WINDOW, REACH_STEPS,
                       REACHES, RESPONSE_STEPS, Axis, Cells, LawTable, Octaves, Term, loops)

# In the order of the enumerations in loops.h.
LAWS = ("gaussian", "rician", "in_phase", "heavy_tailed", "tabulated")
STRENGTHS = ("known", "decibels", "amplitude")
# The samples to a sigma of a window's response and of its reach, and how many reaches there are.
LOBE_SAMPLING = (RESPONSE_STEPS, REACH_STEPS, REACHES)


cdef int set_octaves(Octaves* nodes, given) except -1:
    """Return the number of intervals between the nodes."""
    cdef int lowest = given.lowest, highest = given.highest, bits = given.bits
    if not (-60 < lowest < highest < 60 and 0 <= bits <= 12):
        raise ValueError("a table's nodes need some octaves, and at most 4,096 to each")
    nodes.floor, nodes.shift = 2.0 ** lowest, 23 - bits
    # The greatest value lies within the last interval, however its sum with the floor is rounded.
    nodes.top = 2.0 ** highest * (1 - 2.0 ** -20) - nodes.floor
    return (highest - lowest) << bits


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
    table : LawTable, optional
        A user's law of one cell, which takes the place of the echo's.
    """

    cdef Cells cells
    cdef list arrays  # keeps alive what `cells` points into

    def __init__(self, frame, axes, echo, pose=None, response=None, table=None):
        values = np.asarray(frame)
        shape = tuple([len(axis.centres) for axis in axes])
        if values.shape != shape or not (1 <= len(shape) <= MAX_AXES and 0 < values.size < 2**30):
            raise ValueError(f"the frame has shape {values.shape} and the axes {shape}; they must "
                             "agree, with 1 to 4 axes and fewer than 2^30 cells")
        padded, responses = padded_pair(values, response)
        cdef const float[::1] flat = padded, factors = responses
        cdef int a, unused = MAX_AXES - len(shape)
        cdef Projection projection = Projection([axis.measured for axis in axes], pose)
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
        if table is not None:
            self.set_table(table)
        self.cells.frame = &flat[0]

    cdef int element(self, int index) except -1:
        if not 0 <= index < MAX_DIMENSION:
            raise ValueError(
                f"state element {index} is outside 0 to {MAX_DIMENSION - 1}: a state "
                f"may have at most {MAX_DIMENSION} elements, counting an estimated SNR")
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
        axis.period, axis.middle = given.period, given.middle
        if not (0 <= axis.period < 1e30 and fabs(axis.middle) < 1e30):
            raise ValueError("an axis's period must be finite, and not negative")
        if axis.period:  # no cell is counted twice
            axis.longest_reach = min(axis.longest_reach, 0.49999 * axis.period)
        if given.window is not None:
            axis.lobe_count = len(given.window.lobes)
            if not (0 < axis.lobe_count < 2**24 and len(given.window.reaches) == REACHES):
                raise ValueError(f"a window needs a response, and {REACHES} reaches")
            axis.lobes = self.kept(given.window.lobes)
            axis.reaches = self.kept(given.window.reaches)
        return 0

    cdef const float* kept(self, samples) except NULL:
        """Copy some samples, with the three more that a look-up reads."""
        cdef const float[::1] padded = np.concatenate([samples, np.zeros(3)], dtype=np.float32)
        self.arrays.append(padded)
        return &padded[0]

    cdef int set_table(self, given) except -1:
        cdef const float[:, :, ::1] cubics = given.cubics
        cdef LawTable* table = &self.cells.table
        cdef int rows = set_octaves(&table.cell, given.cell) + 1
        table.columns, table.zero_row = set_octaves(&table.signal, given.signal), given.zero_row
        if (table.zero_row not in (0, rows - 1) or cubics.size >= 2**30
                or np.shape(cubics) != (table.zero_row + rows, table.columns, 4)):
            raise ValueError("the table of a law and its nodes differ in shape")
        self.arrays.append(cubics)
        table.cubics, self.cells.law = &cubics[0, 0, 0], LAWS.index("tabulated")
        return 0

    cdef int set_echo(self, echo) except -1:
        cdef Cells* cells = &self.cells
        cells.law, cells.strength = LAWS[:4].index(echo.law), STRENGTHS.index(echo.strength)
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
