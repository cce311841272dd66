// The particle weight update on a grid of cells: log g(subject | companions).
//
// The point spread is a product of one short vector per axis. Each lane of a vector holds one
// particle, at its own cells.

struct Block {
    Window windows[MAX_AXES];
    int unused_axes;
    int members;   // the subject first
    Vec* spreads;  // [member][axis][cell], packed; the first axis carries the peak
    int axis_start[MAX_AXES + 1];
    Vec* distances;  // [axis][cell]: from the subject, in its widths
    Fit fit;

    ALWAYS_INLINE Vec* factors(int member, int axis) const {
        return spreads + member * axis_start[MAX_AXES] + axis_start[axis];
    }
};

// Where a window's w-th cells lie in the frame. Those off the grid, which are unlit, take the last.
ALWAYS_INLINE Ints frame_offsets(const Axis& axis, const Window& window, int w) {
    const Ints cell = window.first + w, last = Ints{} + (axis.size - 1);
    return (cell > last ? last : cell) * axis.stride;
}

// What `sum_cells` asks of a sum, beside `members`, `add` and `result`.
struct RowBlind {
    ALWAYS_INLINE void end_row(const Block&, int, int, int) {}
};

// The companions' echoes in a row's k-th cell: their sum, and that of their squares.
ALWAYS_INLINE Vec companions_in(const Block& block, const Vec* rows, int k, Vec& squares) {
    Vec echo = rows[1] * block.factors(1, 3)[k];
    squares = echo * echo;
    for (int m = 2; m < block.members; m++) {
        const Vec other = rows[m] * block.factors(m, 3)[k];
        echo += other;
        squares += other * other;
    }
    return echo;
}

template <class Law>
struct Alone : RowBlind {
    Law law;

    ALWAYS_INLINE int members(const Block&) const { return 1; }
    ALWAYS_INLINE void add(const Cells& cells, const Block&, const Vec*, int, Vec z, Vec own) {
        law.add(cells, z, own, own);
    }
    ALWAYS_INLINE Vec result(const Cells& cells) const { return law.log_ratio(cells); }
};

// If `Fitted`, the companions' gain differs with the subject and without it.
template <bool Fitted, class Law, class Rest = Law>
struct Conditional : RowBlind {
    Law with;
    Rest without;

    ALWAYS_INLINE int members(const Block& block) const { return block.members; }
    ALWAYS_INLINE void add(const Cells& cells, const Block& block, const Vec* rows, int k, Vec z,
                           Vec own) {
        Vec squares;
        const Vec echo = companions_in(block, rows, k, squares);
        const Vec before = Fitted ? block.fit.others_alone : splat(1);
        const Vec after = Fitted ? (own > 0.f ? block.fit.others : before) : splat(1);
        without.add(cells, z, before * echo, before * before * squares);
        with.add(cells, z, after * echo + own, after * after * squares + own * own);
    }
    ALWAYS_INLINE Vec result(const Cells& cells) const {
        // Beating can excuse companions that are far too bright. If they may be unseen, that misfit
        // cost them little, and the subject can win back no more.
        const Vec before = without.log_ratio(cells);
        const bool excused = cells.beating && cells.unseen > 0;
        return with.log_ratio(cells) - (excused ? larger_of(before, cells.log_unseen / cells.scale) : before);
    }
};

// Gathers the `Sums` of the least-squares fit. Those along the outer axes are taken a row at a time.
template <bool Lone, bool Bodies>
struct LeastSquares {
    Sums sums;
    Vec hh, hy, hc;  // of this row

    ALWAYS_INLINE int members(const Block& block) const { return Lone ? 1 : block.members; }
    ALWAYS_INLINE void add(const Cells& cells, const Block& block, const Vec* rows, int k, Vec z,
                           Vec own) {
        const Vec y = z * cells.per_pulse - cells.noise_mean;
        const Vec t = block.distances[block.axis_start[3] + k], moment = t * own;
        sums.h += own, hh += own * own, hy += own * y;
        sums.thy[3] += moment * y, sums.thh[3] += moment * own, sums.tthh[3] += moment * moment;
        if (Bodies) sums.tthy[3] += t * moment * y;
        if (Lone) return;
        Vec squares;
        const Vec all = companions_in(block, rows, k, squares), echo = own > 0.f ? all : splat(0);
        hc += own * echo;
        sums.cc += echo * echo, sums.cy += echo * y, sums.thc[3] += moment * echo;
        if (Bodies) sums.tthc[3] += t * moment * echo;
    }
    ALWAYS_INLINE void end_row(const Block& block, int h, int i, int j) {
        const int cell[3] = {h, i, j};
        UNROLL for (int a = 0; a < 3; a++) {
            if (a < block.unused_axes) continue;
            const Vec t = block.distances[block.axis_start[a] + cell[a]];
            sums.thy[a] += t * hy, sums.thh[a] += t * hh, sums.tthh[a] += t * (t * hh);
            if (!Lone) sums.thc[a] += t * hc;
            if (Bodies) sums.tthy[a] += t * (t * hy), sums.tthc[a] += t * (t * hc);
        }
        sums.hh += hh, sums.hy += hy, sums.hc += hc;
        hh = hy = hc = Vec{};
    }
    ALWAYS_INLINE Sums result(const Cells&) const { return sums; }
};

// The normal equations of the companions' own gains, on the cells that the subject lights.
constexpr int OWN_GAINS = 6;  // further companions keep their mean echoes
struct CompanionSquares : RowBlind {
    Vec gram[OWN_GAINS][OWN_GAINS], scores[OWN_GAINS], lit, seen;

    ALWAYS_INLINE int members(const Block& block) const { return block.members; }
    ALWAYS_INLINE void add(const Cells& cells, const Block& block, const Vec* rows, int k, Vec z,
                           Vec own) {
        Vec y = z * cells.per_pulse - cells.noise_mean, echoes[OWN_GAINS];
        lit += own, seen += own * y;
        for (int m = OWN_GAINS + 1; m < block.members; m++) y -= rows[m] * block.factors(m, 3)[k];
        for (int m = 0; m < OWN_GAINS && m + 1 < block.members; m++) {
            echoes[m] = own > 0.f ? rows[m + 1] * block.factors(m + 1, 3)[k] : splat(0);
            scores[m] += echoes[m] * y;
            for (int other = 0; other <= m; other++) gram[m][other] += echoes[m] * echoes[other];
        }
    }
    ALWAYS_INLINE CompanionSquares result(const Cells&) const { return *this; }
};

template <class Sum>
NEVER_INLINE auto sum_cells(const Cells& __restrict cells, const Block& __restrict block) {
    const Window* windows = block.windows;
    const Vec* own_factors = block.factors(0, 3);
    const int length = windows[3].width;
    Vec planes[MAX_COMPANIONS + 1], rows[MAX_COMPANIONS + 1];
    int32_t starts[WIDTH];
    Sum sum = {};
    for (int h = 0; h < windows[0].width; h++) for (int i = 0; i < windows[1].width; i++) {
        const Ints plane = frame_offsets(cells.axes[0], windows[0], h)
                           + frame_offsets(cells.axes[1], windows[1], i) + windows[3].first;
        for (int m = 0; m < sum.members(block); m++)
            planes[m] = block.factors(m, 0)[h] * block.factors(m, 1)[i];
        for (int j = 0; j < windows[2].width; j++) {
            const Ints row = plane + frame_offsets(cells.axes[2], windows[2], j);
            memcpy(starts, &row, sizeof row);
            through_memory(starts);
            for (int m = 0; m < sum.members(block); m++) rows[m] = planes[m] * block.factors(m, 2)[j];
            for (int first = 0; first < length; first += 4) {
                Vec run[4];
                load_runs(run, cells.frame + first, starts);
                UNROLL for (int k = 0; k < 4; k++) {
                    if (first + k == length) break;
                    Vec z = run[k], own = rows[0] * own_factors[first + k];
                    if (cells.has_missing) {
                        own = z == z ? own : splat(0);
                        z = z == z ? z : splat(0);
                    }
                    sum.add(cells, block, rows, first + k, z, own);
                }
            }
            sum.end_row(block, h, i, j);
        }
    }
    return sum.result(cells);
}

template <class Law, class Rest = Law>
ALWAYS_INLINE Vec sum_jointly(const Cells& cells, const Block& block) {
    return cells.fluctuation > 0 ? sum_cells<Conditional<true, Law, Rest>>(cells, block)
                                 : sum_cells<Conditional<false, Law, Rest>>(cells, block);
}

template <class Law>
ALWAYS_INLINE Vec sum_cells_by(const Cells& cells, const Block& block) {
    return block.members > 1 ? sum_jointly<Law>(cells, block) : sum_cells<Alone<Law>>(cells, block);
}

// Picks the cheapest form of the frame's law.
Vec sum_block(const Cells& cells, const Block& block) {
    if (cells.law == GAUSSIAN && cells.mismatch == 0) return sum_cells_by<Additive>(cells, block);
    if (cells.law == GAUSSIAN) return sum_cells_by<LooseAdditive>(cells, block);
    if (cells.law == IN_PHASE) return sum_cells_by<InPhase>(cells, block);
    if (cells.law == HEAVY_TAILED) return sum_cells_by<HeavyTailed>(cells, block);
    if (cells.steadiness == 0) return sum_cells_by<Diffuse>(cells, block);
    if (cells.beating && block.members == 2 && cells.steadiness == 1)
        return sum_jointly<Rician<true>, Steady>(cells, block);
    if (cells.beating && block.members > 1) return sum_jointly<Rician<true>>(cells, block);
    if (cells.steadiness == 1) return sum_cells_by<Steady>(cells, block);
    return sum_cells_by<Rician<false>>(cells, block);
}

template <bool Lone>
ALWAYS_INLINE Sums least_squares(const Cells& cells, const Block& block) {
    return cells.extent_element < 0 ? sum_cells<LeastSquares<Lone, false>>(cells, block)
                                    : sum_cells<LeastSquares<Lone, true>>(cells, block);
}

ALWAYS_INLINE void scale_member(Block& block, int member, Vec factor) {
    Vec* first = block.factors(member, 0);
    for (int w = 0; w < block.windows[0].width; w++) first[w] *= factor;
}

// Adds a target's spread to the block, unless it lights none of the subject's cells.
void add_member(Block& block, const Cells& cells, const Placement& target) {
    for (int a = 0; a < MAX_AXES; a++)
        if (!spread(block.factors(block.members, a), cells, cells.axes[a], block.windows[a],
                    target.per_sigma[a], target.offset[a], target.reach))
            return;
    scale_member(block, block.members++, target.peak);
}

// Each companion fluctuates on its own, but the fit has one gain for them all. So first give each
// the gain that suits it. Else what one common gain leaves of an echo would count for the subject.
void fit_companions(const Cells& cells, Block& block) {
    const CompanionSquares sums = sum_cells<CompanionSquares>(cells, block);
    const int count = block.members - 1 < OWN_GAINS ? block.members - 1 : OWN_GAINS;
    const Vec level = smaller_of(larger_of(sums.seen / (sums.lit + TINY), 0), 1e12f);
    const Vec precision = cells.law == GAUSSIAN ? splat(cells.scale)
                                                : cells.scale * cells.pulses / (1.f + 2.f * level);
    Vec gains[OWN_GAINS];
    for (int m = 0; m < count; m++) gains[m] = splat(1);
    for (int sweep = 0; sweep < 8; sweep++)
        for (int m = 0; m < count; m++) {
            Vec score = sums.scores[m];
            for (int other = 0; other < count; other++)
                if (other != m) score -= gains[other] * (other < m ? sums.gram[m][other] : sums.gram[other][m]);
            gains[m] = likeliest_gain(1 / cells.fluctuation, score * precision, sums.gram[m][m] * precision);
        }
    for (int m = 0; m < count; m++) scale_member(block, m + 1, gains[m]);
}

// log(L / (1 + B)): one pass over the cells fits the gains, and a second weighs the fitted echoes.
Vec fit_block(const Cells& cells, Block& block, const Placement& own) {
    Vec mean_height = own.peak;
    for (int a = block.unused_axes; a < MAX_AXES; a++) {
        Vec squares = splat(TINY), cubes = {};
        const Vec per_peak = a ? splat(1) : 1.f / (own.peak + TINY);
        for (int w = 0; w < block.windows[a].width; w++) {
            const Vec height = block.factors(0, a)[w] * per_peak;
            const Vec distance = (block.windows[a].centre[w] - own.offset[a]) * own.per_sigma[a];
            block.distances[block.axis_start[a] + w] = height > 0.f ? distance : splat(0);
            squares += height * height, cubes += height * height * height;
        }
        mean_height *= cubes / squares;
    }
    const bool alone = block.members == 1;
    if (block.members > 2 && cells.fluctuation > 0) fit_companions(cells, block);
    const Sums sums = alone ? least_squares<true>(cells, block) : least_squares<false>(cells, block);
    block.fit = fit_gains(cells, sums, mean_height, alone);
    scale_member(block, 0, block.fit.gain);
    const bool additive = cells.law == GAUSSIAN && cells.mismatch == 0;
    const Vec fitted = additive ? additive_log_ratio(sums, block.fit) : sum_block(cells, block);
    const Vec log_ratio = against_clutter(cells, sums, block.fit, own.sigma, cells.scale * fitted, alone);
    return sums.h > 0.f ? log_ratio : splat(0);  // missing cells say nothing
}

// `scratch` holds CELL_SCRATCH floats and is aligned to a cache line.
void cell_log_ratios(float* out, const Cells* model, const Member* subject, const Member* companions,
                     int companion_count, int n, float* scratch) {
    const Cells& cells = *model;
    const Reference at = reference_at(cells, subject->centre);
    if (additive_log_ratios(out, cells, at, *subject, companions, companion_count, n, scratch)) return;
    bool grows = false;
    for (const Axis& axis : cells.axes) grows = grows || axis.growth > 0;
    float sigmas[MAX_COMPANIONS][MAX_AXES];
    for (int c = 0; c < companion_count; c++) {
        const Reference other = grows ? reference_at(cells, companions[c].centre) : at;
        memcpy(sigmas[c], other.sigma, sizeof other.sigma);
    }
    Block block;
    Placement own = {}, other = {};
    block.distances = reinterpret_cast<Vec*>(scratch);
    block.spreads = block.distances + MAX_AXES * MAX_WINDOW;
    for (block.unused_axes = 0; cells.axes[block.unused_axes].coordinate == UNUSED;) block.unused_axes++;
    const bool bodies = cells.extent_element >= 0;
    set_widths(own, at.sigma), set_widths(other, at.sigma);
    block.axis_start[0] = 0;
    for (int start = 0; start < n; start += WIDTH) {
        place(own, cells, at, *subject, start, n - start);
        if (bodies) set_widths(own, at.sigma), widen(own, cells, *subject, start, n - start);
        for (int a = 0; a < MAX_AXES; a++) {
            open_window(block.windows[a], cells, at, a, own);
            block.axis_start[a + 1] = block.axis_start[a] + block.windows[a].width;
        }
        block.members = 0;
        add_member(block, cells, own);
        Vec unrest = {}, log_ratio = {};
        for (int c = 0; c < companion_count && block.members; c++) {
            place(other, cells, at, companions[c], start, n - start);
            for (int a = 0; a < MAX_AXES; a++)
                if (is_circular(cells.axes[a]))  // the short way round from the subject
                    other.offset[a] = wrapped(other.offset[a], own.offset[a]);
            if (grows || bodies) set_widths(other, sigmas[c]);
            if (bodies) widen(other, cells, companions[c], start, n - start);
            if (cells.unrest > 0) unrest += unrest_from(cells, own, other);
            add_member(block, cells, other);
        }
        block.fit.gain = splat(1);
        if (block.members)
            log_ratio = needs_fit(cells) ? fit_block(cells, block, own) : cells.scale * sum_block(cells, block);
        store(out + start, perhaps_unseen(cells, log_ratio, own.peak, block.fit.gain, unrest), n - start);
    }
}
