// Room for error: what a likelihood of cells allows beside targets and noise.
//
//   g(x | C) = p0 + (1 - p0) L / (1 + B)
//
// L is the ratio with the echo's gain in this scan integrated out, p0 the probability of no echo,
// and B the odds that a transient blip lies at x. All rest on one least-squares fit of the subject's
// template and of its companions' to the cells that the subject lights.

// Sums over those cells. h is the subject's echo, c its companions', y the data less the noise's
// mean, and t the distance from the subject along an axis, in widths of its template.
struct Sums {
    Vec h, hh, hy, hc, cc, cy;
    Vec thy[MAX_AXES], thh[MAX_AXES], thc[MAX_AXES], tthh[MAX_AXES];
    Vec tthy[MAX_AXES], tthc[MAX_AXES];  // for bodies only
};

// The likeliest gains of the subject and of its companions, by which their echoes are multiplied.
struct Fit {
    Vec gain, others, others_alone;
    Vec level;               // the data's height under the subject
    Vec precision;           // of a cell
    Vec followed;            // the share of that which is left beside a blip's misfit
    Vec score, information;  // the log ratio is near score * gain - information * gain^2 / 2
    Vec curvature;           // of the log ratio at `gain`
    Vec others_slope;        // how far the companions' gain falls as the subject's rises
};

constexpr float TINY = 1e-20f;
// No blip follows the template better than to this share of its power. It keeps a bright echo's
// likelihood about a thirtieth of the point spread wide.
constexpr float BLIP_MISFIT = 0.003f;
// A blip's strength s, in standard deviations, has the density BLIP_SCALE / (BLIP_SCALE + s)^2.
constexpr float BLIP_SCALE = 5;
// The degrees of freedom of the error in a blip's fitted position.
constexpr float BLIP_FREEDOM = 4;
// A masked target's log ratio. Just below zero, so that a real one coasts and a false one dies.
constexpr float MASKED = -0.1f;

ALWAYS_INLINE bool needs_fit(const Cells& cells) { return cells.fluctuation > 0 || cells.clutter > 0; }

ALWAYS_INLINE Vec log_of_sum(Vec x, Vec y) {
    return larger(x, y) + fast_log(1.f + fast_exp(-magnitude(x - y)));
}

// The mode, in its logarithm, of a gain with a gamma prior of shape k and mean one.
ALWAYS_INLINE Vec likeliest_gain(float k, Vec score, Vec information) {
    const Vec pull = smaller_of(larger_of(score - k, -1e18f), 1e18f);
    const Vec sum = magnitude(pull) + root(pull * pull + 4 * k * information);
    const Vec gain = (pull > 0.f ? sum : splat(2 * k)) / (pull > 0.f ? 2.f * information + TINY : sum);
    return smaller_of(larger_of(gain, 1e-9f), 1e6f);
}

// Power is far from Gaussian, and least squares alone is wrong by up to a nat. So take two Newton
// steps on a log ratio with the slope S / sqrt(1 + c gain) - H. That is the Rician law's at no gain
// and at a large one, and c puts its zero at the least-squares gain. `weight` tempers it.
ALWAYS_INLINE void refine_for_power(Fit& fit, const Cells& cells, const Sums& sums, Vec weight, Vec noise) {
    const Vec energy = sums.h * noise + TINY, share = fit.information / (sums.hh * fit.precision + TINY);
    const Vec ratio = larger_of(1.f + (sums.hy - fit.others * sums.hc) / energy, 0);  // S / H
    const Vec c = (1.f + ratio) * (sums.hh / energy), h = weight * sums.h;
    for (int step = 0;; step++) {
        const Vec inverse = inverse_root(1.f + c * fit.gain), pull = h * ratio * inverse;
        fit.curvature = 0.5f * pull * (c * inverse * inverse);
        if (step == 2) break;
        fit.gain = likeliest_gain(1 / cells.fluctuation, pull - h + fit.curvature * fit.gain, fit.curvature);
    }
    fit.curvature *= share;
}

// `height` is the subject's mean echo, weighted by its square.
ALWAYS_INLINE Fit fit_gains(const Cells& cells, const Sums& sums, Vec height, bool alone) {
    const Vec per_gain = height / (sums.hh + TINY), level = smaller_of(larger_of(sums.hy * per_gain, 0), 1e12f);
    Vec variance = 1.f + cells.mismatch * level * level;
    if (cells.law != GAUSSIAN) {
        const float speckle = cells.law == HEAVY_TAILED ? 1 : 1 - cells.steadiness * cells.steadiness;
        variance = (1.f + level * (2.f + speckle * level)) * cells.per_pulse;
    }
    Fit fit = {splat(1), splat(1), splat(1), level};
    const Vec precision = 1.f / (variance + (cells.clutter > 0 ? BLIP_MISFIT : 0) * level * level);
    fit.precision = cells.scale * precision, fit.followed = variance * precision;
    const Vec hh = sums.hh * fit.precision, hy = sums.hy * fit.precision, hc = sums.hc * fit.precision;
    fit.score = hy - hc, fit.information = hh;
    if (cells.fluctuation == 0) return fit;
    const float k = 1 / cells.fluctuation;
    if (!alone) {
        const Vec cc = sums.cc * fit.precision, cy = sums.cy * fit.precision;
        fit.others_alone = likeliest_gain(k, cy, cc);
        fit.others_slope = hc / (cc + k / (fit.others_alone * fit.others_alone));
        fit.score = hy - fit.others_alone * hc;
        fit.information = larger(hh - fit.others_slope * hc, 1e-4f * hh);
        fit.others = likeliest_gain(k, cy - likeliest_gain(k, fit.score, fit.information) * hc, cc);
    }
    fit.gain = likeliest_gain(k, hy - fit.others * hc, hh), fit.curvature = fit.information;
    if (cells.law != GAUSSIAN)
        refine_for_power(fit, cells, sums, fit.precision * (1.f + 2.f * level),
                         1.f + 2.f * fit.others * sums.hc * per_gain);
    return fit;
}

// The log ratio at the fitted gains, for an additive signal in Gaussian noise.
ALWAYS_INLINE Vec additive_log_ratio(const Sums& sums, const Fit& fit) {
    return fit.gain * (sums.hy - 0.5f * fit.gain * sums.hh - fit.others * sums.hc)
           + (fit.others - fit.others_alone) * (sums.cy - 0.5f * (fit.others + fit.others_alone) * sums.cc);
}

// The log of the prior times the posterior's width: Laplace's method. Stirling's correction to
// the prior's constant applies only as far as the posterior is sharper than the prior.
ALWAYS_INLINE Vec log_occam_factor(float k, const Fit& fit) {
    const Vec narrowing = 1.f / (1.f + fit.curvature * fit.gain * fit.gain * (1 / k)), sharp = 1.f - narrowing;
    return k * (fast_log(fit.gain) - fit.gain + 1.f) + 0.5f * fast_log(narrowing)
           - sharp * sharp * sharp * (1 / (12 * k));
}

// The log of B over the ratio at the fitted gain. A blip has any strength and lies anywhere near, so
// it fits better than the subject by the score statistics of the strength and of a shift.
// Where targets are bodies, it has any size too.
ALWAYS_INLINE Vec log_blip_odds(const Cells& cells, const Sums& sums, const Fit& fit, const Vec* sigma) {
    const Vec information = fit.information + TINY, deviation = root(information);
    const Vec best = smaller_of(larger_of(fit.score / information, 0), 1e9f);
    const Vec others = fit.others_alone - fit.others_slope * best, per_hh = 1.f / (sums.hh + TINY);
    const Vec gained = (best - fit.gain) * (fit.score - 0.5f * information * (best + fit.gain));
    const Vec slope = (cells.law == GAUSSIAN ? 1.f : 2.f) * best, strength = BLIP_SCALE + best * deviation;
    Vec shift = {}, volume = cells.clutter * BLIP_SCALE * ROOT_TWO_PI / (strength * strength);
    Vec growth_score = {}, growth_spread = {};
    float axes = 0;
    for (int a = 0; a < MAX_AXES; a++) {
        if (cells.axes[a].coordinate == UNUSED) continue;
        const Vec spread = larger_of(sums.tthh[a] - sums.thh[a] * per_hh * sums.thh[a], 0);
        const Vec narrowing = inverse_root(1.f + slope * fit.precision * slope * spread);
        const Vec score = (sums.thy[a] - others * sums.thc[a] - best * sums.thh[a]) * fit.precision * narrowing * slope;
        shift += score * score;
        volume *= narrowing * sigma[a] * (ROOT_TWO_PI / float(cells.axes[a].step));
        axes++;
        if (cells.extent_element < 0) continue;
        const float body = cells.axes[a].extent / float(cells.axes[a].sigma), share = body * body / (1 + body * body);
        growth_score += share * (sums.tthy[a] - others * sums.tthc[a] - best * sums.tthh[a]);
        growth_spread += 2 * share * share * sums.tthh[a] * per_hh * sums.tthh[a];  // as for a Gaussian
    }
    if (cells.extent_element >= 0) {
        const Vec narrowing = inverse_root(1.f + slope * fit.precision * slope * growth_spread);
        const Vec score = growth_score * fit.precision * narrowing * slope;
        shift += score * score, volume *= narrowing, axes++;
    }
    return gained + fast_log(larger_of(volume, 1e-37f))
           + 0.5f * (BLIP_FREEDOM + axes) * fast_log(1.f + smaller_of(shift, 1e30f) * (1 / BLIP_FREEDOM));
}

// One peak earns its bounded evidence once. Where the subject shares a peak that could be a blip with
// its companions, it only makes up for their poor fit, which cost them no more than a Student's tail.
ALWAYS_INLINE Vec in_a_shared_peak(const Cells& cells, const Sums& sums, const Fit& fit, Vec fitted) {
    const Vec seen = larger_of(sums.hy, 0), gained = larger_of(fitted, 0), tail = splat(0.5f * BLIP_FREEDOM);
    Vec alike = sums.hc * inverse_root(sums.hh + TINY) * inverse_root(sums.cc + TINY);
    Vec precision = fit.precision, regained = gained * fit.followed;
    if (cells.law != GAUSSIAN) {
        // Noise is all that hides a peak, be it speckle, and its evidence grows as its power does.
        precision = cells.scale * cells.pulses / (1.f + 0.25f * fit.level);
        // A label still earns from a peak two widths away, so labels four apart can share one.
        alike = root(root(root(larger_of(alike, TINY))));
        // The poor fit was charged by least squares, which makes less of it than a law of power does.
        regained = smaller(regained, larger_of(fit.gain * (fit.score - 0.5f * fit.gain * fit.information), 0));
    }
    const Vec evidence = 0.5f * seen * precision * (seen / (sums.hh + TINY));
    const Vec shared = smaller_of(larger_of((alike - 0.1f) * (1 / 0.3f), 0), 1)
                       / (1.f + fast_exp(-evidence) * (1 / cells.clutter));
    return fitted - gained + (1.f - shared) * gained + shared * tail * fast_log(1.f + regained / tail);
}

// log(L / (1 + B)), from the ratio at the fitted gains.
ALWAYS_INLINE Vec against_clutter(const Cells& cells, const Sums& sums, const Fit& fit, const Vec* sigma,
                                  Vec fitted, bool alone) {
    Vec occam = {};
    if (cells.fluctuation > 0) {
        const float k = 1 / cells.fluctuation;
        occam = log_occam_factor(k, fit);
        if (!alone) fitted += k * (fast_log(fit.others / fit.others_alone) - fit.others + fit.others_alone);
    }
    if (cells.clutter == 0) return occam + fitted;
    const Vec log_ratio = occam - log_of_sum(-fitted, log_blip_odds(cells, sums, fit, sigma));
    return alone ? log_ratio : smaller(log_ratio, occam + in_a_shared_peak(cells, sums, fit, fitted));
}

// The power of a companion's unrest at the subject.
ALWAYS_INLINE Vec unrest_from(const Cells& cells, const Placement& own, const Placement& other) {
    Vec square = {};
    for (int a = 0; a < MAX_AXES; a++) {
        const Axis& axis = cells.axes[a];
        if (axis.coordinate == UNUSED) continue;
        const Vec gap = other.offset[a] - own.offset[a], body = 2 * axis.extent * other.extent;
        square += gap * gap / (axis.unrest_sigma * axis.unrest_sigma + body * body);
    }
    return cells.unrest * (adds_amplitudes(cells) ? other.peak * other.peak : other.peak) * fast_exp(-0.5f * square);
}

// Allows for a scan with no echo, and for an echo that cannot be told from its companions' `unrest`.
// That masks it wholly at the echo's own power, and not at all below a quarter of it.
ALWAYS_INLINE Vec perhaps_unseen(const Cells& cells, Vec log_ratio, Vec peak, Vec gain, Vec unrest) {
    if (cells.unseen > 0) log_ratio = log_of_sum(splat(cells.log_unseen), cells.log_seen + log_ratio);
    if (!any_above(unrest, splat(0))) return log_ratio;
    const Vec echo = peak * smaller_of(gain, 1), power = adds_amplitudes(cells) ? echo * echo : echo;
    const Vec masked = smaller_of(larger_of((unrest / (power + TINY) - 0.25f) * (4 / 3.f), 0), 1);
    return (1.f - masked) * log_ratio + masked * MASKED;
}
