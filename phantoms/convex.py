"""Convex bodies round a cloud of points: the domains of meshes that hold no more than they must."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from phantoms.loop import Loop, polygon_loop
from phantoms.plane import PlaneShape
from phantoms.star import StarShape, spiral

_DIRECTIONS = {2: 720, 3: 3000}
_ROWS = 96  # Of the table of a body's reach, from pole to pole.
_CHUNK = 256  # Points that meet all the planes at a time.


@dataclass(frozen=True, eq=False)
class ConvexBody:
    """The points x with ``normals @ (x - center) <= heights``, for unit ``normals (n, d)`` in all directions."""

    center: np.ndarray
    normals: np.ndarray
    heights: np.ndarray

    @classmethod
    def around(cls, points: np.ndarray) -> "ConvexBody":
        """The convex hull of ``points (n, d)``, which may be flat or a single point."""
        dimension = points.shape[1]
        normals = directions(dimension, _DIRECTIONS[dimension])
        center = (points.min(axis=0) + points.max(axis=0)) / 2
        offsets = _extreme(points - center)
        heights = np.max([(normals @ part.T).max(axis=1) for part in _chunks(offsets)], axis=0)
        # The mean of the farthest points lies well inside, where the middle of the box need not.
        shift = offsets[(normals[::15] @ offsets.T).argmax(axis=1)].mean(axis=0)
        return cls(center + shift, normals, heights - normals @ shift)

    def grown(self, distance: float) -> "ConvexBody":
        """With all the points within ``distance``, so that its edges are rounded."""
        return replace(self, heights=self.heights + distance)

    def joined(self, other: "ConvexBody") -> "ConvexBody":
        """The convex hull of both."""
        center = (self.center + other.center) / 2
        heights = np.maximum(*(body.heights + self.normals @ (body.center - center) for body in (self, other)))
        joined = ConvexBody(center, self.normals, heights + 1e-9 * heights.max())
        for _ in range(3):  # Rays from the middle then meet the boundary less aslant.
            rays = directions(len(center), 200)
            reaches = joined.hits(rays)[0]
            shift = 0.75 * np.average(reaches[:, None] * rays, axis=0, weights=reaches ** len(center))
            joined = ConvexBody(joined.center + shift, self.normals, joined.heights - self.normals @ shift)
        return joined

    def depths(self, points: np.ndarray) -> np.ndarray:
        """The signed distance ``(n,)`` of points from the boundary: positive outside."""
        return np.concatenate([self._clearances(part).max(axis=1) for part in _chunks(points)])

    def outward(self, points: np.ndarray, smoothing: float) -> np.ndarray:
        """Unit vectors ``(n, d)`` along the gradient of `depths`, whose maximum is softened over a length."""
        vectors = []
        for part in _chunks(points):
            clearances = (self._clearances(part) / smoothing).astype(np.float32)
            clearances -= clearances.max(axis=1, keepdims=True)
            vectors.append(np.exp(np.maximum(clearances, -30)) @ self.normals)
        gradients = np.concatenate(vectors)
        return gradients / np.linalg.norm(gradients, axis=1, keepdims=True)

    def hits(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The multiples ``(n,)`` of ``rays (n, d)`` from the centre that reach the boundary, and its normals there."""
        polar = self.normals / self.heights[:, None]
        planes = np.concatenate([(part @ polar.T).argmax(axis=1) for part in _chunks(rays)])
        return 1 / (rays * polar[planes]).sum(axis=1), self.normals[planes]

    def quadrature(self, spacing: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points ``(n, d)`` about ``spacing`` apart or closer on the boundary, with their normals and areas.

        Even directions are stretched by the body's own ellipsoid, so that a flat body's points stay nearly even.
        """
        dimension = len(self.center)
        sample = directions(dimension, 1000)
        stretch = np.eye(dimension)
        for _ in range(3):
            rays = sample @ stretch
            offsets = rays * self.hits(rays)[0][:, None]
            squares, axes = np.linalg.eigh(offsets.T @ offsets)
            stretch = axes * np.sqrt(squares) @ axes.T
        widest = np.quantile(self._rule(sample, stretch)[2], 0.95)
        return self._rule(directions(dimension, int(1000 * widest / spacing ** (dimension - 1)) + 16), stretch)

    @cached_property
    def volume(self) -> float:
        """Or, in the plane, its area."""
        dimension = len(self.center)
        reaches = self.hits(directions(dimension, 1000))[0]
        return float(2 * np.pi * (dimension - 1) / dimension * np.mean(reaches**dimension))

    def shape(self) -> "ConvexArea | ConvexVolume":
        """The same as a shape that can be meshed, with a rim."""
        return ConvexArea(self) if len(self.center) == 2 else ConvexVolume(self)

    def _clearances(self, points: np.ndarray) -> np.ndarray:
        return (points - self.center) @ self.normals.T - self.heights

    def _rule(self, units: np.ndarray, stretch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        dimension = len(stretch)
        rays = units @ stretch
        multiples, normals = self.hits(rays)
        angle = 2 * np.pi * (dimension - 1) / len(units)
        areas = angle * np.linalg.det(stretch) * multiples ** (dimension - 1) / (rays * normals).sum(axis=1)
        return self.center + multiples[:, None] * rays, normals, areas


@dataclass(frozen=True, eq=False)
class ConvexArea(PlaneShape):
    """A `ConvexBody` in the plane, as a shape."""

    body: ConvexBody

    def _loop(self, size: float) -> Loop:
        body = self.body
        sides = np.stack([body.normals, np.roll(body.normals, -1, axis=0)], axis=1)
        heights = np.c_[body.heights, np.roll(body.heights, -1)]
        return polygon_loop(body.center + np.linalg.solve(sides, heights[..., None])[..., 0])


@dataclass(frozen=True, eq=False)
class ConvexVolume(StarShape):
    """A `ConvexBody` in space, as a shape."""

    body: ConvexBody

    @property
    def center(self) -> np.ndarray:
        return self.body.center

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(3,)`` of a box round the shape, in metres."""
        outline = self.outline()
        margin = 5e-3 * np.ptp(outline, axis=0).max()
        return outline.min(axis=0) - margin, outline.max(axis=0) + margin

    def _reach(self, directions: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates

        x, y, z = directions.T
        indices = np.array([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) + np.pi]) * _ROWS / np.pi
        return map_coordinates(self._table, indices, order=1, mode="nearest")

    @cached_property
    def _table(self) -> np.ndarray:
        polar, azimuth = np.pi / _ROWS * np.mgrid[: _ROWS + 1, -_ROWS : _ROWS + 1]
        rays = np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], axis=-1)
        return self.body.hits(rays.reshape(-1, 3))[0].reshape(polar.shape)


def directions(dimension: int, count: int) -> np.ndarray:
    """Unit vectors ``(count, d)`` spread evenly over the circle or the sphere."""
    if dimension == 3:
        return spiral(count)
    angles = 2 * np.pi * np.arange(count) / count
    return np.c_[np.cos(angles), np.sin(angles)]


def _chunks(points: np.ndarray) -> Iterator[np.ndarray]:
    return (points[first : first + _CHUNK] for first in range(0, max(len(points), 1), _CHUNK))


def _extreme(points: np.ndarray) -> np.ndarray:
    """The points, without most of those that lie inside the hull of a large cloud."""
    steps = np.diff(points, axis=0)
    along_row = (steps[:, 0] > 0) & ~steps[:, 1:].any(axis=1)
    if len(points) > 2:
        points = points[np.r_[True, ~(along_row[:-1] & along_row[1:]), True]]  # Of a lattice's row, the ends suffice.
    if len(points) < 20_000:
        return points
    from scipy.spatial import ConvexHull

    return points[ConvexHull(points, qhull_options="QJ").vertices]
