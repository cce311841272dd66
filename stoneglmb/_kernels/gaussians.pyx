"""Small matrices, and the linear maps and tests that take points to and from a Gaussian.

Matrices are row-major doubles. Points are float32, with one row of `count` for each element. The
first argument is the result, and overlaps no other.
"""

from libc.math cimport fabs, log, sqrt

from .particles cimport cholesky, draw_noise, fill
from .runtime cimport MAX_DIMENSION, Floats, Part, loops, pool

cdef enum:
    SQUARE = MAX_DIMENSION * MAX_DIMENSION


cdef void product(double* out, const double* first, const double* second, int rows, int inner,
                  int columns) noexcept nogil:
    cdef int a, b, c
    cdef double total
    for a in range(rows):
        for b in range(columns):
            total = 0
            for c in range(inner):
                total += first[a * inner + c] * second[c * columns + b]
            out[a * columns + b] = total


cdef void outer_square(double* out, const double* matrix, int rows, int columns) noexcept nogil:
    """M Mᵀ."""
    cdef int a, b, c
    cdef double total
    for a in range(rows):
        for b in range(a + 1):
            total = 0
            for c in range(columns):
                total += matrix[a * columns + c] * matrix[b * columns + c]
            out[a * rows + b] = out[b * rows + a] = total


cdef void transpose(double* out, const double* matrix, int rows, int columns) noexcept nogil:
    cdef int a, b
    for a in range(rows):
        for b in range(columns):
            out[b * rows + a] = matrix[a * columns + b]


cdef void set_identity(double* out, int size, double scale) noexcept nogil:
    cdef int a
    for a in range(size * size):
        out[a] = 0
    for a in range(size):
        out[a * size + a] = scale


cdef double positive_root(double* factor, const double* matrix, int size,
                          double floor) noexcept nogil:
    """A Cholesky factor whose squared pivots are made positive and at least `floor`.

    Returns the logarithm of its determinant.
    """
    cdef int a, b, c
    cdef double rest, determinant = 1
    for a in range(size):
        for b in range(size):
            factor[a * size + b] = 0
        for b in range(a + 1):
            rest = matrix[a * size + b]
            for c in range(b):
                rest -= factor[a * size + c] * factor[b * size + c]
            factor[a * size + b] = (rest / factor[b * size + b] if b < a
                                    else sqrt(max(fabs(rest), floor)))
        determinant *= factor[a * size + a]
    return log(determinant)


cdef void invert_lower(double* inverse, const double* factor, int size) noexcept nogil:
    """A zero pivot gives a row of zeros."""
    cdef int a, b, c
    cdef double rest
    for a in range(size):
        for b in range(size):
            rest = a == b
            for c in range(b, a):
                rest -= factor[a * size + c] * inverse[c * size + b]
            inverse[a * size + b] = rest / factor[a * size + a] if factor[a * size + a] > 0 else 0


cdef void transform(float* out, int out_stride, const double* matrix, const double* shift, int rows,
                    int columns, const float* points, int count) noexcept nogil:
    """matrix @ points + shift, where `shift` may be null."""
    cdef Part parts[2 * MAX_DIMENSION]
    cdef int a, b, used
    for a in range(rows):
        used = 0
        for b in range(columns):
            if matrix[a * columns + b] != 0:
                parts[used] = Part(points + b * count, <float>matrix[a * columns + b])
                used += 1
        loops().combine(out + a * out_stride, <float>shift[a] if shift != NULL else 0, parts, used,
                        count)


cdef int draw_matched(float* out, const double* root, int size, int count,
                      uint64_t key) except -1 nogil:
    """Draw normal points whose sample mean is zero and whose sample covariance is root rootᵀ.

    A label that is sampled and fitted at every scan would otherwise see its covariance wander by
    √(4 / count) each time.
    """
    cdef double mean[MAX_DIMENSION]
    cdef double shift[MAX_DIMENSION]
    cdef double matrix[SQUARE]
    cdef double factor[SQUARE]
    cdef Floats draws = pool().floats(size * count), equal
    cdef int a
    draw_noise(draws.data, count, size, 0, NULL, key)
    if count < 4 * size:  # too few to have a covariance worth matching
        transform(out, count, root, NULL, size, size, draws.data, count)
        return 0
    fill(&equal, count, 1.0 / count)
    loops().moments(mean, matrix, draws.data, count, size, equal.data, count)
    cholesky(factor, matrix, size)
    invert_lower(matrix, factor, size)
    product(factor, root, matrix, size, size, size)
    for a in range(size):
        mean[a] = -mean[a]
    product(shift, factor, mean, size, size, 1)
    transform(out, count, factor, shift, size, size, draws.data, count)
    return 0


cdef double non_normality(const float* white, int size, const float* weights,
                          int count) except -1 nogil:
    """Estimate the divergence, in nats, of whitened points from the standard normal.

    To second order that is half the sum of the squared Hermite coefficients. These are the ones
    that show a tail, a wedge or a bend (E u|u|², after Móri, Rohatgi and Székely, 1994), and two
    modes or a spike (each E u⁴).
    """
    cdef Floats lengths, squares = pool().floats(count), weighted = pool().floats(count)
    cdef double total = 0, skewness, kurtosis
    cdef int a
    fill(&lengths, count, 0)
    loops().add_products(lengths.data, 1, white, white, size, count)
    loops().multiply(lengths.data, lengths.data, weights, count)
    for a in range(size):
        loops().multiply(squares.data, white + a * count, white + a * count, count)
        loops().multiply(weighted.data, squares.data, weights, count)
        skewness = loops().dot(lengths.data, white + a * count, count)
        kurtosis = loops().dot(weighted.data, squares.data, count)
        if kurtosis > 0:  # else the element is known exactly
            total += skewness ** 2 / (4 * (size + 2)) + (kurtosis - 3) ** 2 / 48
    return total
