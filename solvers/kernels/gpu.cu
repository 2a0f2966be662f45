// The GPU build: one kernel for each routine and half of the step, launched with a CUDA block for each block.
#include "gpu_lanes.hpp"
#include "elements.hpp"

// Asking for only one resident block keeps the assembler from spilling registers to make room for more.
#define KERNEL(ROUTINE, HALF)                                                                                         \
    extern "C" __global__ void __launch_bounds__(LANES * WORKERS, 1)                                                  \
    ROUTINE##_##HALF(const Context* stored, int number, Real step, Real clock, int substep, int substeps) {           \
        __shared__ Real scratch[scratch_size(ROUTINE) * LANES];                                                       \
        const Context context = *stored;                                                                              \
        const Group group = context.groups[number];                                                                   \
        advance_block<ROUTINE, HALF>(context, group, blockIdx.x, {step, clock, substep, substeps}, items(scratch));\
    }
#define BOTH_HALVES(ROUTINE) KERNEL(ROUTINE, VELOCITY) KERNEL(ROUTINE, STRESS)

BOTH_HALVES(FLUIDS)
BOTH_HALVES(SOLIDS)
BOTH_HALVES(INTERFACES)

// The shape of a CUDA block, which follows from sizes that only the C++ source knows.
extern "C" __global__ void layout(int* sizes) { sizes[0] = LANES, sizes[1] = WORKERS; }

// out = matrix in, for a matrix of compressed rows, with a thread for each. It reads sensors and injects at them.
extern "C" __global__ void multiply(long long rows, const long long* starts, const long long* columns,
                                    const Real* entries, const Real* in, Real* out) {
    long long row = (long long)blockIdx.x * blockDim.x + threadIdx.x;
    if (row >= rows) return;
    Real sum = 0;
    for (long long k = starts[row]; k < starts[row + 1]; k++) sum += entries[k] * in[columns[k]];
    out[row] = sum;
}
