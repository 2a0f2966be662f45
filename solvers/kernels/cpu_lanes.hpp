// The CPU's layout: one thread does a whole block, with one element in each lane of the compiler's vector types.
#pragma once
#include "sizes.hpp"

#define DEVICE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 32")
#define EACH(i, count) _Pragma("GCC unroll 1") for (int i = 0; i < (count); i++)

#if defined(__AVX512F__)
constexpr int REGISTER_BYTES = 64;
#elif defined(__AVX__)
constexpr int REGISTER_BYTES = 32;
#else
constexpr int REGISTER_BYTES = 16;
#endif

// Two registers side by side halve the loads of matrix entries; more than 64 bytes would overflow the first cache.
constexpr int REGISTERS = REGISTER_BYTES < 64 ? 2 : 1;
constexpr int LANES = REGISTERS * REGISTER_BYTES / sizeof(Real);

typedef Real Register __attribute__((vector_size(REGISTER_BYTES)));
typedef Real Quad __attribute__((vector_size(4 * sizeof(Real)), may_alias, aligned(16)));

struct Value {
    Register part[REGISTERS];

    Value() = default;
    // Copying register by register keeps compilers from moving the record through memory in small pieces.
    __attribute__((always_inline)) Value(const Value& other) { *this = other; }
    __attribute__((always_inline)) void operator=(const Value& other) {
        UNROLL for (int i = 0; i < REGISTERS; i++) part[i] = other.part[i];
    }
};
using Array = Value*;

#define PARTWISE(expression)                                                \
    Value result;                                                           \
    UNROLL for (int i = 0; i < REGISTERS; i++) result.part[i] = expression; \
    return result;
DEVICE Value operator+(const Value& a, const Value& b) { PARTWISE(a.part[i] + b.part[i]) }
DEVICE Value operator-(const Value& a, const Value& b) { PARTWISE(a.part[i] - b.part[i]) }
DEVICE Value operator*(const Value& a, const Value& b) { PARTWISE(a.part[i] * b.part[i]) }
DEVICE Value operator*(Real a, const Value& b) { PARTWISE(a * b.part[i]) }
DEVICE Value operator-(const Value& a) { PARTWISE(-a.part[i]) }
DEVICE void operator+=(Value& a, const Value& b) { a = a + b; }
DEVICE void operator-=(Value& a, const Value& b) { a = a - b; }

#define sync()
DEVICE Array items(Real* block) { return reinterpret_cast<Array>(block); }

constexpr unsigned char MODE_DEGREES[] = {DEGREES};
DEVICE int degree(int mode) { return MODE_DEGREES[mode]; }

#if defined(__clang__)
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, decltype(a < b){__VA_ARGS__})
#endif

DEVICE void transpose(Quad (&q)[4]) {
    Quad a = SHUFFLE(q[0], q[1], 0, 4, 1, 5), b = SHUFFLE(q[2], q[3], 0, 4, 1, 5);
    Quad c = SHUFFLE(q[0], q[1], 2, 6, 3, 7), d = SHUFFLE(q[2], q[3], 2, 6, 3, 7);
    q[0] = SHUFFLE(a, b, 0, 1, 4, 5), q[1] = SHUFFLE(a, b, 2, 3, 6, 7);
    q[2] = SHUFFLE(c, d, 0, 1, 4, 5), q[3] = SHUFFLE(c, d, 2, 3, 6, 7);
}

// Read Count consecutive slots for each lane, beginning at its source.
template <int Count>
static void gather(const Real* messages, const int* sources, Array mail) {
    for (int lane = 0; lane < LANES; lane += 4) {
        const Quad* from[4];
        UNROLL for (int i = 0; i < 4; i++) from[i] = (const Quad*)(messages + (long long)sources[lane + i] * SLOT);
        _Pragma("GCC unroll 2") for (int k = 0; k < Count * SLOT / 4; k++) {
            Quad q[4] = {from[0][k], from[1][k], from[2][k], from[3][k]};
            transpose(q);
            UNROLL for (int i = 0; i < 4; i++) ((Quad*)(mail + 4 * k + i))[lane / 4] = q[i];
        }
    }
}

// Write Count consecutive slots for each lane, lane after lane.
template <int Count>
static void scatter(Array mail, Real* messages) {
    for (int lane = 0; lane < LANES; lane += 4) {
        _Pragma("GCC unroll 2") for (int k = 0; k < Count * SLOT / 4; k++) {
            Quad q[4];
            UNROLL for (int i = 0; i < 4; i++) q[i] = ((Quad*)(mail + 4 * k + i))[lane / 4];
            transpose(q);
            UNROLL for (int i = 0; i < 4; i++) ((Quad*)(messages + (lane + i) * Count * SLOT))[k] = q[i];
        }
    }
}

// out = matrix [first; second]. The generated pattern names each entry that is not zero, a tile of rows at a time.
template <int Matrix>
static __attribute__((noinline)) void sparse(const Context& context, Array first, Array second, Array out) {
    const Real* entries = context.entries;
    Value x, sum0, sum1, sum2, sum3, sum4, sum5;
#define FIRST(column) x = first[column];
#define SECOND(column) x = second[column];
#define SET(row, entry) sum##row = entries[entry] * x;
#define ADD(row, entry) sum##row += entries[entry] * x;
#define STORE(row, target) out[target] = sum##row;
    if constexpr (Matrix == DIVERGENCE) { DIVERGENCE_PATTERN }
    if constexpr (Matrix == GRADIENT) { GRADIENT_PATTERN }
    if constexpr (Matrix == TRACE) { TRACE_PATTERN }
    if constexpr (Matrix == NORMAL_TRACE) { NORMAL_TRACE_PATTERN }
}

template <int Tile, int Rows, int Columns>
DEVICE void dense_tile(const Real* matrix, Array in, Array out) {
    Value sum[Tile];
    UNROLL for (int r = 0; r < Tile; r++) sum[r] = matrix[r] * in[0];
    _Pragma("GCC unroll 2") for (int c = 1; c < Columns; c++) {
        Value x = in[c];
        UNROLL for (int r = 0; r < Tile; r++) sum[r] += matrix[c * Rows + r] * x;
    }
    UNROLL for (int r = 0; r < Tile; r++) out[r] = sum[r];
}

// out = matrix in, for a matrix stored column by column. Rows are shared evenly among tiles of at most six.
template <int Rows, int Columns>
static __attribute__((noinline)) void dense(const Real* matrix, Array in, Array out) {
    constexpr int TILES = (Rows + 5) / 6, SMALL = Rows / TILES, IN_LARGE = Rows % TILES * (SMALL + 1);
    int row = 0;
    for (; row < IN_LARGE; row += SMALL + 1) dense_tile<SMALL + 1, Rows, Columns>(matrix + row, in, out + row);
    for (; row < Rows; row += SMALL) dense_tile<SMALL, Rows, Columns>(matrix + row, in, out + row);
}
