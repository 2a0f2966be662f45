// The CPU's layout: one thread does a whole block, with one element in each lane of the compiler's vector types.
#pragma once
#include "sizes.hpp"

#define DEVICE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 32")
#define ROLLED _Pragma("GCC unroll 1")
#define EACH(i, count) ROLLED for (int i = 0; i < (count); i++)

// A value is two registers side by side, which halves the loads of matrix entries, unless one already fills a cache
// line: a larger block would overflow the first cache. PARTS repeats a statement for each register.
#if defined(__AVX512F__)
constexpr int REGISTER_BYTES = 64;
#define PARTS(statement, ...) statement(low, __VA_ARGS__)
#else
#define PARTS(statement, ...) statement(low, __VA_ARGS__) statement(high, __VA_ARGS__)
#if defined(__AVX__)
constexpr int REGISTER_BYTES = 32;
#else
constexpr int REGISTER_BYTES = 16;
#endif
#endif

typedef Real Register __attribute__((vector_size(REGISTER_BYTES)));
typedef Real Quad __attribute__((vector_size(4 * sizeof(Real)), may_alias, aligned(16)));

#define DECLARE(part, name) Register name##part;
struct Value {
    PARTS(DECLARE, )
};
using Array = Value*;

constexpr int LANES = sizeof(Value) / sizeof(Real), LINE = 64 / sizeof(Real);

#define BINARY(part, sign) a.part sign b.part,
#define SCALED(part, factor) factor b.part,
DEVICE Value operator+(Value a, Value b) { return {PARTS(BINARY, +)}; }
DEVICE Value operator-(Value a, Value b) { return {PARTS(BINARY, -)}; }
DEVICE Value operator*(Value a, Value b) { return {PARTS(BINARY, *)}; }
DEVICE Value operator*(Real a, Value b) { return {PARTS(SCALED, a *)}; }
DEVICE Value operator-(Value b) { return {PARTS(SCALED, -)}; }
DEVICE Value operator+(Value b, Real a) { return {PARTS(SCALED, a +)}; }
DEVICE Value reciprocal(Value b) { return {PARTS(SCALED, Real(1) /)}; }
#define INSIDE(part, x) __builtin_convertvector(-((opens.part <= x) & (x <= closes.part)), Register),
DEVICE Value between(Value opens, Value closes, Real x) { return {PARTS(INSIDE, x)}; }  // 1 or 0.
DEVICE void operator+=(Value& a, Value b) { a = a + b; }
DEVICE void operator-=(Value& a, Value b) { a = a - b; }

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
        UNROLL for (int i = 0; i < 4; i++)  // The same face of the next block.
            for (int k = 0; k < Count * SLOT; k += LINE)
                __builtin_prefetch(messages + (long long)sources[FACES * LANES + lane + i] * SLOT + k, 0, 2);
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
            __builtin_prefetch(messages + (LANES + lane) * Count * SLOT + 16 * k, 1, 2);
            UNROLL for (int i = 0; i < 4; i++) q[i] = ((Quad*)(mail + 4 * k + i))[lane / 4];
            transpose(q);
            UNROLL for (int i = 0; i < 4; i++) ((Quad*)(messages + (lane + i) * Count * SLOT))[k] = q[i];
        }
    }
}

// Where the next block's state and constants lie. Every stage fetches a little of them, so that memory is busy
// while the arithmetic is: the processor's own prefetcher cannot follow their order, and a burst would stall it.
struct Lookahead : Context {
    mutable const Value *state, *constants;
};

// Fetch Count more items of the next block's state.
template <int Count>
DEVICE void look_ahead(const Context& context) {
    const Value*& cursor = static_cast<const Lookahead&>(context).state;
    UNROLL for (int i = 0; i < Count; i++) __builtin_prefetch(cursor + i, 0, 2);
    cursor += Count;
}

// out = matrix [first; second]. The generated pattern names each entry that is not zero, a tile of rows at a time.
template <int Matrix>
static __attribute__((noinline)) void sparse(const Context& context, Array first, Array second, Array out) {
    constexpr bool VOLUME = Matrix == DIVERGENCE || Matrix == GRADIENT;
    const Lookahead& lookahead = static_cast<const Lookahead&>(context);
    const Value*& cursor = VOLUME ? lookahead.state : lookahead.constants;
    const Value* ahead = cursor;
    cursor += VOLUME ? STATE_AHEAD : CONSTANTS_AHEAD;
    const Real* entries = context.entries;
    // Bare registers, not Values: thousands of inlined operators would take most of a minute to compile.
    PARTS(DECLARE, x) PARTS(DECLARE, sum0) PARTS(DECLARE, sum1) PARTS(DECLARE, sum2)
    PARTS(DECLARE, sum3) PARTS(DECLARE, sum4) PARTS(DECLARE, sum5)
#define LOAD_PART(part, value) x##part = value.part;
#define TERM_PART(part, sum, assign, entry) sum##part assign entries[entry] * x##part;
#define STORE_PART(part, sum, target) out[target].part = sum##part;
#define FIRST(column) PARTS(LOAD_PART, first[column])
#define SECOND(column) PARTS(LOAD_PART, second[column])
#define SET(row, entry) PARTS(TERM_PART, sum##row, =, entry)
#define ADD(row, entry) PARTS(TERM_PART, sum##row, +=, entry)
#define STORE(row, target) PARTS(STORE_PART, sum##row, target)
#define FETCH(item) __builtin_prefetch(ahead + item, 0, 2);
    if constexpr (Matrix == DIVERGENCE) { DIVERGENCE_PATTERN }
    if constexpr (Matrix == GRADIENT) { GRADIENT_PATTERN }
    if constexpr (Matrix == TRACE) { TRACE_PATTERN }
    if constexpr (Matrix == NORMAL_TRACE) { NORMAL_TRACE_PATTERN }
}

template <int Tile, int Rows, int Columns, int Stride>
DEVICE void dense_tile(const Real* matrix, Array in, Array out, const char*& ahead) {
    Value sum[Tile];
    UNROLL for (int r = 0; r < Tile; r++) sum[r] = matrix[r] * in[0];
    _Pragma("GCC unroll 2") for (int c = 1; c < Columns; c++) {
        if (Stride) __builtin_prefetch(ahead, 0, 2), ahead += Stride;
        Value x = in[c];
        UNROLL for (int r = 0; r < Tile; r++) sum[r] += matrix[c * Rows + r] * x;
    }
    UNROLL for (int r = 0; r < Tile; r++) out[r] = sum[r];
}

// out = matrix in, for a matrix stored column by column. Rows are shared evenly among tiles of at most six.
// Meanwhile the Wanted items at `wanted` are fetched.
template <int Rows, int Columns, int Wanted = 0>
static __attribute__((noinline)) void dense(const Real* matrix, Array in, Array out, Array wanted = {}) {
    constexpr int TILES = (Rows + 5) / 6, SMALL = Rows / TILES, IN_LARGE = Rows % TILES * (SMALL + 1);
    constexpr int STRIDE = Wanted * sizeof(Value) / larger(TILES * (Columns - 1), 1);
    const char* ahead = reinterpret_cast<const char*>(wanted);
    int row = 0;
    for (; row < IN_LARGE; row += SMALL + 1)
        dense_tile<SMALL + 1, Rows, Columns, STRIDE>(matrix + row, in, out + row, ahead);
    for (; row < Rows; row += SMALL) dense_tile<SMALL, Rows, Columns, STRIDE>(matrix + row, in, out + row, ahead);
}
