// Half a step for one block of elements: solvers/scheme/operator.py, written once for the CPU and the GPU.
//
// The including file supplies Value (one number for each lane that a thread handles), Array (items of a block),
// EACH (a loop that the block's workers share), ROLLED, UNROLL, sync(),
// gather(), scatter(), sparse(), dense() and look_ahead().
#pragma once
#include "constitutive.hpp"

// The sum and difference of faces 0 and 1, which mirror each other, meet only half of the modes each.
DEVICE void butterfly(Value& a, Value& b) {
    Value sum = a + b;
    b = a - b;
    a = sum;
}

// rate = P_q weight V_q rate. Even and odd modes are interpolated to one point of each mirror pair only.
template <bool Solid, bool Primal>
DEVICE void weigh_varying(const Context& context, const Group& group, const Weight<Solid, Primal>& weight, Array rate,
                          Array values) {
    constexpr int EVEN = PAIRS + MIDDLE, Count = Weight<Solid, Primal>::COUNT, STRIDE = Weight<Solid, Primal>::STRIDE;
    const Real* entries = context.entries;
    Array next_weight = weight.values + group.constant_stride / LANES;
    // The four products of each component fetch these many of the next block's weights, in step with their work.
    constexpr int PORTION = POINTS * STRIDE / (2 * Count) + 1, LONG = 2 * PORTION / 3, SHORT = PORTION - LONG;
    for (int c = 0; c < Count; c++) {
        Array modes = rate + c * MODES, points = values + c * POINTS, wanted = next_weight + c * PORTION;
        dense<EVEN, EVEN_MODES, LONG>(entries + EVEN_VALUES, modes, points, wanted);
        dense<PAIRS, ODD_MODES, SHORT>(entries + ODD_VALUES, modes + EVEN_MODES, points + EVEN, wanted + LONG);
    }
    sync();
    EACH(q, EVEN) {
        Value x[Count], y[Count];
        UNROLL for (int c = 0; c < Count; c++) x[c] = values[c * POINTS + q];
        if (q < PAIRS) {
            UNROLL for (int c = 0; c < Count; c++) y[c] = values[c * POINTS + EVEN + q], butterfly(x[c], y[c]);
            weigh_site<true>(group, weight, EVEN + q, y);
        }
        weigh_site<true>(group, weight, q, x);
        if (q < PAIRS) {
            UNROLL for (int c = 0; c < Count; c++) butterfly(x[c], y[c]), values[c * POINTS + EVEN + q] = y[c];
        }
        UNROLL for (int c = 0; c < Count; c++) values[c * POINTS + q] = x[c];
    }
    sync();
    for (int c = 0; c < Count; c++) {
        Array modes = rate + c * MODES, points = values + c * POINTS, wanted = next_weight + (Count + c) * PORTION;
        dense<EVEN_MODES, EVEN, LONG>(entries + EVEN_PROJECTION, points, modes, wanted);
        dense<ODD_MODES, PAIRS, SHORT>(entries + ODD_PROJECTION, points + EVEN, modes + EVEN_MODES, wanted + LONG);
    }
    sync();
}

DEVICE Value take(Value& load, Value portion) {
    Value taken = portion * load;
    load -= taken;
    return taken;
}

// field += weight (step rate + load), with damping by the trapezoidal rule.
template <bool Solid, bool Primal>
DEVICE void advance_field(const Context& context, const Group& group, Array state, Array constants, Real step,
                          Value active, Value portion, Array rate, Array spare) {
    constexpr int M = Solid ? DIM : 1, COUNT = Weight<Solid, Primal>::COUNT;
    const Weight<Solid, Primal> weight{constants + (Primal ? group.primal_weight : group.dual_weight),
                                       constants + group.moduli, state + group.relaxation,
                                       state + (Primal ? group.primal_filter : group.dual_filter)};
    Array field = state + (Primal ? group.primal : group.dual), load = state + group.load;
    Array mask = constants + group.degree_mask;
    const bool varying = group.kind & VARYING, loaded = !Solid && Primal && group.kind & (LOSSY | SUBCYCLED);
    const Value decay = step / 2 * constants[group.damping] * active, inverse = reciprocal(decay + Real(1));
    const Value retained = inverse - inverse * decay, gain = inverse * active, stride = step * active;

    if (varying) {
        EACH(i, MODES) {
            Value scale = stride * mask[degree(i)];
            UNROLL for (int c = 0; c < COUNT; c++) rate[c * MODES + i] = scale * rate[c * MODES + i];
            if (loaded) rate[i] += mask[degree(i)] * take(load[i], portion);
        }
        sync();
        weigh_varying(context, group, weight, rate, spare);
        EACH(i, MODES) {
            look_ahead<M>(context);
            Value scale = gain * mask[degree(i)];
            UNROLL for (int c = 0; c < COUNT; c++)
                field[c * MODES + i] = retained * field[c * MODES + i] + scale * rate[c * MODES + i];
        }
    } else {
        EACH(i, MODES) {
            look_ahead<M>(context);
            if (Solid && !Primal) {
                ROLLED for (int l = 0; l < group.memories; l++) look_ahead<STRAINS>(context);
            }
            if (!Solid && group.kind & LAYER) look_ahead<DIM + DIM * DIM>(context);
            Value x[COUNT], scale = gain * mask[degree(i)];
            UNROLL for (int c = 0; c < COUNT; c++) x[c] = stride * rate[c * MODES + i];
            if (loaded) look_ahead<4>(context), x[0] += take(load[i], portion);
            weigh_site<false>(group, weight, i, x);
            UNROLL for (int c = 0; c < COUNT; c++) field[c * MODES + i] = retained * field[c * MODES + i] + scale * x[c];
        }
    }
    sync();
}

// sum - penalty x, for component a on one face.
template <int M>
DEVICE Value penalise(Value sum, Array penalty, int face, int a, const Value (&x)[M][FACES]) {
    UNROLL for (int b = 0; b < M; b++) sum -= penalty[(face * M + a) * M + b] * x[b][face];
    return sum;
}

// rate = the divergence or the gradient, with the fluxes.
template <bool Solid, int HALF>
DEVICE void differentiate(const Context& context, const Group& group, long long block, Array state, Array constants,
                          Array mail, Array rate) {
    constexpr bool Primal = Solid == (HALF == VELOCITY);
    constexpr int M = Solid ? DIM : 1;
    Array primal = state + group.primal, dual = state + group.dual;
    Array primal_trace = state + group.primal_trace, dual_trace = state + group.dual_trace;
    Array average_weight = constants + group.average_weight;
    Array primal_penalty = constants + group.primal_penalty, dual_penalty = constants + group.dual_penalty;
    Array faces = mail + M * FACES * SLOT;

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
                flux[f] = Primal ? penalise(message + average_weight[f] * h[a][f], primal_penalty, f, a, w)
                                 : penalise(message - average_weight[f] * w[a][f], dual_penalty, f, a, h);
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
}

// Take the new traces of this half's field, and send the neighbours their terms of the other half's flux.
template <bool Solid, int HALF>
DEVICE void send(const Context& context, const Group& group, long long block, Array state, Array constants, Value active,
                 Array mail) {
    constexpr bool Primal = Solid == (HALF == VELOCITY);
    constexpr int M = Solid ? DIM : 1;
    Array primal = state + group.primal, dual = state + group.dual;
    Array primal_trace = state + group.primal_trace, dual_trace = state + group.dual_trace;
    Array average_weight = constants + group.average_weight;
    Array primal_penalty = constants + group.primal_penalty, dual_penalty = constants + group.dual_penalty;
    Array faces = mail + M * FACES * SLOT;

    for (int a = 0; a < M; a++) {
        if (Primal) sparse<TRACE>(context, primal + a * MODES, primal, faces + a * TRACES);
        else sparse<NORMAL_TRACE>(context, dual + a * DIM * MODES, dual, faces + a * TRACES);
    }
    sync();
    EACH(k, FACE_MODES) {
        look_ahead<M * FACES>(context);
        Value fresh[M][FACES], other[M][FACES];
        UNROLL for (int a = 0; a < M; a++) {
            UNROLL for (int f = 0; f < FACES; f++) fresh[a][f] = active * faces[(a * FACES + f) * FACE_MODES + k];
            butterfly(fresh[a][0], fresh[a][1]);
        }
        UNROLL for (int i = 0; i < M * FACES; i++) {
            (Primal ? primal_trace : dual_trace)[i * FACE_MODES + k] = fresh[i / FACES][i % FACES];
            other[i / FACES][i % FACES] = (Primal ? dual_trace : primal_trace)[i * FACE_MODES + k];
        }
        UNROLL for (int i = 0; i < M * FACES; i++) {
            int f = i / M, a = i % M;
            Value part = average_weight[f] * fresh[a][f];
            mail[i * SLOT + k] = Primal ? penalise(fresh[a][f] - part, dual_penalty, f, a, other)
                                        : -penalise(part, primal_penalty, f, a, other);
        }
    }
    sync();
    scatter<M * FACES>(mail, context.messages[1 - HALF] + (group.first_slot + block * LANES * M * FACES) * SLOT);
}

// Advance the primal or the dual field of one block, if its window is open and a substep of that field begins.
template <bool Solid, int HALF>
DEVICE void update_block(const Context& context, const Group& group, long long block, Moment moment, Array scratch) {
    constexpr bool Primal = Solid == (HALF == VELOCITY);
    constexpr int M = Solid ? DIM : 1;
    Real* window = group.windows + block * WINDOW_ITEMS * LANES;
    if (moment.clock < window[BLOCK_OPENS * LANES] || moment.clock > window[BLOCK_CLOSES * LANES]) return;
    const Value active = between(items(window)[OPENS], items(window)[CLOSES], moment.clock);
    Array state = items(group.state + block * group.state_stride);
    Array constants = items(group.constants + block * group.constant_stride);
    Array rate = scratch, mail = rate + M * DIM * MODES;

    const int substeps = HALF == VELOCITY ? group.velocity_substeps : group.stress_substeps;
    if (moment.substep * substeps % moment.substeps == 0) {
        const Value portion = Real(1) / (substeps - moment.substep * substeps / moment.substeps) * active;
        differentiate<Solid, HALF>(context, group, block, state, constants, mail, rate);
        advance_field<Solid, Primal>(context, group, state, constants, moment.step / substeps, active, portion, rate, mail);
    }
    send<Solid, HALF>(context, group, block, state, constants, active, mail);
}

// The fluid-solid flux for one block of faces: coupled_fluxes and NumpyEngine.couple.
template <int HALF>
DEVICE void couple_block(const Context& context, const Group& group, long long block, Array scratch) {
    Array constants = items(group.constants + block * group.constant_stride), normals = constants + group.normals;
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
        Value weight = constants[group.average_weight];
        Value velocity_penalty = constants[group.velocity_penalty], traction_penalty = constants[group.traction_penalty];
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
                Value correction = -(weight * normal[a] * velocity_jump + traction_penalty * traction_jump[a]);
                fluid -= normal[a] * (Real(2) * sent[1 + a] + correction);
                values[(1 + a) * FACE_POINTS + q] = correction + sent[1 + a];
            }
            values[q] = fluid;
        } else {
            Value correction = -(velocity_penalty * velocity_jump);
            UNROLL for (int a = 0; a < DIM; a++) correction += weight * normal[a] * traction_jump[a];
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

// Whatever a block does in this half of the step.
template <int Routine, int HALF>
DEVICE void advance_block(const Context& context, const Group& group, long long block, Moment moment, Array scratch) {
    if constexpr (Routine == INTERFACES) couple_block<HALF>(context, group, block, scratch);
    else update_block<Routine == SOLIDS, HALF>(context, group, block, moment, scratch);
}
