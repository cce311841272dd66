"""Passes over one frame: to the form that the vector loops read, and spots drawn into it."""

import math

import numpy as np

from cython cimport floating
from cython.parallel cimport prange
from libc.math cimport ceil, exp, fabsf, log, sqrt
from libcpp.vector cimport vector

from .runtime cimport FRAME_PADDING, MAX_AXES, loops, team_size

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
        each.repeat(STRETCH) if each.size == 1 and values.size > STRETCH
        else each.ravel() if each.shape == values.shape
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


def sum_of_squares(const float[::1] cells not None):
    """Return the sum of the squares of some cells, good to a part in a million."""
    cdef Py_ssize_t size = cells.shape[0], start
    cdef double total = 0
    for start in range(0, size, STRETCH):
        total += loops().dot(&cells[start], &cells[start], min(<Py_ssize_t>STRETCH, size - start))
    return total


def _padded(shape):
    cells = np.empty(math.prod(shape) + FRAME_PADDING, np.float32)
    cells[cells.size - FRAME_PADDING:] = 0
    return cells[:cells.size - FRAME_PADDING].reshape(shape)


def padded_pair(frame, response):
    """Return a frame and its response, or None, as the loops read them.

    A missing cell becomes one that holds zero and responds to no echo.
    """
    if response is not None and np.shape(response) != frame.shape:
        raise ValueError(f"the response has shape {np.shape(response)}, the frame {frame.shape}")
    cells = _with_padding(frame)
    if math.isnan(sum_of_squares(cells)):
        missing = np.isnan(frame)
        cells = _with_padding(np.where(missing, 0, frame))
        response = np.where(missing, 0, 1 if response is None else response)
    return cells, None if response is None else _with_padding(np.asarray(response))


def _with_padding(frame):
    """Return a frame's cells as flat float32, followed by the zeros that the loops may read.

    A frame from `in_noise_units` has them already, and is not copied.
    """
    cells = frame.base
    if not (isinstance(cells, np.ndarray) and cells.shape == (frame.size + FRAME_PADDING,)
            and cells.dtype == frame.dtype == np.float32 and frame.flags.c_contiguous
            and cells.flags.c_contiguous and _start_of(cells) == _start_of(frame.reshape(-1))
            and not cells[frame.size:].any()):
        copy = _padded(frame.shape)
        copy[...], cells = frame, copy.base
    return cells


cdef const float* _start_of(const float[::1] cells) noexcept:
    return &cells[0]


def painted(shape, centres, sigmas, heights):
    """Return a frame of Gaussian spots: `centres` and `sigmas` (k, axes) in cells, `heights` (k,).

    Each is drawn out to where it falls to a hundredth, or to that share of its height if less.
    """
    cdef const double[:, ::1] places = np.ascontiguousarray(centres, float)
    cdef const double[:, ::1] widths = np.ascontiguousarray(sigmas, float)
    cdef const double[::1] peaks = np.ascontiguousarray(heights, float)
    cdef int axes = len(shape), unused = MAX_AXES - axes, spot, a, h, i, j, k
    if not (1 <= axes <= MAX_AXES
            and np.shape(places) == np.shape(widths) == (peaks.shape[0], axes)
            and (np.abs(centres) < 1e9).all() and (np.abs(heights) < 1e30).all()
            and (np.asarray(sigmas) > 0).all()):
        raise ValueError("need a finite centre, positive sigmas and a height for each spot")
    frame = np.zeros(shape, np.float32)
    cdef float[:, :, :, ::1] out = frame.reshape((1,) * unused + frame.shape)
    cdef vector[float] factors[MAX_AXES]
    cdef int low[MAX_AXES]
    cdef double reach, centre, width
    cdef float height
    for a in range(unused):
        low[a] = 0
        factors[a].assign(1, 1)
    for spot in range(peaks.shape[0]):
        reach = sqrt(2 * log(100 * max(abs(peaks[spot]), 1.0)))
        for a in range(unused, MAX_AXES):
            centre, width = places[spot, a - unused], widths[spot, a - unused]
            low[a] = <int>max(ceil(centre - reach * width), 0.0)
            factors[a].clear()
            for k in range(low[a], <int>min(centre + reach * width + 1, <double>out.shape[a])):
                factors[a].push_back(exp(-0.5 * ((k - centre) / width) ** 2))
        for h in range(<int>factors[0].size()):
            for i in range(<int>factors[1].size()):
                for j in range(<int>factors[2].size()):
                    height = peaks[spot] * factors[0][h] * factors[1][i] * factors[2][j]
                    for k in range(<int>factors[3].size()):
                        out[low[0] + h, low[1] + i, low[2] + j, low[3] + k] += (
                            height * factors[3][k])
    return frame
