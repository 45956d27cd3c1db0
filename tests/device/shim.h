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
UNARY(ceil) UNARY(exp) UNARY(fabs) UNARY(floor) UNARY(log)
inline float fma(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
inline double fma(double a, double b, double c) { return __builtin_fma(a, b, c); }

// A card's quick division multiplies by a reciprocal. That and its root may be two units off in the last place.
inline float nudged(float x, unsigned most) {
    unsigned bits = __builtin_bit_cast(unsigned, x), exponent = bits >> 23 & 255;
    if (exponent <= 1 || exponent >= 254) return x;
    return __builtin_bit_cast(float, bits + (bits * 2654435761u >> 16) % (2 * most + 1) - most);
}
inline float quick_divide(float a, float b) { return nudged(a * (1.0f / b), 1); }
inline double quick_divide(double a, double b) { return a / b; }
inline float sqrt(float x) { return nudged(__builtin_sqrtf(x), 2); }
inline double sqrt(double x) { return __builtin_sqrt(x); }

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

// CuPy compiles every kernel to flush denormals to zero.
struct Flushing {
#ifdef __SSE__
    unsigned before = __builtin_ia32_stmxcsr();
    Flushing() { __builtin_ia32_ldmxcsr(before | 0x8040); }
    ~Flushing() { __builtin_ia32_ldmxcsr(before); }
#endif
};

// Each of 0 to count - 1 once, in an order that depends on the seed. The factor is a prime above any count.
inline unsigned shuffled(unsigned turn, unsigned count, unsigned seed) {
    return (2654435761ull * turn + 40503ull * seed) % count;
}

// No kernel may rely on the order of its threads.
template <class... A>
void run(void (*kernel)(A...), unsigned blocks, unsigned threads, void** arguments) {
    static unsigned launches = 0;
    [[maybe_unused]] Flushing flushing;
    gridDim.x = blocks, blockDim.x = threads, ++launches;
    for (unsigned block = 0; block < blocks; ++block) {
        blockIdx.x = shuffled(block, blocks, launches);
        for (unsigned thread = 0; thread < threads; ++thread) {
            threadIdx.x = shuffled(thread, threads, launches + block);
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
