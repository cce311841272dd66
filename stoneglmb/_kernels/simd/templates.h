// Where a vector of particles falls on the grid, and how strongly each lights the cells round it.
//
// Coordinates are float offsets from a double reference, the subject's centre, so a far target is
// placed as precisely as a near one.

struct Reference {
    const double* centre;
    float east, north, range, cosine, sine;
    float log_skirt, known_reach;
    double coordinate[3];
    float sigma[3];     // a whole cloud takes the point spread at its centre
    int cell[3];        // on an even axis the reference is at cell + fraction
    float fraction[3];
};

struct Placement {
    Vec offset[3];
    Vec peak;   // the echo at its centre: amplitude or power, as the cell law adds them
    Vec reach;  // in units of the point spread's sigma
};

// The cells along one axis that the subject's templates cover.
struct Window {
    int width;
    Ints first;
    Vec centre[MAX_WINDOW];  // far away for a cell that is off the grid
};

constexpr float FAR_AWAY = 1e15f;

ALWAYS_INLINE bool adds_amplitudes(const Cells& cells) {
    return cells.law == GAUSSIAN || cells.law == IN_PHASE;
}

// The template ends where the echo's power falls to `cut` of the noise, or to 5 % of its peak.
ALWAYS_INLINE Vec reach_of(const Cells& cells, float log_skirt, Vec snr) {
    const Vec depth = fast_log(larger_of(snr * (1 / cells.cut), 20));
    return root(larger(depth, cells.skirt_width * cells.skirt_width * (depth + log_skirt)));
}

Reference reference_at(const Cells& cells, const double* centre) {
    Reference at = {centre};
    double east = 0, north = 0, range = 0;
    if (cells.position[0] >= 0) {
        east = centre[cells.position[0]] - cells.sensor_position[0];
        north = centre[cells.position[1]] - cells.sensor_position[1];
        range = sqrt(east * east + north * north);
    }
    at.east = float(east), at.north = float(north), at.range = float(range);
    at.cosine = range > 0 ? float(east / range) : 1, at.sine = range > 0 ? float(north / range) : 0;
    at.log_skirt = cells.skirt > 0 ? logf(cells.skirt) : -99;
    at.known_reach = cast<float>(reach_of(cells, at.log_skirt, splat(cells.snr)));
    for (int a = 0; a < 3; a++) {
        const Axis& axis = cells.axes[a];
        if (axis.coordinate == UNUSED) continue;
        if (axis.coordinate == LINEAR)
            at.coordinate[a] = axis.sign * centre[axis.element] - axis.shift;
        else if (axis.coordinate == RANGE)
            at.coordinate[a] = range;
        else if (axis.coordinate == BEARING)
            at.coordinate[a] = remainder(atan2(north, east) - axis.shift, 6.283185307179586);
        at.sigma[a] = float(axis.growth ? hypot(axis.sigma, axis.growth * at.coordinate[a]) : axis.sigma);
        const double exact = fmax(-1e9, fmin((at.coordinate[a] - axis.first) / axis.step, 1e9));
        at.cell[a] = int(exact);
        at.fraction[a] = float(exact - at.cell[a]);
    }
    return at;
}

// One state element of `count` particles, less `origin`. Spare lanes repeat the first.
ALWAYS_INLINE Vec element_of(const Member& member, int element, double origin, int start, int count) {
    const float shift = float(member.centre[element] - origin);
    if (!member.rows) return splat(shift);
    const float* row = member.rows + size_t(element) * member.stride + start;
    return load(row, count, row[0]) + shift;
}

ALWAYS_INLINE Vec power_of(Vec decibels) { return fast_exp(smaller_of(0.230258509f * decibels, 25)); }

ALWAYS_INLINE void place_strength(Placement& out, const Cells& cells, const Reference& at,
                                  const Member& member, int start, int count) {
    if (cells.strength == KNOWN) {
        out.peak = splat(adds_amplitudes(cells) ? sqrtf(cells.snr) : cells.snr);
        out.reach = splat(at.known_reach);
        return;
    }
    const Vec given = element_of(member, cells.strength_element, 0, start, count);
    const Vec snr = cells.strength == DECIBELS ? power_of(given)
                                               : smaller_of(cells.snr * given * given, 7e10f);
    out.peak = adds_amplitudes(cells) ? root(snr) : snr;
    out.reach = reach_of(cells, at.log_skirt, snr);
}

ALWAYS_INLINE Vec wrapped(Vec angle, Vec about) {
    return angle - 2 * PI * nearest((angle - about) * (0.5f / PI));
}

void place(Placement& out, const Cells& cells, const Reference& at, const Member& member, int start,
           int count) {
    Vec dx = {}, dy = {}, range = {};
    if (cells.position[0] >= 0) {
        dx = element_of(member, cells.position[0], at.centre[cells.position[0]], start, count);
        dy = element_of(member, cells.position[1], at.centre[cells.position[1]], start, count);
        range = root((at.east + dx) * (at.east + dx) + (at.north + dy) * (at.north + dy) + 1e-30f);
    }
    for (int a = 0; a < 3; a++) {
        const Axis& axis = cells.axes[a];
        if (axis.coordinate == LINEAR) {
            out.offset[a] = float(axis.sign)
                            * element_of(member, axis.element, at.centre[axis.element], start, count);
        } else if (axis.coordinate == RANGE) {
            out.offset[a] = (dx * (2 * at.east + dx) + dy * (2 * at.north + dy)) / (range + at.range);
        } else if (axis.coordinate == DOPPLER) {
            const Vec vx = element_of(member, cells.velocity[0], cells.sensor_velocity[0], start, count);
            const Vec vy = element_of(member, cells.velocity[1], cells.sensor_velocity[1], start, count);
            out.offset[a] = -(vx * (at.east + dx) + vy * (at.north + dy)) / range;
        } else if (axis.coordinate == BEARING) {
            const Vec turn = fast_atan2(at.cosine * dy - at.sine * dx,
                                        at.range + at.cosine * dx + at.sine * dy);
            out.offset[a] = wrapped(turn, splat(-float(at.coordinate[a])));
        }
    }
    place_strength(out, cells, at, member, start, count);
}

ALWAYS_INLINE void open_even_window(Window& window, const Axis& axis, int base, float fraction,
                                    Vec offset, Vec half) {
    const float step = float(axis.step), per_step = 1 / step;
    // Counted from `base`, and bounded so that they can be rounded. A NaN takes the bound.
    const float lowest = -float(base), highest = float(axis.size - 1 - base);
    const Vec middle = smaller_of(larger_of(fraction + offset * per_step, -4e6f), 4e6f);
    half = smaller_of(half * per_step, MAX_WINDOW);
    Vec cell = smaller_of(larger_of(nearest(middle - half + 0.5f), lowest), highest + 1);
    const Vec end = smaller_of(middle + half, highest + 0.5f);
    const Ints first = to_int(cell) + base, none = {}, all = none + axis.size;
    window.first = first < none ? none : first > all ? all : first;
    for (window.width = 0; window.width < MAX_WINDOW && any_above(end, cell); cell += 1.f)
        window.centre[window.width++] = cell > highest ? splat(FAR_AWAY) : (cell - fraction) * step;
}

// How many of the axis's centres lie below `value`.
ALWAYS_INLINE int cells_below(const Axis& axis, double value) {
    int low = 0, high = axis.size;
    while (low < high) {
        const int middle = (low + high) / 2;
        if (axis.centres[middle] < value) low = middle + 1; else high = middle;
    }
    return low;
}

void open_uneven_window(Window& window, const Axis& axis, double reference, Vec offset, Vec half) {
    float low[WIDTH], high[WIDTH], centre[WIDTH];
    int32_t first[WIDTH];
    store(low, offset - half);
    store(high, offset + half);
    window.width = 0;
    for (int lane = 0; lane < WIDTH; lane++) {
        first[lane] = cells_below(axis, reference + low[lane]);
        while (window.width < MAX_WINDOW && first[lane] + window.width < axis.size
               && axis.centres[first[lane] + window.width] <= reference + high[lane])
            window.width++;
    }
    memcpy(&window.first, first, sizeof first);
    for (int w = 0; w < window.width; w++) {
        for (int lane = 0; lane < WIDTH; lane++) {
            const int cell = first[lane] + w;
            centre[lane] = cell < axis.size ? float(axis.centres[cell] - reference) : FAR_AWAY;
        }
        window.centre[w] = load(centre);
    }
}

ALWAYS_INLINE void open_window(Window& window, const Cells& cells, const Reference& at, int a,
                               const Placement& subject) {
    const Axis& axis = cells.axes[a];
    if (axis.coordinate == UNUSED) {
        window.width = 1;
        window.first = Ints{};
        return;
    }
    const Vec half = smaller_of(subject.reach * at.sigma[a], float(axis.longest_reach));
    if (axis.centres) open_uneven_window(window, axis, at.coordinate[a], subject.offset[a], half);
    else open_even_window(window, axis, at.cell[a], at.fraction[a], subject.offset[a], half);
}

// Any target's point spread at a window's cells. Says whether it lights one of them.
ALWAYS_INLINE bool spread(Vec* out, const Cells& cells, const Axis& axis, const Window& window,
                          float sigma, Vec offset, Vec reach) {
    if (axis.coordinate == UNUSED) {
        out[0] = splat(1);
        return true;
    }
    const float per_sigma = 1 / sigma, rate = adds_amplitudes(cells) ? -0.5f : -1.f;
    const float skirt = cells.skirt, skirt_width = cells.skirt_width;
    const Vec limit = smaller_of(reach, float(axis.longest_reach) * per_sigma);
    Vec brightest = {};
    for (int w = 0; w < window.width; w++) {
        const Vec distance = smaller_of(magnitude(window.centre[w] - offset) * per_sigma, 1e6f);
        const Vec square = distance * distance;
        Vec value;
        if (skirt > 0) {
            value = (1 - skirt) * fast_exp(-square)
                    + skirt * fast_exp(square * (-1 / (skirt_width * skirt_width)));
            if (adds_amplitudes(cells)) value = root(value);
        } else {
            value = fast_exp(rate * square);
        }
        out[w] = distance > limit ? splat(0) : value;
        brightest = larger(brightest, out[w]);
    }
    return any_above(brightest, splat(0));
}
