// Vectors of WIDTH floats, and the few operations that each instruction set spells differently.

#ifdef __GNUC__
#define ALWAYS_INLINE inline __attribute__((always_inline))
// Reading lanes back from memory is quicker than extracting them, which the compiler would prefer.
#define through_memory(array) __asm__("" : "+m"(array))
// In a loop, stops the compiler from building vectors lane by lane, which is slower.
#define stay_scalar() __asm__ volatile("")
#define NEVER_INLINE __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 5")
#define prefetch(address) __builtin_prefetch(address, 0, 2)
#else
#define ALWAYS_INLINE inline
#define stay_scalar()
#define NEVER_INLINE
#define UNROLL
#define prefetch(address) (void)(address)
#define through_memory(array)
#endif

#if WIDTH > 1
typedef float Vec __attribute__((vector_size(4 * WIDTH)));
typedef int32_t Ints __attribute__((vector_size(4 * WIDTH)));
typedef uint32_t Bits __attribute__((vector_size(4 * WIDTH)));
ALWAYS_INLINE Vec to_float(Ints x) { return __builtin_convertvector(x, Vec); }
ALWAYS_INLINE Ints to_int(Vec x) { return __builtin_convertvector(x, Ints); }
#else
typedef float Vec;
typedef int32_t Ints;
typedef uint32_t Bits;
ALWAYS_INLINE Vec to_float(Ints x) { return Vec(x); }
ALWAYS_INLINE Ints to_int(Vec x) { return Ints(x); }
#endif

template <class To, class From>
ALWAYS_INLINE To cast(From x) { To y; memcpy(&y, &x, sizeof y); return y; }

ALWAYS_INLINE Vec splat(float x) { return x - Vec{}; }
ALWAYS_INLINE Vec load(const float* from) { Vec x; memcpy(&x, from, sizeof x); return x; }
ALWAYS_INLINE void store(float* to, Vec x) { memcpy(to, &x, sizeof x); }

ALWAYS_INLINE Ints lane_numbers() {
    static constexpr int32_t numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    Ints x;
    memcpy(&x, numbers, sizeof x);
    return x;
}

// Loads `count` floats, if that is fewer than a whole vector, and puts `spare` in the other lanes.
ALWAYS_INLINE Vec load(const float* from, int count, float spare) {
    if (count >= WIDTH) return load(from);
#if WIDTH == 16
    return _mm512_mask_loadu_ps(splat(spare), __mmask16((1 << count) - 1), from);
#else
    float lanes[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++) lanes[lane] = lane < count ? from[lane] : spare;
    return load(lanes);
#endif
}

ALWAYS_INLINE void store(float* to, Vec x, int count) {
    if (count >= WIDTH) return store(to, x);
#if WIDTH == 16
    _mm512_mask_storeu_ps(to, __mmask16((1 << count) - 1), x);
#else
    float lanes[WIDTH];
    store(lanes, x);
    for (int lane = 0; lane < count; lane++) to[lane] = lanes[lane];
#endif
}

ALWAYS_INLINE float total(Vec x) {
#if WIDTH == 16
    return _mm512_reduce_add_ps(x);
#elif WIDTH == 8
    return ((x[0] + x[4]) + (x[1] + x[5])) + ((x[2] + x[6]) + (x[3] + x[7]));
#elif WIDTH == 4
    return (x[0] + x[2]) + (x[1] + x[3]);
#else
    return x;
#endif
}

ALWAYS_INLINE float highest(Vec x) {
#if WIDTH == 16
    return _mm512_reduce_max_ps(x);
#else
    float lanes[WIDTH];
    store(lanes, x);
    for (int lane = 1; lane < WIDTH; lane++) lanes[0] = lanes[lane] > lanes[0] ? lanes[lane] : lanes[0];
    return lanes[0];
#endif
}

#if WIDTH >= 8
#if WIDTH == 16
#define X86(name) _mm512_##name##_ps
ALWAYS_INLINE Vec rough_inverse_root(Vec x) { return _mm512_rsqrt14_ps(x); }
ALWAYS_INLINE bool any_above(Vec x, Vec y) { return _mm512_cmp_ps_mask(x, y, _CMP_GT_OQ); }
// from[places], for places below 2 * WIDTH.
ALWAYS_INLINE Vec pick(const float* from, Ints places) {
    return _mm512_permutex2var_ps(load(from), cast<__m512i>(places), load(from + WIDTH));
}
ALWAYS_INLINE Vec every_fourth_run(const float* from, const int32_t* at) {
    Vec runs = _mm512_castps128_ps512(_mm_loadu_ps(from + at[0]));
    runs = _mm512_insertf32x4(runs, _mm_loadu_ps(from + at[4]), 1);
    runs = _mm512_insertf32x4(runs, _mm_loadu_ps(from + at[8]), 2);
    return _mm512_insertf32x4(runs, _mm_loadu_ps(from + at[12]), 3);
}
#else
#define X86(name) _mm256_##name##_ps
ALWAYS_INLINE Vec rough_inverse_root(Vec x) { return _mm256_rsqrt_ps(x); }
ALWAYS_INLINE bool any_above(Vec x, Vec y) { return X86(movemask)(X86(cmp)(x, y, _CMP_GT_OQ)); }
ALWAYS_INLINE Vec pick(const float* from, Ints places) {
    const Vec low = X86(permutevar8x32)(load(from), cast<__m256i>(places));
    const Vec high = X86(permutevar8x32)(load(from + WIDTH), cast<__m256i>(places));
    return places < WIDTH ? low : high;
}
ALWAYS_INLINE Vec every_fourth_run(const float* from, const int32_t* at) {
    return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(from + at[0])),
                                _mm_loadu_ps(from + at[4]), 1);
}
#endif

ALWAYS_INLINE Vec larger(Vec x, Vec y) { return X86(max)(x, y); }
ALWAYS_INLINE Vec smaller(Vec x, Vec y) { return X86(min)(x, y); }
ALWAYS_INLINE Vec root(Vec x) { return X86(sqrt)(x); }

ALWAYS_INLINE Vec inverse_root(Vec x) {
    const Vec rough = rough_inverse_root(x);
    return rough * (1.5f - 0.5f * x * rough * rough);
}

// out[k] holds from[at[lane] + k], for k up to 3. Four short loads and a transposition take a
// quarter of the time of four gathers.
ALWAYS_INLINE void load_runs(Vec* out, const float* from, const int32_t* at) {
    const Vec a = every_fourth_run(from, at), b = every_fourth_run(from, at + 1);
    const Vec c = every_fourth_run(from, at + 2), d = every_fourth_run(from, at + 3);
    const Vec low_ab = X86(unpacklo)(a, b), low_cd = X86(unpacklo)(c, d);
    const Vec high_ab = X86(unpackhi)(a, b), high_cd = X86(unpackhi)(c, d);
    out[0] = X86(shuffle)(low_ab, low_cd, 0x44);
    out[1] = X86(shuffle)(low_ab, low_cd, 0xee);
    out[2] = X86(shuffle)(high_ab, high_cd, 0x44);
    out[3] = X86(shuffle)(high_ab, high_cd, 0xee);
}

#else  // Compilers turn these into SSE2 or NEON.

ALWAYS_INLINE Vec larger(Vec x, Vec y) { return x > y ? x : y; }
ALWAYS_INLINE Vec smaller(Vec x, Vec y) { return x < y ? x : y; }
ALWAYS_INLINE bool any_above(Vec x, Vec y) { return total(x > y ? splat(1) : splat(0)) > 0; }

ALWAYS_INLINE Vec root(Vec x) {
    float lanes[WIDTH];
    store(lanes, x);
    for (int lane = 0; lane < WIDTH; lane++) lanes[lane] = sqrtf(lanes[lane]);
    return load(lanes);
}

ALWAYS_INLINE Vec inverse_root(Vec x) { return 1.f / root(x); }

ALWAYS_INLINE void load_runs(Vec* out, const float* from, const int32_t* at) {
    for (int k = 0; k < 4; k++) {
        float lanes[WIDTH];
        for (int lane = 0; lane < WIDTH; lane++) lanes[lane] = from[at[lane] + k];
        out[k] = load(lanes);
    }
}
#endif
