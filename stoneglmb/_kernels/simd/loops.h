// The vector loops, as a table of functions that is compiled once per instruction set.
#pragma once
#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "geometry.h"

namespace stoneglmb {

constexpr int MAX_DIMENSION = 16;
constexpr int MAX_COMPANIONS = 40;
// Gains are integrated out jointly for a target and its nearest companions, this many in all. That
// is 32 subsets if they blink. Further companions keep their mean echoes.
constexpr int MAX_SUMMED = 5;
constexpr int MAX_AXES = 4;     // of a frame; one with fewer leaves the first ones UNUSED
constexpr int MAX_WINDOW = 64;  // cells of a template along one axis
constexpr int FRAME_PADDING = MAX_WINDOW + 4;  // finite cells that follow a frame in memory
constexpr int BESSEL_TERMS = 6;
// A window's response has so many samples to a sigma, and its reach so many to a Gaussian's sigma.
constexpr int RESPONSE_STEPS = 64, REACH_STEPS = 8, REACHES = 64;
constexpr float LOG_ZERO = -1e30f;  // finite, so that sums and differences never give NaN

// One target's states: centre[d] + rows[d * stride + i]. Without rows it is the fixed point `centre`.
struct Member {
    const double* centre;
    const float* rows;
    int stride;
};

// One term of a weighted sum of arrays.
struct Part {
    const float* values;
    float factor;
};

enum CellLaw { GAUSSIAN, RICIAN, IN_PHASE, HEAVY_TAILED, TABULATED };
enum Strength { KNOWN, DECIBELS, AMPLITUDE };

struct Axis {
    int coordinate;
    int element;           // LINEAR, ANGLE: the coordinate is sign * state[element] - shift
    double sign, shift;    // BEARING: `shift` is the direction of the coordinate's zero
    int size;
    int stride;
    double first, step;
    const double* centres;  // null when the cells are even
    double sigma, growth;   // the point spread's width is hypot(sigma, growth * coordinate)
    double longest_reach;   // the most that MAX_WINDOW cells can hold
    float extent;           // the largest body's sigma
    double period, middle;  // unless the period is zero, coordinates fold into the one round `middle`
    // An FFT window's response in power, or null for a Gaussian. `reaches` says how far out it stays
    // above the height that a Gaussian has at each distance.
    const float *lobes, *reaches;
    int lobe_count;
};

// Nodes that are evenly spaced within each octave of `value + floor`, so that a float's bits number them.
struct Octaves {
    float floor, top;
    int shift;  // the bits of the mantissa that lie between two nodes
};

// A user's law of one cell. It is linear between rows, which are amplitudes of the cell, and a cubic
// between columns, which are signals.
struct LawTable {
    const float* cubics;  // [row][column][4]
    Octaves cell, signal;
    int zero_row, columns;
};

// A frame in units of its noise, and how targets light its cells.
struct Cells {
    const float* frame;
    const float* response;  // multiplies the echoes in each cell; null if it is one everywhere
    Axis axes[MAX_AXES];
    Pose pose;
    int strength, strength_element;
    float snr;  // KNOWN: the ratio itself; AMPLITUDE: the ratio of a unit amplitude
    float cut, skirt, skirt_width;
    int law;
    float pulses, steadiness, mismatch, tail, scale;
    float per_pulse, noise_mean;  // a cell's echo is near per_pulse * value - noise_mean
    bool beating;
    float fluctuation;  // the variance of an echo's gain
    float blinking, log_dark, log_shining;  // the probability of no echo; the logs are 0 if it is
    float per_extent;
    int extent_element;  // times `per_extent`, a target's share of the axes' extents; -1 for points
    float bessel_offset, bessel[BESSEL_TERMS];
    LawTable table;
};

// Room for the widest templates of all of a term's targets, or of a dozen for each of MAX_SUMMED.
constexpr size_t CELL_SCRATCH = 1 << 18;
static_assert(CELL_SCRATCH >= size_t(MAX_COMPANIONS + 1) * MAX_AXES * MAX_WINDOW * 16);

// Returns the log ratio of a few echoes with some gains, and gives its first derivatives and its
// negated second ones, as rows of MAX_SUMMED.
typedef float (*Expand)(void* context, const float* gains, float* slope, float* curvature);

struct Loops {
    const char* name;
    double (*sum)(const float* x, int n);
    double (*dot)(const float* x, const float* y, int n);
    void (*scale)(float* out, const float* x, float a, int n);
    void (*add_scaled)(float* out, const float* x, float a, int n);
    void (*combine)(float* out, float constant, const Part* parts, int count, int n);
    void (*multiply)(float* out, const float* x, const float* y, int n);
    void (*divide)(float* out, const float* x, const float* y, int n);
    void (*add_products)(float* out, float a, const float* x, const float* y, int rows, int n);
    void (*add_exponentials)(float* out, const float* logs, float most, int n);
    void (*gather)(float* out, const float* x, int rows, int size, const int* index, int n);
    void (*log_weights)(float* out, const float* x, int n);
    double (*exp_normalise)(float* out, const float* logs, float power, int n);
    double (*exp_weigh)(float* out, const float* prior, const float* logs, float power, int n);
    void (*moments)(double* mean, double* covariance, const float* rows, int stride, int dimension,
                    const float* weights, int n);
    void (*resample)(int* index, int count, const float* weights, int n, double phase);
    void (*uniforms)(float* out, uint64_t key, int n);
    void (*normals)(float* out, uint64_t key, int n);
    void (*standardise)(float* out, const float* x, float mean, float factor, int n);
    int (*next_above)(const float* x, float threshold, int start, int n);
    void (*largest)(float* out, const Part* parts, int count, int n);
    void (*transpose)(float* out, size_t stride, const float* x, int rows, int columns, int used_columns);
    float (*weigh_intensity)(float* u, float* totals, const float* before, const float* ratios, const float* places,
                             float survival, float born, int n, const float* next_read, const float* next_written);
    void (*cell_log_ratios)(float* out, const Cells* cells, const Member* subject,
                            const Member* companions, int companion_count, int n, float* scratch);
    float (*gains_log_ratio)(const Cells* cells, int count, const float* peaks, Expand expand, void* context);
};

// The table for "baseline", "avx2" or "avx512"; null if this build or this CPU lacks it.
const Loops* find_loops(const char* name);

// SplitMix64's finaliser: derives an unrelated random key from a key and a number.
inline uint64_t derive_key(uint64_t key, uint64_t number) {
    uint64_t x = key + 0x9e3779b97f4a7c15ull * (number + 1);
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ull;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebull;
    return x ^ (x >> 31);
}

}  // namespace stoneglmb

#if defined(__x86_64__) && defined(__GNUC__)
#define STONEGLMB_X86_VARIANTS 1
#endif
