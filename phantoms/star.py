"""Shapes in space whose whole boundary can be seen from their centre."""

from abc import abstractmethod
from typing import Any

import numpy as np

from phantoms.shape import Shape
from solvers.support.validation import as_points


class StarShape(Shape):
    """A shape that reaches a certain distance from its ``center`` in each direction."""

    center: Any

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, 3)``, in metres, lies inside: ``(n,)``."""
        return self._level(as_points(points, 3)) <= 0

    def outline(self) -> np.ndarray:
        """Points ``(n, 3)`` spread over the boundary, in metres."""
        return self._along(spiral(4000))

    @abstractmethod
    def _reach(self, directions: np.ndarray) -> np.ndarray:
        """The distance ``(n,)`` from the centre to the boundary along unit vectors ``(n, 3)``."""

    def _along(self, offsets: np.ndarray) -> np.ndarray:
        """The points at which rays from the centre through ``offsets (n, 3)`` meet the boundary."""
        directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        return self.center + self._reach(directions)[:, None] * directions

    def _level(self, points: np.ndarray) -> np.ndarray:
        """How far each point lies beyond the boundary, along its ray."""
        offsets = points - self.center
        distances = np.sqrt(np.einsum("nd,nd->n", offsets, offsets))
        offsets[distances == 0, 0] = 1
        return distances - self._reach(offsets / np.where(distances > 0, distances, 1)[:, None])


def spiral(count: int) -> np.ndarray:
    """Unit vectors ``(count, 3)`` spread evenly along the Fibonacci spiral, from +z to -z."""
    heights = 1 - (2 * np.arange(count) + 1) / count
    turns = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.c_[radii * np.cos(turns), radii * np.sin(turns), heights]
