// The weights at one site, which is a quadrature point or a mode: solvers/scheme/constitutive.py.
#pragma once

constexpr int packed(int size) { return size * (size + 1) / 2; }

// x = matrix x, for a symmetric matrix stored as its lower triangle.
template <int Count>
DEVICE void multiply_symmetric(Array matrix, Value (&x)[Count]) {
    Value result[Count];
    UNROLL for (int a = 0; a < Count; a++) {
        result[a] = matrix[packed(a) + a] * x[a];
        UNROLL for (int b = 0; b < Count; b++)
            if (b != a) result[a] += matrix[b < a ? packed(a) + b : packed(b) + a] * x[b];
    }
    UNROLL for (int a = 0; a < Count; a++) x[a] = result[a];
}

// delayed = H strain for one mechanism, which advances its memory.
template <int Count>
DEVICE void delay(const Group& group, int mechanism, Array memory, const Value (&strain)[Count], Value (&delayed)[Count]) {
    const Real* row = group.recursion + 5 * mechanism;
    const Real b0 = row[0], b1 = row[1], a1 = row[2];
    Array own = memory + mechanism * Count;
    UNROLL for (int c = 0; c < Count; c++) {
        delayed[c] = own[c] + b0 * strain[c];
        own[c] = b1 * strain[c] + a1 * delayed[c];
    }
    if (mechanism == 0 && group.memories > group.mechanisms) {
        Array second = memory + group.mechanisms * Count;
        UNROLL for (int c = 0; c < Count; c++) {
            own[c] += second[c];
            second[c] = row[3] * strain[c] + row[4] * delayed[c];
        }
    }
}

DEVICE void relax_compression(const Group& group, Array moduli, Array memory, Value (&strain)[1]) {
    Value result = moduli[0] * strain[0], delayed[1];
    ROLLED for (int l = 0; l < group.mechanisms; l++) {
        delay(group, l, memory, strain, delayed);
        result -= moduli[1 + l] * delayed[0];
    }
    strain[0] = result;
}

DEVICE Value dilatation(const Value (&strain)[STRAINS]) {
    Value sum = strain[0];
    UNROLL for (int a = 1; a < DIM; a++) sum += strain[a];
    return sum;
}

// From strain to stress in Voigt's form, in place.
DEVICE void isotropic_stress(const Group& group, Array moduli, Array memory, Value (&strain)[STRAINS]) {
    Value mean = moduli[0] * dilatation(strain), shear[STRAINS], delayed[STRAINS];
    UNROLL for (int c = 0; c < STRAINS; c++) shear[c] = moduli[1] * strain[c];
    ROLLED for (int l = 0; l < group.mechanisms; l++) {
        delay(group, l, memory, strain, delayed);
        mean -= moduli[2 + 2 * l] * dilatation(delayed);
        UNROLL for (int c = 0; c < STRAINS; c++) shear[c] -= moduli[3 + 2 * l] * delayed[c];
    }
    UNROLL for (int c = 0; c < STRAINS; c++) strain[c] = c < DIM ? mean + Real(2) * shear[c] : shear[c];
}

DEVICE void piola_stress(const Group& group, Array factor, Array moduli, Array memory, Value (&x)[DIM * DIM]) {
    Value tensor[STRAINS];
    UNROLL for (int a = 0; a < DIM; a++) {
        UNROLL for (int i = 0; i < DIM; i++) {
            Value& entry = tensor[voigt(a, i)];
            entry = i >= a ? x[a * DIM] * factor[i] : entry + x[a * DIM] * factor[i];
            UNROLL for (int j = 1; j < DIM; j++) entry += x[a * DIM + j] * factor[j * DIM + i];
        }
    }
    if (group.kind & ANISOTROPIC) multiply_symmetric(moduli, tensor);
    else isotropic_stress(group, moduli, memory, tensor);
    UNROLL for (int a = 0; a < DIM; a++) {
        UNROLL for (int j = 0; j < DIM; j++) {
            Value sum = tensor[voigt(a, 0)] * factor[j * DIM];
            UNROLL for (int i = 1; i < DIM; i++) sum += tensor[voigt(a, i)] * factor[j * DIM + i];
            x[a * DIM + j] = sum;
        }
    }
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

// The weight of one field of one block.
template <bool Solid, bool Primal>
struct Weight {
    static constexpr int COUNT = (Solid ? DIM : 1) * (Primal ? 1 : DIM);
    static constexpr int STRIDE = Primal ? 1 : Solid ? DIM * DIM : packed(DIM);
    Array values, moduli, memory, filter;
};

template <bool Varying, bool Solid, bool Primal>
DEVICE void weigh_site(const Group& group, const Weight<Solid, Primal>& weight, int site,
                       Value (&x)[Weight<Solid, Primal>::COUNT]) {
    Array values = weight.values + (Varying ? site * weight.STRIDE : 0);
    Array moduli = weight.moduli + (Varying ? site * group.moduli_stride : 0);
    if constexpr (Solid && !Primal) {
        piola_stress(group, values, moduli, weight.memory + site * group.memories * STRAINS, x);
    } else {
        if constexpr (!Solid && Primal)
            if (group.kind & LOSSY) relax_compression(group, moduli, weight.memory + site * group.memories, x);
        if constexpr (!Solid && !Varying)
            if (group.kind & LAYER) return filter_mode(values, x, weight.filter + site);
        if constexpr (Primal) {
            UNROLL for (int c = 0; c < weight.COUNT; c++) x[c] = values[0] * x[c];
        } else {
            multiply_symmetric(values, x);
        }
    }
}
