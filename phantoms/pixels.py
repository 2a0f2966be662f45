"""Values on a regular grid of pixels or voxels, placed in space."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.support.errors import InputError
from solvers.support.validation import as_points, assign, frozen_array, require_finite, require_vector


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the pixels of an array lie. ``counts``, ``pixel`` and ``center`` are in the order x, y[, z]."""

    counts: np.ndarray
    pixel: np.ndarray
    center: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, pixel: Any, center: Any) -> Placement:
        """The placement of ``values [y, x]`` or ``[z, y, x]``, from a user's ``pixel`` and ``center``."""
        dimension = values.ndim
        if dimension not in (2, 3) or not values.size:
            raise InputError(f"values must be an array [y, x] or [z, y, x], not of shape {values.shape}")
        pixel = frozen_array("pixel", pixel)
        return cls(
            np.array(values.shape[::-1]),
            require_vector("pixel", pixel if pixel.ndim else np.full(dimension, pixel), dimension, positive=True),
            require_vector("center", np.zeros(dimension) if center is None else center, dimension),
        )

    def positions(self, indices: np.ndarray) -> np.ndarray:
        """The points ``(n, d)`` at fractional array indices ``(n, d)``."""
        return self.center + (indices[:, ::-1] - (self.counts - 1) / 2) * self.pixel

    def indices(self, points: np.ndarray) -> np.ndarray:
        """The fractional array indices ``(n, d)`` of points ``(n, d)``."""
        return ((as_points(points, len(self.counts)) - self.center) / self.pixel + (self.counts - 1) / 2)[:, ::-1]

    def covers(self, indices: np.ndarray) -> np.ndarray:
        """Whether fractional indices ``(n, d)`` fall on a pixel."""
        return ((indices >= -0.5) & (indices < self.counts[::-1] - 0.5)).all(axis=1)

    def box(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner of a box round the chosen pixels."""
        axes = range(chosen.ndim)
        used = [np.flatnonzero(chosen.any(axis=tuple(other for other in axes if other != axis))) for axis in axes]
        low, high = self.positions(np.array([(row[0] - 0.5, row[-1] + 0.5) for row in used]).T)
        return low, high


@dataclass(frozen=True, eq=False, kw_only=True)
class PixelMap:
    """A picture or volume as a function of position: an initial pressure, or a map of sound speed or density.

    Call it with points ``(n, d)`` in metres. It interpolates linearly, so it never leaves the range of its values.

    Args:
        values: ``[y, x]`` or ``[z, y, x]``, with every axis ascending.
        pixel: The pixel's side in metres: one number, or one each for x, y[, z].
        center: The middle of the array in metres. The origin by default.
        outside: The value beyond the array's edge.
    """

    values: np.ndarray
    pixel: ArrayLike
    center: ArrayLike | None = None
    outside: float = 0.0

    def __post_init__(self) -> None:
        values = frozen_array("values", self.values)
        placement = Placement.of(values, self.pixel, self.center)
        assign(
            self,
            values=values,
            pixel=placement.pixel,
            center=placement.center,
            outside=require_finite("outside", self.outside),
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates

        placement = self._placement
        indices = placement.indices(points)
        values = map_coordinates(self.values, indices.T, order=1, mode="nearest")
        return np.where(placement.covers(indices), values, self.outside)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(d,)``, in metres, of a box round the pixels that differ from ``outside``."""
        differs = self.values != self.outside
        return self._placement.box(differs if differs.any() else ~differs)

    @property
    def _placement(self) -> Placement:
        return Placement.of(self.values, self.pixel, self.center)
