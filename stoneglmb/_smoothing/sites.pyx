"""Expectation propagation: each step's likelihood ratio is fitted by a Gaussian function, its site.

Points are placed on the row's present posterior, which already holds the old site, and are weighted
by ``ratio / site``. Near the solution those weights are even, at any SNR. The new site gives the
posterior the weighted moments. Only the elements that the sensors read are sampled, and the other
targets stay at their means.
"""

cimport cython
from cpython.ref cimport PyObject
from cython.parallel cimport prange
from libc.math cimport fabs, sqrt
from libc.string cimport memset
from libcpp.vector cimport vector

from .._kernels.evaluator cimport Evaluator
from .._kernels.runtime cimport MAX_DIMENSION, Member, Term, loops, team_size
from .crowd cimport Crowd, Ranked
from .gaussians cimport IMPOSSIBLE, MAX_FORM, MAX_SQUARE, condition, dot, multiply, value_at
from .table cimport Rows, folded

# Weights are tempered until this share of the points counts, which shortens the step.
cdef double LEAST_EFFECTIVE = 0.2
# A fit in which less than this share counts, or hardly more than one point, has only found a
# direction to move in.
cdef double LOST = 0.02
# Along no direction may a site rise by more than this many nats beyond the posterior mean.
cdef double HIGHEST_RISE = 4
# A fit is made at most this many standard deviations from the last. The sites of a path add up, and
# can throw it clean over a narrow peak, on to ground that is flat.
cdef double TRUSTED = 3
cdef int MOST_FITS = 12
# Rows for a thread's one turn, and for one call of a sensor that takes terms in batches.
cdef int ROWS_A_TURN = 32, ROWS_AT_ONCE = 512


cdef cppclass Fit:
    """One row's fit. `mean`, `covariance` and `root` are of the observed elements."""
    int row
    bint done
    vector[double] mean, covariance, root, site, excess, states, values
    vector[float] points, logs, errors, weights
    vector[Term] terms  # one for each sensor
    vector[vector[double]] companions
    vector[Ranked] found

    int resize(int d, int k, int n, int sensors) except -1 nogil:
        mean.resize(k)
        covariance.resize(k * k)
        root.resize(k * k)
        site.resize(k * k + k + 1)
        excess.resize(k * k + k + 1)
        states.resize(d)
        values.resize(n)
        errors.resize(n)
        weights.resize(n)
        points.assign(d * n, 0)
        logs.resize(sensors * n)
        terms.resize(sensors)
        companions.resize(sensors)
        return 0


@cython.final
cdef class Fitter:
    """Fits sites to the `evaluators` of each step, given the companions that a crowd finds."""

    cdef Crowd crowd
    cdef Rows* rows
    cdef list held
    cdef vector[vector[PyObject*]] evaluators
    cdef vector[int] observed
    cdef vector[Fit] fits
    cdef const float[:, ::1] rule  # the points, and then each product of two of their elements
    cdef bint termwise
    cdef int threads, k, n
    cdef double enough

    def __init__(self, Crowd crowd not None, evaluators, int threads):
        cdef Evaluator evaluator
        self.crowd, self.rows, self.threads = crowd, crowd.rows, threads
        self.held = [list(each) for each in evaluators]
        self.observed, self.k = crowd.table.observed, len(crowd.table.observed)
        self.evaluators.resize(len(self.held))
        self.termwise = True
        for step, each in enumerate(self.held):
            if len(each) != <Py_ssize_t>crowd.indexes.at(step).size():
                raise ValueError("need an evaluator for each of the crowd's sensors")
            for evaluator in each:
                evaluator.check(self.rows.d)
                self.termwise &= evaluator.termwise
                self.evaluators[step].push_back(<PyObject*>evaluator)

    def fit(self, rows, const float[:, ::1] points not None, double enough=0):
        """Give `rows` new sites, from the `points` that `normal_points` gives.

        A row moves and is fitted again while it is lost, or less than `enough` of its points count.
        """
        cdef vector[int] chosen = self.crowd.table.checked(rows)
        cdef int start, row, count = chosen.size(), team
        if points.shape[0] != self.k * (self.k + 3) // 2 or points.shape[1] < 8:
            raise ValueError("need 8 or more points, of the observed elements")
        for row in chosen:
            self.evaluators.at(self.rows.step[row])
        self.rule, self.n, self.enough = points, points.shape[1], enough
        if not self.termwise:
            for start in range(0, count, ROWS_AT_ONCE):
                self.fit_together(&chosen[start], min(ROWS_AT_ONCE, count - start))
            return
        team = team_size(self.threads, 8.0 * self.n * count)
        for start in prange(0, count, ROWS_A_TURN, nogil=True, num_threads=team,
                            schedule="dynamic"):
            self.fit_in_turn(&chosen[start], min(ROWS_A_TURN, count - start))

    cdef int fit_in_turn(self, const int* rows, int count) except -1 nogil:
        cdef Fit fit
        cdef int i, _
        for i in range(count):
            fit.row = rows[i]
            self.begin(&fit)
            for _ in range(MOST_FITS):
                self.place(&fit)
                self.match(&fit)
                if fit.done:
                    break
        return 0

    cdef int fit_together(self, const int* rows, int count) except -1:
        cdef vector[int] waiting = range(count)
        cdef int i
        self.fits.resize(max(<int>self.fits.size(), count))
        for i in range(count):
            self.fits[i].row = rows[i]
        for i in range(MOST_FITS):
            self.fit_once(waiting, i == 0)
            if waiting.empty():
                break
        return 0

    cdef int fit_once(self, vector[int]& waiting, bint fresh) except -1:
        cdef int i, kept = 0, count = waiting.size()
        cdef int team = team_size(self.threads, 8.0 * self.n * count)
        cdef Fit* fits = self.fits.data()
        for i in prange(count, nogil=True, num_threads=team):
            if fresh:
                self.begin(fits + waiting[i])
            self.place(fits + waiting[i])
        self.ask_in_batches(waiting)
        for i in prange(count, nogil=True, num_threads=team):
            self.match(fits + waiting[i])
        for i in range(count):
            if not fits[waiting[i]].done:
                waiting[kept] = waiting[i]
                kept += 1
        waiting.resize(kept)
        return 0

    cdef int begin(self, Fit* fit) except -1 nogil:
        """Take a row's posterior and its site, about its mean, and find its companions."""
        cdef Rows* r = self.rows
        cdef int row = fit.row, d = r.d, k = self.k, a, b, s, c
        cdef int sensors = self.evaluators[r.step[row]].size()
        cdef double[MAX_DIMENSION] offset, slope
        cdef double reach = 1, variance
        cdef double* state
        fit.resize(d, k, self.n, sensors)
        for a in range(d):
            offset[a] = r.mean[row][a] - r.centre[row][a]
            if r.fitted[row][a] > 0:
                variance = max(r.fitted[row][a], r.covariance[row][a * d + a])
                reach = max(reach, offset[a] ** 2 / (TRUSTED ** 2 * variance))
        if value_at(d, r.site[row], offset, slope) < r.site[row][d * d + d]:
            reach = 1  # it was moved against its own site
        for a in range(d):
            offset[a] /= sqrt(reach)
            r.centre[row][a] = fit.states[a] = r.centre[row][a] + offset[a]
        value_at(d, r.site[row], offset, slope)
        for a in range(k):
            fit.mean[a] = fit.states[self.observed[a]]
            fit.site[k * k + a] = slope[self.observed[a]]
            for b in range(k):
                c = self.observed[a] * d + self.observed[b]
                fit.covariance[a * k + b] = r.covariance[row][c]
                fit.site[a * k + b] = r.site[row][c]
        for s in range(sensors):
            self.crowd.near(row, s, True, fit.found)
            fit.companions[s].resize(d * fit.found.size())
            fit.terms[s].companions.clear()
            for c in range(<int>fit.found.size()):
                state = &fit.companions[s][c * d]
                for a in range(d):
                    state[a] = folded(r, a, r.mean[fit.found[c].second][a])
                fit.terms[s].companions.push_back(Member(state, NULL, 0))
            fit.terms[s].subject = Member(fit.states.data(), fit.points.data(), self.n)
            fit.terms[s].count, fit.terms[s].out = self.n, &fit.logs[s * self.n]
        return 0

    cdef int place(self, Fit* fit) except -1 nogil:
        """Place the points, and ask the sensors that any thread may ask."""
        cdef Rows* r = self.rows
        cdef int k = self.k, n = self.n, a, b, i, element
        cdef double* values = fit.values.data()
        cdef double centre, factor
        cdef const float* point
        cdef float* out
        cdef PyObject* evaluator
        cholesky(k, fit.covariance.data(), fit.root.data())
        for a in range(k):
            element = self.observed[a]
            centre = fit.states[element] = folded(r, element, fit.mean[a])
            for i in range(n):
                values[i] = 0
            for b in range(a + 1):
                factor, point = fit.root[a * k + b], &self.rule[b, 0]
                for i in range(n):
                    values[i] += factor * point[i]
            out = &fit.points[element * n]
            if r.high[element] - r.low[element] < 1e300:
                for i in range(n):
                    values[i] = folded(r, element, fit.mean[a] + values[i]) - centre
            for i in range(n):
                out[i] = <float>values[i]
        for i in range(<int>fit.terms.size()):
            evaluator = self.evaluators[r.step[fit.row]][i]
            if (<Evaluator>evaluator).termwise:
                (<Evaluator>evaluator).answer(&fit.terms[i])
        return 0

    cdef int ask_in_batches(self, vector[int]& waiting) except -1:
        """Ask the other sensors, once for each run of rows of one step."""
        cdef int start = 0, stop, step, sensor, i, count = waiting.size()
        cdef vector[Term] terms
        cdef Evaluator evaluator
        while start < count:
            stop, step = start, self.rows.step[self.fits[waiting[start]].row]
            while stop < count and self.rows.step[self.fits[waiting[stop]].row] == step:
                stop += 1
            for sensor in range(<int>self.evaluators[step].size()):
                evaluator = <Evaluator>self.evaluators[step][sensor]
                if not evaluator.termwise:
                    terms.clear()
                    for i in range(start, stop):
                        terms.push_back(self.fits[waiting[i]].terms[sensor])
                    evaluator.evaluate(terms, self.rows.d, self.threads)
            start = stop
        return 0

    cdef void match(self, Fit* fit) noexcept nogil:
        """Find the new site, in the coordinates in which the posterior is standard normal."""
        cdef int k = self.k, n = self.n, size = k * k + k, a, b
        cdef double[MAX_FORM] old, new, change, excess
        cdef double[MAX_SQUARE] moments, inverse
        cdef double[MAX_DIMENSION] mean
        cdef float* errors = fit.errors.data()
        cdef float* weights = fit.weights.data()
        cdef double effective, evidence
        cdef float power = 1
        cdef bint lost, tempered
        transform(k, fit.site.data(), fit.root.data(), old)
        evidence = log_ratios(fit, n, errors)
        self.add_values(old, -1, errors)
        evidence += loops().exp_normalise(weights, errors, 1, n)
        effective = 1 / (n * loops().dot(weights, weights, n))
        lost, tempered = effective < max(LOST, 1.3 / n), effective < LEAST_EFFECTIVE
        fit.done = not lost and effective >= self.enough
        while effective < LEAST_EFFECTIVE and power > 1e-30:
            power /= 2
            loops().exp_normalise(weights, errors, power, n)
            effective = 1 / (n * loops().dot(weights, weights, n))
        loops().moments(mean, moments, &self.rule[0, 0], n, k, weights, n)
        for a in range(k if lost else 0):  # it stays wide along its move, or it would fall short
            for b in range(k):
                moments[a * k + b] += mean[a] * mean[b]
        matched_site(k, old, mean, moments, new, excess)
        if fit.terms.empty() or tempered:
            memset(excess, 0, size * sizeof(double))
        if fit.terms.empty():
            memset(new, 0, size * sizeof(double))
        for a in range(size):
            change[a] = new[a] - old[a]
        # The scale gives the site the ratio's own evidence.
        memset(errors, 0, n * sizeof(float))
        self.add_values(change, 1, errors)
        new[size] = evidence - loops().exp_normalise(weights, errors, 1, n)
        invert_lower(k, fit.root.data(), inverse)
        transform(k, new, inverse, fit.site.data())
        transform(k, excess, inverse, fit.excess.data())
        fit.site[size] = new[size]
        self.store(fit)
        if not fit.done:
            transform(k, change, inverse, new)
            self.move(fit, new)

    cdef void add_values(self, const double* form, double sign, float* out) noexcept nogil:
        """Add a form's logarithm at each point, without its scale."""
        cdef int k = self.k, product = k, a, b
        cdef double factor
        for a in range(k):
            loops().add_scaled(out, &self.rule[a, 0], <float>(sign * form[k * k + a]), self.n)
            for b in range(a + 1):
                factor = -sign * form[a * k + b] * (0.5 if a == b else 1)
                loops().add_scaled(out, &self.rule[product, 0], <float>factor, self.n)
                product += 1

    cdef void store(self, Fit* fit) noexcept nogil:
        cdef Rows* r = self.rows
        cdef int k = self.k, d = r.d, row = fit.row, a, b, element
        cdef double* site = r.site[row]
        memset(site, 0, r.site.width * sizeof(double))
        for a in range(k):
            element = self.observed[a]
            r.centre[row][element], r.fitted[row][element] = fit.mean[a], fit.covariance[a * k + a]
            site[d * d + element] = fit.site[k * k + a]
            for b in range(k):
                site[element * d + self.observed[b]] = fit.site[a * k + b]
                r.excess[row][element * d + self.observed[b]] = fit.excess[a * k + b]
        site[d * d + d], r.unfit[row] = fit.site[k * k + k], False

    cdef void move(self, Fit* fit, double* change) noexcept nogil:
        """Let the posterior follow a change in its site, and centre the site on it."""
        cdef int k = self.k, a
        cdef double[MAX_DIMENSION] offset, slope
        memset(offset, 0, k * sizeof(double))
        condition(k, change, offset, fit.covariance.data())
        value_at(k, fit.site.data(), offset, slope)
        for a in range(k):
            fit.mean[a] += offset[a]
            fit.site[k * k + a] = slope[a]


cdef void matched_site(int k, const double* old, const double* mean, double* covariance,
                       double* new, double* excess) noexcept nogil:
    """Find the site that gives the posterior these moments, as nearly as a bounded one can.

    A site must curve down, so that every past and future of a path has finite evidence. Noise often
    curves the ratio itself the other way. The difference in curvature is the `excess`.
    """
    cdef double[MAX_SQUARE] root, inverse, precision, directions
    cdef double[MAX_DIMENSION] gradient, curvatures
    cdef double share
    cdef int a, b, c
    for a in range(k):
        covariance[a * k + a] += 1e-3
    cholesky(k, covariance, root)
    invert_lower(k, root, inverse)
    value_at(k, old, mean, gradient)
    for a in range(k):
        gradient[a] += mean[a]
        for b in range(k):
            precision[a * k + b] = old[a * k + b] - (a == b) / 1.001
            for c in range(max(a, b), k):
                precision[a * k + b] += inverse[c * k + a] * inverse[c * k + b]
    diagonalise(k, precision, directions)
    for c in range(k):
        curvatures[c] = max(precision[c * k + c],
                            dot(k, directions + c * k, gradient) ** 2 / (2 * HIGHEST_RISE))
    for a in range(k):
        for b in range(k):
            new[a * k + b] = excess[a * k + b] = 0
            for c in range(k):
                share = directions[c * k + a] * directions[c * k + b]
                new[a * k + b] += share * curvatures[c]
                excess[a * k + b] += share * (curvatures[c] - precision[c * k + c])
        excess[k * k + a] = 0
        new[k * k + a] = gradient[a] + dot(k, new + a * k, mean)


cdef double log_ratios(Fit* fit, int n, float* out) noexcept nogil:
    """Sum the sensors' log ratios at each point. Take out the greatest sum, and return it."""
    cdef double* totals = fit.values.data()
    cdef const float* logs
    cdef double top = IMPOSSIBLE
    cdef int sensor, i
    memset(totals, 0, n * sizeof(double))
    for sensor in range(<int>fit.terms.size()):
        logs = fit.terms[sensor].out
        for i in range(n):
            totals[i] += logs[i]
    for i in range(n):
        top = max(top, totals[i])
    for i in range(n):
        out[i] = <float>(max(totals[i], IMPOSSIBLE) - top)
    return top


cdef void transform(int k, const double* form, const double* matrix, double* out) noexcept nogil:
    """out(z) = form(matrix @ z), without its scale."""
    cdef double[MAX_SQUARE] half
    cdef int a, b, c
    multiply(k, form, matrix, half)
    memset(out, 0, (k * k + k + 1) * sizeof(double))
    for a in range(k):
        for c in range(k):
            out[k * k + a] += matrix[c * k + a] * form[k * k + c]
            for b in range(a + 1):
                out[a * k + b] += matrix[c * k + a] * half[c * k + b]
        for b in range(a):
            out[b * k + a] = out[a * k + b]


cdef void cholesky(int k, const double* covariance, double* root) noexcept nogil:
    """Find an invertible lower factor, even of a covariance that is singular."""
    cdef double rest
    cdef int a, b
    memset(root, 0, k * k * sizeof(double))
    for a in range(k):
        for b in range(a + 1):
            rest = covariance[a * k + b] - dot(b, root + a * k, root + b * k)
            if b < a:
                root[a * k + b] = rest / root[b * k + b]
            else:
                root[a * k + a] = sqrt(max(rest, 1e-9 * fabs(covariance[a * k + a]) + 1e-24))


cdef void invert_lower(int k, const double* root, double* out) noexcept nogil:
    cdef int a, b, c
    memset(out, 0, k * k * sizeof(double))
    for a in range(k):
        out[a * k + a] = 1 / root[a * k + a]
        for b in range(a):
            for c in range(b, a):
                out[a * k + b] -= root[a * k + c] * out[c * k + b] * out[a * k + a]


cdef void diagonalise(int k, double* matrix, double* directions) noexcept nogil:
    """Jacobi's method: eigenvalues end on the diagonal, and vectors in `directions`' rows."""
    cdef double ratio, tangent, cosine, sine
    cdef int a, b, c, _
    cdef bint turned
    for a in range(k * k):
        directions[a] = a % (k + 1) == 0
    for _ in range(12):
        turned = False
        for a in range(k):
            for b in range(a):
                if fabs(matrix[a * k + b]) < 1e-5:
                    continue
                ratio = (matrix[a * k + a] - matrix[b * k + b]) / (2 * matrix[a * k + b])
                tangent = (1 if ratio > 0 else -1) / (fabs(ratio) + sqrt(1 + ratio * ratio))
                cosine = 1 / sqrt(1 + tangent * tangent)
                sine, turned = tangent * cosine, True
                for c in range(k):
                    rotate(matrix + c * k + b, matrix + c * k + a, cosine, sine)
                for c in range(k):
                    rotate(matrix + b * k + c, matrix + a * k + c, cosine, sine)
                    rotate(directions + b * k + c, directions + a * k + c, cosine, sine)
        if not turned:
            break


cdef inline void rotate(double* x, double* y, double cosine, double sine) noexcept nogil:
    x[0], y[0] = cosine * x[0] - sine * y[0], sine * x[0] + cosine * y[0]
