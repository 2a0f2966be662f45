// Half a step for one block of elements: solvers/scheme/operator.py, written once for the CPU and the GPU.
//
// The including file supplies Value (one number for each lane that a thread handles), Array (items of a block),
// EACH (a loop that the block's workers share), sync(), gather(), scatter(), sparse(), dense() and look_ahead().
#pragma once

// The sum and difference of faces 0 and 1, which mirror each other, meet only half of the modes each.
DEVICE void butterfly(Value& a, Value& b) {
    Value sum = a + b;
    b = a - b;
    a = sum;
}

constexpr int packed(int size) { return size * (size + 1) / 2; }

// x = weight x, for a symmetric weight stored as its lower triangle, or for a single number.
template <int Count, bool Scalar>
DEVICE void weigh_point(Array weight, Value (&x)[Count]) {
    Value result[Count];
    UNROLL for (int a = 0; a < Count; a++) {
        result[a] = weight[Scalar ? 0 : packed(a) + a] * x[a];
        if (!Scalar) {
            UNROLL for (int b = 0; b < Count; b++)
                if (b != a) result[a] += weight[b < a ? packed(a) + b : packed(b) + a] * x[b];
        }
    }
    UNROLL for (int a = 0; a < Count; a++) x[a] = result[a];
}

// rate = P_q weight V_q rate. Even and odd modes are interpolated to one point of each mirror pair only.
template <int Count, bool Scalar>
DEVICE void weigh_varying(const Real* entries, Array weight, Array next_weight, Array rate, Array values) {
    constexpr int EVEN = PAIRS + MIDDLE, STRIDE = Scalar ? 1 : packed(Count);
    // The four products of each component fetch these many of the next block's weights, in step with their work.
    constexpr int SHARE = POINTS * STRIDE / (2 * Count) + 1, LONG = 2 * SHARE / 3, SHORT = SHARE - LONG;
    for (int c = 0; c < Count; c++) {
        Array modes = rate + c * MODES, points = values + c * POINTS, wanted = next_weight + c * SHARE;
        dense<EVEN, EVEN_MODES, LONG>(entries + EVEN_VALUES, modes, points, wanted);
        dense<PAIRS, ODD_MODES, SHORT>(entries + ODD_VALUES, modes + EVEN_MODES, points + EVEN, wanted + LONG);
    }
    sync();
    EACH(q, EVEN) {
        Value x[Count], y[Count];
        UNROLL for (int c = 0; c < Count; c++) x[c] = values[c * POINTS + q];
        if (q < PAIRS) {
            UNROLL for (int c = 0; c < Count; c++) y[c] = values[c * POINTS + EVEN + q], butterfly(x[c], y[c]);
            weigh_point<Count, Scalar>(weight + q * STRIDE, x);
            weigh_point<Count, Scalar>(weight + (EVEN + q) * STRIDE, y);
            UNROLL for (int c = 0; c < Count; c++) butterfly(x[c], y[c]), values[c * POINTS + EVEN + q] = y[c];
        } else {
            weigh_point<Count, Scalar>(weight + q * STRIDE, x);
        }
        UNROLL for (int c = 0; c < Count; c++) values[c * POINTS + q] = x[c];
    }
    sync();
    for (int c = 0; c < Count; c++) {
        Array modes = rate + c * MODES, points = values + c * POINTS, wanted = next_weight + (Count + c) * SHARE;
        dense<EVEN_MODES, EVEN, LONG>(entries + EVEN_PROJECTION, points, modes, wanted);
        dense<ODD_MODES, PAIRS, SHORT>(entries + ODD_PROJECTION, points + EVEN, modes + EVEN_MODES, wanted + LONG);
    }
    sync();
}

// The matched layer's filter for one mode: (x, memory) = matrix (x, memory).
template <int Count>
DEVICE void filter_mode(Array matrix, Value (&x)[Count], Array memory) {
    constexpr int SIZE = Count * (1 + DIM);
    Value input[SIZE];
    UNROLL for (int a = 0; a < SIZE; a++) input[a] = a < Count ? x[a % Count] : memory[(a - Count) * MODES];
    UNROLL for (int a = 0; a < SIZE; a++) {
        Value sum = matrix[a * SIZE] * input[0];
        UNROLL for (int b = 1; b < SIZE; b++) sum += matrix[a * SIZE + b] * input[b];
        if (a < Count) x[a % Count] = sum;
        else memory[(a - Count) * MODES] = sum;
    }
}

// sum - penalty x, for component a on one face.
template <int M>
DEVICE Value penalise(Value sum, Array penalty, int face, int a, const Value (&x)[M][FACES]) {
    UNROLL for (int b = 0; b < M; b++) sum -= penalty[(face * M + a) * M + b] * x[b][face];
    return sum;
}

// Advance the primal or the dual field of one block, and send its messages.
template <int Kind, bool Primal>
DEVICE void update_block(const Context& context, const Group& group, long long block, Real step, Array scratch) {
    constexpr int M = Kind >= SOLID ? DIM : 1, COUNT = Primal ? M : M * DIM;
    constexpr int HALF = (Kind >= SOLID) == Primal ? VELOCITY : STRESS;
    constexpr bool VARYING = Kind == VARYING_FLUID || Kind == VARYING_SOLID;
    constexpr int PRIMAL_WEIGHTS = Kind == LAYER ? (1 + DIM) * (1 + DIM) : VARYING ? POINTS : 1;

    // The order of Engine.items.
    Array primal = items(group.state + block * group.state_stride), dual = primal + M * MODES;
    Array primal_trace = dual + M * DIM * MODES, dual_trace = primal_trace + M * TRACES;
    Array memory = dual_trace + (M * TRACES + (Primal ? 0 : DIM * MODES));
    // The order of packing.py.
    Array share = items(group.constants + block * group.constant_stride), primal_penalty = share + FACES;
    Array dual_penalty = primal_penalty + FACES * M * M, kept = dual_penalty + FACES * M * M;
    Array weight = kept + (ORDER + 1 + (Primal ? 0 : PRIMAL_WEIGHTS));
    Array rate = scratch, mail = rate + M * DIM * MODES, faces = mail + M * FACES * SLOT;
    Array field = Primal ? primal : dual;

    for (int f = 0; f < FACES; f++)
        gather<M>(context.messages[HALF], group.sources + (block * FACES + f) * LANES, mail + f * M * SLOT);
    sync();
    EACH(k, FACE_MODES) {
        look_ahead<M * FACES>(context);
        Value w[M][FACES], h[M][FACES];
        UNROLL for (int i = 0; i < M * FACES; i++) {
            w[i / FACES][i % FACES] = primal_trace[i * FACE_MODES + k];
            h[i / FACES][i % FACES] = dual_trace[i * FACE_MODES + k];
        }
        UNROLL for (int a = 0; a < M; a++) {
            Value flux[FACES];
            UNROLL for (int f = 0; f < FACES; f++) {
                Value message = mail[(f * M + a) * SLOT + k];
                flux[f] = Primal ? penalise(message + share[f] * h[a][f], primal_penalty, f, a, w)
                                 : penalise(message - share[f] * w[a][f], dual_penalty, f, a, h);
            }
            butterfly(flux[0], flux[1]);
            UNROLL for (int f = 0; f < FACES; f++) faces[(a * FACES + f) * FACE_MODES + k] = flux[f];
        }
    }
    sync();
    for (int a = 0; a < M; a++) {
        if (Primal) sparse<DIVERGENCE>(context, faces + a * TRACES, dual + a * DIM * MODES, rate + a * MODES);
        else sparse<GRADIENT>(context, faces + a * TRACES, primal + a * MODES, rate + a * DIM * MODES);
    }
    sync();

    if (VARYING) {
        EACH(i, MODES) {
            UNROLL for (int c = 0; c < COUNT; c++) rate[c * MODES + i] = rate[c * MODES + i] * kept[degree(i)];
        }
        sync();
        weigh_varying<COUNT, Primal>(context.entries, weight, weight + int(group.constant_stride / LANES), rate, mail);
    }
    EACH(i, MODES) {
        look_ahead<M + (Kind == LAYER ? DIM + DIM * DIM : 0)>(context);
        Value x[COUNT], scale = step * kept[degree(i)];
        UNROLL for (int c = 0; c < COUNT; c++) x[c] = rate[c * MODES + i];
        if constexpr (Kind == LAYER) filter_mode(weight, x, memory + i);
        else if (!VARYING) weigh_point<COUNT, Primal>(weight, x);
        UNROLL for (int c = 0; c < COUNT; c++) field[c * MODES + i] += scale * x[c];
    }
    sync();

    for (int a = 0; a < M; a++) {
        if (Primal) sparse<TRACE>(context, primal + a * MODES, primal, faces + a * TRACES);
        else sparse<NORMAL_TRACE>(context, dual + a * DIM * MODES, dual, faces + a * TRACES);
    }
    sync();
    EACH(k, FACE_MODES) {
        look_ahead<M * FACES>(context);
        Value fresh[M][FACES], other[M][FACES];
        UNROLL for (int a = 0; a < M; a++) {
            UNROLL for (int f = 0; f < FACES; f++) fresh[a][f] = faces[(a * FACES + f) * FACE_MODES + k];
            butterfly(fresh[a][0], fresh[a][1]);
        }
        UNROLL for (int i = 0; i < M * FACES; i++) {
            (Primal ? primal_trace : dual_trace)[i * FACE_MODES + k] = fresh[i / FACES][i % FACES];
            other[i / FACES][i % FACES] = (Primal ? dual_trace : primal_trace)[i * FACE_MODES + k];
        }
        UNROLL for (int i = 0; i < M * FACES; i++) {
            int f = i / M, a = i % M;
            Value part = share[f] * fresh[a][f];
            mail[i * SLOT + k] = Primal ? penalise(fresh[a][f] - part, dual_penalty, f, a, other)
                                        : -penalise(part, primal_penalty, f, a, other);
        }
    }
    sync();
    scatter<M * FACES>(mail, context.messages[1 - HALF] + (group.first_slot + block * LANES * M * FACES) * SLOT);
}

// The fluid-solid flux for one block of faces: coupled_fluxes and NumpyEngine.couple.
template <int HALF>
DEVICE void couple_block(const Context& context, const Group& group, long long block, Array scratch) {
    Array constants = items(group.constants + block * group.constant_stride), normals = constants + 3;
    Array mail = scratch, values = mail + 2 * FACES * SLOT;
    // Rows: the fluid's dual trace, the solid's velocity, then the pressure and the solid's traction.
    for (int i = 0; i < 2; i++) {
        const Real* messages = context.messages[i ? VELOCITY : STRESS];
        gather<1>(messages, group.sources + block * 2 * LANES, mail + i * FACES * SLOT);
        gather<DIM>(messages, group.sources + (block * 2 + 1) * LANES, mail + (i * FACES + 1) * SLOT);
    }
    sync();
    for (int i = 0; i < 2 * FACES; i++)
        dense<FACE_POINTS, FACE_MODES>(context.entries + FACE_VALUES, mail + i * SLOT, values + i * FACE_POINTS);
    sync();
    EACH(q, FACE_POINTS) {
        Value share = constants[0], velocity_penalty = constants[1], traction_penalty = constants[2];
        Value sent[2 * FACES], normal[DIM], traction_jump[DIM];
        UNROLL for (int i = 0; i < 2 * FACES; i++) sent[i] = values[i * FACE_POINTS + q];
        Value pressure = Real(2) * sent[FACES], velocity_jump = Real(-2) * sent[0];
        UNROLL for (int a = 0; a < DIM; a++) {
            normal[a] = normals[q * DIM + a];
            velocity_jump += normal[a] * (Real(2) * sent[1 + a]);
            traction_jump[a] = Real(-2) * sent[FACES + 1 + a] - normal[a] * pressure;
        }
        if (HALF == STRESS) {
            Value fluid = sent[0];
            UNROLL for (int a = 0; a < DIM; a++) {
                Value correction = -(share * normal[a] * velocity_jump + traction_penalty * traction_jump[a]);
                fluid -= normal[a] * (Real(2) * sent[1 + a] + correction);
                values[(1 + a) * FACE_POINTS + q] = correction + sent[1 + a];
            }
            values[q] = fluid;
        } else {
            Value correction = -(velocity_penalty * velocity_jump);
            UNROLL for (int a = 0; a < DIM; a++) correction += share * normal[a] * traction_jump[a];
            values[q] = correction + sent[FACES];
            UNROLL for (int a = 0; a < DIM; a++)
                values[(1 + a) * FACE_POINTS + q] = normal[a] * (pressure + correction) + sent[FACES + 1 + a];
        }
    }
    sync();
    for (int i = 0; i < FACES; i++)
        dense<FACE_MODES, FACE_POINTS>(context.entries + FACE_PROJECTION, values + i * FACE_POINTS, mail + i * SLOT);
    sync();
    scatter<FACES>(mail, context.messages[HALF] + (group.first_slot + block * LANES * FACES) * SLOT);
}

// Whatever a block of this kind does in this half of the step.
template <int Kind, int HALF>
DEVICE void advance_block(const Context& context, const Group& group, long long block, Real step, Array scratch) {
    if constexpr (Kind == INTERFACE) couple_block<HALF>(context, group, block, scratch);
    else update_block<Kind, (Kind >= SOLID) == (HALF == VELOCITY)>(context, group, block, step, scratch);
}
