"""The smoothed Shepp-Logan head and its skull."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import phantoms
from phantoms.shape import Region, Shape
from solvers.scheme.media import Material
from solvers.support.validation import as_points, assign, require_finite, require_positive, require_vector

# Centre, semi-axes, turn about z in degrees, and value. The plane phantom is the section z = 0.
_OUTER = ((0.0, 0.0, 0.0), (0.69, 0.92, 0.81))
_INNER = ((0.0, -0.0184, 0.0), (0.6624, 0.874, 0.78))
_FEATURES = (
    ((0.22, 0.0, 0.0), (0.11, 0.31, 0.22), -18.0, 0.02),
    ((-0.22, 0.0, 0.0), (0.16, 0.41, 0.28), 18.0, 0.02),
    ((0.0, 0.35, 0.0), (0.21, 0.25, 0.41), 0.0, 0.01),
    ((0.0, 0.1, 0.0), (0.046, 0.046, 0.05), 0.0, 0.01),
    ((0.0, -0.1, 0.0), (0.046, 0.046, 0.05), 0.0, 0.01),
    ((-0.08, -0.605, 0.0), (0.046, 0.023, 0.05), 0.0, 0.01),
    ((0.0, -0.605, 0.0), (0.023, 0.023, 0.02), 0.0, 0.01),
    ((0.06, -0.605, 0.0), (0.023, 0.046, 0.02), 0.0, 0.01),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SheppLogan:
    """The smoothed Shepp-Logan head as a source: a sum of eight ellipses, or ellipsoids in 3D.

    Each adds ``value * (1 - r^8)^2`` where its normalised radius r is under 1. The values are 0.02 and 0.01.

    Args:
        center: ``(2,)`` or ``(3,)`` in metres. It sets the dimension.
        scale: In metres. The skull's outer semi-axes are 0.69, 0.92 and 0.81 times this.
        amplitude: A factor on the values.
    """

    center: Any = (0.0, 0.0)
    scale: float = 1.0
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        assign(
            self,
            center=require_vector("center", self.center, 2, 3),
            scale=require_positive("scale", self.scale),
            amplitude=require_finite("amplitude", self.amplitude),
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        dimension = len(self.center)
        points = (as_points(points, dimension) - self.center) / self.scale
        total = np.zeros(len(points))
        for center, semi_axes, angle, value in _FEATURES:
            cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
            to_ball = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) / semi_axes
            local = (points - center[:dimension]) @ to_ball[:dimension, :dimension]
            squares = np.einsum("nd,nd->n", local, local)
            inside = squares < 1
            total[inside] += value * (1 - squares[inside] ** 4) ** 2
        return self.amplitude * total

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(d,)`` of a box round the source, in metres."""
        low, high = np.array([(-0.42, -0.66, -0.41), (0.37, 0.6, 0.41)])[:, : len(self.center)]
        return self.center + self.scale * low, self.center + self.scale * high

    def skull(self, material: Material | None) -> list[Region]:
        """The two regions that make the skull: its outer ellipse of ``material``, then its inner one of background."""
        return [Region(self._shape(*_OUTER), material), Region(self._shape(*_INNER))]

    def _shape(self, center: tuple[float, ...], semi_axes: tuple[float, ...]) -> Shape:
        dimension = len(self.center)
        offset, reach = self.scale * np.array([center, semi_axes])[:, :dimension]
        kind = phantoms.Ellipse if dimension == 2 else phantoms.Ellipsoid
        return kind(center=self.center + offset, semi_axes=reach)
