"""Pixels as points on a finer lattice, and the transpose of that."""

from collections.abc import Sequence

import numpy as np

from patrecon.support.points import chosen_points

_LOBES = 4


class Refinement:
    """The pixels ``mask`` ([z,] y, x) with centres on ``axes`` (x, y[, z]), interpolated to ``factor`` times as many.

    Attributes:
        points: Of the finer lattice that those pixels reach, ``(n, d)``.
        volume: Of one of its cells.
    """

    def __init__(self, axes: Sequence[np.ndarray], pixel: float, mask: np.ndarray, factor: int) -> None:
        self._mask = mask
        counts = mask.shape if factor > 1 else ()
        self._matrices = [lanczos(_fine_indices(count, factor)[:, None] - np.arange(count)) for count in counts]
        self._used = along_axes([np.abs(matrix) for matrix in self._matrices], mask.astype(float)) > 0
        self.points = chosen_points([axis[0] + pixel * _fine_indices(len(axis), factor) for axis in axes], self._used)
        self.volume = (pixel / factor) ** len(axes)

    def apply(self, image: np.ndarray) -> np.ndarray:
        """The values at the `points`."""
        return along_axes(self._matrices, image * self._mask)[self._used]

    def transpose(self, values: np.ndarray) -> np.ndarray:
        fine = np.zeros(self._used.shape)
        fine[self._used] = values
        return along_axes([matrix.T for matrix in self._matrices], fine) * self._mask


def _fine_indices(count: int, factor: int) -> np.ndarray:
    reach = _LOBES * factor if factor > 1 else 0
    return np.arange(-reach, (count - 1) * factor + reach + 1) / factor


def lanczos(offsets: np.ndarray) -> np.ndarray:
    """The windowed sinc that interpolates between samples, at ``offsets`` in units of their spacing."""
    return np.sinc(offsets) * np.sinc(offsets / _LOBES) * (np.abs(offsets) < _LOBES)


def along_axes(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """``values`` with one matrix applied along each axis."""
    for axis, matrix in enumerate(matrices):
        values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    return values
