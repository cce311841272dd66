// Elementary functions of a vector, without branches or tables.

constexpr float PI = 3.14159265358979f;
constexpr float ROOT_TWO_PI = 2.50662827463f;
constexpr float LN2 = 0.693147180559945f;

ALWAYS_INLINE Vec larger_of(Vec x, float y) { return larger(x, splat(y)); }
ALWAYS_INLINE Vec smaller_of(Vec x, float y) { return smaller(x, splat(y)); }
ALWAYS_INLINE Vec magnitude(Vec x) { return cast<Vec>(cast<Ints>(x) & INT32_MAX); }

// Adding this leaves a float below 2^22 rounded to an integer, which its low bits hold.
constexpr float ROUNDER = 12582912.f;
ALWAYS_INLINE Vec nearest(Vec x) { return (x + ROUNDER) - ROUNDER; }

// 2^y, for y above -126, with a relative error below 1e-5.
ALWAYS_INLINE Vec fast_exp2(Vec y) {
    const Vec shifted = y + ROUNDER, f = y - (shifted - ROUNDER);
    const Vec p = 1.f + f * (0.693146978f + f * (0.240222421f + f * (0.0555073374f
                      + f * (0.00967151264f + f * 0.00132647272f))));
    return cast<Vec>(cast<Bits>(p) + (cast<Bits>(shifted) << 23));
}

// Zero below e^-35, which keeps slow subnormals out of later products.
ALWAYS_INLINE Vec fast_exp(Vec x) { return x < -35.f ? splat(0) : fast_exp2(x * (1 / LN2)); }

// For positive normal x. Absolute error below 1e-5, and exact at one.
ALWAYS_INLINE Vec fast_log(Vec x) {
    const Ints exponent = (cast<Ints>(x) - 0x3f3504f3) >> 23;
    const Vec f = cast<Vec>(cast<Bits>(x) - (cast<Bits>(exponent) << 23)) - 1.f;
    const Vec p = 1.00000374f + f * (-0.499894802f + f * (0.332659058f + f * (-0.254333564f
                      + f * (0.219657085f + f * -0.140216233f))));
    return to_float(exponent) * LN2 + f * p;
}

// A sum of logarithms, kept as a product whose exponent cannot overflow: one logarithm in all.
struct LogSum {
    Vec mantissa = Vec{} + 1.f;
    Ints exponent = {};
    int count = 0;

    ALWAYS_INLINE void add_log_of(Vec factor) {
        const Ints bits = cast<Ints>(mantissa * factor);
        exponent += bits >> 23;
        mantissa = cast<Vec>((bits & 0x007fffff) | 0x3f800000);
        count++;
    }

    ALWAYS_INLINE Vec value() const {
        return to_float(exponent - 127 * count) * LN2 + fast_log(mantissa);
    }
};

// Relative error below 1e-6 at small angles, absolute error below 1e-6 elsewhere.
ALWAYS_INLINE Vec fast_atan2(Vec y, Vec x) {
    const Vec across = magnitude(y), along = magnitude(x), low = smaller(across, along);
    const Vec high = larger_of(larger(across, along), 1e-30f), fold = 0.41421356f * high;
    const Vec t = (low > fold ? low - high : low) / (low > fold ? low + high : high), s = t * t;
    Vec angle = t + t * s * (-0.333329491f + s * (0.199777106f + s * (-0.138776856f
                                                                     + s * 0.0805374450f)));
    angle = low > fold ? angle + PI / 4 : angle;
    angle = across > along ? PI / 2 - angle : angle;
    angle = x < 0.f ? PI - angle : angle;
    return y < 0.f ? -angle : angle;
}

// Counter-based random bits: draw `counter` of stream `key` is the same on any thread.
ALWAYS_INLINE Bits random_bits(uint64_t key, Bits counter) {
    Bits x = counter + uint32_t(key);
    x = (x ^ (x >> 17)) * 0xed5ad4bbu;
    x = (x ^ (x >> 11) ^ uint32_t(key >> 32)) * 0xac4c1b51u;
    x = (x ^ (x >> 15)) * 0x31848babu;
    return x ^ (x >> 14);
}

// Strictly between zero and one.
ALWAYS_INLINE Vec unit_interval(Bits bits) {
    return (to_float(cast<Ints>(bits >> 9)) + 0.5f) * (1.f / 8388608.f);
}
