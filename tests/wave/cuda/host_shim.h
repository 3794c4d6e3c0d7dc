// Just enough of CUDA for a C++ compiler to build the kernel and run its threads one after another.
#include <math.h>

#include <cstddef>
#include <string>
#include <typeinfo>
#include <utility>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#define __global__
#define __device__ static
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(threads) __attribute__((visibility("hidden")))

struct Index { unsigned x, y, z; };
static Index blockDim, blockIdx, threadIdx;

// As in cuLaunchKernel, each argument is the address of the parameter's value.
template <class... Parameter, std::size_t... place>
static void run_threads(
    void (*kernel)(Parameter...), Index grid, bool backward, void** arguments, std::index_sequence<place...>)
{
    auto each = [backward](Index size, Index& index, auto body) {
        for (unsigned z = 0; z < size.z; ++z)
            for (unsigned y = 0; y < size.y; ++y)
                for (unsigned x = 0; x < size.x; ++x) {
                    index = backward ? Index{size.x - 1 - x, size.y - 1 - y, size.z - 1 - z} : Index{x, y, z};
                    body();
                }
    };
    each(grid, blockIdx, [&] {
        each(blockDim, threadIdx, [&] { kernel(*static_cast<Parameter*>(arguments[place])...); });
    });
}

template <class... Parameter>
static void run(void (*kernel)(Parameter...), const Index* shape, bool backward, void** arguments)
{
    blockDim = shape[1];
#ifdef __SSE__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);  // as CuPy's -ftz=true does
#endif
    run_threads(kernel, shape[0], backward, arguments, std::index_sequence_for<Parameter...>());
#ifdef __SSE__
    _mm_setcsr(mode);
#endif
}

// The parameters' types as the compiler sees them: "PKf i " is (const float*, int).
template <class... Parameter>
static const char* types_of(void (*)(Parameter...))
{
    static const std::string names = ((std::string(typeid(Parameter).name()) + " ") + ...);
    return names.c_str();
}

#define EXPORT(kernel)                                                        \
    extern "C" const char* parameter_types() { return types_of(kernel); }     \
    extern "C" void launch(const Index* shape, int backward, void** arguments) \
    {                                                                         \
        run(kernel, shape, backward, arguments);                              \
    }
