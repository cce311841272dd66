// The likelihood of echoes that blink and fluctuate.
//
// In each scan, target i's echo is multiplied by a gain a_i. It is zero with the probability p0 of
// a blink, and otherwise has a gamma density of mean one and shape k. With L(a) the textbook ratio
// of the cells for those gains, the ratio of a set of targets is a sum over the subsets that shine:
//
//   g(X) = Σ_S p0^(|X| - |S|) (1 - p0)^|S| ∫ L(a) Π_{i in S} gamma(a_i) da_S.
//
// Each integral is taken by Laplace's method. No step depends on the order of the targets, and a
// conditional ratio is a quotient of two such sums.

constexpr float TINY = 1e-20f;
// A quadratic is trusted for so many nats from where it was fitted. Beyond that the cells are read again.
constexpr float TRUSTED_RISE = 2;
constexpr int MOST_PASSES = 6;

// log L near some gains a: value + slope . d - d . curvature . d / 2, for a step d.
struct Quadratic {
    Vec value, at[MAX_SUMMED], slope[MAX_SUMMED], curvature[MAX_SUMMED][MAX_SUMMED];
    Vec total[MAX_SUMMED];  // in the least-squares form: each echo's sum over the cells, scaled as its slope is

    ALWAYS_INLINE Vec value_at(const Vec* gains, int count) const {
        Vec sum = value;
        for (int i = 0; i < count; i++) sum += (gains[i] - at[i]) * (slope[i] + slope_at(gains, i, count)) * 0.5f;
        return sum;
    }
    ALWAYS_INLINE Vec slope_at(const Vec* gains, int i, int count) const {
        Vec sum = slope[i];
        for (int j = 0; j < count; j++) sum -= curvature[i][j] * (gains[j] - at[j]);
        return sum;
    }
};

// The targets that shine, out of `count`.
struct Subset {
    unsigned mask;
    int count, size = 0, members[MAX_SUMMED];

    ALWAYS_INLINE Subset(unsigned mask, int count) : mask(mask), count(count) {
        for (int i = 0; i < count; i++)
            if (mask >> i & 1) members[size++] = i;
    }
};

ALWAYS_INLINE bool has_gains(const Cells& cells) { return cells.fluctuation > 0 || cells.blinking > 0; }
// Then log L is a quadratic in the gains, exactly.
ALWAYS_INLINE bool is_linear(const Cells& cells) { return cells.law == GAUSSIAN && cells.mismatch == 0; }

ALWAYS_INLINE Vec log_of_sum(Vec x, Vec y) {
    return larger(x, y) + fast_log(1.f + fast_exp(-magnitude(x - y)));
}

// From the log ratio of a target that shines, to that of one that may blink.
ALWAYS_INLINE Vec perhaps_dark(const Cells& cells, Vec log_ratio) {
    return cells.blinking > 0 ? log_of_sum(splat(cells.log_dark), cells.log_shining + log_ratio) : log_ratio;
}

// The mode, in its logarithm, of one gain with the log ratio score * a - information * a^2 / 2.
ALWAYS_INLINE Vec likeliest_gain(Vec k, Vec score, Vec information) {
    const Vec pull = smaller_of(larger_of(score - k, -1e18f), 1e18f);
    const Vec sum = magnitude(pull) + root(pull * pull + 4.f * k * information);
    const Vec gain = (pull > 0.f ? sum : 2.f * k) / (pull > 0.f ? 2.f * information + TINY : sum);
    return smaller_of(larger_of(gain, 1e-9f), 1e6f);
}

// Inverts I + A C A in place of `inverse`, where A holds `scales` and C is the curvature of the
// subset. Returns the log determinant. The ridge keeps two echoes in one place invertible in float32.
Vec invert_precision(Vec inverse[][MAX_SUMMED], const Quadratic& ratio, const Subset& subset, const Vec* scales) {
    const int n = subset.size;
    LogSum determinant;
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++)
            inverse[i][j] = ratio.curvature[subset.members[i]][subset.members[j]] * scales[i] * scales[j];
        inverse[i][i] = 1.f + 1.00001f * inverse[i][i];
    }
    for (int p = 0; p < n; p++) {  // Gauss and Jordan
        const Vec pivot = larger_of(inverse[p][p], 1), per_pivot = 1.f / pivot;
        determinant.add_log_of(pivot);
        inverse[p][p] = splat(1);
        for (int j = 0; j < n; j++) inverse[p][j] *= per_pivot;
        for (int i = 0; i < n; i++) {
            if (i == p) continue;
            const Vec factor = inverse[i][p];
            inverse[i][p] = Vec{};
            for (int j = 0; j < n; j++) inverse[i][j] -= factor * inverse[p][j];
        }
    }
    return determinant.value();
}

// Finds the likeliest gains of a subset, whose priors have the `shapes`. The others' are zero.
// In each round, every gain takes its exact mode given Gaussian fits to the others' priors.
void fit_gains(Vec* gains, const Quadratic& ratio, const Subset& subset, const Vec* shapes) {
    constexpr int ROUNDS = 3;
    Vec scores[MAX_SUMMED], scales[MAX_SUMMED], pulls[MAX_SUMMED], inverse[MAX_SUMMED][MAX_SUMMED];
    const int n = subset.size, *members = subset.members;
    for (int i = 0; i < subset.count; i++) gains[i] = Vec{};
    for (int i = 0; i < n; i++) scores[i] = ratio.slope_at(gains, members[i], subset.count);
    if (n == 1) {
        gains[members[0]] = likeliest_gain(shapes[members[0]], scores[0], ratio.curvature[members[0]][members[0]]);
        return;
    }
    for (int i = 0; i < n; i++) gains[members[i]] = splat(1);
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < n; i++) {
            const Vec gain = gains[members[i]], k = shapes[members[i]];
            scales[i] = gain * inverse_root(k);
            pulls[i] = scales[i] * (scores[i] + k * (2.f / gain - 1.f));
        }
        invert_precision(inverse, ratio, subset, scales);
        for (int i = 0; i < n; i++) {
            // What is left of its score and curvature once the others are integrated out.
            const Vec per_variance = 1.f / larger_of(inverse[i][i], 1e-30f);
            Vec score = scores[i], information = ratio.curvature[members[i]][members[i]];
            const Vec least = 1e-5f * information;
            for (int j = 0; j < n; j++) {
                if (j == i) continue;
                const Vec share = inverse[i][j] * per_variance / scales[i];
                score += share * pulls[j];
                information += share * scales[j] * ratio.curvature[members[i]][members[j]];
            }
            gains[members[i]] = likeliest_gain(shapes[members[i]], score, larger(information, least));
        }
    }
}

// The log of the gains' prior times the width of their posterior. Stirling's correction to the
// prior's constant applies only as far as the posterior is sharper than the prior.
Vec log_occam_factor(float k, const Vec* gains, const Quadratic& ratio, const Subset& subset) {
    Vec scales[MAX_SUMMED], inverse[MAX_SUMMED][MAX_SUMMED], sum = {};
    for (int i = 0; i < subset.size; i++) {
        const int member = subset.members[i];
        scales[i] = gains[member] * (1 / sqrtf(k));
        const Vec sharp = 1.f - 1.f / (1.f + ratio.curvature[member][member] * scales[i] * scales[i]);
        sum += k * (fast_log(gains[member]) - gains[member] + 1.f) - sharp * sharp * sharp * (1 / (12 * k));
    }
    return sum - 0.5f * invert_precision(inverse, ratio, subset, scales);
}

// A cell's variance under an echo of this height, over its variance with none.
ALWAYS_INLINE Vec variance_under(const Cells& cells, Vec echo, Vec steady) {
    if (cells.noise_mean == 0) return 1.f + cells.mismatch * echo * echo;
    return 1.f + 2.f * echo + (cells.law == HEAVY_TAILED ? echo * echo : larger_of(echo * echo - steady * steady, 0));
}

// The derivatives of a cell's log ratio in its echo, for one pulse. The second is negated.
struct Derivatives {
    Vec slope, curvature;
};

// Those of Gaussian cells with the law's mean and variance (Wedderburn's quasi-likelihood).
ALWAYS_INLINE Derivatives quasi_derivatives(const Cells& cells, Vec z, Vec echo, Vec steady) {
    const Vec precision = 1.f / variance_under(cells, echo, steady);
    Vec residual = z * cells.per_pulse - cells.noise_mean - echo;
    if (cells.law == HEAVY_TAILED)  // a spike pulls no harder than the tail allows
        residual *= cells.tail / (cells.tail + larger_of(cells.pulses * residual / (1.f + echo), 0));
    return {precision * residual, precision};
}

// Those of a steady echo, for which the quasi-likelihood is wrong by up to a third of a nat.
// The quotient of Bessel functions is taken as x / (n - 1/2 + sqrt((n + 1/2)^2 + x^2)).
ALWAYS_INLINE Derivatives steady_derivatives(const Cells& cells, Vec z, Vec echo) {
    const float n = cells.pulses;
    const Vec square = (n + 0.5f) * (n + 0.5f) + 4 * n * z * echo, inverse = inverse_root(square);
    const Vec pull = 2.f * z / (n - 0.5f + square * inverse);
    return {pull - 1.f, n * pull * (pull * inverse)};
}

// A steady echo's, for as much of the cell's variance as a steady echo explains.
ALWAYS_INLINE Derivatives rician_derivatives(const Cells& cells, Vec z, Vec echo, Vec steady) {
    const Derivatives quasi = quasi_derivatives(cells, z, echo, steady), exact = steady_derivatives(cells, z, echo);
    const Vec share = (1.f + 2.f * echo) * quasi.curvature;
    return {quasi.slope + share * (share * exact.slope - quasi.slope),
            quasi.curvature + share * (share * exact.curvature - quasi.curvature)};
}

// Those of a user's law. It need not be concave, so the curvature is kept high enough to bound a step.
ALWAYS_INLINE Derivatives tabulated_derivatives(const Cells& cells, Vec z, Vec echo) {
    const Cubic cubic(cells, z, echo);
    const Vec t = cubic.column.past, *c = cubic.terms;
    const Vec per_column = float(1 << (23 - cells.table.signal.shift)) / cubic.column.octave;
    const Vec slope = (c[1] + t * (2.f * c[2] + 3.f * t * c[3])) * per_column;
    const Vec curvature = -(2.f * c[2] + 6.f * t * c[3]) * per_column * per_column;
    return {cells.per_pulse * slope, cells.per_pulse * larger(curvature, 0.5f * magnitude(slope) / (1.f + echo))};
}

// Improves a lone echo's gain with no pass over its cells, by taking them to be all alike.
Vec refine_lone_gain(const Cells& cells, const Quadratic& start, int i, Vec gain) {
    const Vec total = start.total[i] + TINY, height = start.curvature[i][i] / total;
    const Vec z = cells.pulses * larger_of(1.f + start.slope[i] / total, 0);
    for (int step = 0; step < 2; step++) {
        const Derivatives cell = rician_derivatives(cells, z, gain * height, cells.steadiness * gain * height);
        const Vec information = total * height * cell.curvature;
        gain = likeliest_gain(splat(1 / cells.fluctuation), total * cell.slope + information * gain, information);
    }
    return gain;
}

// The log of one subset's integral. `echoes.expand` gives log L about some gains, by a pass over
// the cells, and `start` is its least-squares form.
template <class Echoes>
Vec integrate_gains(const Cells& cells, Echoes& echoes, const Quadratic& start, const Subset& subset,
                    const Vec* first_shapes) {
    Vec gains[MAX_SUMMED], shapes[MAX_SUMMED];
    Quadratic exact;
    const float k = 1 / cells.fluctuation;
    if (cells.fluctuation > 0 && subset.size) fit_gains(gains, start, subset, first_shapes);
    else for (int i = 0; i < subset.count; i++) gains[i] = splat(subset.mask >> i & 1);
    if (cells.fluctuation > 0 && subset.size == 1 && cells.law == RICIAN && cells.steadiness > 0)
        gains[subset.members[0]] = refine_lone_gain(cells, start, subset.members[0], gains[subset.members[0]]);
    const bool revisits = !is_linear(cells) && subset.size;
    if (revisits) echoes.expand(exact, subset.mask, gains, false);
    const Vec further = revisits ? echoes.further_alone(subset.mask) : Vec{};
    if (cells.fluctuation == 0 || !subset.size) return revisits ? exact.value - further : start.value_at(gains, subset.count);
    for (int i = 0; i < subset.count; i++) shapes[i] = splat(k);
    for (int pass = 1; revisits; pass++) {
        fit_gains(gains, exact, subset, shapes);
        // A lane that has settled is expanded where it was, so no lane depends on the others.
        const Vec rise = magnitude(exact.value_at(gains, subset.count) - exact.value);
        if (pass == MOST_PASSES || !any_above(rise, splat(TRUSTED_RISE))) break;
        for (int i = 0; i < subset.count; i++) gains[i] = rise > TRUSTED_RISE ? gains[i] : exact.at[i];
        echoes.expand(exact, subset.mask, gains, false);
    }
    const Quadratic& ratio = revisits ? exact : start;
    return ratio.value_at(gains, subset.count) - further + log_occam_factor(k, gains, ratio, subset);
}

// log g(target 0 | targets 1 to count - 1).
template <class Echoes>
Vec weigh_gains(const Cells& cells, Echoes& echoes, int count) {
    Quadratic start = {};
    Vec gains[MAX_SUMMED] = {}, shapes[MAX_SUMMED];
    const unsigned all = (1u << count) - 1;
    if (cells.fluctuation > 0 || is_linear(cells)) echoes.expand(start, all, gains, true);
    for (int i = 0; i < count && cells.fluctuation > 0; i++) {
        // Least squares is too sure under a strong echo, so its prior is made firmer to match.
        const Vec gain = start.slope[i] / (start.curvature[i][i] + TINY);
        const Vec level = smaller_of(larger_of(0.6f * gain * echoes.peak(i), 0), 1e9f);
        shapes[i] = variance_under(cells, level, cells.steadiness * level) / cells.fluctuation;
    }
    if (is_linear(cells) && count > 1) {
        // Ratios are counted from the companions' own fit, or a loud one would round the subject away.
        for (int i = 1; i < count; i++) gains[i] = splat(1);
        if (cells.fluctuation > 0) fit_gains(gains, start, Subset(all - 1, count), shapes);
        Vec slopes[MAX_SUMMED];
        for (int i = 0; i < count; i++) slopes[i] = start.slope_at(gains, i, count);
        for (int i = 0; i < count; i++) start.slope[i] = slopes[i], start.at[i] = gains[i];
    }
    Vec sums[2] = {splat(LOG_ZERO), splat(LOG_ZERO)};  // with the subject dark, and shining
    for (unsigned mask = cells.blinking > 0 ? 0 : all - 1; mask <= all; mask++) {
        const Subset subset(mask, count);
        const int dark = count - subset.size - !(mask & 1);  // of the companions
        const Vec term = integrate_gains(cells, echoes, start, subset, shapes) + dark * (cells.log_dark - cells.log_shining);
        sums[mask & 1] = log_of_sum(sums[mask & 1], term);
    }
    return perhaps_dark(cells, sums[1] - sums[0]);
}

// `weigh_gains` for a lone target under a linear law, from its two sums over the cells.
ALWAYS_INLINE Vec weigh_lone_gain(const Cells& cells, Vec score, Vec information) {
    if (cells.fluctuation == 0) return perhaps_dark(cells, score - 0.5f * information);
    Quadratic ratio;
    ratio.curvature[0][0] = information;
    const Vec gain = likeliest_gain(splat(1 / cells.fluctuation), score, information);
    const Vec occam = log_occam_factor(1 / cells.fluctuation, &gain, ratio, Subset(1, 1));
    return perhaps_dark(cells, gain * (score - 0.5f * gain * information) + occam);
}

// `weigh_gains` for one set of targets whose cells another module reads.
float gains_log_ratio(const Cells* cells, int count, const float* peaks, Expand expand, void* context) {
    struct {
        int count;
        const float* peaks;
        Expand function;
        void* context;

        Vec peak(int i) const { return splat(peaks[i]); }
        Vec further_alone(unsigned) const { return Vec{}; }  // `function` takes it off
        void expand(Quadratic& out, unsigned, const Vec* gains, bool) const {
            float given[MAX_SUMMED], slope[MAX_SUMMED], curvature[MAX_SUMMED * MAX_SUMMED];
            for (int i = 0; i < count; i++) given[i] = cast<float>(out.at[i] = gains[i]);
            out.value = splat(function(context, given, slope, curvature));
            for (int i = 0; i < count; i++) {
                out.slope[i] = splat(slope[i]);
                for (int j = 0; j < count; j++) out.curvature[i][j] = splat(curvature[i * MAX_SUMMED + j]);
            }
        }
    } echoes = {count, peaks, expand, context};
    return cast<float>(weigh_gains(*cells, echoes, count));
}
