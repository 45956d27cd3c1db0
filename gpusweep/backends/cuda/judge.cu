// Applies the limits, counts the feasible designs and finds their least cost. Mirrors judge_on_host.
// cuda_source.py puts BLOCK, a power of two, and the verdicts' numbers in front.

// Leaves the block's sum and minimum in totals[2*block] and totals[2*block + 1].
__device__ __forceinline__ void reduce_block(double feasible, double least, double* totals) {
    __shared__ double counts[BLOCK], costs[BLOCK];
    int own = threadIdx.x;
    counts[own] = feasible;
    costs[own] = least;
    for (int reach = BLOCK / 2; reach > 0; reach /= 2) {
        __syncthreads();
        if (own < reach) {
            counts[own] += counts[own + reach];
            costs[own] = fmin(costs[own], costs[own + reach]);
        }
    }
    if (own == 0) {
        totals[2 * blockIdx.x] = counts[0];
        totals[2 * blockIdx.x + 1] = costs[0];
    }
}

extern "C" __global__ void __launch_bounds__(BLOCK)
judge(const double* low, const double* high, const double* bounds, const double* cost, signed char* verdicts,
      double* partials, int limits, int count) {
    double feasible = 0, least = __int_as_float(0x7f800000);
    long long stride = (long long)gridDim.x * BLOCK;
    for (long long design = blockIdx.x * BLOCK + threadIdx.x; design < count; design += stride) {
        bool surely = true, possibly = true;
        for (long long k = 0; k < limits; ++k) {
            // Written so that NaN fails both.
            double from = low[k * count + design], to = high[k * count + design];
            surely = surely && from >= bounds[2 * k] && to <= bounds[2 * k + 1];
            possibly = possibly && to >= bounds[2 * k] && from <= bounds[2 * k + 1];
        }
        verdicts[design] = surely ? FEASIBLE : possibly ? UNSETTLED : INFEASIBLE;
        if (surely) {
            feasible += 1;
            least = fmin(least, cost[design]);
        }
    }
    reduce_block(feasible, least, partials);
}

// One block, for the partial results of up to BLOCK others.
extern "C" __global__ void __launch_bounds__(BLOCK) combine(const double* partials, double* totals, int blocks) {
    int own = threadIdx.x;
    bool used = own < blocks;
    reduce_block(used ? partials[2 * own] : 0.0, used ? partials[2 * own + 1] : __int_as_float(0x7f800000), totals);
}
