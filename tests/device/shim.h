// Enough of CUDA to build the product's kernels for the host. Define KERNEL as the kernel's name
// and BARRIERS if it has any, include this before the source, and put EXPORT_KERNEL after it.
#include <cmath>
#include <cstring>
#include <string>
#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__ static
#define __launch_bounds__(...)
using std::ceil, std::exp, std::fabs, std::fmin, std::sqrt;

struct Index { unsigned x; };
static thread_local Index threadIdx, blockIdx;
static Index blockDim, gridDim;

inline float __int_as_float(int bits) {
    float value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

#if BARRIERS
#include <deque>
#include <semaphore>
#include <thread>
#include <vector>

// A block's threads are real, but take turns: each runs alone from one barrier to the next. That is a
// legal schedule, and one in which a missing barrier gives a wrong result every time.
static std::deque<std::counting_semaphore<>> turns;
inline void pass_turn() { turns[(threadIdx.x + 1) % blockDim.x].release(); }
inline void __syncthreads() {
    pass_turn();
    turns[threadIdx.x].acquire();
}

template <class Work>
void run_threads(Work work) {
    turns.clear();
    for (unsigned thread = 0; thread < blockDim.x; ++thread) turns.emplace_back(thread == 0);
    std::vector<std::jthread> running;
    for (unsigned thread = 0; thread < blockDim.x; ++thread) {
        running.emplace_back([=] {
            threadIdx.x = thread;
            for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
                turns[thread].acquire();
                work();
                pass_turn();
            }
        });
    }
}
#else
template <class Work>
void run_threads(Work work) {
    for (blockIdx.x = 0; blockIdx.x < gridDim.x; ++blockIdx.x) {
        for (threadIdx.x = 0; threadIdx.x < blockDim.x; ++threadIdx.x) work();
    }
}
#endif

template <class T>
std::string type_code() {
    if constexpr (std::is_pointer_v<T>) return "*" + type_code<std::remove_cv_t<std::remove_pointer_t<T>>>();
    else return (std::is_floating_point_v<T> ? "f" : std::is_signed_v<T> ? "i" : "u") + std::to_string(sizeof(T));
}

template <class... A>
std::string describe(void (*)(A...)) { return ((type_code<A>() + " ") + ...); }

template <class... A>
void run(void (*kernel)(A...), unsigned blocks, unsigned threads, void** arguments) {
    gridDim.x = blocks, blockDim.x = threads;
    auto call = [=]<size_t... I>(std::index_sequence<I...>) { kernel(*static_cast<A*>(arguments[I])...); };
    run_threads([=] { call(std::index_sequence_for<A...>{}); });
}

#define EXPORT_KERNEL                                                        \
    extern "C" const char* signature() {                                     \
        static std::string text = describe(KERNEL);                          \
        return text.c_str();                                                 \
    }                                                                        \
    extern "C" void launch(unsigned blocks, unsigned threads, void** args) { \
        run(KERNEL, blocks, threads, args);                                  \
    }
