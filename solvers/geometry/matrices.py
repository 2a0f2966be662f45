"""Closed forms for stacks of 2 x 2 and 3 x 3 matrices ``(..., d, d)``, several times quicker than LAPACK's loop."""

import numpy as np


def determinant(matrices: np.ndarray) -> np.ndarray:
    """By expansion along the first row."""
    first, *others = (matrices[..., 0, n] * _cofactor(matrices, 0, n) for n in range(matrices.shape[-1]))
    return sum(others, start=first)


def adjugate(matrices: np.ndarray) -> np.ndarray:
    """The inverse times the determinant."""
    result = np.empty_like(matrices)
    for row, column in np.ndindex(matrices.shape[-2:]):
        result[..., column, row] = _cofactor(matrices, row, column)
    return result


def inverse(matrices: np.ndarray) -> np.ndarray:
    """Not finite where a matrix is singular."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return adjugate(matrices) / determinant(matrices)[..., None, None]


def _cofactor(matrices: np.ndarray, row: int, column: int) -> np.ndarray:
    if matrices.shape[-1] == 2:
        return (-1) ** (row + column) * matrices[..., 1 - row, 1 - column]
    i, j = (row + 1) % 3, (row + 2) % 3
    m, n = (column + 1) % 3, (column + 2) % 3
    return matrices[..., i, m] * matrices[..., j, n] - matrices[..., i, n] * matrices[..., j, m]
