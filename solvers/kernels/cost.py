"""What an element costs, counted from the kernels' matrices."""

import time
from functools import cache

import numpy as np

from solvers.geometry.reference import Reference
from solvers.kernels.tables import kernel_tables
from solvers.scheme import layout
from solvers.scheme.kinds import EVERY_KIND, Kind

MATRIX_SIDE = 1000  # Of the matrices in the yardstick.
_MECHANISMS = 3  # What a lossy material usually takes.


@cache
def operations(reference: Reference) -> np.ndarray:
    """Useful floating-point operations for one element and one step, by `Kind`. Zeros and padding do not count."""
    return np.array([_operations(reference, kind) for kind in EVERY_KIND], float)


@cache
def stored_values(reference: Reference) -> np.ndarray:
    """Numbers that are kept for one element, by `Kind`: its state, its messages and both copies of its constants."""
    return np.array([_stored_values(reference, kind) for kind in EVERY_KIND], float)


def _operations(reference: Reference, kind: Kind) -> int:
    tables = kernel_tables(reference)
    d, modes = reference.dimension, reference.modes
    m = kind.components(d)
    fields = m * (1 + d)
    products = sum(2 * np.count_nonzero(matrix) - len(matrix) for matrix, _ in tables.sparse.values())
    fluxes = (d + 1) * reference.face_modes * (8 * m + 7) + 8 * reference.face_modes
    total = m * (int(products) + fluxes) + 2 * fields * modes
    if Kind.VARYING not in kind:
        return total + modes * _site_operations(d, kind)
    projections = sum(2 * matrix.size - len(matrix) for name, matrix in tables.dense.items() if "FACE" not in name)
    total += fields * (projections + 4 * tables.sizes["PAIRS"])
    return total + len(reference.volume.weights) * _site_operations(d, kind)


def _site_operations(d: int, kind: Kind) -> int:
    """Of both weights at one point or mode."""
    strains = layout.strain_components(d) if Kind.SOLID in kind else 1
    relaxation = _MECHANISMS * (7 * strains + 2) if Kind.LOSSY in kind else 0
    if Kind.LAYER in kind:
        return relaxation + sum(size * (2 * size - 1) for size in (1 + d, d + d * d))
    if Kind.SOLID not in kind:
        return relaxation + 1 + d * (2 * d - 1)
    hooke = strains * (2 * strains - 1) if Kind.ANISOTROPIC in kind else strains + 3 * d
    return relaxation + d + 2 * d * d * (2 * d - 1) + hooke


def _stored_values(reference: Reference, kind: Kind) -> int:
    d = reference.dimension
    m = kind.components(d)
    points = len(reference.volume.weights) if Kind.VARYING in kind else 1
    messages = 2 * m * (d + 1) * layout.slot_size(reference)
    constants = 2 * points * (1 + d * d) + (d + 1) * m * (6 * m + 12)
    filters = (1 + d) ** 2 + (d + d * d) ** 2 if Kind.LAYER in kind else 0
    return layout.size(layout.state_items(reference, kind, _MECHANISMS)) + messages + constants + filters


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
