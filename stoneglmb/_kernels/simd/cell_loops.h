// The particle weight update on a grid of cells: log g(subject | companions).
//
// The point spread is a product of one short vector per axis. Each lane of a vector holds one
// particle, at its own cells.

// The cells that one target lights, and the spreads over them of all the targets that light any.
struct Block {
    Window windows[MAX_AXES];
    int members;                      // the owner of the cells first
    int targets[MAX_COMPANIONS + 1];  // each member's number: 0 is the subject, and then its companions
    Vec* spreads;                     // [member][axis][cell], packed; the first axis carries the peak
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

// One cell of a block: its value, and each member's echo in it.
struct Cell {
    const Block& block;
    const Vec* rows;
    int column;
    Vec z, response, own;

    ALWAYS_INLINE Vec echo_of(int member) const { return rows[member] * block.factors(member, 3)[column] * response; }
};

// Shows each of a block's cells to a sum. One that is `LONE` asks for the owner's echo alone.
template <class Sum>
NEVER_INLINE Sum sum_cells(const Cells& __restrict cells, const Block& __restrict block, const Sum& start) {
    const Window* windows = block.windows;
    const Vec* own_factors = block.factors(0, 3);
    const int length = windows[3].width, members = Sum::LONE ? 1 : block.members;
    Vec planes[MAX_COMPANIONS + 1], rows[MAX_COMPANIONS + 1];
    int32_t starts[WIDTH];
    Sum sum = start;
    for (int h = 0; h < windows[0].width; h++) for (int i = 0; i < windows[1].width; i++) {
        const Ints plane = frame_offsets(cells.axes[0], windows[0], h)
                           + frame_offsets(cells.axes[1], windows[1], i) + windows[3].first;
        for (int m = 0; m < members; m++) planes[m] = block.factors(m, 0)[h] * block.factors(m, 1)[i];
        for (int j = 0; j < windows[2].width; j++) {
            const Ints row = plane + frame_offsets(cells.axes[2], windows[2], j);
            memcpy(starts, &row, sizeof row);
            through_memory(starts);
            for (int m = 0; m < members; m++) rows[m] = planes[m] * block.factors(m, 2)[j];
            for (int first = 0; first < length; first += 4) {
                Vec run[4], responses[4] = {splat(1), splat(1), splat(1), splat(1)};
                load_runs(run, cells.frame + first, starts);
                if (cells.response) load_runs(responses, cells.response + first, starts);
                UNROLL for (int k = 0; k < 4; k++) {
                    if (first + k == length) break;
                    const Vec own = rows[0] * own_factors[first + k] * responses[k];
                    sum.add(cells, Cell{block, rows, first + k, run[k], responses[k], own});
                }
            }
        }
    }
    return sum;
}

// --- Steady echoes: the ratio is a product over the subject's cells ------------------------------

template <class Law>
struct Alone {
    static constexpr bool LONE = true;
    Law law;

    ALWAYS_INLINE void add(const Cells& cells, const Cell& cell) { law.add(cells, cell.z, cell.own, cell.own); }
};

template <class Law, class Rest>
struct Conditional {
    static constexpr bool LONE = false;
    Law with;
    Rest without;

    ALWAYS_INLINE void add(const Cells& cells, const Cell& cell) {
        Vec echo = cell.echo_of(1), squares = echo * echo;
        for (int m = 2; m < cell.block.members; m++) {
            const Vec other = cell.echo_of(m);
            echo += other, squares += other * other;
        }
        without.add(cells, cell.z, echo, squares);
        with.add(cells, cell.z, echo + cell.own, squares + cell.own * cell.own);
    }
};

// Calls `use` with the cheapest form of the frame's law, for cells that hold so many echoes.
template <class Use>
ALWAYS_INLINE auto with_law(const Cells& cells, int echoes, Use use) {
    if (cells.law == GAUSSIAN) return cells.mismatch == 0 ? use(Additive{}) : use(LooseAdditive{});
    if (cells.law == TABULATED) return use(Tabulated{});
    if (cells.law == IN_PHASE) return use(InPhase{});
    if (cells.law == HEAVY_TAILED) return use(HeavyTailed{});
    if (cells.steadiness == 0) return use(Diffuse{});
    if (cells.beating && echoes > 1) return use(Rician<true>{});
    return cells.steadiness == 1 ? use(Steady{}) : use(Rician<false>{});
}

template <class Law, class Rest = Law>
ALWAYS_INLINE Vec sum_jointly(const Cells& cells, const Block& block) {
    const auto sum = sum_cells(cells, block, Conditional<Law, Rest>{});
    return sum.with.log_ratio(cells) - sum.without.log_ratio(cells);
}

struct SteadySum {
    const Cells& cells;
    const Block& block;

    template <class Law>
    Vec operator()(Law) const {
        if (block.members > 1) return sum_jointly<Law>(cells, block);
        return sum_cells(cells, block, Alone<Law>{}).law.log_ratio(cells);
    }
};

Vec sum_steady(const Cells& cells, const Block& block) {
    if (cells.law == RICIAN && cells.beating && block.members == 2 && cells.steadiness == 1)
        return sum_jointly<Rician<true>, Steady>(cells, block);
    return with_law(cells, block.members, SteadySum{cells, block});
}

// --- Echoes with gains: see gains.h ----------------------------------------------------------------

// Stands for a law where only least squares is wanted.
struct NoLaw {
    ALWAYS_INLINE void add(const Cells&, Vec, Vec, Vec) {}
    ALWAYS_INLINE Vec log_ratio(const Cells&) const { return Vec{}; }
};

// A block's share of the log ratio at some gains, and the derivatives in its owner's gain.
template <class Law, bool Lone>
struct Expansion {
    static constexpr bool LONE = Lone, PLAIN = std::is_same_v<Law, NoLaw>;
    const Vec* gains;  // of the block's members
    int summed;        // how many of those come first, and are integrated out
    unsigned counted;  // the members whose own blocks count the cells that they light
    Law law;
    Vec total, slope, curvature[Lone ? 1 : MAX_SUMMED];

    ALWAYS_INLINE void add(const Cells& cells, const Cell& cell) {
        Vec echoes[MAX_SUMMED], echo = gains[0] * cell.own, squares = echo * echo, elsewhere = {};
        for (int m = 1; !Lone && m < cell.block.members; m++) {
            const Vec mean = cell.echo_of(m), other = gains[m] * mean;
            if (m < summed) echoes[m] = mean;
            if (m < summed && counted >> m & 1) elsewhere += mean;
            echo += other, squares += other * other;
        }
        const Vec owned = Lone ? splat(1) : cell.own > 0.f && elsewhere == 0.f ? splat(1) : splat(0);
        law.add(cells, cell.z, owned * echo, owned * squares);
        if (!PLAIN && cells.fluctuation == 0) return;
        const Derivatives here = derivatives(cells, cell.z, echo, squares);
        const Vec weight = cell.own * here.curvature;
        if (PLAIN) total += cell.own;
        slope += cell.own * here.slope, curvature[0] += weight * cell.own;
        for (int m = 1; !Lone && m < summed; m++) curvature[m] += weight * echoes[m];
    }

    static ALWAYS_INLINE Derivatives derivatives(const Cells& cells, Vec z, Vec echo, Vec squares) {
        if (PLAIN) return {z * cells.per_pulse - cells.noise_mean - echo, splat(1)};
        if (std::is_same_v<Law, Tabulated>) return tabulated_derivatives(cells, z, echo);
        if (std::is_same_v<Law, Steady>) return steady_derivatives(cells, z, echo);
        const Vec steady = cells.steadiness * (Lone || !cells.beating ? echo : root(squares));
        constexpr bool partly_steady = std::is_same_v<Law, Rician<true>> || std::is_same_v<Law, Rician<false>>;
        return partly_steady ? rician_derivatives(cells, z, echo, steady) : quasi_derivatives(cells, z, echo, steady);
    }
};

// The subject and the companions whose gains are integrated out with its own, each with its block.
struct Cluster {
    const Cells& cells;
    Placement placed[MAX_COMPANIONS + 1];
    Block blocks[MAX_SUMMED];
    int count;

    explicit Cluster(const Cells& cells) : cells(cells) {}
    ALWAYS_INLINE Vec peak(int i) const { return placed[i].peak; }

    // Adds one block's part to `out`, and returns its share of the log ratio.
    struct Pass {
        const Cluster& cluster;
        Quadratic& out;
        int owner;
        unsigned shining;
        const Vec* gains;

        template <class Law>
        Vec operator()(Law) const {
            return cluster.blocks[owner].members == 1 ? run<Expansion<Law, true>>() : run<Expansion<Law, false>>();
        }

        template <class Sum>
        ALWAYS_INLINE Vec run() const {
            const Cells& cells = cluster.cells;
            const Block& block = cluster.blocks[owner];
            Vec by_member[MAX_COMPANIONS + 1];
            Sum sum = {by_member};
            for (int m = 0; m < block.members; m++) {
                const int target = block.targets[m];
                by_member[m] = target < cluster.count ? gains[target] : splat(1);
                sum.summed += target < cluster.count;
                if (target < owner) sum.counted |= (shining >> target & 1) << m;
            }
            sum = sum_cells(cells, block, sum);
            const float precision = cells.scale * cells.pulses;
            out.slope[owner] = precision * sum.slope, out.total[owner] = precision * sum.total;
            for (int m = 0; m < sum.summed; m++) out.curvature[owner][block.targets[m]] = precision * sum.curvature[m];
            return cells.scale * sum.law.log_ratio(cells);
        }
    };

    // The log ratio of the `shining` targets at some gains; if `plain`, its least-squares form.
    void expand(Quadratic& out, unsigned shining, const Vec* gains, bool plain) const {
        out.value = Vec{};
        for (int i = 0; i < count; i++) {
            out.at[i] = gains[i], out.slope[i] = Vec{};
            for (int j = 0; j < count; j++) out.curvature[i][j] = Vec{};
            if (!(shining >> i & 1)) continue;
            const Pass pass = {*this, out, i, shining, gains};
            out.value += plain ? pass(NoLaw{}) : with_law(cells, blocks[i].members, pass);
        }
    }

    // What the further companions have alone in the cells of the `shining` targets.
    Vec further_alone(unsigned shining) const {
        const Vec dark[MAX_SUMMED] = {};
        Quadratic unused;
        Vec sum = {};
        for (int i = 0; i < count; i++)
            if (shining >> i & 1 && blocks[i].targets[blocks[i].members - 1] >= count)
                sum += with_law(cells, blocks[i].members, Pass{*this, unused, i, shining, dark});
        return sum;
    }
};

// --- From particles to blocks ----------------------------------------------------------------------

// Adds a target's spread to the block, unless it lights none of the block's cells.
void add_member(Block& block, const Cells& cells, const Placement* placed, int target) {
    const Placement& at = placed[target];
    for (int a = 0; a < MAX_AXES; a++)
        if (!spread(block.factors(block.members, a), cells, cells.axes[a], block.windows[a], at.per_sigma[a],
                    at.offset[a], at.reach) && block.members)
            return;
    Vec* first = block.factors(block.members, 0);
    for (int w = 0; w < block.windows[0].width; w++) first[w] *= at.peak;
    block.targets[block.members++] = target;
}

// Lays the cells of one of `count` targets, in `size` vectors of `room`. Returns the end of what it took.
Vec* open_block(Block& block, Vec* room, int size, const Cells& cells, const Reference& at,
                const Placement* placed, int count, int owner) {
    block.spreads = room, block.members = block.axis_start[0] = 0;
    for (int a = 0; a < MAX_AXES; a++) {
        open_window(block.windows[a], cells, at, a, placed[owner]);
        block.axis_start[a + 1] = block.axis_start[a] + block.windows[a].width;
    }
    add_member(block, cells, placed, owner);
    for (int target = 0; target < count && block.factors(block.members + 1, 0) <= room + size; target++)
        if (target != owner) add_member(block, cells, placed, target);
    return block.factors(block.members, 0);
}

ALWAYS_INLINE bool templates_meet(const Cells& cells, const Placement& one, const Placement& other) {
    Vec room = splat(1);
    for (int a = 0; a < MAX_AXES; a++) {
        const Axis& axis = cells.axes[a];
        if (axis.coordinate == UNUSED) continue;
        const Vec both = reach_along(axis, one.reach) * one.sigma[a] + reach_along(axis, other.reach) * other.sigma[a];
        room = smaller(room, both - magnitude(folded(axis, one.offset[a] - other.offset[a], 0)));
    }
    return any_above(room, splat(0));
}

// Brings forward the targets whose templates meet the subject's, and then those that meet theirs.
// Returns how many of them there are, with the subject, up to MAX_SUMMED.
int gather_cluster(Placement* placed, int count, const Cells& cells) {
    int size = 1;
    for (int known = 0; known < size; known++)
        for (int other = size; other < count && size < MAX_SUMMED; other++)
            if (templates_meet(cells, placed[known], placed[other])) {
                const Placement met = placed[other];
                placed[other] = placed[size], placed[size++] = met;
            }
    return size;
}

// `scratch` holds CELL_SCRATCH floats and is aligned to a cache line.
void cell_log_ratios(float* out, const Cells* model, const Member* subject, const Member* companions,
                     int companion_count, int n, float* scratch) {
    const Cells& cells = *model;
    const Reference at = reference_at(cells, subject->centre);
    if (additive_log_ratios(out, cells, at, *subject, companions, companion_count, n, scratch)) return;
    bool grows = false;
    for (const Axis& axis : cells.axes) grows = grows || axis.growth > 0;
    const int count = companion_count + 1;
    float sigmas[MAX_COMPANIONS + 1][MAX_AXES];
    for (int t = 0; t < count; t++)
        memcpy(sigmas[t], (grows && t ? reference_at(cells, companions[t - 1].centre) : at).sigma, sizeof at.sigma);
    Cluster cluster(cells);
    Placement* placed = cluster.placed;
    for (int start = 0; start < n; start += WIDTH) {
        for (int t = 0; t < count; t++) {
            const Member& member = t ? companions[t - 1] : *subject;
            place(placed[t], cells, at, member, start, n - start);
            set_widths(placed[t], sigmas[t]);
            if (cells.extent_element >= 0) widen(placed[t], cells, member, start, n - start);
        }
        cluster.count = has_gains(cells) ? gather_cluster(placed, count, cells) : 1;
        Vec* room = reinterpret_cast<Vec*>(scratch);
        for (int t = 0; t < cluster.count; t++)
            room = open_block(cluster.blocks[t], room, CELL_SCRATCH / WIDTH / cluster.count, cells, at, placed, count, t);
        const bool steady = cluster.count == 1 && cells.fluctuation == 0;
        store(out + start,
              steady ? perhaps_dark(cells, cells.scale * sum_steady(cells, cluster.blocks[0]))
                     : weigh_gains(cells, cluster, cluster.count),
              n - start);
    }
}
