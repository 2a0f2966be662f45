"""The points ``(n, d)`` of regular grids, in the order of an array ``[(z,) y, x]``."""

from collections.abc import Iterable, Sequence

import numpy as np


def grid_points(axes: Iterable[np.ndarray]) -> np.ndarray:
    """Every point of the grid with these ``axes`` (x, y[, z])."""
    slowest_first = np.meshgrid(*reversed(list(axes)), indexing="ij", copy=False)
    return np.stack(slowest_first[::-1], axis=-1).reshape(-1, len(slowest_first))


def chosen_points(axes: Sequence[np.ndarray], chosen: np.ndarray) -> np.ndarray:
    """Those at which ``chosen[(z,) y, x]`` is true."""
    return np.column_stack([axis[index] for axis, index in zip(axes, np.nonzero(chosen)[::-1], strict=True)])


def box_points(low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
    """A grid from one corner of a box to the other, with ``count`` points along each axis."""
    return grid_points(np.linspace(low, high, count).T)
