"""The inside of a closed surface of triangles."""

from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from phantoms.groups import expand, members_of
from phantoms.pose import Pose
from phantoms.shape import Shape
from solvers.support.errors import InputError
from solvers.support.validation import as_points, assign, frozen_array

_CREASE = np.radians(40)  # triangles that turn by more than this meet in a sharp edge
_CHUNK = 50_000  # rays tested at once


@dataclass(frozen=True, eq=False, kw_only=True)
class Surface(Shape):
    """The inside of a closed surface of triangles, as an STL file holds.

    It may have several pieces and cavities, and its triangles may face either way. Repeated vertices are merged.

    Args:
        vertices: ``(n, 3)`` in metres.
        triangles: ``(m, 3)`` vertex numbers, from 0.
        center: Where to move the middle of the bounding box, in metres. By default it stays.
        angles: Right-handed turns about x, y and z through that middle, in that order, in degrees.
    """

    vertices: Any
    triangles: Any
    center: InitVar[Any] = None
    angles: InitVar[Any] = None

    def __post_init__(self, center: Any, angles: Any) -> None:
        vertices = frozen_array("vertices", self.vertices)
        triangles: np.ndarray = frozen_array("triangles", self.triangles)
        for name, array in (("vertices", vertices), ("triangles", triangles)):
            if array.ndim != 2 or array.shape[1] != 3 or len(array) < 4:
                raise InputError(f"a surface's {name} must have shape (n, 3) with n of 4 or more, not {array.shape}")
        if (triangles % 1).any() or triangles.min() < 0 or triangles.max() >= len(vertices):
            raise InputError(f"a surface's triangles must hold whole vertex numbers from 0 to {len(vertices) - 1}")
        vertices, numbers = np.unique(vertices[triangles.astype(int).ravel()], axis=0, return_inverse=True)
        triangles = numbers.reshape(-1, 3)
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        spreads = np.linalg.svd(vertices - vertices.mean(axis=0), compute_uv=False)
        if len(triangles) < 4 or len(vertices) < 4 or spreads[2] <= 1e-9 * spreads[0]:
            raise InputError("the surface is flat: it encloses no volume")
        if center is not None or angles is not None:
            middle = (vertices.min(axis=0) + vertices.max(axis=0)) / 2
            pose = Pose.of(3, middle if center is None else center, angles=angles)
            vertices = pose(vertices - middle) if pose.is_turned else vertices + (pose.shift - middle)
        vertices.flags.writeable = triangles.flags.writeable = False
        assign(self, vertices=vertices, triangles=triangles)
        sides, counts = np.unique(self._sides(), return_counts=True)
        if len(unpaired := sides[counts % 2 == 1]):
            position = ", ".join(f"{value:.4g}" for value in vertices[unpaired[0] % len(vertices)])
            raise InputError(
                f"the surface is not closed: it has {len(unpaired)} open edges, one at ({position}); fill its holes"
            )

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether each of the points ``(n, 3)``, in metres, lies inside: ``(n,)``."""
        points = as_points(points, 3)
        low, high = self.bounds()
        inside = np.logical_and.reduce((points >= low) & (points <= high), axis=1)
        x, y, z = points[inside].T
        # Points of a grid share their vertical rays. The nudge takes the rays off the triangles' edges.
        rays, numbers = np.unique(x + 1j * y, return_inverse=True)
        feet = np.c_[rays.real, rays.imag] + 1e-9 * (high - low)[:2] * [np.pi, np.e]
        hits = [self._hits(feet[start : start + _CHUNK], start) for start in range(0, max(len(feet), 1), _CHUNK)]
        pierced, heights = (np.concatenate(parts) for parts in zip(*hits, strict=True))
        span = 2 * (high[2] - low[2])
        keys = np.sort(pierced + (heights - low[2]) / span)
        below = np.searchsorted(keys, numbers + (z - low[2]) / span) - np.searchsorted(keys, numbers - 0.25)
        inside[inside] = below % 2 == 1
        return inside

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(3,)`` of a box round the shape, in metres."""
        return self.vertices.min(axis=0), self.vertices.max(axis=0)

    def outline(self) -> np.ndarray:
        """Points ``(n, 3)`` spread over the boundary, in metres."""
        return np.r_[self.vertices, self._scatter(np.ptp(self.vertices, axis=0).max() / 32)[0]]

    def _scatter(self, spacing: float) -> tuple[np.ndarray, np.ndarray]:
        """Points all over the triangles, at most about ``spacing`` apart, and the unit normal at each."""
        corners, normals = self.vertices[self.triangles], self._normals()
        lengths = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1), axis=2)
        # Rows run parallel to the shortest side, so that a needle of a triangle gets one point in each.
        order = np.argsort(lengths, axis=1)
        corners, lengths = np.take_along_axis(corners, order[..., None], 1), np.take_along_axis(lengths, order, 1)
        owners, down = _divide(np.ceil(lengths[:, 2] / spacing) * normals.any(axis=1))
        rows, across = _divide(np.ceil(down * lengths[owners, 0] / spacing))
        owners, down = owners[rows], down[rows]
        weights = np.c_[1 - down, down * across, down * (1 - across)]
        return np.einsum("nk,nkd->nd", weights, corners[owners]), normals[owners]

    def _creases(self, spacing: float) -> np.ndarray:
        """Points of the sharp edges: first the corners, then points about ``spacing`` apart along the edges."""
        sides = self._sides()
        first, second = np.argsort(sides, kind="stable").reshape(-1, 2).T
        ends = np.array(np.divmod(sides[first], len(self.vertices)))
        start, stop = self.vertices[ends]
        # The wings of an edge point from it into its two triangles, whichever way those face.
        apexes = self.vertices[np.roll(self.triangles, 1, axis=1).ravel()]
        left, right = (np.cross(stop - start, apexes[side] - start) for side in (first, second))
        bend = np.arctan2(np.linalg.norm(np.cross(left, right), axis=1), -(left * right).sum(axis=1))
        sharp = (bend > _CREASE) & self._normals()[[first // 3, second // 3]].any(axis=2).all(axis=0)
        ends, start, stop = ends[:, sharp], start[sharp], stop[sharp]
        lengths = np.linalg.norm(stop - start, axis=1)
        pulls = np.zeros_like(self.vertices)
        np.add.at(pulls, ends, np.array([stop - start, start - stop]) / lengths[:, None])
        degrees = np.bincount(ends.ravel(), minlength=len(pulls))
        corners = (degrees > 2) | (np.linalg.norm(pulls, axis=1) > 2 * np.sin(_CREASE / 2))
        pieces = np.maximum(np.round(lengths / spacing), 1)
        owners, along = _divide(pieces)
        along -= 0.5 / pieces[owners]
        return np.r_[self.vertices[corners], start[owners] + along[:, None] * (stop - start)[owners], stop]

    def _sides(self) -> np.ndarray:
        """A number for each side of each triangle, the same from both triangles that share it."""
        ends = np.sort([self.triangles.ravel(), np.roll(self.triangles, -1, axis=1).ravel()], axis=0)
        return ends[0] * len(self.vertices) + ends[1]

    def _normals(self) -> np.ndarray:
        """Unit normals, or zero for a triangle with no area."""
        a, b, c = self.vertices[self.triangles.T]
        normals = np.cross(b - a, c - a)
        return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)

    def _hits(self, feet: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        """Where vertical lines through ``feet (n, 2)``, numbered from ``first``, meet the surface: line and height."""
        counts, members = self._buckets
        lines, slots = members_of(counts, self._cells(feet) @ [self._cells_across, 1])
        corners = self.vertices[self.triangles[members[slots]]]
        x, y = (corners[..., :2] - feet[lines, None]).T
        weights = x[[1, 2, 0]] * y[[2, 0, 1]] - y[[1, 2, 0]] * x[[2, 0, 1]]
        hit = (weights > 0).all(axis=0) | (weights < 0).all(axis=0)
        return first + lines[hit], (weights.T * corners[..., 2])[hit].sum(axis=1) / weights[:, hit].sum(axis=0)

    @property
    def _cells_across(self) -> int:
        return int(np.clip(np.sqrt(len(self.triangles)), 1, 256))

    def _cells(self, feet: np.ndarray) -> np.ndarray:
        """The column and row, in a grid over the shape's shadow, of points ``(n, 2)``."""
        low, high = self.bounds()
        return np.clip(
            ((feet - low[:2]) / (high - low)[:2] * self._cells_across).astype(int), 0, self._cells_across - 1
        )

    @cached_property
    def _buckets(self) -> tuple[np.ndarray, np.ndarray]:
        """How many triangles may cover each cell of the grid, and those triangles, cell by cell."""
        shadows = self.vertices[self.triangles, :2]
        low = self._cells(shadows.min(axis=1))
        extents = self._cells(shadows.max(axis=1)) - low + 1
        owners, ranks = _ranks(extents.prod(axis=1))
        cells = (low[owners] + np.transpose(np.divmod(ranks, extents[owners, 1]))) @ [self._cells_across, 1]
        return np.bincount(cells, minlength=self._cells_across**2), owners[np.argsort(cells, kind="stable")]


def _ranks(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of ``counts`` items: each item's group, and its rank in it."""
    return expand(np.zeros_like(counts), counts)


def _divide(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For intervals from 0 to 1 cut into ``counts`` pieces: each piece's interval, and its middle."""
    owners, ranks = _ranks(counts.astype(int))
    return owners, (ranks + 0.5) / counts[owners]
