// The GPU's layout: a CUDA block does a block of elements, with several workers for each element.
// Thread = worker * LANES + lane, so neighbouring threads touch neighbouring numbers of an [item][lane] array.
#pragma once
#include "sizes.hpp"

#define DEVICE static __device__ __forceinline__
#define UNROLL _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")
#define EACH(i, count) ROLLED for (int i = worker(); i < (count); i += WORKERS)
#define sync() __syncthreads()

constexpr int SHARED_BYTES = 48 * 1024;  // What every device gives a block without being asked for more.
constexpr int MOST_THREADS = 256;        // Few enough to leave each thread all the registers that it can name.

constexpr int fitting_lanes() {
    int lanes = 32;
    for (int routine = 0; routine <= INTERFACES; routine++)
        while (lanes * scratch_size(routine) * int(sizeof(Real)) > SHARED_BYTES) lanes /= 2;
    return lanes;
}

constexpr int LANES = fitting_lanes();
constexpr int WORKERS = MOST_THREADS / LANES < MODES ? MOST_THREADS / LANES : MODES;

DEVICE int lane() { return threadIdx.x % LANES; }
DEVICE int worker() { return threadIdx.x / LANES; }

using Value = Real;
DEVICE Value between(Value opens, Value closes, Real x) { return opens <= x && x <= closes; }
DEVICE Value reciprocal(Value value) { return 1 / value; }

// This thread's lane of an [item][lane] array.
struct Array {
    Real* first;

    __device__ Real& operator[](int item) const { return first[item * LANES]; }
    __device__ Array operator+(int items) const { return {first + items * LANES}; }
};

DEVICE Array items(Real* block) { return {block + lane()}; }

__device__ const unsigned char MODE_DEGREES[] = {DEGREES};
DEVICE int degree(int mode) { return MODE_DEGREES[mode]; }

// Messages lie slot by slot, not lane by lane, so they move in the widest pieces that one instruction takes.
struct alignas(16) Quad {
    Real part[4];
};

// Read Count consecutive slots for each lane, beginning at its source.
template <int Count>
DEVICE void gather(const Real* messages, const int* sources, Array mail) {
    const Quad* from = reinterpret_cast<const Quad*>(messages + (long long)sources[lane()] * SLOT);
    EACH(k, Count * SLOT / 4) {
        Quad quad = from[k];
        UNROLL for (int i = 0; i < 4; i++) mail[4 * k + i] = quad.part[i];
    }
}

// Write Count consecutive slots for each lane, lane after lane.
template <int Count>
DEVICE void scatter(Array mail, Real* messages) {
    Quad* to = reinterpret_cast<Quad*>(messages + lane() * Count * SLOT);
    EACH(k, Count * SLOT / 4) to[k] = {{mail[4 * k], mail[4 * k + 1], mail[4 * k + 2], mail[4 * k + 3]}};
}

// out = matrix [first; second]. Each row has two runs of entries in the generated tables, one for each argument.
template <int Matrix>
DEVICE void sparse(const Context& context, Array first, Array second, Array out) {
    constexpr int FIRST_ROW = first_row(Matrix), ROWS = first_row(Matrix + 1) - FIRST_ROW;
    const Real* entries = context.entries + SPARSE_ENTRIES;
    EACH(row, ROWS) {
        const int* runs = SPARSE_RUNS + 2 * (FIRST_ROW + row);
        Value sum = 0;
        ROLLED for (int k = runs[0]; k < runs[1]; k++) sum += entries[k] * first[SPARSE_COLUMNS[k]];
        ROLLED for (int k = runs[1]; k < runs[2]; k++) sum += entries[k] * second[SPARSE_COLUMNS[k]];
        out[row] = sum;
    }
}

// out = matrix in, for a matrix stored column by column. A worker sums all its rows together, to read `in` once.
template <int Rows, int Columns, int Wanted = 0>
DEVICE void dense(const Real* matrix, Array in, Array out, Array = {}) {
    constexpr int TILE = larger(1, (Rows + WORKERS - 1) / WORKERS);
    Value sum[TILE] = {};
    ROLLED for (int c = 0; c < Columns; c++) {
        Value x = in[c];
        UNROLL for (int r = 0; r < TILE; r++)
            if (int row = r * WORKERS + worker(); row < Rows) sum[r] += matrix[c * Rows + row] * x;
    }
    UNROLL for (int r = 0; r < TILE; r++)
        if (int row = r * WORKERS + worker(); row < Rows) out[row] = sum[r];
}

// A GPU hides the wait for memory behind other blocks, so it fetches nothing ahead.
template <int Count>
DEVICE void look_ahead(const Context&) {}
