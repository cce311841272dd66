"""The forward and backward passes over the Markov chain of a path's modes of motion."""

import numpy as np

from libcpp.vector cimport vector

from .table cimport NONE, Table


def smooth_modes(Table table not None, rows, double[:, ::1] evidence not None,
                 const double[:, :, ::1] switching not None, const double[::1] initial not None,
                 int first):
    """Set the `prior_modes` and `modes` of `rows`, which make up whole paths.

    `evidence` (table's rows, m) is for each mode on the way out of a row, and is used up.
    `switching` (steps, m, m) leads to that mode from the one before. A new path has the `initial`
    probabilities, and the rows before the step `first` keep their priors.
    """
    cdef vector[int] order = table.checked(np.take(rows, table.step[rows].argsort(kind="stable")))
    cdef int m = table.rows.modes.width, row, before, step, a, b, place
    if (evidence.shape[0] < table.rows.count or not evidence.shape[1] == initial.shape[0] == m
            or np.shape(switching) != (table.steps, m, m)):
        raise ValueError("the evidence, the switching and the table differ in shape")
    cdef vector[double] shares = vector[double](m), ones = vector[double](m, 1)
    cdef double total
    for row in order:
        before, step = table.rows.before[row], table.rows.step[row]
        if step < first:
            continue
        if before != NONE:
            normalise(shares.data(), table.rows.prior_modes[before], &evidence[before, 0], m)
        for b in range(m):
            total = 0
            for a in range(m):
                total += shares[a] * switching[step, a, b]
            table.rows.prior_modes[row][b] = initial[b] if before == NONE else total
    for place in reversed(range(<int>order.size())):
        row = order[place]
        before, step = table.rows.before[row], table.rows.step[row]
        normalise(table.rows.modes[row], table.rows.prior_modes[row], &evidence[row, 0], m)
        normalise(shares.data(), ones.data(), &evidence[row, 0], m)
        for a in range(m if before != NONE else 0):
            total = 0
            for b in range(m):
                total += switching[step, a, b] * shares[b]
            evidence[before, a] *= total


cdef void normalise(double* out, const double* first, const double* second, int m) noexcept:
    """Multiply two vectors, and scale that to a sum of one."""
    cdef double total = 0
    cdef int a
    for a in range(m):
        out[a] = first[a] * second[a] + 1e-300
        total += out[a]
    for a in range(m):
        out[a] /= total
