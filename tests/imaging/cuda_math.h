// What the projection's kernels need of CUDA beyond tests/wave/cuda/host_shim.h, whose threads run in turn.
// The compiler's own functions build far sooner than <cmath>.
#define sqrt __builtin_sqrt
#define floor __builtin_floor
#define sqrtf __builtin_sqrtf
#define floorf __builtin_floorf
#define rintf __builtin_rintf
#define fminf __builtin_fminf
#define fmaxf __builtin_fmaxf
#define __align__(bytes) alignas(bytes)
#define __cosf __builtin_cosf
#define __sinf __builtin_sinf

struct alignas(8) float2 { float x, y; };
static inline float __fdividef(float a, float b) { return a / b; }
static inline float rsqrtf(float value) { return 1.0f / sqrtf(value); }
static inline void atomicAdd(float* address, float value) { *address += value; }
