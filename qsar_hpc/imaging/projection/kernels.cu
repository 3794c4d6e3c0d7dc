// Projection and backprojection of a batch of traces. cpu.py is the sibling, and cuda.py defines TILE and
// NEAREST.
//
// `locate` does all the work that needs double precision, once for each tile and trace. The other two work in
// single precision, on each pixel's small excess of range over its tile's centre.

#define AREA (TILE * TILE)

struct __align__(16) Leg { float along_x, along_y, square, distance; };  // from an antenna to a tile's centre
struct __align__(16) Place {
    Leg out, back;
    float sample, fraction, phase, unused;  // of the tile's centre; the phase is in turns
};
struct Sampling { int legs, samples, spreading; float rate, carrier; };
struct Echo { int sample; float fraction, cosine, sine; };

__device__ __forceinline__ double measure(Leg& leg, const double* centre, const double* end)
{
    const double x = centre[0] - end[0], y = centre[1] - end[1], square = x * x + y * y + end[2] * end[2];
    const double distance = sqrt(square);
    leg = Leg{float(2 * x), float(2 * y), float(square), float(distance)};
    return distance;
}

// R - R0 as (R^2 - R0^2) / (R + R0), which loses no digits.
__device__ __forceinline__ float excess_of(const Leg& leg, float x, float y, float square, float& reach)
{
    const float excess = leg.along_x * x + (leg.along_y * y + square);
    reach = sqrtf(fmaxf(leg.square + excess, NEAREST * NEAREST));
    return __fdividef(excess, reach + leg.distance);
}

// `weight` points at the real part of the pixel's factor, `plane` before its imaginary part; or it is null.
__device__ __forceinline__ Echo echo_of(
    const Place& place, const Sampling& sampling, float x, float y, float square, const float* weight,
    long long plane)
{
    float out, back;
    float path = excess_of(place.out, x, y, square, out);
    back = out;
    path += sampling.legs == 2 ? excess_of(place.back, x, y, square, back) : path;

    const float position = path * sampling.rate + place.fraction, below = floorf(position);
    const float turns = path * sampling.carrier + place.phase;
    const float angle = 6.28318531f * (turns - rintf(turns));  // within a half turn, the fast forms are good
    const float strength = sampling.spreading ? rsqrtf(out * back) : 1.0f;
    const float cosine = strength * __cosf(angle), sine = strength * __sinf(angle);
    const int sample = int(fminf(fmaxf(below + place.sample, 0.0f), float(sampling.samples - 2)));
    if (!weight) return Echo{sample, position - below, cosine, sine};
    const float real = weight[0], imaginary = weight[plane];
    return Echo{sample, position - below, cosine * real - sine * imaginary, cosine * imaginary + sine * real};
}

// A thread for each tile and trace.
extern "C" __global__ void __launch_bounds__(AREA) locate(
    const double* __restrict__ centres,  // (tiles, 2)
    const double* __restrict__ ends,     // (count, legs, 3)
    const double* __restrict__ start,    // (count)
    float* __restrict__ places,          // (tiles, count) of Place
    int tiles, int count, int legs, double rate, double carrier)
{
    const long long number = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (number >= (long long)tiles * count) return;
    const int tile = int(number / count), trace = int(number % count);
    Place place;
    const double delay = measure(place.out, centres + 2 * tile, ends + 3 * legs * trace)
        + measure(place.back, centres + 2 * tile, ends + 3 * (legs * trace + legs - 1)) - start[trace];
    const double sample = delay * rate, turns = delay * carrier;
    place.sample = float(floor(sample));
    place.fraction = float(sample - floor(sample));
    place.phase = float(turns - floor(turns));
    place.unused = 0.0f;
    reinterpret_cast<Place*>(places)[number] = place;
}

// A block for each tile, and a thread for each of its pixels.
extern "C" __global__ void __launch_bounds__(AREA) backproject(
    const int* __restrict__ corners,    // (tiles, 2): the first row and column
    const float* __restrict__ offsets,  // (3, AREA)
    const float* __restrict__ places,
    const float* __restrict__ weights,  // (count, 2, rows, columns); read only if `weighted`
    const float* __restrict__ traces,   // (count, samples, 2)
    float* __restrict__ image,          // (2, rows, columns), which is added to
    int rows, int columns, int count, int weighted, int legs, int samples, int spreading, float rate,
    float carrier)
{
    const Sampling sampling{legs, samples, spreading, rate, carrier};
    const long long tile = blockIdx.x, plane = (long long)rows * columns;
    const int at = threadIdx.x;
    const long long pixel =
        (long long)(corners[2 * tile] + at / TILE) * columns + corners[2 * tile + 1] + at % TILE;
    const float x = offsets[at], y = offsets[AREA + at], square = offsets[2 * AREA + at];
    float real = 0.0f, imaginary = 0.0f;
    for (int trace = 0; trace < count; ++trace) {
        const Place place = reinterpret_cast<const Place*>(places)[tile * count + trace];
        const float* weight = weighted ? weights + 2 * plane * trace + pixel : nullptr;
        const Echo echo = echo_of(place, sampling, x, y, square, weight, plane);
        const float2* pair = reinterpret_cast<const float2*>(traces) + (long long)trace * samples + echo.sample;
        const float2 here = pair[0], next = pair[1];
        const float a = here.x + echo.fraction * (next.x - here.x), b = here.y + echo.fraction * (next.y - here.y);
        real += a * echo.cosine + b * echo.sine;
        imaginary += b * echo.cosine - a * echo.sine;
    }
    image[pixel] += real;
    image[plane + pixel] += imaginary;
}

// A thread for each tile and trace. Neighbours have different traces, so a warp's atomic adds seldom collide.
extern "C" __global__ void __launch_bounds__(AREA) project(
    const int* __restrict__ corners,
    const float* __restrict__ offsets,
    const float* __restrict__ places,
    const float* __restrict__ weights,
    float* __restrict__ traces,  // which is added to
    const float* __restrict__ image,
    int rows, int columns, int count, int weighted, int legs, int samples, int spreading, float rate,
    float carrier, int tiles)
{
    const Sampling sampling{legs, samples, spreading, rate, carrier};
    const long long number = (long long)blockIdx.x * blockDim.x + threadIdx.x, plane = (long long)rows * columns;
    if (number >= (long long)tiles * count) return;
    const int tile = int(number / count), trace = int(number % count);
    const Place place = reinterpret_cast<const Place*>(places)[number];
    const long long corner = (long long)corners[2 * tile] * columns + corners[2 * tile + 1];
    for (int at = 0; at < AREA; ++at) {
        const long long pixel = corner + (long long)(at / TILE) * columns + at % TILE;
        const float real = image[pixel], imaginary = image[plane + pixel];
        if (real == 0.0f && imaginary == 0.0f) continue;
        const float* weight = weighted ? weights + 2 * plane * trace + pixel : nullptr;
        const Echo echo =
            echo_of(place, sampling, offsets[at], offsets[AREA + at], offsets[2 * AREA + at], weight, plane);
        const float a = real * echo.cosine - imaginary * echo.sine, b = real * echo.sine + imaginary * echo.cosine;
        float* pair = traces + 2 * ((long long)trace * samples + echo.sample);
        atomicAdd(pair, a - a * echo.fraction);
        atomicAdd(pair + 1, b - b * echo.fraction);
        atomicAdd(pair + 2, a * echo.fraction);
        atomicAdd(pair + 3, b * echo.fraction);
    }
}
