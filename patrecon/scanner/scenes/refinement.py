"""Pixels as points on another lattice, and the transpose of that."""

from collections.abc import Sequence

import numpy as np

from patrecon.support.points import chosen_points

_LOBES = 4


class PointSources:
    """The pixels ``mask`` ([z,] y, x), resampled by one of ``matrices`` along each of those axes, or by none.

    Attributes:
        points: Of the new lattice on ``axes`` (x, y[, z]) that those pixels reach, ``(n, d)``.
        volume: That turns the value at a point into its strength.
    """

    def __init__(self, mask: np.ndarray, matrices: list[np.ndarray], axes: Sequence[np.ndarray], volume: float) -> None:
        self._mask = mask
        self._matrices = matrices
        self._used = along_axes([np.abs(matrix) for matrix in matrices], mask.astype(float)) > 0
        self.points = chosen_points(axes, self._used)
        self.volume = volume

    def apply(self, image: np.ndarray) -> np.ndarray:
        """The values at the `points`."""
        return along_axes(self._matrices, image * self._mask)[self._used]

    def transpose(self, values: np.ndarray) -> np.ndarray:
        lattice = np.zeros(self._used.shape)
        lattice[self._used] = values
        return along_axes([matrix.T for matrix in self._matrices], lattice) * self._mask


def refined(axes: Sequence[np.ndarray], pixel: float, mask: np.ndarray, factor: int) -> PointSources:
    """Pixels with centres on ``axes`` (x, y[, z]), interpolated to ``factor`` times as many along each."""
    counts = mask.shape if factor > 1 else ()
    matrices = [lanczos(_fine_indices(count, factor)[:, None] - np.arange(count)) for count in counts]
    fine = [axis[0] + pixel * _fine_indices(len(axis), factor) for axis in axes]
    return PointSources(mask, matrices, fine, (pixel / factor) ** len(axes))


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
