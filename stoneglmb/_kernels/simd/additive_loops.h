// The weight update for a Gaussian spot in a plain image, where it is much simpler.
//
// With own = A u(row) v(column), the log ratio is the sum over pixels of
// own (z - own / 2 - the companions' signals). Only the first term needs the pixels, and the rest
// are products of sums along each axis. A compact cloud shares one patch of the frame, so that a
// pixel costs a whole vector of particles one multiply-add. In a wide cloud each particle has a patch
// of its own, which must be gathered first.

constexpr int MAX_PATCH = 32;  // pixels along an axis
// Distances are scaled so that the spot is 2^(-distance^2). Times 2^LIFT, that is a normal float
// out to FURTHEST.
constexpr float LIFT = 120, FURTHEST = 15.5f;
constexpr float PER_SIGMA = 0.8493218f;  // sqrt(0.5 / ln 2)

typedef Vec Factors[2][MAX_PATCH];

// The pixels along one axis that any of a cloud's templates reach.
struct PatchAxis {
    int first, width;
    float scale, step;
    float margin;  // a target this far outside lights none of the pixels
    float decay;   // of the ratio between neighbouring pixels' values
    Vec start;     // the first pixel's distance from the reference
};

ALWAYS_INLINE bool is_plain_image(const Cells& cells) {
    bool plain = cells.law == GAUSSIAN && cells.mismatch == 0 && cells.skirt == 0
                 && cells.extent_element < 0 && cells.axes[1].coordinate == UNUSED;
    for (int a = 2; a < MAX_AXES; a++) {
        const Axis& axis = cells.axes[a];
        plain = plain && axis.coordinate == LINEAR && !axis.centres && axis.growth == 0 && !axis.period && !axis.lobes;
    }
    return plain;
}

// Says whether a spot can be walked along the whole of an axis of this width.
ALWAYS_INLINE bool set_width(PatchAxis& patch, const Axis& axis, int width, float longest_reach) {
    patch.width = width;
    patch.scale = PER_SIGMA / float(axis.sigma), patch.step = patch.scale * float(axis.step);
    patch.margin = 1.01f * PER_SIGMA * longest_reach;
    patch.decay = exp2f(-2 * patch.step * patch.step);
    return width <= MAX_PATCH && patch.step < 3 && width * patch.step + patch.margin < FURTHEST;
}

// Says whether one patch can serve a whole cloud. It may be empty.
bool open_patch(PatchAxis& patch, const Axis& axis, int base, float fraction, const float* row, int n,
                float reach, float longest_reach) {
    const Extremes span = extremes(row, n);
    const double half = reach * axis.sigma, low = axis.sign > 0 ? span.low : -span.high;
    const double from = ceil(fraction + (low - half) / axis.step - 1e-3) + base;
    const double to = floor(fraction + (low + span.high - span.low + half) / axis.step + 1e-3) + base;
    if (!(to - from < MAX_PATCH)) return false;
    patch.first = int(fmin(fmax(from, 0), axis.size));
    const bool fits = set_width(patch, axis, int(fmin(fmax(to + 1, 0), axis.size)) - patch.first, longest_reach);
    patch.start = splat((float(patch.first - base) - fraction) * patch.step);
    return fits;
}

// Walks a target's spot along a patch's axis. A Gaussian's next value is two multiplications away.
struct Spot {
    Vec distance;  // from the target to the first pixel
    Vec value, ratio, least;
    float decay;

    ALWAYS_INLINE Spot(const PatchAxis& patch, const Axis& axis, const Reference& at,
                       const Member& member, Vec edge, int start, int count)
        : least(edge), decay(patch.decay) {
        const Vec offset = element_of(member, axis.element, at.centre[axis.element], start, count);
        distance = smaller_of(larger_of(patch.start - (float(axis.sign) * patch.scale) * offset,
                                        -patch.width * patch.step - patch.margin), patch.margin);
        value = fast_exp2(LIFT - distance * distance);
        ratio = fast_exp2(-patch.step * (2.f * distance + patch.step));
    }

    ALWAYS_INLINE Vec next() {
        const Vec lit = value >= least ? value * 0x1p-120f : splat(0);
        value *= ratio, ratio *= decay;
        return lit;
    }
};

// A spot's lifted value where its template ends.
ALWAYS_INLINE Vec edge_of(Vec reach) { return fast_exp2(LIFT - (PER_SIGMA * PER_SIGMA) * reach * reach); }

// The sum of u[i] v[k] pixels[i][k], four rows at a time to hide the latency of the additions.
template <class Pixel>
ALWAYS_INLINE Vec matched(const Pixel* pixels, size_t stride, const Vec* u, int rows, const Vec* v,
                          int columns) {
    Vec sum = {};
    int i = 0;
    for (; i + 4 <= rows; i += 4) {
        const Pixel* row = pixels + i * stride;
        Vec a = {}, b = {}, c = {}, d = {};
        for (int k = 0; k < columns; k++) {
            a += row[k] * v[k], b += row[stride + k] * v[k];
            c += row[2 * stride + k] * v[k], d += row[3 * stride + k] * v[k];
        }
        sum += (a * u[i] + b * u[i + 1]) + (c * u[i + 2] + d * u[i + 3]);
    }
    if (i + 2 <= rows) {
        const Pixel* row = pixels + i * stride;
        Vec a = {}, b = {};
        for (int k = 0; k < columns; k++) a += row[k] * v[k], b += row[stride + k] * v[k];
        sum += a * u[i] + b * u[i + 1];
        i += 2;
    }
    if (i < rows) {
        Vec a = {};
        for (int k = 0; k < columns; k++) a += pixels[i * stride + k] * v[k];
        sum += a * u[i];
    }
    return sum;
}

// A pixel is a float if the particles share the patch, and else a vector. With `weights`, which are
// the pixels' precisions, the pixels have been multiplied by them.
template <class Pixel>
struct Patch {
    const PatchAxis* axes;
    const Pixel *pixels, *weights;
    size_t stride;

    ALWAYS_INLINE Vec match(const Vec* u, const Vec* v) const {
        return matched(pixels, stride, u, axes[0].width, v, axes[1].width);
    }
    // The weighted sum over the patch of the product of two spots.
    ALWAYS_INLINE Vec overlap(const Factors& first, const Factors& second) const {
        Factors products;
        Vec sums[2] = {};
        UNROLL for (int a = 0; a < 2; a++)
            for (int w = 0; w < axes[a].width; w++) sums[a] += products[a][w] = first[a][w] * second[a][w];
        return weights ? matched(weights, stride, products[0], axes[0].width, products[1], axes[1].width)
                       : sums[0] * sums[1];
    }
};

// Gives a target's spot along each axis of a patch, and returns its peak.
ALWAYS_INLINE Vec walk_spot(Factors& out, const Cells& cells, const Reference& at, const PatchAxis* patch,
                            const Member& member, int start, int count) {
    Placement placed;
    place_strength(placed, cells, at, member, start, count);
    const Vec edge = edge_of(placed.reach);
    Spot spots[2] = {{patch[0], cells.axes[2], at, member, edge, start, count},
                     {patch[1], cells.axes[3], at, member, edge, start, count}};
    UNROLL for (int a = 0; a < 2; a++)
        for (int w = 0; w < patch[a].width; w++) out[a][w] = spots[a].next();
    return placed.peak;
}

// The log ratios of one vector of particles. Any companions have their mean echoes.
template <class Pixel>
ALWAYS_INLINE Vec weigh_patch(const Cells& cells, const Reference& at, const Patch<Pixel>& patch,
                              const Member& subject, const Member* companions, int companion_count, int start,
                              int count) {
    Factors own, other;
    const Vec peak = walk_spot(own, cells, at, patch.axes, subject, start, count);
    Vec seen = patch.match(own[0], own[1]);
    for (int c = 0; c < companion_count; c++) {
        const Vec other_peak = walk_spot(other, cells, at, patch.axes, companions[c], start, count);
        seen -= other_peak * patch.overlap(own, other);
    }
    return weigh_lone_gain(cells, cells.scale * peak * seen, cells.scale * peak * peak * patch.overlap(own, own));
}

// Gives each of a vector's particles the patch from `halves` before it, but within the frame.
ALWAYS_INLINE void gather_patches(Vec* pixels, Vec* weights, PatchAxis* patch, const float* halves, const Cells& cells,
                                  const Reference& at, const Member& subject, int start, int count) {
    Ints corners = {};
    int32_t starts[WIDTH];
    for (int a = 0; a < 2; a++) {
        const Axis& axis = cells.axes[a + 2];
        const int base = at.cell[a + 2];
        const Vec offset = element_of(subject, axis.element, at.centre[axis.element], start, count);
        const Vec place = at.fraction[a + 2] + float(axis.sign / axis.step) * offset - halves[a] + 0.5f;
        const Ints wanted = to_int(nearest(smaller_of(larger_of(place, -4e6f), 4e6f))) + base;
        const Ints none = {}, last = none + (axis.size - patch[a].width);
        const Ints first = wanted < none ? none : wanted > last ? last : wanted;
        patch[a].start = (to_float(first - base) - at.fraction[a + 2]) * patch[a].step;
        corners += first * axis.stride;
    }
    memcpy(starts, &corners, sizeof corners);
    through_memory(starts);
    for (int i = 0; i < patch[0].width; i++)
        for (int k = 0; k < patch[1].width; k += 4) {
            const size_t from = size_t(i) * cells.axes[2].stride + k, to = i * patch[1].width + k;
            load_runs(pixels + to, cells.frame + from, starts);
            if (weights) load_runs(weights + to, cells.response + from, starts);
        }
    for (int k = 0; weights && k < patch[0].width * patch[1].width; k++)
        pixels[k] *= weights[k], weights[k] *= weights[k];
}

// Does the work of `cell_log_ratios` and returns true, if the frame and the cloud suit it.
bool additive_log_ratios(float* out, const Cells& cells, const Reference& at, const Member& subject,
                         const Member* companions, int companion_count, int n, float* scratch) {
    if (companion_count && has_gains(cells)) return false;  // their own cells count too
    if (!is_plain_image(cells) || !subject.rows || cells.strength == AMPLITUDE) return false;
    const Axis* axes = cells.axes + 2;
    float reach = at.known_reach, longest_reach = reach;
    if (cells.strength == DECIBELS) {
        const float* row = subject.rows + size_t(cells.strength_element) * subject.stride;
        const Vec brightest = splat(extremes(row, n).high + float(subject.centre[cells.strength_element]));
        reach = cast<float>(reach_of(cells, at.log_skirt, power_of(brightest)));
        longest_reach = companion_count ? cast<float>(reach_of(cells, at.log_skirt, power_of(splat(1e3f)))) : reach;
    }
    PatchAxis patch[2];
    float halves[2];
    bool compact = true;
    for (int a = 0; a < 2; a++)
        compact = compact && open_patch(patch[a], axes[a], at.cell[a + 2], at.fraction[a + 2],
                                        subject.rows + size_t(axes[a].element) * subject.stride, n, reach,
                                        longest_reach);
    for (int a = 0; a < 2 && !compact; a++) {
        halves[a] = float(fmin(reach * axes[a].sigma / axes[a].step + 1e-3, MAX_PATCH));
        patch[a].first = 0;
        if (!set_width(patch[a], axes[a], int(fmin(2 * halves[a] + 1, axes[a].size)), longest_reach)) return false;
    }
    const size_t stride = axes[0].stride, corner = (patch[0].width ? patch[0].first * stride : 0) + patch[1].first;
    constexpr int ROOM = MAX_PATCH * (MAX_PATCH + 1);
    Vec *gathered = reinterpret_cast<Vec*>(scratch), *gathered_weights = cells.response ? gathered + ROOM : nullptr;
    const Patch<Vec> own = {patch, gathered, gathered_weights, size_t(patch[1].width)};
    Patch<float> shared = {patch, cells.frame + corner, nullptr, stride};
    if (compact && cells.response) {
        for (int i = 0, to = 0; i < patch[0].width; i++)
            for (int k = 0; k < patch[1].width; k++, to++) {
                const float response = cells.response[corner + i * stride + k];
                scratch[to] = response * shared.pixels[i * stride + k], scratch[ROOM + to] = response * response;
            }
        shared = {patch, scratch, scratch + ROOM, size_t(patch[1].width)};
    }
    for (int start = 0, left = n; left > 0; start += WIDTH, left -= WIDTH) {
        if (!compact) gather_patches(gathered, gathered_weights, patch, halves, cells, at, subject, start, left);
        store(out + start,
              compact ? weigh_patch(cells, at, shared, subject, companions, companion_count, start, left)
                      : weigh_patch(cells, at, own, subject, companions, companion_count, start, left),
              left);
    }
    return true;
}
