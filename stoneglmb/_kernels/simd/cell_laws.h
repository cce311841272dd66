// The log likelihood ratio of cells. In `add`, z is a cell's value in units of the noise, `echo` the
// sum of the echoes in it and `squares` the sum of their squares. Every law gives zero for no echo.

// An additive signal in unit Gaussian noise.
struct Additive {
    Vec sum = {};

    ALWAYS_INLINE void add(const Cells&, Vec z, Vec echo, Vec) { sum += echo * (z - 0.5f * echo); }
    ALWAYS_INLINE Vec log_ratio(const Cells&) const { return sum; }
};

// The same, where the share `mismatch` of the signal's power is noise too.
struct LooseAdditive {
    Vec sum = {};
    LogSum precisions;

    ALWAYS_INLINE void add(const Cells& cells, Vec z, Vec echo, Vec) {
        const Vec extra = cells.mismatch * echo * echo, precision = 1.f / (1.f + extra);
        sum += (echo * (z - 0.5f * echo) + 0.5f * extra * z * z) * precision;
        precisions.add_log_of(precision);
    }
    ALWAYS_INLINE Vec log_ratio(const Cells&) const { return sum + 0.5f * precisions.value(); }
};

// A sum of log 0F1(; n; u), which is log I0(2 sqrt(u)) for one pulse. Each is taken as
//   w - a + (n - 1/2) log t + (1 - t) P(t),   w = sqrt(4 u + a^2),   t = a / w.
struct BesselSum {
    Vec sum = {};
    LogSum ts;

    ALWAYS_INLINE void add(const Cells& cells, Vec u, Vec rest) {
        const float a = cells.bessel_offset, *c = cells.bessel;
        const Vec square = 4.f * u + a * a, inverse = inverse_root(square), t = a * inverse;
        const Vec p = c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5]))));
        sum += (square * inverse + (rest - a)) + (p - t * p);
        ts.add_log_of(t);
    }
    ALWAYS_INLINE Vec value(const Cells& cells) const {
        return sum + (cells.pulses - 0.5f) * ts.value();
    }
};

// Swerling 0: the cell's power is noncentral chi-squared.
struct Steady {
    BesselSum bessel;

    ALWAYS_INLINE void add(const Cells& cells, Vec z, Vec power, Vec) {
        const Vec mean = cells.pulses * power;
        bessel.add(cells, z * mean, -mean);
    }
    ALWAYS_INLINE Vec log_ratio(const Cells& cells) const { return bessel.value(cells); }
};

// The printed model: echoes add in phase.
struct InPhase : Steady {
    ALWAYS_INLINE void add(const Cells& cells, Vec z, Vec amplitude, Vec squares) {
        Steady::add(cells, z, amplitude * amplitude, squares);
    }
};

// Speckle: the echo is complex Gaussian in each cell, like the noise.
struct Diffuse {
    Vec sum = {};
    LogSum shares;

    ALWAYS_INLINE void add(const Cells&, Vec z, Vec power, Vec) {
        const Vec share = 1.f / (1.f + power);
        sum += z * power * share;
        shares.add_log_of(share);
    }
    ALWAYS_INLINE Vec log_ratio(const Cells& cells) const {
        return sum + cells.pulses * shares.value();
    }
};

// A steady part and a diffuse one, with the mean and the variance of the echoes' power. Echoes of
// random phase beat against each other, which moves power from the steady part to the diffuse.
template <bool Beating>
struct Rician {
    BesselSum bessel;
    LogSum shares;

    ALWAYS_INLINE void add(const Cells& cells, Vec z, Vec power, Vec squares) {
        const Vec steady = cells.steadiness * (Beating ? root(squares) : power);
        const Vec diffuse = larger_of(power - steady, 0), share = 1.f / (1.f + diffuse);
        const Vec mean = cells.pulses * steady * share, scaled = z * share;
        bessel.add(cells, scaled * mean, scaled * diffuse - mean);
        shares.add_log_of(share);
    }
    ALWAYS_INLINE Vec log_ratio(const Cells& cells) const {
        return bessel.value(cells) + cells.pulses * shares.value();
    }
};

// Speckle, where the power of each cell is scaled by an inverse-gamma texture of mean one.
struct HeavyTailed {
    LogSum shares, gains;

    ALWAYS_INLINE void add(const Cells& cells, Vec z, Vec power, Vec) {
        const Vec share = 1.f / (1.f + power);
        const float knee = cells.tail - 1;
        shares.add_log_of(share);
        gains.add_log_of((knee + z) / (knee + z * share));
    }
    ALWAYS_INLINE Vec log_ratio(const Cells& cells) const {
        return cells.pulses * shares.value() + (cells.tail + cells.pulses) * gains.value();
    }
};

// The node below a value that is not negative, and how far the value lies towards the next.
struct Node {
    Ints number;
    Vec past, octave;  // `octave` is the power of two below `value + floor`

    ALWAYS_INLINE Node(const Octaves& nodes, Vec value) {
        const Ints bits = cast<Ints>(smaller_of(larger_of(value, 0), nodes.top) + nodes.floor);  // a NaN is zero
        number = (bits - cast<int32_t>(nodes.floor)) >> nodes.shift;
        past = to_float(bits & ((1 << nodes.shift) - 1)) * (1.f / float(1 << nodes.shift));
        octave = cast<Vec>(bits & 0x7f800000);
    }
};

// A user's law at one cell's value, as a cubic in the signal's place between two columns.
struct Cubic {
    Node column;
    Vec terms[4];

    ALWAYS_INLINE Cubic(const Cells& cells, Vec z, Vec signal) : column(cells.table.signal, signal) {
        const LawTable& table = cells.table;
        const Node row(table.cell, cells.noise_mean ? root(larger_of(z * cells.per_pulse, 0)) : magnitude(z));
        const Ints outwards = z < 0.f && Ints{} + table.zero_row > 0 ? Ints{} - 1 : Ints{} + 1;
        const Ints inner = 4 * ((table.zero_row + outwards * row.number) * table.columns + column.number);
        Vec outer[4];
        look_up(terms, table.cubics, inner);
        look_up(outer, table.cubics, inner + outwards * (4 * table.columns));
        UNROLL for (int k = 0; k < 4; k++) terms[k] += row.past * (outer[k] - terms[k]);
    }
    ALWAYS_INLINE Vec value() const {
        const Vec t = column.past;
        return terms[0] + t * (terms[1] + t * (terms[2] + t * terms[3]));
    }
};

// A user's law. Signals add: powers in a radar, and amplitudes in an image.
struct Tabulated {
    Vec sum = {};

    ALWAYS_INLINE void add(const Cells& cells, Vec z, Vec signal, Vec) { sum += Cubic(cells, z, signal).value(); }
    ALWAYS_INLINE Vec log_ratio(const Cells&) const { return sum; }
};
