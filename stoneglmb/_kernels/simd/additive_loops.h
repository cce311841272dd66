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

// The pixels along one axis that any of a cloud's templates reach.
struct PatchAxis {
    int first, width;
    float scale, step;
    float margin;  // a target this far outside lights none of the pixels
    float decay;   // of the ratio between neighbouring pixels' values
    Vec start;     // the first pixel's distance from the reference
};

ALWAYS_INLINE bool is_plain_image(const Cells& cells) {
    bool plain = cells.law == GAUSSIAN && cells.mismatch == 0 && cells.skirt == 0 && !cells.has_missing
                 && cells.extent_element < 0 && cells.axes[1].coordinate == UNUSED;
    for (int a = 2; a < MAX_AXES; a++) {
        const Axis& axis = cells.axes[a];
        plain = plain && axis.coordinate == LINEAR && !axis.centres && axis.growth == 0;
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

// A pixel is a float if the particles share the patch, and else a vector.
template <class Pixel>
struct Patch {
    const PatchAxis* axes;
    const Pixel* pixels;
    size_t stride;

    ALWAYS_INLINE Vec match(const Vec* u, const Vec* v) const {
        return matched(pixels, stride, u, axes[0].width, v, axes[1].width);
    }
    ALWAYS_INLINE Vec dot(int a, const Vec* u, const Vec* v) const {
        Vec sum = {};
        for (int w = 0; w < axes[a].width; w++) sum += u[w] * v[w];
        return sum;
    }
};

ALWAYS_INLINE void place_on_patch(Placement& out, const Cells& cells, const Reference& at, const Member& member,
                                  int start, int count) {
    for (int a = 2; a < MAX_AXES; a++) {
        const int element = cells.axes[a].element;
        out.offset[a] = element_of(member, element, at.centre[element], start, count);
    }
    place_strength(out, cells, at, member, start, count);
}

// The weights of one vector of particles, with room for error. `scratch` takes the companions' spots.
template <class Pixel>
Vec fit_patch(const Cells& cells, const Reference& at, const Patch<Pixel>& patch, const Member& subject,
              const Member* companions, int companion_count, int start, int count, float* scratch) {
    typedef Vec Factors[2][MAX_PATCH];
    Factors spot, moment, *lit = reinterpret_cast<Factors*>(scratch);
    Placement own, other;
    Sums sums = {};
    Vec energy[2], first[2], second[2], mean_height = splat(1), unrest = {}, peaks[MAX_COMPANIONS];
    place_on_patch(own, cells, at, subject, start, count);
    const Vec edge = edge_of(own.reach), power = own.peak * own.peak;
    UNROLL for (int a = 0; a < 2; a++) {
        Spot walk(patch.axes[a], cells.axes[a + 2], at, subject, edge, start, count);
        Vec t = walk.distance * (1 / PER_SIGMA), cubes = {};
        energy[a] = first[a] = second[a] = Vec{};
        for (int w = 0; w < patch.axes[a].width; w++, t += patch.axes[a].step * (1 / PER_SIGMA)) {
            const Vec u = spot[a][w] = walk.next(), tu = moment[a][w] = t * u, square = u * u;
            energy[a] += square, cubes += square * u, first[a] += tu * u, second[a] += tu * tu;
        }
        mean_height *= cubes / (energy[a] + TINY);
        own.sigma[a + 2] = splat(at.sigma[a + 2]);
    }
    sums.hh = power * energy[0] * energy[1], sums.hy = own.peak * patch.match(spot[0], spot[1]);
    if (cells.clutter > 0) {
        sums.thy[2] = own.peak * patch.match(moment[0], spot[1]);
        sums.thy[3] = own.peak * patch.match(spot[0], moment[1]);
        for (int a = 0; a < 2; a++)
            sums.thh[a + 2] = power * first[a] * energy[1 - a], sums.tthh[a + 2] = power * second[a] * energy[1 - a];
    }
    int met = 0;
    other.extent = Vec{};
    for (int c = 0; c < companion_count; c++) {
        place_on_patch(other, cells, at, companions[c], start, count);
        if (cells.unrest > 0) unrest += unrest_from(cells, own, other);
        Vec overlap[2] = {};
        for (int a = 0; a < 2 && (!a || any_above(overlap[0], splat(0))); a++) {
            Spot walk(patch.axes[a], cells.axes[a + 2], at, companions[c], edge_of(other.reach), start, count);
            for (int w = 0; w < patch.axes[a].width; w++) {
                const Vec u = walk.next();
                lit[met][a][w] = spot[a][w] > 0.f ? u : splat(0);
                overlap[a] += spot[a][w] * u;
            }
        }
        if (!any_above(overlap[1], splat(0))) continue;
        const Vec both = own.peak * other.peak;
        sums.hc += both * overlap[0] * overlap[1];
        for (int a = 0; a < 2; a++) sums.thc[a + 2] += both * patch.dot(a, moment[a], lit[met][a]) * overlap[1 - a];
        peaks[met++] = other.peak;
    }
    for (int c = 0; c < met && needs_fit(cells); c++) {
        sums.cy += peaks[c] * patch.match(lit[c][0], lit[c][1]);
        for (int b = 0; b <= c; b++)
            sums.cc += (b < c ? 2.f : 1.f) * peaks[b] * peaks[c] * patch.dot(0, lit[b][0], lit[c][0])
                       * patch.dot(1, lit[b][1], lit[c][1]);
    }
    const Fit fit = fit_gains(cells, sums, own.peak * mean_height, !met);
    const Vec fitted = cells.scale * additive_log_ratio(sums, fit);
    return perhaps_unseen(cells, against_clutter(cells, sums, fit, own.sigma, fitted, !met), own.peak, fit.gain, unrest);
}

// The same for the textbook likelihood.
template <class Pixel>
ALWAYS_INLINE Vec weigh_patch(const Cells& cells, const Reference& at, const Patch<Pixel>& patch,
                              const Member& subject, const Member* companions, int companion_count, int start,
                              int count) {
    const Axis* axes = cells.axes + 2;
    Placement own, other;
    Vec factors[2][MAX_PATCH];
    place_strength(own, cells, at, subject, start, count);
    const Vec edge = edge_of(own.reach);
    Vec expected = 0.5f * own.peak;
    Spot spots[2] = {{patch.axes[0], axes[0], at, subject, edge, start, count},
                     {patch.axes[1], axes[1], at, subject, edge, start, count}};
    UNROLL for (int a = 0; a < 2; a++) {
        Vec energy = {};
        for (int w = 0; w < patch.axes[a].width; w++) {
            factors[a][w] = spots[a].next();
            energy += factors[a][w] * factors[a][w];
        }
        expected *= energy;
    }
    for (int c = 0; c < companion_count; c++) {
        place_strength(other, cells, at, companions[c], start, count);
        Vec shared = other.peak;
        for (int a = 0; a < 2 && any_above(shared, splat(0)); a++) {
            Spot spot(patch.axes[a], axes[a], at, companions[c], edge_of(other.reach), start, count);
            Vec overlap = {};
            for (int w = 0; w < patch.axes[a].width; w++) overlap += factors[a][w] * spot.next();
            shared *= overlap;
        }
        expected += shared;
    }
    const Vec log_ratio = cells.scale * own.peak * (patch.match(factors[0], factors[1]) - expected);
    return perhaps_unseen(cells, log_ratio, own.peak, splat(1), Vec{});
}

// Gives each of a vector's particles the patch from `halves` before it, but within the frame.
ALWAYS_INLINE void gather_patches(Vec* pixels, PatchAxis* patch, const float* halves, const Cells& cells,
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
        for (int k = 0; k < patch[1].width; k += 4)
            load_runs(pixels + i * patch[1].width + k, cells.frame + size_t(i) * cells.axes[2].stride + k, starts);
}

// Does the work of `cell_log_ratios` and returns true, if the frame and the cloud suit it.
bool additive_log_ratios(float* out, const Cells& cells, const Reference& at, const Member& subject,
                         const Member* companions, int companion_count, int n, float* scratch) {
    if (companion_count > 1 && cells.fluctuation > 0) return false;  // each needs a gain of its own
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
    Vec* gathered = reinterpret_cast<Vec*>(scratch) + MAX_COMPANIONS * 2 * MAX_PATCH;
    const Patch<float> shared = {patch, cells.frame + corner, stride};
    const Patch<Vec> own = {patch, gathered, size_t(patch[1].width)};
    const bool fitted = needs_fit(cells) || (cells.unrest > 0 && companion_count);
    for (int start = 0, left = n; left > 0; start += WIDTH, left -= WIDTH) {
        if (!compact) gather_patches(gathered, patch, halves, cells, at, subject, start, left);
        const Vec log_ratios =
            fitted ? compact ? fit_patch(cells, at, shared, subject, companions, companion_count, start, left, scratch)
                             : fit_patch(cells, at, own, subject, companions, companion_count, start, left, scratch)
                   : compact ? weigh_patch(cells, at, shared, subject, companions, companion_count, start, left)
                             : weigh_patch(cells, at, own, subject, companions, companion_count, start, left);
        store(out + start, log_ratios, left);
    }
    return true;
}
