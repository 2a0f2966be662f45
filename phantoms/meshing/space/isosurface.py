"""The surface of a mask's voxels as small triangles, with the staircase smoothed away.

The smoothing runs along the surface. A filter on the volume would mix the two sides of a thin wall, and erase it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from skimage.measure import block_reduce, marching_cubes

from phantoms.mask import Mask
from phantoms.meshing.underpainting import underpainted
from phantoms.shape import Shape

# In wanted edge lengths:
_FINEST = 1 / 14  # voxel; finer ones are merged
_SMALLEST = 0.22  # side of a cube with the volume of the least piece or hole
_MARGIN = 0.75  # of mask that is kept round the box

_SWEEPS = 24
_STEPS = (0.6, -0.618)  # Taubin's pair of Laplacian steps, which smooths without shrinking
_LEEWAY = 0.65  # voxels by which a vertex may move


@dataclass(frozen=True, eq=False)
class Isosurface:
    """``points (n, 3)`` and ``triangles (m, 3)``, anticlockwise from outside, with sides of about ``spacing``."""

    points: np.ndarray
    triangles: np.ndarray
    spacing: float
    averaging: Any  # The sparse matrix (n, n) that takes the mean over each point's neighbours.

    @cached_property
    def normals(self) -> np.ndarray:
        """``(n, 3)``, of unit length and outwards."""
        a, b, c = self.points[self.triangles.T]
        areas, corners = np.cross(b - a, c - a), self.triangles.T.ravel()
        sums = np.column_stack([np.bincount(corners, np.tile(column, 3), len(self.points)) for column in areas.T])
        return sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300)

    def spread(self, values: np.ndarray, length: float) -> np.ndarray:
        """Values ``(n, ...)`` at the points, averaged along the surface over about ``length``."""
        for _ in range(max(1, round(2 * (length / self.spacing) ** 2))):
            values = self.averaging @ values
        return values


@dataclass(frozen=True, eq=False)
class Voxels:
    """The part of a mask that a mesh needs: the ``fractions [z, y, x]`` inside, on blocks of its voxels."""

    mask: Mask
    fractions: np.ndarray
    start: np.ndarray  # The mask's index of the first block's middle,
    block: np.ndarray  # and its voxels along each side of a block.

    @classmethod
    def of(cls, mask: Mask, size: float, box: tuple[np.ndarray, np.ndarray], covers: Sequence[Shape]) -> "Voxels":
        """What lies in a box, carried on beneath the shapes that ``covers`` lists, and without specks."""
        pixel = mask.grid.pixel[::-1]
        window = _window(mask, box[0] - _MARGIN * size, box[1] + _MARGIN * size)
        block = np.maximum(np.floor(_FINEST * size / pixel), 1).astype(int)
        fractions = mask.values[window]
        if not fractions.size:
            fractions = np.zeros((1, 1, 1), bool)
        if (block > 1).any():
            fractions = block_reduce(fractions, tuple(block), np.mean, func_kwargs={"dtype": np.float32})
            fractions[(fractions > 0) & (ndimage.maximum_filter(fractions, 3) <= 0.5)] = 0.6  # Films must not tear.
        margin = 2 + (np.ceil(size / 2 / (pixel * block)).astype(int) if covers else 0 * block)
        start = np.array([part.start for part in window]) + (block - 1) / 2 - margin * block
        voxels = cls(mask, np.pad(fractions, np.c_[margin, margin]).astype(np.float32), start, block)
        given = voxels.fractions > 0.5
        spacing = pixel * block / size
        inside = (
            underpainted(given, voxels._covered(covers), spacing, max(0.5, 1.5 * spacing.max())) if covers else given
        )
        inside = _without_specks(inside, _SMALLEST**3 / spacing.prod(), np.ones((3, 3, 3)))
        inside = ~_without_specks(~inside, _SMALLEST**3 / spacing.prod(), None)
        changed = inside != given
        voxels.fractions[changed] = inside[changed]
        return voxels

    @property
    def spacing(self) -> float:
        """The longest side of a block."""
        return float((self.mask.grid.pixel[::-1] * self.block).max())

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, 3)`` lies in a block that is mostly inside."""
        indices = np.rint((self.mask.grid.indices(points) - self.start) / self.block).astype(int)
        return self.fractions[tuple(np.clip(indices, 0, np.array(self.fractions.shape) - 1).T)] > 0.5

    def surface(self) -> Isosurface | None:
        """Their smooth boundary, or None if none of them is inside."""
        if self.fractions.max() <= 0.5:
            return None
        # Just under a half, voxels that share an edge are joined, so that a wall one voxel thick stays closed.
        given, triangles, _, _ = marching_cubes(self.fractions, 0.499 if self.block.max() == 1 else 0.501)
        rows, columns = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
        weights = 1 / np.bincount(rows).astype(np.float32)
        averaging = sparse.csr_array((weights[rows], (rows, columns)), shape=(len(given), len(given)))
        indices = given
        for _ in range(_SWEEPS):
            for step in _STEPS:
                indices = indices + np.float32(step) * (averaging @ indices - indices)
            indices = np.clip(indices, given - _LEEWAY, given + _LEEWAY)
        points = self.mask.grid.positions(self.start + self.block * indices)
        a, b, c = (points - points.mean(axis=0))[triangles.T]
        if np.einsum("nd,nd", a, np.cross(b, c)) < 0:
            triangles = triangles[:, ::-1]
        return Isosurface(points, triangles, self.spacing, averaging)

    def _covered(self, covers: Sequence[Shape]) -> np.ndarray:
        """Whether one of the shapes holds the middle of each block."""
        covered = np.zeros(self.fractions.shape, bool)
        for shape in covers:
            corners = (self.mask.grid.indices(_corners(*shape.bounds())) - self.start) / self.block
            low = np.maximum(np.floor(corners.min(axis=0)), 0).astype(int)
            high = np.minimum(np.ceil(corners.max(axis=0)) + 1, covered.shape).astype(int)
            if (high > low).all():
                plane = np.indices((1, *(high - low)[1:])).reshape(3, -1).T + low
                for rise in range(high[0] - low[0]):
                    indices = plane + np.array([rise, 0, 0])
                    covered[tuple(indices.T)] |= shape.contains(
                        self.mask.grid.positions(self.start + self.block * indices)
                    )
        return covered


def _corners(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.where(np.array(list(np.ndindex(2, 2, 2)), bool), high, low)


def _window(mask: Mask, low: np.ndarray, high: np.ndarray) -> tuple[slice, ...]:
    """The least part of a mask's array that holds its true voxels within a box."""
    corners = mask.grid.indices(_corners(low, high))
    first = np.maximum(np.floor(corners.min(axis=0)), 0).astype(int)
    last = np.maximum(np.ceil(corners.max(axis=0)) + 1, 0).astype(int)
    part = mask.values[tuple(map(slice, first, last))]
    if not part.any():
        return (slice(0, 0),) * 3
    used = [np.flatnonzero(part.any(axis=tuple({0, 1, 2} - {axis}))) for axis in range(3)]
    return tuple(slice(start + row[0], start + row[-1] + 1) for start, row in zip(first, used, strict=True))


def _without_specks(inside: np.ndarray, least: float, structure: np.ndarray | None) -> np.ndarray:
    """The pieces of at least ``least`` voxels, or else the largest."""
    labels, count = ndimage.label(inside, structure)
    if count < 2:
        return inside
    volumes = np.sum([np.bincount(plane.ravel(), minlength=count + 1) for plane in labels], axis=0)
    volumes[0] = 0
    return (volumes >= min(least, volumes.max()))[labels]
