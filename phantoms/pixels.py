"""Values on a regular grid of pixels or voxels, placed in space."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from phantoms.pose import Pose
from solvers.support.errors import InputError
from solvers.support.validation import as_points, assign, frozen_array, require_finite, require_vector

SLICE_THICKNESS = 1e-3
"""The step in metres that an affine map takes out of the plane of a slice."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the pixels of an array lie. ``counts``, ``pixel`` and ``center`` are in the order x, y[, z].

    The columns of ``rotation (d, d)`` are the directions of the array's own x, y[, z]; None if it is not turned.
    """

    counts: np.ndarray
    pixel: np.ndarray
    center: np.ndarray
    rotation: np.ndarray | None = None

    @classmethod
    def of(cls, values: np.ndarray, pixel: Any, center: Any = None, angle: Any = None, angles: Any = None) -> Placement:
        """The placement of ``values [y, x]`` or ``[z, y, x]``, from a user's arguments."""
        dimension = values.ndim
        if dimension not in (2, 3) or not values.size:
            raise InputError(f"values must be an array [y, x] or [z, y, x], not of shape {values.shape}")
        pixel = frozen_array("pixel", pixel)
        pixel = require_vector("pixel", pixel if pixel.ndim else np.full(dimension, pixel), dimension, positive=True)
        pose = Pose.of(dimension, center, angle, angles)
        return cls(np.array(values.shape[::-1]), pixel, pose.shift, pose.rotation if pose.is_turned else None)

    @property
    def upright(self) -> Placement:
        """The same pixels before they are turned."""
        return replace(self, rotation=None)

    def turned(self, points: np.ndarray) -> np.ndarray:
        """Where the turn takes points ``(n, d)`` of the `upright` placement."""
        return points if self.rotation is None else self.center + (points - self.center) @ self.rotation.T

    def positions(self, indices: np.ndarray) -> np.ndarray:
        """The points ``(n, d)`` at fractional array indices ``(n, d)``."""
        return self.turned(self.center + (indices[:, ::-1] - (self.counts - 1) / 2) * self.pixel)

    def indices(self, points: np.ndarray) -> np.ndarray:
        """The fractional array indices ``(n, d)`` of points ``(n, d)``."""
        offsets = as_points(points, len(self.counts)) - self.center
        if self.rotation is not None:
            offsets = offsets @ self.rotation
        return (offsets / self.pixel + (self.counts - 1) / 2)[:, ::-1]

    def covers(self, indices: np.ndarray) -> np.ndarray:
        """Whether fractional indices ``(n, d)`` fall on a pixel."""
        return ((indices >= -0.5) & (indices < self.counts[::-1] - 0.5)).all(axis=1)

    def box(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner of a box round the chosen pixels."""
        ends = row_ends(chosen)
        if self.rotation is None:
            low, high = self.positions(np.array([ends.min(axis=0) - 0.5, ends.max(axis=0) + 0.5]))
            return low, high
        points = self.positions(ends)
        half_pixel = np.abs(self.rotation) @ self.pixel / 2
        return points.min(axis=0) - half_pixel, points.max(axis=0) + half_pixel

    def matrix(self) -> np.ndarray:
        """The affine map ``(4, 4)`` from indices in the order x, y, z to points."""
        dimension = len(self.counts)
        matrix = np.diag([1.0, 1.0, SLICE_THICKNESS, 1.0])
        matrix[:dimension, :dimension] = (np.eye(dimension) if self.rotation is None else self.rotation) * self.pixel
        matrix[:dimension, 3] = self.positions(np.zeros((1, dimension)))[0]
        return matrix


def row_ends(chosen: np.ndarray) -> np.ndarray:
    """The indices ``(n, d)`` of the first and last chosen pixel of each row. They have the convex hull of all."""
    used = chosen.any(axis=-1)
    first = chosen.argmax(axis=-1)[used]
    last = chosen.shape[-1] - 1 - chosen[..., ::-1].argmax(axis=-1)[used]
    return np.c_[np.tile(np.argwhere(used), (2, 1)), np.r_[first, last]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Pixels:
    """An array with its place in the scanner: what `Mask` and `PixelMap` have in common."""

    values: np.ndarray
    pixel: ArrayLike
    center: ArrayLike | None = None
    angle: float | None = None
    angles: ArrayLike | None = None
    affine: ArrayLike | None = None

    @cached_property
    def grid(self) -> Placement:
        """Where the pixels lie."""
        return Placement.of(self.values, self.pixel, self.center, self.angle, self.angles)

    def _store(self, values: np.ndarray) -> None:
        """Keep checked values, with checked copies of the other arguments."""
        assign(self, values=values)
        assign(self, pixel=self.grid.pixel, center=self.grid.center)
        if self.angles is not None:
            assign(self, angles=frozen_array("angles", self.angles))
        if self.affine is not None:
            assign(self, affine=checked_affine("affine", self.affine))


def checked_affine(name: str, given: ArrayLike) -> np.ndarray:
    """A read-only copy of an invertible affine map ``(4, 4)``."""
    matrix = frozen_array(name, given)
    if matrix.shape != (4, 4) or not np.allclose(matrix[3], [0, 0, 0, 1]) or np.linalg.matrix_rank(matrix[:3, :3]) < 3:
        raise InputError(f"{name} must be an invertible 4 x 4 matrix whose last row is 0, 0, 0, 1")
    return matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class PixelMap(Pixels):
    """A picture or volume as a function of position: an initial pressure, or a map of a material's property.

    Call it with points ``(n, d)`` in metres. It interpolates linearly, so it never leaves the range of its values.

    Args:
        values: ``[y, x]`` or ``[z, y, x]``, with every axis ascending.
        pixel: The pixel's side in metres: one number, or one each for x, y[, z].
        center: The middle of the array in metres. The origin by default.
        angle: In 2D, an anticlockwise turn about `center` in degrees.
        angles: In 3D, right-handed turns about x, y and z through `center`, in that order, in degrees.
        affine: Where the pixels lie in the patient, as `read_picture` gives it. It moves nothing in the scanner.
        outside: The value beyond the array's edge.
    """

    outside: float = 0.0

    def __post_init__(self) -> None:
        self._store(frozen_array("values", self.values))
        assign(self, outside=require_finite("outside", self.outside))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates

        indices = self.grid.indices(points)
        values = map_coordinates(self.values, indices.T, order=1, mode="nearest")
        return np.where(self.grid.covers(indices), values, self.outside)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(d,)``, in metres, of a box round the pixels that differ from ``outside``."""
        differs = self.values != self.outside
        return self.grid.box(differs if differs.any() else ~differs)
