"""What an element costs, counted from the kernels' matrices."""

import time

import numpy as np

from solvers.geometry.reference import Reference
from solvers.kernels.tables import kernel_tables
from solvers.scheme.discretization import Kind

MATRIX_SIDE = 1000  # Of the matrices in the yardstick.


def operations(reference: Reference) -> np.ndarray:
    """Useful floating-point operations for one element and one step, by `Kind`. Zeros and padding do not count."""
    tables, d, modes = kernel_tables(reference), reference.dimension, reference.modes
    traces, points = (d + 1) * reference.face_modes, len(reference.volume.weights)
    products = sum(2 * np.count_nonzero(matrix) - len(matrix) for matrix, _ in tables.sparse.values())
    weighing = sum(2 * matrix.size - len(matrix) for name, matrix in tables.dense.items() if "FACE" not in name)
    result = np.zeros(len(Kind))
    for kind in Kind:
        m = d if kind >= Kind.SOLID else 1
        fields, pointwise = m * (1 + d), m + m * d * (2 * m * d - 1)
        result[kind] = m * (products + traces * (8 * m + 7) + 8 * reference.face_modes) + 2 * fields * modes
        if kind == Kind.LAYER:
            result[kind] += modes * sum(size * (2 * size - 1) for size in (1 + d, d + d * d))
        elif kind in (Kind.FLUID, Kind.SOLID):
            result[kind] += modes * pointwise
        else:
            result[kind] += points * pointwise + fields * (weighing + 4 * tables.sizes["PAIRS"])
    return result


def stored_values(reference: Reference) -> np.ndarray:
    """Numbers that are kept for one element, by `Kind`: fields, traces, messages and both copies of its constants."""
    d, modes = reference.dimension, reference.modes
    result = np.zeros(len(Kind))
    for kind in Kind:
        m = d if kind >= Kind.SOLID else 1
        points = len(reference.volume.weights) if kind in (Kind.VARYING_FLUID, Kind.VARYING_SOLID) else 1
        result[kind] = m * (1 + d) * (modes + 4 * reference.face_modes + 6 * m + 12) + points * (2 + 1.6 * (m * d) ** 2)
    result[Kind.LAYER] += (d + d * d) * (modes + d + d * d)
    return result


def matrix_product_rate(dtype: np.dtype) -> float:
    """Floating-point operations a second in one core's matrix product, at its best: the yardstick between machines."""
    from threadpoolctl import threadpool_limits

    (left, right, result), best = np.ones((3, MATRIX_SIDE, MATRIX_SIDE), dtype), np.inf
    with threadpool_limits(1):
        for _ in range(5):
            start = time.perf_counter()
            np.matmul(left, right, out=result)
            best = min(best, time.perf_counter() - start)
    return 2 * MATRIX_SIDE**3 / best
