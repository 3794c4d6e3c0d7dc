// splitting.py describes the arrays. The second index of a block is the map's.

__device__ __forceinline__ double at(const double* map, long long pixel)
{
    return pixel < 0 ? 0.0 : map[pixel];
}

__device__ __forceinline__ double larger(double one, double other)
{
    return one > other ? one : other;
}

// A thread shrinks the jump at one site. pulls: (maps, sites, 2), what its two differences then pull by.
extern "C" __global__ void split_jumps(
    const double* start, const double* change, const long long* sites, const double* thresholds,
    double* jumps, double* pulls, int maps, int size, int count)
{
    const int site = blockIdx.x * blockDim.x + threadIdx.x, map = blockIdx.y;
    if (site >= count) return;
    const long long place = (long long)map * count + site;
    const long long* pixels = sites + 3 * site;
    start += (long long)map * size;
    change += (long long)map * size;
    double* split = jumps + 2 * place;
    double* multiplier = split + 2LL * maps * count;
    double before[2], jump[2];
    for (int way = 0; way < 2; ++way) {
        before[way] = at(start, pixels[0]) - at(start, pixels[1 + way]);
        const double now = before[way] + at(change, pixels[0]) - at(change, pixels[1 + way]);
        jump[way] = RELAXATION * now + (1 - RELAXATION) * split[way] + multiplier[way];
    }
    const double share = larger(0, 1 - thresholds[place] / (sqrt(jump[0] * jump[0] + jump[1] * jump[1]) + 1e-30));
    for (int way = 0; way < 2; ++way) {
        split[way] = share * jump[way];
        multiplier[way] = (1 - share) * jump[way];
        pulls[2 * place + way] = (2 * share - 1) * jump[way] - before[way];
    }
}

// A thread bounds one pixel. around: (size, 3), the sites at which it is the first, second and third pixel.
extern "C" __global__ void split_values(
    const double* start, const double* change, const long long* around, const double* bounds,
    double* values, double* pull, double holding, const double* pulls, int maps, int size, int count)
{
    const int pixel = blockIdx.x * blockDim.x + threadIdx.x, map = blockIdx.y;
    if (pixel >= size) return;
    const long long place = (long long)map * size + pixel;
    const long long* sites = around + 3 * pixel;
    pulls += 2LL * map * count;
    double* multipliers = values + (long long)maps * size;
    const double value
        = RELAXATION * (start[place] + change[place]) + (1 - RELAXATION) * values[place] + multipliers[place];
    const double shrunk = larger(value - holding / BOUND_STIFFNESS, 0) - larger(-value - holding / BOUND_STIFFNESS, 0);
    const double kept = larger(shrunk, bounds[place]);
    values[place] = kept;
    multipliers[place] = value - kept;
    pull[place] = BOUND_STIFFNESS * (2 * kept - value - start[place]) + pulls[2 * sites[0]] + pulls[2 * sites[0] + 1]
        - pulls[2 * sites[1]] - pulls[2 * sites[2] + 1];
}
