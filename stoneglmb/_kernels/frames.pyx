"""Brings a frame to the form that the vector loops read, in one pass over it."""

import math

import numpy as np

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport fabsf

from .runtime cimport FRAME_PADDING, team_size

cdef enum:
    STRETCH = 1024

# The largest cell that float32 can weigh.
cdef float LIMIT = 1e12


def in_noise_units(frame, background, gain, int threads=1):
    """Return ``(frame - background) * gain`` as float32. Each of those is a number or a frame."""
    # Single precision is quicker, and enough unless the frame has more.
    precision = np.float32 if np.result_type(frame, gain) == np.float32 else float
    values = np.ascontiguousarray(frame, precision)
    terms = [np.ascontiguousarray(each, precision) for each in (background, gain)]
    offsets, gains = [
        np.full(STRETCH, each.flat[0]) if each.size == 1 and values.size > STRETCH
        else np.broadcast_to(each, values.shape).ravel() for each in terms]
    out = _padded(values.shape)
    cdef int team = team_size(threads, values.size / 4.0)
    if precision is float:
        clipped = rescale[double](out.reshape(-1), values.ravel(), offsets, gains, team)
    else:
        clipped = rescale[float](out.reshape(-1), values.ravel(), offsets, gains, team)
    if clipped and np.isinf(values).any():
        raise ValueError("the frame holds an infinity; mark a missing cell with NaN")
    return out.clip(-LIMIT, LIMIT, out=out) if clipped else out


cdef Py_ssize_t rescale(float[::1] out, const floating[::1] values, const floating[::1] offsets,
                        const floating[::1] gains, int team) noexcept:
    """Count the cells past the limit. `offsets` and `gains` may be one stretch that repeats."""
    cdef Py_ssize_t size = values.shape[0], start, clipped = 0
    for start in prange(0, size, STRETCH, nogil=True, num_threads=team):
        clipped += rescale_stretch(
            &out[start], &values[start], &offsets[start if offsets.shape[0] == size else 0],
            &gains[start if gains.shape[0] == size else 0], min(<Py_ssize_t>STRETCH, size - start))
    return clipped


cdef inline int rescale_stretch(float* out, const floating* values, const floating* offsets,
                                const floating* gains, int size) noexcept nogil:
    cdef int clipped = 0, i
    for i in range(size):
        out[i] = <float>((values[i] - offsets[i]) * gains[i])
        clipped += fabsf(out[i]) > LIMIT
    return clipped


def _padded(shape):
    cells = np.empty(math.prod(shape) + FRAME_PADDING, np.float32)
    cells[cells.size - FRAME_PADDING:] = 0
    return cells[:cells.size - FRAME_PADDING].reshape(shape)


def with_padding(frame):
    """Return a frame's cells as flat float32, followed by the zeros that the loops may read.

    A frame from `in_noise_units` has them already, and is not copied.
    """
    cells = frame.base
    if not (isinstance(cells, np.ndarray) and cells.shape == (frame.size + FRAME_PADDING,)
            and cells.dtype == frame.dtype == np.float32 and frame.flags.c_contiguous
            and cells.flags.c_contiguous and cells.ctypes.data == frame.ctypes.data
            and not cells[frame.size:].any()):
        copy = _padded(frame.shape)
        copy[...], cells = frame, copy.base
    return cells
