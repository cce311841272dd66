"""Operations on one label's particles: drawing, moments and marginal-product resampling."""

import numpy as np

from libc.math cimport sqrt

from .runtime cimport MAX_DIMENSION, derive_key, loops, pool


cdef int fill(Floats* made, int size, float value) except -1 nogil:
    made[0] = pool().floats(size)
    loops().combine(made.data, value, NULL, 0, size)
    return 0


cdef int cloud_from_states(Cloud* cloud, const double* states, int size,
                           int dimension) except -1 nogil:
    """Store `states`, of shape (size, dimension), as offsets from their mean."""
    cdef int a, i
    cdef double total
    cloud.size = size
    cloud.rows = pool().floats(size * dimension)
    for a in range(dimension):
        total = 0
        for i in range(size):
            total += states[i * dimension + a]
        cloud.centre[a] = total / size
        for i in range(size):
            cloud.rows.data[a * size + i] = <float>(states[i * dimension + a] - cloud.centre[a])
    return 0


cdef void write_states(double* states, Cloud* cloud, int dimension) noexcept nogil:
    cdef int a, i
    for a in range(dimension):
        for i in range(cloud.size):
            states[i * dimension + a] = cloud.centre[a] + cloud.rows.data[a * cloud.size + i]


cdef void cloud_moments(double* mean, double* covariance, Cloud* cloud, int dimension,
                        const float* weights) noexcept nogil:
    cdef int a
    loops().moments(mean, covariance, cloud.rows.data, cloud.size, dimension, weights, cloud.size)
    for a in range(dimension):
        mean[a] += cloud.centre[a]


cdef double effective_size(const float* weights, int size) noexcept nogil:
    """The number of equal particles that normalised `weights` are worth."""
    return 1 / loops().dot(weights, weights, size)


cdef void cholesky(double* factor, const double* matrix, int dimension) noexcept nogil:
    """A lower-triangular root. A direction without variance gets a column of zeros."""
    cdef int a, b, c
    cdef double rest, pivot
    for a in range(dimension):
        for b in range(dimension):
            factor[a * dimension + b] = 0
        for b in range(a + 1):
            rest = matrix[a * dimension + b]
            for c in range(b):
                rest -= factor[a * dimension + c] * factor[b * dimension + c]
            pivot = factor[b * dimension + b]
            if b < a and pivot > 0:
                factor[a * dimension + b] = rest / pivot
            elif b == a and rest > 1e-7 * matrix[a * dimension + a] and rest > 0:
                factor[a * dimension + a] = sqrt(rest)


cdef double whiten(double* gap, const double* factor, int dimension) noexcept nogil:
    """Solve for `gap` in place with a root from `cholesky`; return its squared Mahalanobis length.

    A direction without variance counts for nothing.
    """
    cdef double length = 0
    cdef int a, b
    for a in range(dimension):
        for b in range(a):
            gap[a] -= factor[a * dimension + b] * gap[b]
        gap[a] = gap[a] / factor[a * dimension + a] if factor[a * dimension + a] > 0 else 0
        length += gap[a] * gap[a]
    return length


cdef int add_noise(Cloud* cloud, int dimension, const double* factor, int uniform_columns,
                   const float* scales, uint64_t key) except -1 nogil:
    """Add `factor` times a draw of `draw_noise` to each particle, in place."""
    cdef int size = cloud.size, a
    cdef Floats draws = pool().floats(size * dimension)
    cdef Part parts[MAX_DIMENSION + 1]
    draw_noise(draws.data, size, dimension, uniform_columns, scales, key)
    for a in range(dimension):
        parts[0] = Part(cloud.rows.data + a * size, 1)
        loops().combine(cloud.rows.data + a * size, 0, parts,
                        1 + list_parts(parts + 1, factor + a * dimension, 1, &draws, size), size)
    return 0


cdef void draw_noise(float* rows, int size, int dimension, int uniform_columns, const float* scales,
                     uint64_t key) noexcept nogil:
    """Draw rows that are uniform on (-1, 1), and then standard normal ones.

    The second half of a normal row mirrors the first, which is quicker and leaves the mean as it
    was. If there are `scales`, each particle's draw is multiplied by its own.
    """
    cdef int b, half = (size + 1) // 2
    for b in range(dimension):
        if b < uniform_columns:
            loops().uniforms(rows + b * size, derive_key(key, b), size)
        else:
            loops().normals(rows + b * size, derive_key(key, b), half)
            loops().scale(rows + b * size + half, rows + b * size, -1, size - half)
        if scales != NULL:
            loops().multiply(rows + b * size, rows + b * size, scales, size)


cdef int list_parts(Part* parts, const double* factors, double scale, Floats* rows,
                    int size) noexcept nogil:
    """List the rows whose factors are not zero, and return how many they are."""
    cdef int count = 0, b
    for b in range(rows.size // size):
        if factors[b] != 0:
            parts[count] = Part(rows.data + b * size, <float>(scale * factors[b]))
            count += 1
    return count


cdef int draw_indices(vector[int]* index, int count, const float* weights, int size, bint shuffle,
                      uint64_t key) except -1 nogil:
    """Resample systematically.

    Shuffling each label on its own is what takes the product of the marginals: afterwards the
    i-th particles of a group's labels are independent, and any prefix is a fair sample.
    """
    cdef int i, other
    cdef uint64_t state = derive_key(key, 0)
    cdef int* drawn
    index.resize(count + 1)
    drawn = index.data()
    loops().resample(drawn, count, weights, size, (state >> 11) / 9007199254740992.0)
    if shuffle:
        for i in range(1, count):
            state = state * 6364136223846793005ULL + 1442695040888963407ULL
            other = <int>(((state >> 32) * <uint64_t>(i + 1)) >> 32)
            drawn[i], drawn[other] = drawn[other], drawn[i]
    index.pop_back()
    return 0


cdef int take_particles(Cloud* cloud, int dimension, const int* index, int count) except -1 nogil:
    cdef Floats rows = pool().floats(count * dimension)
    loops().gather(rows.data, cloud.rows.data, dimension, cloud.size, index, count)
    cloud.rows = rows
    cloud.size = count
    return 0


cdef double weigh(Floats* weights, const float* prior, const float* log_ratios,
                  int size) except? -1 nogil:
    """Bayes' rule on particles: set the new weights, and return log Σ prior × ratio.

    Without a `prior` every particle counts one.
    """
    weights[0] = pool().floats(size)
    if prior == NULL:
        return loops().exp_normalise(weights.data, log_ratios, 1, size)
    return loops().exp_weigh(weights.data, prior, log_ratios, 1, size)


cdef int checked_size(Py_ssize_t size, str what) except -1:
    if not 0 < size <= 100_000_000:
        raise ValueError(f"{what} must number between 1 and 10^8, not {size}")
    return <int>size


def resample(weights, Py_ssize_t count, uint64_t key, *, bint shuffle=False):
    """Return `count` systematic draws from `weights`, of shape (n,), as indices."""
    given = np.asarray(weights)
    if given.ndim != 1 or not (given.size and given.min() >= 0 and 0 < given.max() < np.inf):
        raise ValueError("weights must be a vector of finite, non-negative numbers, not all zero")
    cdef const float[::1] scaled = np.ascontiguousarray(given / given.max(), np.float32)
    cdef vector[int] index
    cdef int size = checked_size(scaled.shape[0], "weights"), draws = checked_size(count, "draws")
    with nogil:
        draw_indices(&index, draws, &scaled[0], size, shuffle, key)
    return np.array(<int[:draws]>index.data())


def normalise(log_weights):
    """Return the normalised weights for `log_weights`, of shape (n,), and their log sum."""
    logs = np.asarray(log_weights, float)
    if logs.ndim != 1 or not (logs < 1e30).all():
        raise ValueError("log weights must be a vector without NaN or +inf")
    cdef float[::1] values = np.maximum(logs, -1e30).astype(np.float32)
    cdef int size = checked_size(values.shape[0], "weights")
    total = loops().exp_normalise(&values[0], &values[0], 1, size)
    return np.asarray(values), total


def normals(Py_ssize_t count, uint64_t key):
    """Return `count` standard normal draws from the stream `key`."""
    cdef int size = checked_size(count, "draws")
    cdef float[::1] draws = np.empty(size, np.float32)
    loops().normals(&draws[0], key, size)
    return np.asarray(draws)


def moments(states, weights):
    """Return the mean (d,) and covariance (d, d) of `states` (n, d) with `weights` (n,)."""
    cdef const double[:, ::1] points = np.ascontiguousarray(states, float)
    cdef const float[::1] shares = np.ascontiguousarray(weights, np.float32)
    cdef int size = checked_size(points.shape[0], "states"), dimension = points.shape[1]
    if shares.shape[0] != size or not 0 < points.shape[1] <= MAX_DIMENSION:
        raise ValueError(f"need one weight per state, and 1 to {MAX_DIMENSION} elements in each")
    cdef double[::1] mean = np.empty(dimension)
    cdef double[:, ::1] covariance = np.empty((dimension, dimension))
    cdef Cloud cloud
    cloud_from_states(&cloud, &points[0, 0], size, dimension)
    cloud_moments(&mean[0], &covariance[0, 0], &cloud, dimension, &shares[0])
    return np.asarray(mean), np.asarray(covariance)
