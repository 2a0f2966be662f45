"""A grid of values in the product's orientation, and how a scanner's grid is brought into it."""

from __future__ import annotations

import itertools
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import check_size
from solvers.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Picture:
    """Values on an even grid.

    Attributes:
        values: Array [y, x] or [z, y, x] along ascending axes, so a picture's top row is the last.
        pixel: The spacing (x, y[, z]) in metres; None if the file does not state it.
        center: Its middle (x, y[, z]) in metres, if the file has coordinate vectors; else None.
    """

    values: NDArray[Any] = field(repr=False)
    _: KW_ONLY
    pixel: tuple[float, ...] | None = None
    center: tuple[float, ...] | None = None


def upright_slice(values: NDArray[Any], steps: NDArray[Any], views: NDArray[Any], path: Path) -> Picture:
    """A slice, flipped or transposed within its own plane to the nearest standard view.

    Args:
        values: Array (m, n).
        steps: (2, 3), the move in metres from a pixel to the next along each of its axes.
        views: (views, 2, 3), the directions that become x and y in each view.
        path: The file, for messages.
    """
    lengths = _checked_lengths(steps, path)
    cosines = max((steps / lengths[:, None] @ view.T for view in views), key=lambda c: abs(np.linalg.det(c)))
    return _reordered(values, cosines, lengths)


def upright_volume(values: NDArray[Any], steps: NDArray[Any], path: Path) -> Picture:
    """A volume along x, y and z, given `steps` (3, 3), the move in metres along each of its axes.

    A rotated or sheared grid, as a tilted gantry gives, is resampled.
    """
    lengths = _checked_lengths(steps, path)
    cosines = steps / lengths[:, None]
    nearest = _nearest_axes(cosines)
    pixel = np.abs(steps[nearest, range(3)])
    extents = steps * (np.array(values.shape)[:, None] - 1)
    drift = np.abs(extents).sum(axis=0) - np.abs(extents[nearest, range(3)])
    if (drift < pixel / 4).all():
        return _reordered(values, cosines, lengths)

    from scipy.ndimage import affine_transform

    counts = np.rint(np.abs(extents).sum(axis=0) / pixel).astype(int) + 1
    check_size(counts, f"{path}, once upright,")
    matrix = (np.linalg.inv(steps.T) * pixel)[:, ::-1]
    offset = (np.array(values.shape) - 1) / 2 - matrix @ (counts[::-1] - 1) / 2
    resampled = affine_transform(
        values, matrix, offset, tuple(counts[::-1]), np.float32, order=1, mode="grid-constant", cval=float(values.min())
    )
    return Picture(resampled, pixel=tuple(pixel.tolist()))


def _checked_lengths(steps: NDArray[Any], path: Path) -> NDArray[Any]:
    if not np.isfinite(steps).all() or np.linalg.matrix_rank(steps) < len(steps):
        raise InputError(f"{path} states an impossible pixel spacing or orientation: export it again")
    return np.linalg.norm(steps, axis=1)


def _nearest_axes(cosines: NDArray[Any]) -> list[int]:
    """The array's axis that runs most nearly along each of x, y[, z]."""
    axes = range(len(cosines))
    return list(max(itertools.permutations(axes), key=lambda order: np.abs(cosines[order, axes]).prod()))


def _reordered(values: NDArray[Any], cosines: NDArray[Any], lengths: NDArray[Any]) -> Picture:
    nearest = _nearest_axes(cosines)
    backwards = tuple(axis for along, axis in enumerate(nearest) if cosines[axis, along] < 0)
    upright = np.flip(values, backwards).transpose(nearest[::-1])
    return Picture(np.ascontiguousarray(upright), pixel=tuple(lengths[nearest].tolist()))
