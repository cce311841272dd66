"""Numbers as text. Python's own formatting would take a twentieth of a crowded scan."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libcpp.string cimport string

cdef double[16] TENS = [10.0 ** power for power in range(16)]


def comma_separated(table, digits):
    """Return `table` (rows, columns) as lines of bytes, like ``%.{n}g`` for each n in `digits`."""
    cdef const double[:, ::1] values = np.ascontiguousarray(table, float)
    cdef const int[::1] precision = np.array(digits, np.intc)
    cdef Py_ssize_t row, column, last = values.shape[1] - 1
    cdef string text, latest
    cdef double value, remembered = 0
    cdef int remembered_digits = 0
    if precision.shape[0] != values.shape[1] or min(digits, default=0) < 1:
        raise ValueError("need a positive number of digits for each column")
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            value = values[row, column]
            if not append_plain(&text, value, precision[column]):
                # Times repeat. Zero is never reused, as it equals its negative.
                if not value or value != remembered or precision[column] != remembered_digits:
                    remembered, remembered_digits = value, precision[column]
                    latest = b"%.*g" % (remembered_digits, value)
                text.append(latest)
            text.push_back(b"\n" if column == last else b",")
    return <bytes>text


cdef int append_plain(string* text, double value, int digits) except -1:
    """Append a value that needs no exponent and that integers can round. Say if it was one."""
    cdef char[32] letters  # filled from the end
    cdef double size = fabs(value)
    cdef int places = 0, start = 32
    if not (1e-4 <= size < TENS[min(digits, 15)] - 1):
        return False
    if size != <uint64_t>size:
        if digits > 10:
            return False
        while size * TENS[places] < TENS[digits - 1]:
            places += 1
    cdef double scaled = size * TENS[places]
    cdef uint64_t whole = <uint64_t>(scaled + 0.5)
    if fabs(scaled - whole) > 0.499:  # too near a tie to trust the product
        return False
    while places and whole % 10 == 0:
        whole, places = whole // 10, places - 1
    while whole or places >= 0:
        start -= 1
        letters[start] = <char>(ord("0") + whole % 10)
        whole, places = whole // 10, places - 1
        if places == 0:
            start -= 1
            letters[start] = b"."
    if value < 0:
        text.push_back(b"-")
    text.append(letters + start, 32 - start)
    return True
