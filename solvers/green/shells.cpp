// The compiled twins of _scatter_with_numpy and _gather_with_numpy in shells.py. REAL is float or double.
// Lengths count in shells. Points are stored [axis][point] with three axes, and CHUNK divides their number.

#include <stddef.h>
#ifdef __AVX__
#include <immintrin.h>
#endif

typedef REAL Real;
typedef Real Four __attribute__((vector_size(4 * sizeof(Real))));
typedef Real UnalignedFour __attribute__((vector_size(4 * sizeof(Real)), aligned(sizeof(Real))));
constexpr int LANES = 32 / sizeof(Real);
typedef Real Reals __attribute__((vector_size(32), aligned(sizeof(Real))));
typedef int Integers __attribute__((vector_size(4 * LANES), aligned(4)));

static inline Reals root(Reals square) {
#ifdef __AVX__
    if constexpr (LANES == 8) return (Reals)_mm256_sqrt_ps((__m256)square);
    else return (Reals)_mm256_sqrt_pd((__m256d)square);
#else
    for (int lane = 0; lane < LANES; ++lane) square[lane] = __builtin_sqrt(square[lane]);
    return square;
#endif
}

// For each point of a chunk, the first of the four shells that it touches, and how far it lies past the second.
struct Places {
    int shell[CHUNK];
    Real fraction[CHUNK];

    void find(const Real* points, size_t count, const Real* sensor, Real shift, Real last) {
        typedef decltype(Reals{} < Reals{}) Bits;
        const Reals limit = Reals{} + last;
        for (int i = 0; i < CHUNK; i += LANES) {
            const Reals x = *(const Reals*)(points + i) - sensor[0];
            const Reals y = *(const Reals*)(points + count + i) - sensor[1];
            const Reals z = *(const Reals*)(points + 2 * count + i) - sensor[2];
            Reals place = root(x * x + y * y + z * z) + shift;
            const Bits near = place < limit;
            place = (Reals)(((Bits)place & near) | ((Bits)limit & ~near));
            const Integers index = __builtin_convertvector(place, Integers);
            *(Integers*)(shell + i) = index;
            *(Reals*)(fraction + i) = place - __builtin_convertvector(index, Reals);
        }
    }
};

// The four cubic B-splines are ((CUBIC f + SQUARE) f + LINEAR) f + CONSTANT.
#define SIXTHS(a, b, c, d) (Four{a, b, c, d} / Real(6))
#define SPLINES(f) (((SIXTHS(-1, 3, -3, 1) * f + SIXTHS(3, -6, 3, 0)) * f + SIXTHS(-3, 0, 3, 0)) * f + SIXTHS(1, 4, 1, 0))

// One sensor of `parts` weighted points. `sums` is [shell][4]: entry j of a row belongs to the jth shell after it.
static void scatter_one(const Real* points, const Real* strengths, size_t count, const Real* sensor,
                        const Real* weights, int parts, UnalignedFour* sums, int shells, double shift) {
    Places places;
    for (size_t first = 0; first < count; first += CHUNK)
        for (int part = 0; part < parts; ++part) {
            places.find(points + first, count, sensor + 3 * part, shift, shells - 4);
            const Real weight = weights[part];
            // Neighbours often share a shell. Taking the points far apart in turn keeps one sum from waiting for another.
            for (int start = 0; start < CHUNK / 4; ++start)
#pragma GCC unroll 4
                for (int quarter = 0; quarter < 4; ++quarter) {
                    const int i = start + quarter * (CHUNK / 4);
                    sums[places.shell[i]] += SPLINES(places.fraction[i]) * (weight * strengths[first + i]);
                }
        }
}

// Add the strengths to `totals` [sensor][shell]. `scratch` is [shell][4] and zero, before and after.
extern "C" void scatter(const Real* points, const Real* strengths, size_t count, const Real* positions,
                        const Real* weights, int sensors, int parts, UnalignedFour* scratch, Real* totals, int shells,
                        double shift) {
    for (int sensor = 0; sensor < sensors; ++sensor, totals += shells, positions += 3 * parts) {
        scatter_one(points, strengths, count, positions, weights, parts, scratch, shells, shift);
        for (int offset = 0; offset < 4; ++offset)
            for (int shell = 0; shell <= shells - 4; ++shell) totals[shell + offset] += scratch[shell][offset];
        for (int shell = 0; shell < shells; ++shell) scratch[shell] = Four{};
    }
}

// Add to values[first:end] what the sensors' `profiles` [sensor][shell] hold at each point. `areas` may be null.
extern "C" void gather(const Real* points, Real* values, size_t count, size_t first, size_t end, const Real* positions,
                       const Real* weights, int sensors, int parts, const Real* areas, const Real* profiles, int shells,
                       double shift) {
    Places places;
    Real factors[CHUNK];
    for (; first < end; first += CHUNK) {
        const Real *x = points + first, *y = x + count, *z = y + count;
        Four sums[CHUNK] = {};
        for (int sensor = 0; sensor < sensors; ++sensor)
            for (int part = 0; part < parts; ++part) {
                const Real* at = positions + 3 * (size_t(sensor) * parts + part);
                const Real* profile = profiles + size_t(sensor) * shells;
                places.find(x, count, at, shift, shells - 4);
                for (int i = 0; i < CHUNK; i += LANES) {
                    Reals factor = Reals{} + weights[part];
                    if (areas)
                        factor *= (at[0] - *(const Reals*)(x + i)) * areas[3 * sensor] +
                                  (at[1] - *(const Reals*)(y + i)) * areas[3 * sensor + 1] +
                                  (at[2] - *(const Reals*)(z + i)) * areas[3 * sensor + 2];
                    *(Reals*)(factors + i) = factor;
                }
#pragma GCC unroll 4
                for (int i = 0; i < CHUNK; ++i)
                    sums[i] += SPLINES(places.fraction[i]) * (*(const UnalignedFour*)(profile + places.shell[i]) * factors[i]);
            }
        for (int i = 0; i < CHUNK; ++i) values[first + i] += (sums[i][0] + sums[i][1]) + (sums[i][2] + sums[i][3]);
    }
}
