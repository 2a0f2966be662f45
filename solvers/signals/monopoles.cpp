// The compiled twin of _sum_with_numpy in monopoles.py. REAL is float or double.
// A spectrum is BLOCK real parts and then BLOCK imaginary parts. Lengths count in rows of the table.

#include <stddef.h>

#if defined(__AVX512F__)
#define REGISTER_BYTES 64
#else
#define REGISTER_BYTES 32
#endif

typedef REAL Vector __attribute__((vector_size(REGISTER_BYTES), aligned(sizeof(REAL))));
enum { PART = BLOCK * sizeof(REAL) / sizeof(Vector), SPECTRUM = 2 * PART, TILE = 128 };

// Targets come innermost but for a tile of sources, whose strengths and rows of the table then stay in cache.
extern "C" void add_monopoles(const Vector* table, double nearest, const double* sources, const Vector* strengths,
                              int source_count, const double* targets, Vector* fields, int target_count) {
    for (int first = 0; first < source_count; first += TILE) {
        const int count = source_count - first < TILE ? source_count - first : TILE;
        for (int target = 0; target < target_count; ++target) {
            const double* to = targets + 3 * size_t(target);
            int rows[TILE];
            REAL fractions[TILE];
            for (int index = 0; index < count; ++index) {
                const double* from = sources + 3 * size_t(first + index);
                const double x = to[0] - from[0], y = to[1] - from[1], z = to[2] - from[2];
                const double position = __builtin_sqrt(x * x + y * y + z * z) - nearest;
                rows[index] = int(position);
                fractions[index] = REAL(position - rows[index]);
            }
            Vector sum[SPECTRUM] = {};
            for (int index = 0; index < count; ++index) {
                const Vector* below = table + size_t(rows[index]) * SPECTRUM;
                const Vector* above = below + SPECTRUM;
                const Vector* strength = strengths + size_t(first + index) * SPECTRUM;
                const REAL fraction = fractions[index];
#pragma GCC unroll 16
                for (int real = 0; real < PART; ++real) {
                    const int imaginary = real + PART;
                    const Vector a = below[real] + fraction * (above[real] - below[real]);
                    const Vector b = below[imaginary] + fraction * (above[imaginary] - below[imaginary]);
                    sum[real] += a * strength[real] - b * strength[imaginary];
                    sum[imaginary] += a * strength[imaginary] + b * strength[real];
                }
            }
            for (int part = 0; part < SPECTRUM; ++part) fields[size_t(target) * SPECTRUM + part] += sum[part];
        }
    }
}
