"""Separable filters: one sparse matrix along each axis of a frame.

Blurs, matched filters, binning and interpolation all have this form, on even and uneven axes alike.
"""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libcpp.vector cimport vector

from .runtime cimport Floats, Part, loops, pool, team_size

cdef enum:
    TILE_ROWS = 16
    TILE_COLUMNS = 512  # a tile stays in the first cache until it has been transposed
    LONG_RUN = 16384  # with nothing to transpose, long runs are quicker to fetch


@cython.final
cdef class AxisMatrix:
    """A matrix whose row i has the `weights[i]` in the columns `cells[i]`, out of `size`."""

    cdef vector[int] starts, columns
    cdef vector[float] values
    cdef readonly int size, rows
    cdef int even_from, even_to  # the rows round the middle one that are shifted copies of it

    def __init__(self, cells, weights, int size):
        cdef const int[:, ::1] places = np.ascontiguousarray(cells, np.intc)
        cdef const float[:, ::1] factors = np.ascontiguousarray(weights, np.float32)
        cdef int row, tap
        if np.shape(places) != np.shape(factors) or size < 1 or not places.shape[0]:
            raise ValueError("need cells and weights of one shape (rows, taps), and a size")
        self.starts.assign(1, 0)
        self.columns.clear()
        self.values.clear()
        for row in range(places.shape[0]):
            for tap in range(places.shape[1]):
                if factors[row, tap] != 0 and 0 <= places[row, tap] < size:
                    self.columns.push_back(places[row, tap])
                    self.values.push_back(factors[row, tap])
            self.starts.push_back(self.columns.size())
        self.size, self.rows = size, places.shape[0]
        self.even_from = self.even_to = self.rows // 2
        while self.even_from > 0 and self.is_like_the_middle(self.even_from - 1):
            self.even_from -= 1
        while self.even_to < self.rows and self.is_like_the_middle(self.even_to):
            self.even_to += 1

    cdef bint is_like_the_middle(self, int row) noexcept:
        cdef int middle = self.rows // 2, own = self.starts[row], other = self.starts[middle], k
        if self.starts[row + 1] - own != self.starts[middle + 1] - other:
            return False
        for k in range(self.starts[row + 1] - own):
            if (self.columns[own + k] - row != self.columns[other + k] - middle
                    or self.values[own + k] != self.values[other + k]):
                return False
        return True

    def apply(self, array, *, bint transposed=False, bint largest=False, int threads=1):
        """Return the product with an `array` (size, n), or its transpose.

        If `largest`, a row takes the greatest of its products in place of their sum.
        """
        cdef const float[:, ::1] source = np.ascontiguousarray(array, np.float32)
        cdef Py_ssize_t width = source.shape[1], tile
        if source.shape[0] != self.size or not (self.size and 0 < width < 2**31):
            raise ValueError(f"need an array of {self.size} rows, not {np.shape(array)}")
        result = np.empty([width, self.rows][::1 if transposed else -1], np.float32)
        cdef float[:, ::1] out = result
        cdef Py_ssize_t down = (self.rows - 1) // TILE_ROWS + 1
        cdef int team = team_size(threads, self.values.size() * width / 40.0)
        cdef int side = TILE_COLUMNS if transposed else LONG_RUN
        for tile in prange(down * ((width - 1) // side + 1), nogil=True, num_threads=team):
            self.apply_tile(&out[0, 0], &source[0, 0], width, tile % down * TILE_ROWS,
                            tile // down * side, side, transposed, largest)
        return result

    cdef int apply_tile(self, float* out, const float* source, Py_ssize_t width, int first,
                        Py_ssize_t left, int side, bint transposed, bint largest) except -1 nogil:
        cdef int rows = min(<int>TILE_ROWS, self.rows - first), row
        cdef int count = min(<Py_ssize_t>side, width - left)
        cdef Floats tile = pool().floats(TILE_ROWS * TILE_COLUMNS)
        cdef vector[Part] parts
        cdef float* to
        for row in range(first, first + rows):
            to = tile.data + (row - first) * TILE_COLUMNS if transposed else (
                out + row * width + left)
            self.apply_row(to, &parts, row, source + left, width, count, largest)
        if transposed:
            loops().transpose(out + left * self.rows + first, self.rows, tile.data, rows,
                              TILE_COLUMNS, count)
        return 0

    cdef int apply_row(self, float* out, vector[Part]* parts, int row, const float* source,
                       Py_ssize_t width, int count, bint largest) except -1 nogil:
        """Give `count` products of one row, with columns that lie `width` apart in `source`."""
        cdef int first = self.starts[row], taps = self.starts[row + 1] - first, tap
        parts.resize(max(parts.size(), <size_t>taps))
        cdef Part* each = parts.data()
        for tap in range(taps):  # field by field, since copying a `Part` just made stalls the core
            each[tap].values = source + self.columns[first + tap] * width
            each[tap].factor = self.values[first + tap]
        if largest:
            loops().largest(out, each, taps, count)
        else:
            loops().combine(out, 0, each, taps, count)
        return 0

    cdef int apply_to_line(self, float* out, vector[Part]* parts, const float* line,
                           bint largest) except -1 nogil:
        """Give the product with one vector. The even rows are taken all at once."""
        cdef int row = 0, entry
        cdef float term, total
        while row < self.rows:
            if row == self.even_from:
                self.apply_row(out + row, parts, row, line, 1, self.even_to - row, largest)
                row = self.even_to
                continue
            total = 0
            for entry in range(self.starts[row], self.starts[row + 1]):
                term = self.values[entry] * line[self.columns[entry]]
                total = (term if term > total else total) if largest else total + term
            out[row] = total
            row += 1
        return 0


cdef object filtered_by_rows(const float[:, ::1] frame, AxisMatrix down, AxisMatrix across,
                             bint largest, int threads):
    """Take each row of the result through both passes. On an image it is twice as quick."""
    result = np.empty((down.rows, across.rows), np.float32)
    cdef float[:, ::1] out = result
    cdef int first, team = team_size(threads, down.values.size() * across.size / 20.0)
    for first in prange(0, down.rows, TILE_ROWS, nogil=True, num_threads=team):
        filter_rows(&out[0, 0], &frame[0, 0], down, across, first, largest)
    return result


cdef int filter_rows(float* out, const float* frame, AxisMatrix down, AxisMatrix across, int first,
                     bint largest) except -1 nogil:
    cdef Floats line = pool().floats(across.size)
    cdef vector[Part] parts
    cdef Py_ssize_t row
    for row in range(first, min(first + TILE_ROWS, down.rows)):
        down.apply_row(line.data, &parts, row, frame, across.size, across.size, largest)
        across.apply_to_line(out + row * across.rows, &parts, line.data, largest)
    return 0


def filtered(frame, matrices, *, bint largest=False, int threads=1):
    """Return a frame as float32, with one `AxisMatrix` applied along each of its axes."""
    if np.shape(frame) != tuple([matrix.size for matrix in matrices]):
        raise ValueError(f"the filter does not fit a frame of shape {np.shape(frame)}")
    cdef AxisMatrix last = matrices[1] if len(matrices) == 2 else None
    if last is not None and last.even_to - last.even_from > 0.9 * last.rows:
        return filtered_by_rows(np.ascontiguousarray(frame, np.float32), <AxisMatrix?>matrices[0],
                                last, largest, threads)
    # Each pass leaves its axis last, so the next one also reads whole rows.
    for matrix in matrices:
        frame = matrix.apply(frame.reshape(matrix.size, -1), transposed=True, largest=largest,
                             threads=threads)
    return frame.reshape([matrix.rows for matrix in matrices])
