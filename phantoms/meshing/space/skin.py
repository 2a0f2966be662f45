"""Even triangulations of star-shaped surfaces, and layers of prisms between two of them."""

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from phantoms.meshing.space.boundary import Boundary
from phantoms.meshing.space.sampling import thin_out
from phantoms.star import StarShape, spiral

_FEWEST = 20  # vertices on a surface, however small it is
_CLOUD = 24  # candidate points for each vertex


def star_boundary(shape: StarShape, size: float) -> Boundary:
    """The boundary of ``shape``, with a cloud dense enough for vertices ``size`` apart."""
    directions = spiral(1000)
    step = 1e-5 * shape._reach(directions).min()
    points = shape._along(directions)
    # The area that a unit of solid angle covers is greatest where the surface is far off and seen aslant.
    slants = (Boundary(shape._level, step).measure(points)[1] * directions).sum(axis=1)
    spread = shape._reach(directions) ** 2 / slants
    count = max(_vertex_count(4 * np.pi * spread.mean(), size), _FEWEST) * spread.max() / spread.mean()
    return Boundary(shape._level, step, shape._along(spiral(int(_CLOUD * count))))


def triangulate(shape: StarShape, boundary: Boundary, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Vertices ``(n, 3)`` on the surface, and triangles ``(m, 3)`` with edges near ``size`` and normals outwards."""
    coarse = shape._along(spiral(1000))
    area = np.linalg.norm(_normals(coarse, _wrap(coarse - shape.center)), axis=1).sum()
    count = max(_vertex_count(area, size), _FEWEST)
    spacing = 0.85 * np.sqrt(area / count)
    tree = cKDTree(boundary.cloud, balanced_tree=False)
    for _ in range(3):
        points = boundary.cloud[thin_out(boundary.cloud, spacing, tree)]
        spacing *= np.sqrt(len(points) / count)
    triangles = _wrap(points - shape.center)
    for _ in range(4):
        triangles = _flip(points - shape.center, triangles)
        for _ in range(5):
            moved = shape._along(boundary.project(_centres(points, triangles), iterations=1) - shape.center)
            if (np.linalg.det(moved[triangles] - shape.center) <= 0).any():
                break
            points = moved
    return points, triangles


def prisms(triangles: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Tetrahedra ``(3 m, 4)`` between two copies of a triangulation, whose vertices are ``lower`` and ``upper``.

    Each side of a prism is cut from its lesser vertex above, so neighbours agree. Volumes are positive where
    the triangles' normals point from the lower copy to the upper.
    """
    a, b, c = np.sort(triangles, axis=1).T
    pieces = np.array(
        [
            [lower[a], lower[b], lower[c], upper[a]],
            [lower[b], lower[c], upper[a], upper[b]],
            [lower[c], upper[a], upper[b], upper[c]],
        ]
    ).transpose(2, 0, 1)
    mirrored = (triangles < np.roll(triangles, -1, axis=1)).sum(axis=1) == 1
    pieces[mirrored] = pieces[mirrored][:, :, [1, 0, 2, 3]]
    return pieces.reshape(-1, 4)


def _vertex_count(area: float, size: float) -> float:
    return area / (np.sqrt(3) / 2 * size**2)


def _normals(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Normals as long as the triangles' areas."""
    a, b, c = points[triangles.T]
    return np.cross(b - a, c - a) / 2


def _wrap(offsets: np.ndarray) -> np.ndarray:
    """Triangles over points that surround the origin, from the convex hull of their directions."""
    triangles = ConvexHull(offsets / np.linalg.norm(offsets, axis=1, keepdims=True)).simplices.astype(int)
    return np.where(np.linalg.det(offsets[triangles])[:, None] > 0, triangles, triangles[:, ::-1])


def _centres(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The centre of area of the triangles round each vertex."""
    areas = np.linalg.norm(_normals(points, triangles), axis=1, keepdims=True)
    moments = np.tile(np.c_[areas * points[triangles].mean(axis=1), areas], (3, 1))
    sums = np.transpose([np.bincount(triangles.T.ravel(), column, len(points)) for column in moments.T])
    return sums[:, :3] / sums[:, 3:]


def _flip(offsets: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Flip edges towards the Delaunay triangulation, keeping every triangle in full view from the origin."""
    triangles, count = triangles.copy(), len(offsets)
    for _ in range(30):
        a, b, c = (np.roll(triangles, -shift, axis=1).ravel() for shift in range(3))
        order = np.argsort(a * count + b)
        twins = order[np.searchsorted(a * count + b, b * count + a, sorter=order)]
        d = c[twins]
        first, second = offsets[a] - offsets[c], offsets[b] - offsets[c]
        angles = np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(axis=1))
        sides = np.flatnonzero((a < b) & (angles + angles[twins] > np.pi + 1e-6))
        flipped = np.array([[c, a, d], [d, b, c]])[:, :, sides].transpose(2, 0, 1)
        allowed = (np.linalg.det(offsets[flipped]) > 0).all(axis=1)
        allowed &= ~np.isin(c[sides] * count + d[sides], a * count + b)
        if not allowed.any():
            break
        busy = np.zeros(count, bool)
        for side, pair in zip(sides[allowed], flipped[allowed], strict=True):
            if not busy[pair].any():
                busy[pair] = True
                triangles[[side // 3, twins[side] // 3]] = pair
    return triangles
