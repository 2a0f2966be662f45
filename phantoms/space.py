"""Spheres and ellipsoids."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from phantoms.star import StarShape
from solvers.support.validation import assign, require_positive, require_vector


@dataclass(frozen=True, eq=False, kw_only=True)
class Sphere(StarShape):
    """A ball, with ``center (3,)`` and ``radius`` in metres."""

    center: Any = (0.0, 0.0, 0.0)
    radius: float

    def __post_init__(self) -> None:
        assign(self, center=require_vector("center", self.center, 3), radius=require_positive("radius", self.radius))

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(3,)`` of a box round the shape, in metres."""
        return self.center - self.radius, self.center + self.radius

    def _reach(self, directions: np.ndarray) -> np.ndarray:
        return np.full(len(directions), self.radius)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ellipsoid(StarShape):
    """A filled ellipsoid.

    Args:
        center: ``(3,)`` in metres.
        semi_axes: ``(3,)`` in metres, along x, y and z before it is turned.
        angles: ``(3,)`` in degrees: right-handed turns about the fixed x, y and z axes, in that order.
    """

    center: Any = (0.0, 0.0, 0.0)
    semi_axes: Any
    angles: Any = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        assign(
            self,
            center=require_vector("center", self.center, 3),
            semi_axes=require_vector("semi_axes", self.semi_axes, 3, positive=True),
            angles=require_vector("angles", self.angles, 3),
        )

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(3,)`` of a box round the shape, in metres."""
        reach = np.linalg.norm(self._axes * self.semi_axes, axis=1)
        return self.center - reach, self.center + reach

    def _reach(self, directions: np.ndarray) -> np.ndarray:
        local = directions @ (self._axes / self.semi_axes)
        return 1 / np.sqrt(np.einsum("nd,nd->n", local, local))

    @cached_property
    def _axes(self) -> np.ndarray:
        """The directions of the three axes, as columns."""
        from scipy.spatial.transform import Rotation

        return Rotation.from_euler("xyz", np.array(self.angles), degrees=True).as_matrix()
