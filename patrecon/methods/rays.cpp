// The compiled twin of _add_with_numpy in rays.py. DIMENSION is 2 or 3; WEIGHTED is 0 or 1.
// Lengths count in samples. Each trace has one zero before it and two after it. LANES divides the columns.
// Traces are [sensor][level][sample], and pitches [sensor][DIMENSION - 1][DIMENSION] in units of the first level's step.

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

// The bits of a float are nearly its logarithm. Two levels to a doubling of the square are four to an octave.
static inline Integers level_of(Floats step_square, int levels) {
    const Integers level = ((Integers)step_square - 0x3f800000 + (1 << 21)) >> 22;
    const Integers beyond = level >= levels;
    return (level & (level > 0) & ~beyond) | ((levels - 1) & beyond);
}

extern "C" void add_rays(const float* traces, const float* positions, const float* areas, const float* pitches,
                         const Floats* x, const float* rows, Floats* total, Floats* weight, int sensors, int levels,
                         int samples, int columns, int row_count, float shift) {
    const int vectors = columns / LANES;
    const float last = samples - 2;
    for (int sensor = 0; sensor < sensors; ++sensor) {
        const float* trace = traces + size_t(sensor) * levels * samples;
        const float* pitch = pitches + sensor * (DIMENSION - 1) * DIMENSION;
        const float* position = positions + sensor * DIMENSION;
        const float* area = areas + sensor * DIMENSION;
        for (int row = 0; row < row_count; ++row) {
            float across = 1e-6f, facing = 0, steps[DIMENSION - 1] = {};
            for (int axis = 1; axis < DIMENSION; ++axis) {
                const float offset = rows[row * (DIMENSION - 1) + axis - 1] - position[axis];
                across += offset * offset;
                facing += offset * area[axis];
                for (int side = 0; side < DIMENSION - 1; ++side) steps[side] += offset * pitch[side * DIMENSION + axis];
            }
            for (int column = 0; column < vectors; ++column) {
                const Floats along = x[column] - position[0], square = across + along * along;
                const Floats inverse = inverse_root(square);
                Floats time = square * inverse + shift;
                time = (Floats)((Integers)time & (time > 0.f) & (time < last));  // else the leading zero
                const Integers index = __builtin_convertvector(time, Integers);
                Floats step_square = {};
                for (int side = 0; side < DIMENSION - 1; ++side) {
                    const Floats step = (steps[side] + along * pitch[side * DIMENSION]) * inverse;
                    step_square += step * step;
                }
                const Integers start = index + samples * level_of(step_square, levels);
                Floats early, late, angle = Floats{} + 1.f;
#pragma GCC unroll 16
                for (int lane = 0; lane < LANES; ++lane) {
                    early[lane] = trace[start[lane]];
                    late[lane] = trace[start[lane] + 1];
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
