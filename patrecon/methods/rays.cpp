// The compiled twin of _add_with_numpy in rays.py. DIMENSION is 2 or 3; WEIGHTED is 0 or 1.
// Lengths count in samples. Each trace has one zero before it and two after it. LANES divides the columns.

#include <stddef.h>

typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4)));
typedef int Integers __attribute__((vector_size(4 * LANES)));

// Vector types have no portable square root: guess from the exponent's bits, then take Newton steps to full precision.
static inline Floats inverse_root(Floats square) {
    Floats root = (Floats)(0x5f3759df - ((Integers)square >> 1));
    const Floats half = 0.5f * square;
    root *= 1.5f - half * (root * root);
    root *= 1.5f - half * (root * root);
    return root * (1.5f - half * (root * root));
}

extern "C" void add_rays(const float* traces, const float* positions, const float* areas, const Floats* x,
                         const float* rows, Floats* total, Floats* weight, int sensors, int samples, int columns,
                         int row_count, float shift) {
    const int vectors = columns / LANES;
    const float last = samples - 2;
    for (int sensor = 0; sensor < sensors; ++sensor) {
        const float* trace = traces + size_t(sensor) * samples;
        const float* position = positions + sensor * DIMENSION;
        const float* area = areas + sensor * DIMENSION;
        for (int row = 0; row < row_count; ++row) {
            float across = 1e-6f, facing = 0;
            for (int axis = 1; axis < DIMENSION; ++axis) {
                const float offset = rows[row * (DIMENSION - 1) + axis - 1] - position[axis];
                across += offset * offset;
                facing += offset * area[axis];
            }
            for (int column = 0; column < vectors; ++column) {
                const Floats along = x[column] - position[0], square = across + along * along;
                const Floats inverse = inverse_root(square);
                Floats time = square * inverse + shift;
                time = (Floats)((Integers)time & (time > 0.f) & (time < last));  // else the leading zero
                const Integers index = __builtin_convertvector(time, Integers);
                Floats early, late, angle = Floats{} + 1.f;
#pragma GCC unroll 16
                for (int lane = 0; lane < LANES; ++lane) {
                    early[lane] = trace[index[lane]];
                    late[lane] = trace[index[lane] + 1];
                }
                if (WEIGHTED) {
                    angle = (facing + along * area[0]) * inverse * (DIMENSION == 2 ? inverse : inverse * inverse);
                    angle = (Floats)((Integers)angle & 0x7fffffff);
                }
                const Floats fraction = time - __builtin_convertvector(index, Floats);
                total[row * vectors + column] += angle * (early + fraction * (late - early));
                weight[row * vectors + column] += angle;
            }
        }
    }
}
