// Where a vector of particles falls on the grid, and how strongly each lights the cells round it.
//
// Coordinates are float offsets from a double reference, the subject's centre, so a far target is
// placed as precisely as a near one.

struct Reference {
    const double* centre;
    float range, ground, height, bearing;  // as in Sight
    float basis[3][3];  // turns the world's axes into: outwards, towards higher bearings, and up
    float log_skirt, known_reach;
    float cosine, sine;  // of the bearing from an array's broadside
    double coordinate[MAX_AXES];
    float sigma[MAX_AXES];  // a whole cloud takes the point spread at its centre
    int cell[MAX_AXES];     // on an even axis the reference is at cell + fraction
    float fraction[MAX_AXES];
};

struct Placement {
    Vec offset[MAX_AXES];
    Vec peak;   // the echo at its centre: amplitude or power, as the cell law adds them
    Vec reach;  // in units of `sigma`
    Vec sigma[MAX_AXES], per_sigma[MAX_AXES];  // the template's width
};

// The cells along one axis that the subject's templates cover.
struct Window {
    int width;
    Ints first;
    Vec centre[MAX_WINDOW];  // far away for a cell that is off the grid
};

constexpr float FAR_AWAY = 1e15f;

ALWAYS_INLINE bool adds_amplitudes(const Cells& cells) {
    return cells.law == GAUSSIAN || cells.law == IN_PHASE || (cells.law == TABULATED && cells.noise_mean == 0);
}

// out[k] holds from[places + k], for k up to 3.
ALWAYS_INLINE void look_up(Vec* out, const float* from, Ints places) {
    int32_t starts[WIDTH];
    memcpy(starts, &places, sizeof places);
    through_memory(starts);
    load_runs(out, from, starts);
}

// Interpolates `count` samples, which three more follow in memory. A NaN takes the first.
ALWAYS_INLINE Vec interpolated(const float* samples, int count, Vec place) {
    place = smaller_of(larger_of(place, 0), float(count - 1));
    const Ints below = to_int(place);
    Vec run[4];
    look_up(run, samples, below);
    return run[0] + (place - to_float(below)) * (run[1] - run[0]);
}

// How far a template reaches along one axis, in sigmas, if a Gaussian one has this `reach`.
ALWAYS_INLINE Vec reach_along(const Axis& axis, Vec reach) {
    return axis.lobes ? interpolated(axis.reaches, REACHES, reach * float(REACH_STEPS)) : reach;
}

// The template ends where the echo's power has fallen to `cut` of the noise, and what the law adds,
// be it power or amplitude, to 5 % of its peak. A higher edge makes the ratio jump from cell to cell.
ALWAYS_INLINE Vec reach_of(const Cells& cells, float log_skirt, Vec snr) {
    const Vec depth = fast_log(larger_of(snr * (1 / cells.cut), adds_amplitudes(cells) ? 400 : 20));
    return root(larger(depth, cells.skirt_width * cells.skirt_width * (depth + log_skirt)));
}

Reference reference_at(const Cells& cells, const double* centre) {
    Reference at = {centre};
    const Sight sight = look(cells.pose, centre, false);
    if (cells.pose.position[0] >= 0) {
        const bool aside = sight.ground > 1e-9;
        const double cosine = aside ? sight.at[0] / sight.ground : 1, sine = aside ? sight.at[1] / sight.ground : 0;
        const auto& tilt = cells.pose.tilt;
        for (int j = 0; j < 3; j++) {
            at.basis[0][j] = float(cosine * tilt[0][j] + sine * tilt[1][j]);
            at.basis[1][j] = float(cosine * tilt[1][j] - sine * tilt[0][j]);
            at.basis[2][j] = float(tilt[2][j]);
        }
        at.range = float(sight.range), at.ground = float(sight.ground), at.height = float(sight.at[2]);
        if (cells.pose.beams) at.bearing = float(atan2(sine, cosine));
    }
    at.log_skirt = cells.skirt > 0 ? logf(cells.skirt) : -99;
    at.known_reach = cast<float>(reach_of(cells, at.log_skirt, splat(cells.snr)));
    for (int a = 0; a < MAX_AXES; a++) {
        const Axis& axis = cells.axes[a];
        if (axis.coordinate == UNUSED) continue;
        if (axis.coordinate != DOPPLER)  // that one is counted from zero
            at.coordinate[a] = coordinate_of(axis.coordinate, axis.shift, axis.sign * centre[axis.element], sight);
        if (axis.coordinate == SINE || axis.coordinate == CONE) {
            const double angle = axis.coordinate == SINE ? axis.sign * centre[axis.element] : atan2(sight.at[1], sight.at[0]);
            at.cosine = float(cos(angle - axis.shift)), at.sine = float(sin(angle - axis.shift));
        }
        if (axis.period) at.coordinate[a] = axis.middle + remainder(at.coordinate[a] - axis.middle, axis.period);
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

ALWAYS_INLINE void set_widths(Placement& out, const float* sigma) {
    for (int a = 0; a < MAX_AXES; a++) out.sigma[a] = splat(sigma[a]), out.per_sigma[a] = splat(1 / (sigma[a] + 1e-37f));
}

// A body's template is the point spread, blurred by a Gaussian of the body's size.
ALWAYS_INLINE void widen(Placement& out, const Cells& cells, const Member& member, int start, int count) {
    const Vec share = smaller_of(magnitude(element_of(member, cells.extent_element, 0, start, count)) * cells.per_extent, 1);
    for (int a = 0; a < MAX_AXES; a++) {
        const Vec body = cells.axes[a].extent * share * out.per_sigma[a], growth = root(1.f + body * body);
        out.sigma[a] *= growth, out.per_sigma[a] /= growth;
    }
}

// Folds a value into the period round `about`, if the axis has one.
ALWAYS_INLINE Vec folded(const Axis& axis, Vec value, float about) {
    const float period = float(axis.period);
    return period ? value - period * nearest((value - about) * (1 / period)) : value;
}

// The cosines and the sines of some angles.
void directions(Vec& cosine, Vec& sine, Vec angles) {
    float cosines[WIDTH], sines[WIDTH];
    store(sines, angles);
    for (int lane = 0; lane < WIDTH; lane++) cosines[lane] = cosf(sines[lane]), sines[lane] = sinf(sines[lane]);
    cosine = load(cosines), sine = load(sines);
}

// Three state elements of some particles, less `origin`, in the reference's basis.
ALWAYS_INLINE void in_basis(Vec* out, const Reference& at, const Member& member, const int* elements,
                            const double* origin, int start, int count) {
    Vec world[3];
    UNROLL for (int j = 0; j < 3; j++)
        world[j] = elements[j] < 0 ? splat(-float(origin[j])) : element_of(member, elements[j], origin[j], start, count);
    UNROLL for (int i = 0; i < 3; i++)
        out[i] = at.basis[i][0] * world[0] + at.basis[i][1] * world[1] + at.basis[i][2] * world[2];
}

// Moves each target on to where it is when the beam passes it.
void sweep(Vec* step, const Vec* velocity, const Pose& pose, const Reference& at) {
    float lanes[WIDTH];
    store(lanes, at.bearing + fast_atan2(step[1], at.ground + step[0]));
    for (float& lane : lanes) lane = float(delay_at(pose, lane));
    for (int i = 0; i < 3; i++) step[i] += load(lanes) * velocity[i];
}

// `look` and `coordinate_of` for a vector of particles, as offsets from the reference.
void place(Placement& out, const Cells& cells, const Reference& at, const Member& member, int start,
           int count) {
    const Pose& pose = cells.pose;
    Vec step[3] = {}, velocity[3] = {}, ahead = {}, up = {}, ground_square = {}, range = {};
    if (pose.position[0] >= 0) {
        double origin[3];
        for (int j = 0; j < 3; j++) origin[j] = pose.position[j] < 0 ? 0 : at.centre[pose.position[j]];
        in_basis(step, at, member, pose.position, origin, start, count);
        if (pose.velocity[0] >= 0) in_basis(velocity, at, member, pose.velocity, pose.sensor_velocity, start, count);
        if (pose.beams) sweep(step, velocity, pose, at);
        ahead = at.ground + step[0], up = at.height + step[2];
        ground_square = ahead * ahead + step[1] * step[1] + 1e-30f;
        range = root(ground_square + up * up);
    }
    place_strength(out, cells, at, member, start, count);
    for (int a = 0; a < MAX_AXES; a++) {
        const Axis& axis = cells.axes[a];
        Vec& offset = out.offset[a];
        if (axis.coordinate == LINEAR || axis.coordinate == ANGLE) {
            offset = float(axis.sign) * element_of(member, axis.element, at.centre[axis.element], start, count);
        } else if (axis.coordinate == RANGE) {
            offset = (step[0] * (at.ground + ahead) + step[1] * step[1] + step[2] * (at.height + up))
                     / (range + at.range);
        } else if (axis.coordinate == DOPPLER) {
            offset = -(velocity[0] * ahead + velocity[1] * step[1] + velocity[2] * up) / range;
        } else if (axis.coordinate == BEARING) {
            offset = fast_atan2(step[1], ahead);
        } else if (axis.coordinate == ELEVATION) {
            offset = fast_atan2(up, root(ground_square)) - float(at.coordinate[a]);
        } else if (axis.coordinate == SINE || axis.coordinate == CONE) {
            Vec along, across;  // the direction, in the reference's basis
            if (axis.coordinate == CONE) along = ahead / range, across = step[1] / range;
            else directions(along, across, float(axis.sign) * element_of(member, axis.element, at.centre[axis.element], start, count));
            offset = at.sine * along + at.cosine * across - float(at.coordinate[a]);
            out.peak = at.cosine * along < at.sine * across ? splat(0) : out.peak;  // behind the array
        }
        offset = folded(axis, offset, float(axis.middle - at.coordinate[a]));
    }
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
    const Vec half = smaller_of(reach_along(axis, subject.reach) * subject.sigma[a], float(axis.longest_reach));
    if (axis.centres) open_uneven_window(window, axis, at.coordinate[a], subject.offset[a], half);
    else open_even_window(window, axis, at.cell[a], at.fraction[a], subject.offset[a], half);
}

// Any target's point spread at a window's cells. Says whether it lights one of them.
ALWAYS_INLINE bool spread(Vec* out, const Cells& cells, const Axis& axis, const Window& window,
                          Vec per_sigma, Vec offset, Vec reach) {
    if (axis.coordinate == UNUSED) {
        out[0] = splat(1);
        return true;
    }
    const float rate = adds_amplitudes(cells) ? -0.5f : -1.f;
    const float skirt = cells.skirt, skirt_width = cells.skirt_width;
    const Vec limit = smaller(reach_along(axis, reach), float(axis.longest_reach) * per_sigma);
    Vec brightest = {};
    for (int w = 0; w < window.width; w++) {
        Vec gap = window.centre[w] - offset;
        if (axis.period) gap = window.centre[w] < FAR_AWAY ? folded(axis, gap, 0) : gap;
        const Vec distance = smaller_of(magnitude(gap) * per_sigma, 1e6f);
        const Vec square = distance * distance;
        Vec value;
        if (axis.lobes) {
            value = interpolated(axis.lobes, axis.lobe_count, distance * float(RESPONSE_STEPS));
            if (adds_amplitudes(cells)) value = root(value);
        } else if (skirt > 0) {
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
