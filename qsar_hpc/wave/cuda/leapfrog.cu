// One leapfrog step of a batch of solves: stencil, absorber, loss, conductors, injection and sampling.
//
// wave/absorber.py and wave/grid.py give the equations, and kernel.py defines the names in capitals from
// them. A thread steps ROW_BLOCK nodes of one column, which share their loads; threads next to each other
// have nodes next to each other. No thread reads what another writes in the same step.

// `line` points at `centre`, between its neighbours.
__device__ __forceinline__ float second_difference(float centre, const float* line)
{
    const float weight[REACH + 1] = {STENCIL};
    float sum = weight[0] * centre;
#pragma unroll
    for (int k = REACH; k > 0; --k) sum += weight[k] * (line[-k] + line[k]);
    return sum;
}

__device__ __forceinline__ float filtered(float value, float* state, float feed, float decay)
{
    const float fed = feed * value, memory = *state + fed;
    *state = decay * memory + fed;
    return value + memory;
}

// The second difference across the absorber, from the `plain` one and the first differences on each side.
// The node's filters lie `pitch` apart, and `cell` is its column of the table of coefficients.
__device__ __forceinline__ float stretched(
    float plain, float behind, float ahead, float* state, int pitch, const float* cell)
{
    const float excess = cell[FADE * LAYER] * (plain - (ahead - behind));
    behind = filtered(behind, state, cell[FEED_BEHIND * LAYER], cell[DECAY_BEHIND * LAYER]);
    ahead = filtered(ahead, state + pitch, cell[FEED_AHEAD * LAYER], cell[DECAY_AHEAD * LAYER]);
    return filtered(
        ahead - behind + excess, state + 2 * pitch, cell[FEED_OUTER * LAYER], cell[DECAY_OUTER * LAYER]);
}

extern "C" __global__ void __launch_bounds__(THREADS) leapfrog(
    const float* __restrict__ present,  // (B, REACH + rows + REACH, columns); each end repeats the other
    float* __restrict__ other,          // the same: the past on entry, the future on return
    const int* __restrict__ now,        // the number of this step
    int* __restrict__ next,             // where the next step looks for its number
    float* __restrict__ filters,        // (B, FILTERS, LAYER * (rows + columns))
    const float* __restrict__ layer,    // (coefficients, LAYER)
    const float* __restrict__ gain,     // (rows, columns)
    const float* __restrict__ keep,     // the same; read only if `lossy`
    const float* __restrict__ wall,     // the same; read only if `walled`
    const int* __restrict__ ports,      // (rows, columns): a node's place among the P sources, or -1
    const float* __restrict__ signals,  // (B, signal_steps, P)
    float* __restrict__ traces,         // (B, samples, P)
    float* __restrict__ snapshots,      // (B, samples, box_rows, box_columns)
    int rows, int columns, int lossy, int walled, int port_count, int signal_steps, int stride,
    int samples, int box_row, int box_column, int box_rows, int box_columns)
{
    const int column = blockIdx.x * blockDim.x + threadIdx.x;
    const int top = (blockIdx.y * blockDim.y + threadIdx.y) * ROW_BLOCK;
    const long long solve = blockIdx.z;

    // The time is kept here, so that one recorded graph of launches serves for the whole solve.
    const int step = *now;
    if (column == 0 && top == 0 && solve == 0) *next = step + 1;
    if (top >= rows || step >= stride * samples) return;
    const int sample = step / stride;
    const bool sampled = step + 1 == (sample + 1) * stride;
    const long long frame = solve * samples + sample;

    const int nodes = rows * columns, halo = REACH * columns, pitch = LAYER * (rows + columns);
    present += solve * (nodes + 2 * halo) + halo;
    other += solve * (nodes + 2 * halo) + halo;
    filters += solve * FILTERS * pitch;

    float strip[ROW_BLOCK + 2 * REACH];
#pragma unroll
    for (int k = 0; k < ROW_BLOCK + 2 * REACH; ++k) strip[k] = present[(top + k - REACH) * columns + column];

#pragma unroll
    for (int k = 0; k < ROW_BLOCK; ++k) {
        const int row = top + k, at = row * columns + column;
        const float *along = present + at, *down = strip + k + REACH;
        const float centre = *down, past = other[at];

        float in_x = second_difference(centre, along), in_y = second_difference(centre, down);
        if (column < LAYER) {
            float* state = filters + row * LAYER + column;
            in_x = stretched(in_x, centre - along[-1], along[1] - centre, state, pitch, layer + column);
        }
        if (row < LAYER) {
            float* state = filters + rows * LAYER + at;
            in_y = stretched(in_y, centre - down[-1], down[1] - centre, state, pitch, layer + row);
        }

        float drive = in_x + in_y;
        if (walled) drive -= wall[at] * centre;
        const int port = ports[at];
        if (port >= 0 && step < signal_steps)
            drive += signals[(solve * signal_steps + step) * port_count + port];
        const float future = past + (lossy ? keep[at] : 2.0f) * (centre - past) + gain[at] * drive;

        other[at] = future;
        if (row < REACH) other[at + nodes] = future;
        if (row >= rows - REACH) other[at - nodes] = future;

        if (sampled) {
            const int y = row - box_row, x = column - box_column;
            if (port >= 0) traces[frame * port_count + port] = future;
            if (y >= 0 && y < box_rows && x >= 0 && x < box_columns)
                snapshots[(frame * box_rows + y) * box_columns + x] = future;
        }
    }
}
