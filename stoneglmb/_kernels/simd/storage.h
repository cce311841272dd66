// Particles, and the likelihood's unit of work.
#pragma once
#include <vector>

#include "loops.h"
#include "pool.h"

namespace stoneglmb {

// Particles as float32 rows, one per state element, round a float64 centre.
struct Cloud {
    double centre[MAX_DIMENSION] = {};
    Floats rows;
    int size = 0;

    Member member() const { return {centre, rows.data, size}; }
};

// Asks for out[i] = log g(subject[i] | companions[i]) for the first `count` particles.
struct Term {
    Member subject;
    std::vector<Member> companions;
    int count;
    float* out;
};

}  // namespace stoneglmb
