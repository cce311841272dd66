// The algebra of small Gaussians. Matrices are row-major, d by d.
//
// A form stands for the function exp(c + h.u - u.A.u / 2) of an offset u, and is stored as
// [A, h, c]. Forms multiply by adding, carry their own scale, and may be flat in any direction.
#pragma once
#include <cmath>
#include <type_traits>
#include <utility>

#include "loops.h"

namespace stoneglmb {

constexpr int MAX_SQUARE = MAX_DIMENSION * MAX_DIMENSION;
constexpr int MAX_FORM = MAX_SQUARE + MAX_DIMENSION + 1;
// Stands for the logarithm of zero, and keeps sums and differences finite.
constexpr double IMPOSSIBLE = -1e12;

#ifdef __GNUC__
#define EACH(i, n) _Pragma("GCC unroll 6") for (int i = 0, end = n; i < end; i++)
#else
#define EACH(i, n) for (int i = 0; i < (n); i++)
#endif

// Calls f(d), with d as a constant if it is a common one. That halves the time of a pass.
template <class F>
inline auto with_size(int d, F f) {
    if (d == 2) return f(std::integral_constant<int, 2>());
    if (d == 4) return f(std::integral_constant<int, 4>());
    if (d == 5) return f(std::integral_constant<int, 5>());
    return f(d);
}

template <class Size>
inline double dot(Size d, const double* a, const double* b) {
    double sum = 0;
    EACH(i, d) sum += a[i] * b[i];
    return sum;
}

// out = a b
template <class Size>
inline void multiply(Size d, const double* a, const double* b, double* __restrict out) {
    for (int i = 0; i < d; i++) EACH(j, d) {
        double sum = 0;
        EACH(k, d) sum += a[i * d + k] * b[k * d + j];
        out[i * d + j] = sum;
    }
}

// Replaces x (d, columns) by (I + a b)^-1 x, and returns the determinant of I + a b.
template <class Size, class Columns>
inline double shrink(Size d, const double* a, const double* b, Columns columns, double* x) {
    double m[MAX_SQUARE], determinant = 1;
    multiply(d, a, b, m);
    EACH(i, d) m[i * d + i] += 1;
    for (int p = 0; p < d; p++) {
        int best = p;
        for (int i = p + 1; i < d; i++)
            if (std::fabs(m[i * d + p]) > std::fabs(m[best * d + p])) best = i;
        if (best != p) {
            EACH(j, d) std::swap(m[p * d + j], m[best * d + j]);
            EACH(j, columns) std::swap(x[p * columns + j], x[best * columns + j]);
            determinant = -determinant;
        }
        determinant *= m[p * d + p];
        const double inverse = 1 / m[p * d + p];
        EACH(j, d) m[p * d + j] *= inverse;
        EACH(j, columns) x[p * columns + j] *= inverse;
        for (int i = 0; i < d; i++) {
            if (i == p) continue;
            const double factor = m[i * d + p];
            EACH(j, d) m[i * d + j] -= factor * m[p * d + j];
            EACH(j, columns) x[i * columns + j] -= factor * x[p * columns + j];
        }
    }
    return determinant;
}

// Returns a form's logarithm at `offset`, and sets `slope` to its gradient there.
template <class Size>
inline double value_at(Size d, const double* form, const double* offset, double* slope) {
    const double* h = form + d * d;
    EACH(i, d) slope[i] = h[i] - dot(d, form + i * d, offset);
    return h[d] + (dot(d, h, offset) + dot(d, slope, offset)) / 2;
}

// The log integral of a form times the Gaussian N(offset, covariance).
inline double log_mass(int size, const double* form, const double* offset,
                       const double* covariance) {
    return with_size(size, [&](auto d) {
        double slope[MAX_DIMENSION], move[MAX_DIMENSION];
        const double value = value_at(d, form, offset, slope);
        EACH(i, d) move[i] = dot(d, covariance + i * d, slope);
        const double growth = shrink(d, covariance, form, std::integral_constant<int, 1>(), move);
        return growth > 0 ? value + (dot(d, slope, move) - std::log(growth)) / 2 : IMPOSSIBLE;
    });
}

// The same integral. The Gaussian is replaced by the product's own mean and covariance.
inline double condition(int size, const double* form, double* offset, double* covariance) {
    return with_size(size, [&](auto d) {
        double slope[MAX_DIMENSION], move[MAX_DIMENSION], narrowed[MAX_SQUARE];
        const double value = value_at(d, form, offset, slope);
        EACH(i, d) EACH(j, d) narrowed[i * d + j] = covariance[i * d + j];
        const double growth = shrink(d, covariance, form, d, narrowed);
        if (!(growth > 0)) return IMPOSSIBLE;
        EACH(i, d) EACH(j, d) covariance[i * d + j] = (narrowed[i * d + j] + narrowed[j * d + i]) / 2;
        EACH(i, d) offset[i] += move[i] = dot(d, covariance + i * d, slope);
        return value + (dot(d, slope, move) - std::log(growth)) / 2;
    });
}

// out = matrix covariance matrix' + noise
inline void propagate(int size, const double* matrix, const double* covariance, const double* noise,
                      double* out) {
    with_size(size, [&](auto d) {
        double half[MAX_SQUARE];
        multiply(d, matrix, covariance, half);
        for (int i = 0; i < d; i++)
            for (int j = 0; j <= i; j++)
                out[i * d + j] = out[j * d + i] =
                    dot(d, half + i * d, matrix + j * d) + noise[i * d + j];
    });
}

// out(u) = the mean of form(shift + matrix u + w), over w from N(0, noise)
inline void pull_back(int size, const double* form, const double* matrix, const double* shift,
                      const double* noise, double* out) {
    with_size(size, [&](auto d) {
        double slope[MAX_DIMENSION], kick[MAX_DIMENSION], eased[MAX_DIMENSION];
        double inverse[MAX_SQUARE], half[MAX_SQUARE], blurred[MAX_SQUARE];
        const double value = value_at(d, form, shift, slope);
        EACH(i, d) EACH(j, d) inverse[i * d + j] = i == j;
        const double growth = shrink(d, form, noise, d, inverse);
        EACH(i, d) eased[i] = dot(d, inverse + i * d, slope), kick[i] = dot(d, noise + i * d, slope);
        multiply(d, inverse, form, blurred);
        multiply(d, blurred, matrix, half);
        for (int i = 0; i < d; i++) {
            for (int j = 0; j <= i; j++) {
                double sum = 0;
                EACH(k, d) sum += matrix[k * d + i] * half[k * d + j];
                out[i * d + j] = out[j * d + i] = sum;
            }
            double sum = 0;
            EACH(k, d) sum += matrix[k * d + i] * eased[k];
            out[d * d + i] = sum;
        }
        out[d * d + d] = growth > 0 ? value + (dot(d, kick, eased) - std::log(growth)) / 2 : IMPOSSIBLE;
    });
}

#undef EACH

}  // namespace stoneglmb
