// What the projection's kernels need of CUDA beyond tests/wave/cuda/host_shim.h, whose threads run in turn.
#include <cmath>

#define __align__(bytes) alignas(bytes)
#define __cosf cosf
#define __sinf sinf

struct alignas(8) float2 { float x, y; };
static inline float __fdividef(float a, float b) { return a / b; }
static inline float rsqrtf(float value) noexcept { return 1.0f / sqrtf(value); }
static inline void atomicAdd(float* address, float value) { *address += value; }
