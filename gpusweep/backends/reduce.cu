// What is done across the designs of a buffer. These kernels know no physics, and `Backend` says what each does.
// gpu.py puts BLOCK and the verdicts' numbers in front.

typedef unsigned long long word;

__device__ __forceinline__ long long first_item() { return (long long)blockIdx.x * BLOCK + threadIdx.x; }
__device__ __forceinline__ long long all_threads() { return (long long)gridDim.x * BLOCK; }

// Orders doubles as integers, the greatest first, so that zeroed memory and atomicMax find a minimum.
__device__ __forceinline__ word falling_key(double value) {
    word bits = (word)__double_as_longlong(value);
    return bits >> 63 ? bits : ~bits & ~(1ULL << 63);
}

// `sums` starts as zeros. It gets a count for each verdict, the keys of the least cost and the least violation,
// and the node updates. A thread takes eight designs at a time, so that it writes whole bytes of `bits`.
extern "C" __global__ void __launch_bounds__(BLOCK)
totals(const double* buffer, long long designs, int verdict_row, int cost_row, int violation_row, int updates_row,
       int bin_row, word* sums, unsigned char* bits, unsigned* passed) {
    word counts[VERDICTS] = {}, cost = 0, violation = 0, updates = 0;
    for (long long byte = first_item(); 8 * byte < designs; byte += all_threads()) {
        unsigned own_bits = 0;
        for (long long design = 8 * byte; design < 8 * byte + 8 && design < designs; ++design) {
            int verdict = (int)buffer[verdict_row * designs + design];
            for (int code = 0; code < VERDICTS; ++code) counts[code] += verdict == code;
            violation = max(violation, falling_key(buffer[violation_row * designs + design]));
            updates += (word)buffer[updates_row * designs + design];
            if (verdict != FEASIBLE) continue;
            own_bits |= 128u >> design % 8;
            double own_cost = buffer[cost_row * designs + design];
            if (own_cost == own_cost) cost = max(cost, falling_key(own_cost));
            atomicAdd(passed + (int)buffer[bin_row * designs + design], 1u);
        }
        bits[byte] = own_bits;
    }
    for (int code = 0; code < VERDICTS; ++code) {
        if (counts[code]) atomicAdd(sums + code, counts[code]);
    }
    atomicMax(sums + VERDICTS, cost);
    atomicMax(sums + VERDICTS + 1, violation);
    atomicAdd(sums + VERDICTS + 2, updates);
}

// Appends to `found` in no particular order, as far as its capacity allows. `count` starts as zero.
extern "C" __global__ void __launch_bounds__(BLOCK)
pick(const double* buffer, long long designs, int row, double low, double high, int stride, unsigned* count,
     int* found, int capacity) {
    for (long long design = stride * first_item(); design < designs; design += stride * all_threads()) {
        double entry = buffer[row * designs + design];
        if (!(low <= entry && entry <= high)) continue;
        unsigned place = atomicAdd(count, 1u);
        if (place < (unsigned)capacity) found[place] = (int)design;
    }
}

// A buffer's entries are one or two 32-bit units, so one kernel serves both precisions.
extern "C" __global__ void __launch_bounds__(BLOCK)
gather(const void* buffer, long long designs, int units, const int* rows, int row_count, const int* chosen,
       int chosen_count, void* part) {
    for (long long item = first_item(); item < (long long)row_count * chosen_count; item += all_threads()) {
        long long from = rows[item / chosen_count] * designs + chosen[item % chosen_count];
        for (int unit = 0; unit < units; ++unit) {
            ((unsigned*)part)[item * units + unit] = ((const unsigned*)buffer)[from * units + unit];
        }
    }
}
