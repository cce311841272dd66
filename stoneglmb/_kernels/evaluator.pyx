"""A likelihood bound to one scan, as the recursion sees it.

Its one question is the conditional ratio ``g(x | C) = g(C + x) / g(C)``: how much better the scan
is explained when the target ``x`` joins the companions ``C``. With no companions that is the
single-target ratio, and a joint ratio is a product of such terms.
"""

import numpy as np

from cython.parallel cimport prange

from .particles cimport cloud_from_states
from .runtime cimport (LOG_ZERO, MAX_COMPANIONS, MAX_DIMENSION, Cloud, Floats, Member, pool,
                       team_size)

# A long term is cut into pieces of this many particles, which threads can share.
cdef int PIECE = 4096
# Bounds the arrays that one call of a Python likelihood receives, in targets.
cdef Py_ssize_t BATCH = 200_000


cdef class Evaluator:
    """Base class. A compiled likelihood overrides `evaluate_term`, which runs without the GIL."""

    cdef int evaluate(self, vector[Term]& terms, int dimension, int threads) except -1:
        cdef vector[int] owners, starts
        cdef double particles = 0
        cdef int t, piece, team
        self.check(dimension)
        for t in range(<int>terms.size()):
            particles += terms[t].count * (1 + terms[t].companions.size())
            for piece in range((terms[t].count + PIECE - 1) // PIECE):
                owners.push_back(t)
                starts.push_back(piece * PIECE)
        team = team_size(threads, particles)
        for piece in prange(<int>owners.size(), nogil=True, num_threads=team, schedule="dynamic"):
            evaluate_piece(self, &terms[owners[piece]], starts[piece])
        return 0

    cdef int check(self, int dimension) except -1:
        if dimension < self.dimension:
            raise ValueError(f"the measurement model reads {self.dimension} state elements, "
                             f"but the states have {dimension}")
        return 0

    cdef int answer(self, Term* term) except -1 nogil:
        """Evaluate one term on this thread. Only for a `termwise` evaluator, after `check`."""
        cdef int piece
        for piece in range((term.count + PIECE - 1) // PIECE):
            evaluate_piece(self, term, piece * PIECE)
        return 0

    cdef int evaluate_term(self, Term* term, float* scratch) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int scratch_size(self) noexcept nogil:
        return 0

    def log_ratio(self, targets):
        """Return the joint log ratio of each set in `targets`, of shape (n, k, d), as (n,)."""
        sets = checked_states(targets, 3)
        cdef int count = sets.shape[0], size = sets.shape[1], dimension = sets.shape[2], m, c
        if count == 0 or size == 0:
            return np.zeros(count)
        cdef const double[:, :, ::1] members = np.ascontiguousarray(sets.swapaxes(0, 1))
        cdef float[:, ::1] out = np.empty((size, count), np.float32)
        cdef vector[Cloud] clouds = vector[Cloud](size)
        cdef vector[Term] terms = vector[Term](size)
        for m in range(size):
            cloud_from_states(&clouds[m], &members[m, 0, 0], count, dimension)
            ask(&terms[m], &clouds[m], &out[m, 0])
            for c in range(m):
                terms[m].companions.push_back(clouds[c].member())
        self.evaluate(terms, dimension, 1)
        return np.sum(out, axis=0, dtype=float)

    def conditional(self, states, companions=None, *, int threads=1):
        """Return ``log g(x | C)`` for several clouds, each with its own fixed companions.

        Parameters
        ----------
        states : array of shape (clouds, n, d)
        companions : sequence of arrays of shape (k, d), one per cloud, optional

        Returns
        -------
        array of shape (clouds, n)
        """
        cdef const double[:, :, ::1] given = checked_states(states, 3)
        cdef int total = given.shape[0], count = given.shape[1], dimension = given.shape[2], t, c
        cdef float[:, ::1] out = np.empty((total, count), np.float32)
        cdef vector[Cloud] clouds = vector[Cloud](total)
        cdef vector[Term] terms = vector[Term](total)
        cdef const double[:, ::1] points
        fixed = [] if companions is None else [checked_states(each, 2) for each in companions]
        if companions is not None and [each.shape[1] for each in fixed] != [dimension] * total:
            raise ValueError(f"need one array of shape (k, {dimension}) per cloud as companions")
        if count == 0:
            return np.asarray(out)
        for t in range(total):
            cloud_from_states(&clouds[t], &given[t, 0, 0], count, dimension)
            ask(&terms[t], &clouds[t], &out[t, 0])
            if fixed:
                points = fixed[t]
                for c in range(points.shape[0]):
                    terms[t].companions.push_back(Member(&points[c, 0], NULL, 0))
        self.evaluate(terms, dimension, threads)
        return np.asarray(out)

    def weigh_cloud(self, const double[::1] centre not None, const float[:, ::1] offsets not None):
        """Return ``log g(x)`` for particles in the filter's form: `centre` + `offsets` (d, n)."""
        if not (0 < centre.shape[0] == offsets.shape[0] <= MAX_DIMENSION
                and 0 < offsets.shape[1] <= 10_000_000):
            raise ValueError("need a centre (d,) and offsets (d, n), with up to 10^7 particles")
        cdef float[::1] out = np.empty(offsets.shape[1], np.float32)
        cdef vector[Term] terms = vector[Term](1)
        terms[0].subject = Member(&centre[0], &offsets[0, 0], offsets.shape[1])
        terms[0].count, terms[0].out = offsets.shape[1], &out[0]
        self.evaluate(terms, centre.shape[0], 1)
        return np.asarray(out)


cdef class FunctionEvaluator(Evaluator):
    """Asks a Python function, which maps target sets (n, k, d) to log ratios (n,), in batches."""

    cdef object function

    def __init__(self, function):
        self.function = function

    cdef int evaluate(self, vector[Term]& terms, int dimension, int threads) except -1:
        cdef Py_ssize_t t, size
        batches = {}
        for t in range(<Py_ssize_t>terms.size()):
            batches.setdefault(terms[t].companions.size() + 1, []).append(t)
        for size, chosen in batches.items():
            batch, rows = [], 0
            for t in chosen:
                batch.append(t)
                rows += terms[t].count
                if rows * size >= BATCH or t == chosen[len(chosen) - 1]:
                    self.evaluate_batch(terms, batch, np.empty((rows, size, dimension)))
                    batch, rows = [], 0
        return 0

    cdef int evaluate_batch(self, vector[Term]& terms, list batch, object targets) except -1:
        cdef double[:, :, ::1] sets = targets
        cdef const double[::1] ratios
        cdef Py_ssize_t t, i, c, row = 0, last = sets.shape[1] - 1
        for t in batch:
            for c in range(last):
                unpack(sets, row, c, &terms[t].companions[c], terms[t].count)
            unpack(sets, row, last, &terms[t].subject, terms[t].count)
            row += terms[t].count
        targets.flags.writeable = False
        logs = self.call(targets)
        if last:
            without = self.call(targets[:, :last])
            logs = np.where(without > LOG_ZERO, logs - without, LOG_ZERO)
        ratios, row = logs, 0
        for t in batch:
            for i in range(terms[t].count):
                terms[t].out[i] = <float>ratios[row + i]
            row += terms[t].count
        return 0

    cdef object call(self, targets):
        logs = np.asarray(self.function(targets), float)
        if logs.shape != targets.shape[:1]:
            raise ValueError(f"log_ratio got targets of shape {targets.shape} and must return "
                             f"shape {targets.shape[:1]}, not {logs.shape}")
        if not (logs < -LOG_ZERO).all():
            raise ValueError("log_ratio returned NaN or +inf")
        return np.maximum(logs, LOG_ZERO)


cdef int evaluate_piece(Evaluator evaluator, Term* whole, int start) except -1 nogil:
    cdef Floats scratch = pool().floats(evaluator.scratch_size())
    cdef Term piece
    cdef size_t c
    if whole.companions.size() > MAX_COMPANIONS:
        with gil:
            raise ValueError(f"at most {MAX_COMPANIONS + 1} targets can be weighed jointly")
    if whole.count <= PIECE:
        return evaluator.evaluate_term(whole, scratch.data)
    piece = whole[0]
    piece.count = min(PIECE, whole.count - start)
    piece.out += start
    piece.subject.rows += start
    for c in range(piece.companions.size()):
        if piece.companions[c].rows != NULL:
            piece.companions[c].rows += start
    return evaluator.evaluate_term(&piece, scratch.data)


cdef void ask(Term* term, Cloud* cloud, float* out) noexcept:
    term.subject = cloud.member()
    term.count = cloud.size
    term.out = out


cdef void unpack(double[:, :, ::1] sets, Py_ssize_t row, Py_ssize_t place, Member* member,
                 int count) noexcept:
    cdef Py_ssize_t i, a
    for i in range(count):
        for a in range(sets.shape[2]):
            sets[row + i, place, a] = member.centre[a] + (
                member.rows[a * member.stride + i] if member.rows != NULL else 0)


cdef object checked_states(states, int ndim):
    array = np.ascontiguousarray(states, float)
    if array.ndim != ndim or not 0 < array.shape[ndim - 1] <= MAX_DIMENSION:
        raise ValueError(f"states need {ndim} axes, the last of 1 to {MAX_DIMENSION} elements; "
                         f"got shape {array.shape}")
    if array.size >= 2**31 or not (np.abs(array) < 1e15).all():
        raise ValueError("states must be finite and below 1e15, and fewer than 2^31 numbers")
    return array
