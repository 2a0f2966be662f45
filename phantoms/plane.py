"""Shapes in the plane that one closed curve bounds."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phantoms.loop import Loop, polygon_loop, spline_loop
from phantoms.polylines import cross, crossings, encloses, norm, ring_segments, turns
from phantoms.shape import Shape
from solvers.support.errors import InputError
from solvers.support.validation import as_points, assign, frozen_array, require_finite, require_positive, require_vector


class PlaneShape(Shape):
    """The inside of one closed curve."""

    @abstractmethod
    def _loop(self, size: float) -> Loop:
        """The boundary, for a mesh with edges of length ``size``."""

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, 2)``, in metres, lies inside: ``(n,)``."""
        return encloses(self._polygon, np.roll(self._polygon, -1, axis=0), as_points(points, 2))

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(2,)`` of a box round the shape, in metres."""
        return self._polygon.min(axis=0), self._polygon.max(axis=0)

    def outline(self) -> np.ndarray:
        """Points ``(n, 2)`` in order along the boundary, in metres."""
        low, high = self.bounds()
        loop = self._loop(np.inf)
        return loop.at(loop.parameters(max(high - low) / 64)[:-1])

    @cached_property
    def _polygon(self) -> np.ndarray:
        loop = self._loop(np.inf)
        return loop.at(loop.knots)


@dataclass(frozen=True, eq=False, kw_only=True)
class Circle(PlaneShape):
    """A disc, with ``center (2,)`` and ``radius`` in metres."""

    center: Any = (0.0, 0.0)
    radius: float

    def __post_init__(self) -> None:
        assign(self, center=require_vector("center", self.center, 2), radius=require_positive("radius", self.radius))

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, 2)``, in metres, lies inside: ``(n,)``."""
        return norm(as_points(points, 2) - self.center) <= self.radius

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(2,)`` of a box round the shape, in metres."""
        return self.center - self.radius, self.center + self.radius

    def _loop(self, size: float) -> Loop:
        return _ellipse_loop(self.center, self.radius * np.eye(2))


@dataclass(frozen=True, eq=False, kw_only=True)
class Ellipse(PlaneShape):
    """A filled ellipse.

    Args:
        center: ``(2,)`` in metres.
        semi_axes: ``(2,)`` in metres, along x and y before the ellipse is turned.
        angle: The anticlockwise turn in degrees.
    """

    center: Any = (0.0, 0.0)
    semi_axes: Any
    angle: float = 0.0

    def __post_init__(self) -> None:
        assign(
            self,
            center=require_vector("center", self.center, 2),
            semi_axes=require_vector("semi_axes", self.semi_axes, 2, positive=True),
            angle=require_finite("angle", self.angle),
        )

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, 2)``, in metres, lies inside: ``(n,)``."""
        return norm((as_points(points, 2) - self.center) @ np.linalg.inv(self._axes)) <= 1

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(2,)`` of a box round the shape, in metres."""
        reach = norm(self._axes.T)
        return self.center - reach, self.center + reach

    @property
    def _axes(self) -> np.ndarray:
        cos, sin = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        return self.semi_axes[:, None] * np.array([[cos, sin], [-sin, cos]])

    def _loop(self, size: float) -> Loop:
        return _ellipse_loop(self.center, self._axes)


@dataclass(frozen=True, eq=False, kw_only=True)
class Polygon(PlaneShape):
    """A filled polygon, with ``vertices (n, 2)`` in metres, in order either way round. Its sides may not cross."""

    vertices: Any

    def __post_init__(self) -> None:
        assign(self, vertices=_closed_path("a polygon's vertices", self.vertices))
        _check_simple("the polygon", self.vertices)

    def _loop(self, size: float) -> Loop:
        # Where short sides trace a smooth outline, curved edges span several of them.
        after = np.roll(self.vertices, -1, axis=0) - self.vertices
        before = np.roll(after, 1, axis=0)
        turn = turns(before, after)
        long_sided = np.minimum(norm(before), norm(after)) > 0.6 * size
        loop = polygon_loop(self.vertices)
        return replace(loop, corners=loop.knots[(turn > np.radians(31)) | (long_sided & (turn > 1e-9))])


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(PlaneShape):
    """The inside of the smooth closed curve (a periodic cubic spline) through ordered ``points (n, 2)`` in metres."""

    points: Any

    def __post_init__(self) -> None:
        assign(self, points=_closed_path("a curve's points", self.points))
        _check_simple("the curve", self._polygon)

    def _loop(self, size: float) -> Loop:
        return spline_loop(self.points)


def _ellipse_loop(center: np.ndarray, axes: np.ndarray) -> Loop:
    def at(t: np.ndarray) -> np.ndarray:
        angles = 2 * np.pi * t[..., None]
        return center + np.cos(angles) * axes[0] + np.sin(angles) * axes[1]

    return Loop(at, np.arange(512) / 512)


def _closed_path(name: str, value: Any) -> np.ndarray:
    """The points, without any that repeats the one before it or, at the end, the first."""
    points = frozen_array(name, value)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3:
        raise InputError(f"{name} must be three or more rows of x and y, not an array of shape {points.shape}")
    extent = np.ptp(points, axis=0).max()
    points = frozen_array(name, points[norm(np.roll(points, -1, axis=0) - points) > 1e-10 * extent])
    offsets = points - points[:1]
    if len(points) < 3 or np.abs(cross(offsets, offsets[norm(offsets).argmax()])).max() <= 1e-10 * extent**2:
        raise InputError(f"{name} lie on one line and enclose nothing")
    return points


def _check_simple(name: str, vertices: np.ndarray) -> None:
    pairs = crossings(vertices, ring_segments(len(vertices)))
    if len(pairs):
        x, y = vertices[pairs[0, 0]]
        raise InputError(f"{name} crosses itself after ({x:.4g}, {y:.4g}): list the points in order along the boundary")
