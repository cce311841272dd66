// Loops over one label's weights and particles.

// Adds up `term(i, count)` over vectors. Sums run in float over short stretches and in double
// across them, and four are in flight to hide the latency of the additions.
template <class Term>
ALWAYS_INLINE double reduce(int n, Term term) {
    constexpr int STRETCH = 256 * WIDTH;
    double sum = 0;
    for (int start = 0; start < n; start += STRETCH) {
        const int stop = n - start < STRETCH ? n : start + STRETCH;
        Vec a = {}, b = {}, c = {}, d = {};
        int i = start;
        for (; i + 4 * WIDTH <= stop; i += 4 * WIDTH) {
            a += term(i, WIDTH);
            b += term(i + WIDTH, WIDTH);
            c += term(i + 2 * WIDTH, WIDTH);
            d += term(i + 3 * WIDTH, WIDTH);
        }
        for (; i < stop; i += WIDTH) a += term(i, stop - i);
        sum += total((a + b) + (c + d));
    }
    return sum;
}

// Stores `value(i, count)` in `out`, vector by vector.
template <class Value>
ALWAYS_INLINE void map(float* out, int n, Value value) {
    int i = 0;
    for (; i + WIDTH <= n; i += WIDTH) store(out + i, value(i, WIDTH));
    if (i < n) store(out + i, value(i, n - i), n - i);
}

// Function objects, not lambdas: GCC before 14 compiles a lambda for the baseline instruction set.
struct Values {
    const float* x;
    ALWAYS_INLINE Vec operator()(int i, int count) const { return load(x + i, count, 0); }
};

struct Products {
    Values x, y;
    ALWAYS_INLINE Vec operator()(int i, int count) const { return x(i, count) * y(i, count); }
};

struct Scaled {
    Values x;
    float a;
    ALWAYS_INLINE Vec operator()(int i, int count) const { return a * x(i, count); }
};

struct ScaledSums {
    Values x;
    Scaled y;
    ALWAYS_INLINE Vec operator()(int i, int count) const { return x(i, count) + y(i, count); }
};

struct Logarithms {
    Values x;
    ALWAYS_INLINE Vec operator()(int i, int count) const {
        const Vec weight = x(i, count);
        return weight > 1e-36f ? fast_log(weight) : splat(LOG_ZERO);
    }
};

struct Exponentials {
    const float* logs;
    float top, power;
    ALWAYS_INLINE Vec operator()(int i, int count) const {
        return fast_exp(power * (load(logs + i, count, top) - top));
    }
};

struct Weighed {
    Values prior;
    Exponentials ratios;
    ALWAYS_INLINE Vec operator()(int i, int count) const { return prior(i, count) * ratios(i, count); }
};

// Drops weights so small that a later product could be subnormal, which is slow.
struct Flushed {
    Scaled x;
    ALWAYS_INLINE Vec operator()(int i, int count) const {
        const Vec weight = x(i, count);
        return weight > 1e-18f ? weight : splat(0);
    }
};

double sum(const float* x, int n) { return reduce(n, Values{x}); }
double dot(const float* x, const float* y, int n) { return reduce(n, Products{{x}, {y}}); }
void scale(float* out, const float* x, float a, int n) { map(out, n, Scaled{{x}, a}); }
void add_scaled(float* out, const float* x, float a, int n) { map(out, n, ScaledSums{{out}, {{x}, a}}); }
void multiply(float* out, const float* x, const float* y, int n) { map(out, n, Products{{x}, {y}}); }
void log_weights(float* out, const float* x, int n) { map(out, n, Logarithms{{x}}); }

// x / y, for weights: y may be zero. A null x stands for ones.
void divide(float* out, const float* x, const float* y, int n) {
    for (int i = 0; i < n; i += WIDTH)
        store(out + i, (x ? load(x + i, n - i, 0) : splat(1)) / (load(y + i, n - i, 1) + 1e-30f), n - i);
}

// Adds `a` times each point's scalar product in two sets of points, both of shape (rows, n).
void add_products(float* out, float a, const float* x, const float* y, int rows, int n) {
    for (int i = 0; i < n; i += WIDTH) {
        Vec sum = {};
        for (size_t row = 0; row < size_t(rows); row++)
            sum += load(x + row * n + i, n - i, 0) * load(y + row * n + i, n - i, 0);
        store(out + i, load(out + i, n - i, 0) + a * sum, n - i);
    }
}

// Adds exp(min(logs, most)).
void add_exponentials(float* out, const float* logs, float most, int n) {
    for (int i = 0; i < n; i += WIDTH)
        store(out + i, load(out + i, n - i, 0) + fast_exp(smaller_of(load(logs + i, n - i, 0), most)), n - i);
}

// out = constant + the sum of the parts, in one pass. `out` may be one of them.
void combine(float* out, float constant, const Part* parts, int count, int n) {
    int i = 0;
    for (; i + 4 * WIDTH <= n; i += 4 * WIDTH) {
        Vec a = splat(constant), b = a, c = a, d = a;
        for (const Part* part = parts; part < parts + count; part++) {
            a += part->factor * load(part->values + i);
            b += part->factor * load(part->values + i + WIDTH);
            c += part->factor * load(part->values + i + 2 * WIDTH);
            d += part->factor * load(part->values + i + 3 * WIDTH);
        }
        store(out + i, a), store(out + i + WIDTH, b);
        store(out + i + 2 * WIDTH, c), store(out + i + 3 * WIDTH, d);
    }
    for (; i < n; i += WIDTH) {
        Vec a = splat(constant);
        for (int p = 0; p < count; p++) a += parts[p].factor * load(parts[p].values + i, n - i, 0);
        store(out + i, a, n - i);
    }
}

// out[row * n + i] = x[row * size + index[i]].
void gather(float* __restrict out, const float* x, int rows, int size, const int* index, int n) {
    for (int start = 0; start < n; start += WIDTH) {
        const int count = n - start < WIDTH ? n - start : WIDTH;
#if WIDTH >= 8
        // Resampling lists particles in order, so a vector's sources mostly lie in two others.
        if (count == WIDTH && size >= 2 * WIDTH) {
            const int first = index[start] < size - 2 * WIDTH ? index[start] : size - 2 * WIDTH;
            const Ints places = cast<Ints>(load(reinterpret_cast<const float*>(index + start))) - first;
            if (!any_above(magnitude(to_float(places) - (WIDTH - 0.5f)), splat(WIDTH))) {
                for (size_t row = 0; row < size_t(rows); row++)
                    store(out + row * n + start, pick(x + row * size + first, places));
                continue;
            }
        }
#endif
        for (size_t row = 0; row < size_t(rows); row++) {
            UNROLL for (int i = start; i < start + count; i++) {
                out[row * n + i] = x[row * size + index[i]];
                stay_scalar();
            }
        }
    }
}

float maximum(const float* x, int n) {
    Vec even = splat(x[0]), odd = even;
    int i = 0;
    for (; i + 2 * WIDTH <= n; i += 2 * WIDTH) {
        even = larger(even, load(x + i));
        odd = larger(odd, load(x + i + WIDTH));
    }
    for (; i < n; i += WIDTH) even = larger(even, load(x + i, n - i, x[0]));
    return highest(larger(even, odd));
}

struct Extremes {
    float low, high;
};

Extremes extremes(const float* x, int n) {
    Vec low = splat(x[0]), high = low;
    for (int i = 0; i < n; i += WIDTH) {
        const Vec value = load(x + i, n - i, x[0]);
        low = smaller(low, value), high = larger(high, value);
    }
    return {-highest(-low), highest(high)};
}

// out = exp(power * logs), normalised; returns the logarithm of the sum that it had.
double exp_normalise(float* out, const float* logs, float power, int n) {
    const float top = maximum(logs, n);
    map(out, n, Exponentials{logs, top, power});
    const double mass = sum(out, n);
    scale(out, out, float(1 / mass), n);
    return double(power) * top + log(mass);
}

// out = prior * exp(power * logs), normalised; returns the logarithm of the sum that it had.
double exp_weigh(float* out, const float* prior, const float* logs, float power, int n) {
    const float top = maximum(logs, n);
    map(out, n, Weighed{{prior}, {logs, top, power}});
    const double mass = sum(out, n);
    if (mass > 1e-9) {
        map(out, n, Flushed{{{out}, float(1 / mass)}});
        return double(power) * top + log(mass);
    }
    // The best ratios fell on particles of no weight, and the products have underflowed.
    log_weights(out, prior, n);
    add_scaled(out, logs, power, n);
    return exp_normalise(out, out, 1, n);
}

// The sums of `moments`, all in registers. D is the dimension, or zero for any.
template <int D>
void moments_of(double* mean, double* covariance, const float* rows, size_t stride, int dimension,
                const float* weights, int n) {
    constexpr int MOST = D ? D : MAX_DIMENSION, STRETCH = 256 * WIDTH;
    const int d = D ? D : dimension;
    for (int a = 0; a < d; a++) mean[a] = 0;
    double triangle[MOST * (MOST + 1) / 2] = {};
    for (int start = 0; start < n; start += STRETCH) {
        Vec sums[MOST] = {};
        for (int i = start; i < n && i < start + STRETCH; i += WIDTH) {
            const Vec weight = load(weights + i, n - i, 0);
            UNROLL for (int a = 0; a < d; a++) sums[a] += weight * load(rows + a * stride + i, n - i, 0);
        }
        UNROLL for (int a = 0; a < d; a++) mean[a] += total(sums[a]);
    }
    float centre[MOST];
    for (int a = 0; a < d; a++) centre[a] = float(mean[a]);
    for (int start = 0; start < n; start += STRETCH) {
        Vec sums[MOST * (MOST + 1) / 2] = {}, offsets[MOST];
        for (int i = start; i < n && i < start + STRETCH; i += WIDTH) {
            const Vec weight = load(weights + i, n - i, 0);
            UNROLL for (int a = 0; a < d; a++) {
                offsets[a] = load(rows + a * stride + i, n - i, 0) - centre[a];
                const Vec weighted = weight * offsets[a];
                UNROLL for (int b = 0; b <= a; b++) sums[a * (a + 1) / 2 + b] += weighted * offsets[b];
            }
        }
        UNROLL for (int a = 0; a < d; a++)
            UNROLL for (int b = a * (a + 1) / 2; b <= a * (a + 3) / 2; b++) triangle[b] += total(sums[b]);
    }
    for (int a = 0; a < d; a++)
        for (int b = 0; b < d; b++)
            covariance[a * d + b] = a < b ? triangle[b * (b + 1) / 2 + a] : triangle[a * (a + 1) / 2 + b];
}

// The mean of the rows and their covariance, for weights that sum to one.
void moments(double* mean, double* covariance, const float* rows, int stride, int dimension,
             const float* weights, int n) {
    const auto loop = dimension == 2 ? moments_of<2> : dimension == 3 ? moments_of<3>
                    : dimension == 4 ? moments_of<4> : dimension == 5 ? moments_of<5> : moments_of<0>;
    loop(mean, covariance, rows, stride, dimension, weights, n);
}

// Systematic resampling: index[j] is the particle under the point (j + phase) / count.
// Each particle writes its number where its copies start, and a running maximum fills the rest,
// so no branch depends on the weights. `index` needs room for count + 1.
void resample(int* index, int count, const float* weights, int n, double phase) {
    constexpr double ONE = 4294967296.0;  // fixed point: integer additions have a shorter latency
    while (n > 1 && weights[n - 1] <= 0) n--;
    const float unit = float(count * ONE / sum(weights, n));
    memset(index, 0, sizeof(int) * (size_t(count) + 1));
    int64_t reached = int64_t((1 - phase) * (ONE - 1));
    for (int i = 0; i < n; i++) {
        const int64_t start = reached >> 32;
        index[start < count ? start : count] = i;
        reached += int64_t(weights[i] * unit);
    }
    int latest = 0;
    for (int j = 0; j < count; j++) index[j] = latest = index[j] > latest ? index[j] : latest;
}

// Uniform on (-1, 1).
void uniforms(float* out, uint64_t key, int n) {
    for (int i = 0; i < n; i += WIDTH)
        store(out + i, 2.f * unit_interval(random_bits(key, cast<Bits>(lane_numbers() + i))) - 1.f, n - i);
}

// Box-Muller, with the angle drawn in a half turn and a random sign for the cosine.
void normals(float* out, uint64_t key, int n) {
    const int first = (n + 1) / 2, second = n - first;
    for (int i = 0; i < first; i += WIDTH) {
        const Bits counter = cast<Bits>(lane_numbers() + i) << 1, bits = random_bits(key, counter + 1);
        const Vec radius = root(magnitude(2.f * fast_log(unit_interval(random_bits(key, counter)))));
        const Vec a = PI * (unit_interval(bits) - 0.5f), s = a * a;
        const Vec sine = a * (0.99999660f + s * (-0.16664824f + s * (0.00830629f + s * -0.00018363f)));
        const Vec cosine = 0.99999330f + s * (-0.49991244f + s * (0.04148769f + s * -0.00127121f));
        store(out + i, radius * sine, first - i);
        store(out + first + i, cast<Vec>(cast<Bits>(radius * cosine) ^ (bits << 31)), second - i);
    }
}

// (x - mean) * factor, and zero for NaN.
void standardise(float* out, const float* x, float mean, float factor, int n) {
    for (int i = 0; i < n; i += WIDTH) {
        const Vec value = (load(x + i, n - i, 0) - mean) * factor;
        store(out + i, value == value ? value : splat(0), n - i);
    }
}

// The first place from `start` on where x is above the threshold, or n.
int next_above(const float* x, float threshold, int start, int n) {
    while (start + WIDTH <= n && !any_above(load(x + start), splat(threshold))) start += WIDTH;
    while (start < n && !(x[start] > threshold)) start++;
    return start;
}
