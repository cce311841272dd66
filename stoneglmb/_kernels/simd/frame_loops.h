// Passes over whole frames, and over the grid of undetected targets.

// out = the greatest of the parts, or zero.
void largest(float* out, const Part* parts, int count, int n) {
    for (int i = 0; i < n; i += WIDTH) {
        Vec most = {};
        for (int p = 0; p < count; p++) most = larger(most, parts[p].factor * load(parts[p].values + i, n - i, 0));
        store(out + i, most, n - i);
    }
}

// out[column * stride + row] = x[row * columns + column], for the `used_columns`. Rows are read in fours.
void transpose(float* out, size_t stride, const float* x, int rows, int columns, int used_columns) {
    for (int row = 0; row < rows; row += WIDTH) {
        int32_t starts[WIDTH];
        for (int lane = 0; lane < WIDTH; lane++) starts[lane] = (row + lane < rows ? row + lane : row) * columns;
        for (int column = 0; column < used_columns; column += 4) {
            Vec run[4];
            load_runs(run, x + column, starts);
            UNROLL for (int k = 0; k < 4; k++)
                if (column + k < used_columns) store(out + (column + k) * stride + row, run[k], rows - row);
        }
    }
}

// One scan of the undetected intensity: u = (survival * before + born * places) * ratios, added to
// `totals`. Returns its sum before the ratios. A grid outgrows the cache, so the `next` call's nodes are
// fetched meanwhile, which saves a third of the time.
float weigh_intensity(float* u, float* totals, const float* before, const float* ratios, const float* places,
                      float survival, float born, int n, const float* next_read, const float* next_written) {
    Vec sum = {};
    for (int i = 0; i < n; i += WIDTH) {
        prefetch(next_read + i), prefetch(next_written + i);
        Vec predicted = survival * load(before + i, n - i, 0) + born * load(places + i, n - i, 0);
        predicted = predicted > 1e-22f ? predicted : Vec{};  // subnormal numbers are a hundred times slower
        const Vec updated = predicted * load(ratios + i, n - i, 0);
        store(u + i, updated, n - i), store(totals + i, load(totals + i, n - i, 0) + updated, n - i);
        sum += predicted;
    }
    return total(sum);
}
