// The particle weight update on a grid of cells: log g(subject | companions).
//
// The point spread is a product of one short vector per axis. Each lane of a vector holds one
// particle, at its own cells.

struct Block {
    Window windows[MAX_AXES];
    int members;   // the subject first
    Vec* spreads;  // [member][axis][cell], packed; the first axis carries the peak
    int axis_start[MAX_AXES + 1];

    ALWAYS_INLINE Vec* factors(int member, int axis) const {
        return spreads + member * axis_start[MAX_AXES] + axis_start[axis];
    }
};

// Where a window's w-th cells lie in the frame. Those off the grid, which are unlit, take the last.
ALWAYS_INLINE Ints frame_offsets(const Axis& axis, const Window& window, int w) {
    const Ints cell = window.first + w, last = Ints{} + (axis.size - 1);
    return (cell > last ? last : cell) * axis.stride;
}

template <class Law>
struct Alone {
    Law law;

    ALWAYS_INLINE int members(const Block&) const { return 1; }
    ALWAYS_INLINE void add(const Cells& cells, const Block&, const Vec*, int, Vec z, Vec own) {
        law.add(cells, z, own, own);
    }
    ALWAYS_INLINE Vec log_ratio(const Cells& cells) const { return law.log_ratio(cells); }
};

template <class Law, class Rest = Law>
struct Conditional {
    Law with;
    Rest without;

    ALWAYS_INLINE int members(const Block& block) const { return block.members; }
    ALWAYS_INLINE void add(const Cells& cells, const Block& block, const Vec* rows, int k, Vec z,
                           Vec own) {
        Vec echo = rows[1] * block.factors(1, 3)[k], squares = echo * echo;
        for (int m = 2; m < block.members; m++) {
            const Vec other = rows[m] * block.factors(m, 3)[k];
            echo += other;
            squares += other * other;
        }
        without.add(cells, z, echo, squares);
        with.add(cells, z, echo + own, squares + own * own);
    }
    ALWAYS_INLINE Vec log_ratio(const Cells& cells) const {
        return with.log_ratio(cells) - without.log_ratio(cells);
    }
};

template <class Sum>
NEVER_INLINE Vec sum_cells(const Cells& __restrict cells, const Block& __restrict block) {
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
        }
    }
    return sum.log_ratio(cells);
}

template <class Law>
ALWAYS_INLINE Vec sum_cells_by(const Cells& cells, const Block& block) {
    return block.members > 1 ? sum_cells<Conditional<Law>>(cells, block)
                             : sum_cells<Alone<Law>>(cells, block);
}

// Picks the cheapest form of the frame's law.
Vec sum_block(const Cells& cells, const Block& block) {
    if (cells.law == GAUSSIAN && cells.mismatch == 0) return sum_cells_by<Additive>(cells, block);
    if (cells.law == GAUSSIAN) return sum_cells_by<LooseAdditive>(cells, block);
    if (cells.law == IN_PHASE) return sum_cells_by<InPhase>(cells, block);
    if (cells.law == HEAVY_TAILED) return sum_cells_by<HeavyTailed>(cells, block);
    if (cells.law == SLOWLY_FADING) return sum_cells_by<SlowlyFading>(cells, block);
    if (cells.steadiness == 0) return sum_cells_by<Diffuse>(cells, block);
    if (cells.beating && block.members == 2 && cells.steadiness == 1)
        return sum_cells<Conditional<Rician<true>, Steady>>(cells, block);
    if (cells.beating && block.members > 1) return sum_cells<Conditional<Rician<true>>>(cells, block);
    if (cells.steadiness == 1) return sum_cells_by<Steady>(cells, block);
    return sum_cells_by<Rician<false>>(cells, block);
}

// Adds a target's spread to the block, unless it lights none of the subject's cells.
void add_member(Block& block, const Cells& cells, const float* sigma, const Placement& target) {
    for (int a = 0; a < MAX_AXES; a++)
        if (!spread(block.factors(block.members, a), cells, cells.axes[a], block.windows[a],
                    sigma[a], target.offset[a], target.reach))
            return;
    Vec* first = block.factors(block.members++, 0);
    for (int w = 0; w < block.windows[0].width; w++) first[w] *= target.peak;
}

// `scratch` holds CELL_SCRATCH floats and is aligned to a cache line.
void cell_log_ratios(float* out, const Cells* model, const Member* subject, const Member* companions,
                     int companion_count, int n, float* scratch) {
    const Cells& cells = *model;
    const Reference at = reference_at(cells, subject->centre);
    if (additive_log_ratios(out, cells, at, *subject, companions, companion_count, n)) return;
    bool grows = false;
    for (const Axis& axis : cells.axes) grows = grows || axis.growth > 0;
    float sigmas[MAX_COMPANIONS][MAX_AXES];
    for (int c = 0; c < companion_count; c++) {
        const Reference other = grows ? reference_at(cells, companions[c].centre) : at;
        memcpy(sigmas[c], other.sigma, sizeof other.sigma);
    }
    Block block;
    Placement own = {}, other = {};
    block.spreads = reinterpret_cast<Vec*>(scratch);
    block.axis_start[0] = 0;
    for (int start = 0; start < n; start += WIDTH) {
        place(own, cells, at, *subject, start, n - start);
        for (int a = 0; a < MAX_AXES; a++) {
            open_window(block.windows[a], cells, at, a, own);
            block.axis_start[a + 1] = block.axis_start[a] + block.windows[a].width;
        }
        block.members = 0;
        add_member(block, cells, at.sigma, own);
        for (int c = 0; c < companion_count && block.members; c++) {
            place(other, cells, at, companions[c], start, n - start);
            for (int a = 0; a < MAX_AXES; a++)
                if (is_circular(cells.axes[a]))  // the short way round from the subject
                    other.offset[a] = wrapped(other.offset[a], own.offset[a]);
            add_member(block, cells, sigmas[c], other);
        }
        store(out + start, block.members ? cells.scale * sum_block(cells, block) : Vec{}, n - start);
    }
}
