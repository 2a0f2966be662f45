"""The reference element's matrices as the kernels want them: values in one array, sizes and patterns in a header."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from solvers.geometry.reference import Reference, mode_indices
from solvers.kernels.records import declarations

_TILE = 6  # Rows that are summed in registers together.


@dataclass(frozen=True, eq=False)
class Tables:
    """What the kernels know of one dimension and order.

    Attributes:
        points: The order in which they take the quadrature points: one of each mirror pair, those on the mirror, then
            the pairs' other points.
        sparse: The matrices by name, each with the number of columns that act on its first argument. On their face
            side, faces 0 and 1 are replaced by their sum and difference.
        dense: The matrices that are used in full, by name.
    """

    reference: Reference
    sizes: dict[str, int]
    points: np.ndarray
    sparse: dict[str, tuple[np.ndarray, int]]
    dense: dict[str, np.ndarray]


@cache
def kernel_tables(reference: Reference) -> Tables:
    """Fold the mirror symmetry of the reference simplex into its matrices."""
    rule, modes = reference.volume, reference.modes
    side = rule.points[:, 0] - rule.points[:, 1]
    left, middle = np.flatnonzero(side > 1e-9), np.flatnonzero(np.abs(side) <= 1e-9)
    mirrored = rule.points[left][:, [1, 0, *range(2, reference.dimension + 1)]]
    right = np.abs(mirrored[:, None] - rule.points).sum(axis=2).argmin(axis=1)
    even = int((mode_indices(reference.dimension, reference.order)[:, 0] % 2 == 0).sum())

    mix = np.eye(reference.dimension + 1)
    mix[:2, :2] = [[0.5, 0.5], [0.5, -0.5]]
    trace = np.einsum("gf,fkm->gkm", mix, reference.trace).reshape(-1, modes)
    normal_trace = np.einsum("gf,fj,fkm->gkjm", mix, reference.normals, reference.trace).reshape(len(trace), -1)
    derivative = reference.derivative.reshape(-1, modes)
    sparse = {
        "DIVERGENCE": (np.c_[trace.T, -derivative.T], len(trace)),
        "GRADIENT": (np.c_[normal_trace.T, derivative], len(trace)),
        "TRACE": (trace, modes),
        "NORMAL_TRACE": (normal_trace, len(derivative)),
    }
    return Tables(
        reference=reference,
        sizes={
            "MODES": modes,
            "EVEN_MODES": even,
            "FACE_MODES": reference.face_modes,
            "PAIRS": len(left),
            "MIDDLE": len(middle),
            "FACE_POINTS": len(reference.face.points),
        },
        points=np.r_[left, middle, right],
        sparse={name: (np.where(np.abs(matrix) > 1e-10, matrix, 0), split) for name, (matrix, split) in sparse.items()},
        dense={
            "EVEN_VALUES": rule.basis[np.r_[left, middle], :even],
            "ODD_VALUES": rule.basis[left, even:],
            "EVEN_PROJECTION": rule.projection[:even, np.r_[left, middle]],
            "ODD_PROJECTION": rule.projection[even:, left],
            "FACE_VALUES": reference.face.basis,
            "FACE_PROJECTION": reference.face.projection,
        },
    )


def common_header(tables: Tables) -> tuple[list[str], list[float]]:
    """The lines of ``tables.hpp`` and the matrix entries that do not depend on the device."""
    lines = declarations(tables.reference)
    lines += [f"constexpr int {name} = {value};" for name, value in tables.sizes.items()]
    lines += [
        f"#define DEGREES {', '.join(map(str, tables.reference.degrees))}",
        f"enum Matrix {{{', '.join(tables.sparse)}}};",
    ]
    entries: list[float] = []
    for name, matrix in tables.dense.items():
        lines.append(f"constexpr int {name} = {len(entries)};")
        entries += matrix.T.ravel().tolist()
    return lines, entries


@cache
def cpu_header(tables: Tables) -> tuple[str, np.ndarray]:
    """``tables.hpp`` for the CPU, where the sparse products are written out in full, and the matrix entries."""
    lines, entries = common_header(tables)
    # What one call fetches of the next block: as much of the state as one component of the dual field, or a
    # component's share of a uniform element's constants. The kernel's other loops fetch the rest.
    state = len(tables.sparse["GRADIENT"][0])
    constants = 3 * state // tables.sizes["MODES"] + 18
    lines += [f"constexpr int STATE_AHEAD = {state}, CONSTANTS_AHEAD = {constants};"]
    for name, (matrix, split) in tables.sparse.items():
        words = []
        for rows in _tiles(matrix != 0):
            started = set()
            for column in np.flatnonzero(matrix[rows].any(axis=0)):
                words.append(f"FIRST({column})" if column < split else f"SECOND({column - split})")
                for row in np.flatnonzero(matrix[rows, column]):
                    words.append(f"{'ADD' if row in started else 'SET'}({row}, {len(entries)})")
                    started.add(row)
                    entries.append(matrix[rows[row], column])
            words += [f"STORE({row}, {target})" for row, target in enumerate(rows)]
        fetched = constants if "TRACE" in name else state
        for item in range(fetched):
            words[item * len(words) // fetched] += f" FETCH({item})"
        lines.append(f"#define {name}_PATTERN {' '.join(words)}")
    return "\n".join(lines) + "\n", np.array(entries)


def _tiles(pattern: np.ndarray) -> list[list[int]]:
    """Group rows of like pattern, so that one load of a column serves many of them."""
    waiting, tiles = list(np.argsort(-pattern.sum(axis=1), kind="stable")), []
    while waiting:
        tile = [waiting.pop(0)]
        while waiting and len(tile) < _TILE:
            difference = (pattern[waiting] ^ pattern[tile].any(axis=0)).sum(axis=1)
            tile.append(waiting.pop(int(difference.argmin())))
        tiles.append(tile)
    return tiles
