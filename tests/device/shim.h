// Enough of CUDA to build the product's kernels for the host. Include this before a source, and put
// EXPORT(name) after it for each kernel. The standard library's headers would double the time of a build.

#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__ static
#define __launch_bounds__(...)

#define UNARY(name)                                               \
    inline float name(float x) { return __builtin_##name##f(x); } \
    inline double name(double x) { return __builtin_##name(x); }
UNARY(ceil) UNARY(exp) UNARY(fabs) UNARY(floor) UNARY(log) UNARY(sqrt)
inline float fma(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
inline double fma(double a, double b, double c) { return __builtin_fma(a, b, c); }
template <class T> T max(T a, T b) { return a > b ? a : b; }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }

// Threads run one after another, so these need no lock.
template <class T> T atomicAdd(T* address, T value) { T old = *address; *address += value; return old; }
template <class T> T atomicMax(T* address, T value) { T old = *address; *address = max(old, value); return old; }

struct Index { unsigned x; };
static Index threadIdx, blockIdx, blockDim, gridDim;

// Three characters for each parameter: * or a space, NumPy's letter for the kind, and the size.
template <class T> struct Code {
    static constexpr char pointer = ' ', kind = T(0.5) ? 'f' : T(-1) < 0 ? 'i' : 'u', size = '0' + sizeof(T);
};
template <> struct Code<void> { static constexpr char kind = 'V', size = '0'; };
template <class T> struct Code<const T> : Code<T> {};
template <class T> struct Code<T*> : Code<T> { static constexpr char pointer = '*'; };

template <class... A>
const char* describe(void (*)(A...)) {
    static char text[3 * sizeof...(A) + 1];
    char* next = text;
    ((*next++ = Code<A>::pointer, *next++ = Code<A>::kind, *next++ = Code<A>::size), ...);
    return text;
}

template <class... A>
struct Call {
    Call(void (*kernel)(A...), A... arguments) { kernel(arguments...); }
};

// Backwards, since no kernel may rely on the order of its threads.
template <class... A>
void run(void (*kernel)(A...), unsigned blocks, unsigned threads, void** arguments) {
    gridDim.x = blocks, blockDim.x = threads;
    for (blockIdx.x = blocks; blockIdx.x-- > 0;) {
        for (threadIdx.x = threads; threadIdx.x-- > 0;) {
            // Braces evaluate from left to right.
            void** next = arguments;
            Call<A...>{kernel, *static_cast<A*>(*next++)...};
        }
    }
}

#define EXPORT(name)                                                                 \
    extern "C" const char* signature_##name() { return describe(name); }             \
    extern "C" void launch_##name(unsigned blocks, unsigned threads, void** values) { \
        run(name, blocks, threads, values);                                          \
    }
