// The body of one variant. Its file sets the instruction set, WIDTH and VARIANT, then includes this.

namespace stoneglmb {
namespace {

#include "vectors.h"
#include "functions.h"
#include "particle_loops.h"
#include "frame_loops.h"
#include "templates.h"
#include "cell_laws.h"
#include "gains.h"
#include "additive_loops.h"
#include "cell_loops.h"

}  // namespace

extern const Loops VARIANT;
const Loops VARIANT = {
    VARIANT_NAME, sum, dot, scale, add_scaled, combine, multiply, divide, add_products, add_exponentials,
    gather, log_weights, exp_normalise, exp_weigh, moments, resample, uniforms, normals, standardise,
    next_above, largest, transpose, weigh_intensity, cell_log_ratios, gains_log_ratio};

}  // namespace stoneglmb
