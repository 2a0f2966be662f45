"""The closed curve or surface through the sensors, and interpolation on it."""

from typing import Any

import numpy as np

import phantoms
from phantoms.centers import hull_centroid, hull_facets, sphere_center
from phantoms.hull import Hull
from phantoms.shape import Shape

_WIDEST_GAP = np.radians(31)  # Half the angle, seen from the middle, of a gap that is too wide however few the sensors.
_HARMLESS_GAP = np.radians(5)
_NEIGHBOURS = {2: 14, 3: 32}


def encloses(positions: np.ndarray) -> bool:
    """Whether sensors ``(n, d)`` surround their middle in one layer, with no gap much wider than their spacing."""
    points, dimension = np.unique(positions, axis=0), positions.shape[1]
    if np.linalg.matrix_rank(points - points.mean(axis=0), rtol=1e-9) < dimension:
        return False
    offsets = points - middle(points)
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    if distances.min() < 0.1 * distances.max():
        return False
    directions = offsets / distances
    cover = hull_facets(directions)
    normals = _facet_normals(directions[cover])
    heights = np.abs((normals * directions[cover[:, 0]]).sum(axis=1)) / np.linalg.norm(normals, axis=1)
    gaps = np.arccos(np.minimum(heights, 1))
    if gaps.max() > min(_WIDEST_GAP, max(_HARMLESS_GAP, (6 if dimension == 2 else 3) * gaps.mean())):
        return False
    # Joined to their neighbours in direction, sensors in several layers make a very crumpled boundary.
    area, least = (np.linalg.norm(_facet_normals(offsets[f]), axis=1).sum() for f in (cover, hull_facets(offsets)))
    return bool(area < 1.5 * least)


def _facet_normals(corners: np.ndarray) -> np.ndarray:
    """Of segments or triangles ``(m, d, d)``, in proportion to their size."""
    edges = np.diff(corners, axis=1)
    return edges[:, 0, ::-1] * [1, -1] if corners.shape[1] == 2 else np.cross(edges[:, 0], edges[:, 1])


def enclosure(positions: np.ndarray) -> Shape:
    """The shape that sensors enclose."""
    points = np.unique(positions, axis=0)
    center = fitted_center(points)
    radii = np.linalg.norm(points - center, axis=1)
    if np.ptp(radii) < 1e-4 * radii.mean():
        return ball(center, float(radii.mean()))
    if points.shape[1] == 3:
        return Hull(points=points)
    offsets = points - middle(points)
    return phantoms.Curve(points=points[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))])


def ball(center: np.ndarray, radius: float) -> Shape:
    """A circle or a sphere."""
    return (phantoms.Circle if len(center) == 2 else phantoms.Sphere)(center=center, radius=radius)


def fitted_center(points: np.ndarray) -> np.ndarray:
    """The centre of the circle or sphere that fits the points best."""
    mean, scale = points.mean(axis=0), np.ptp(points, axis=0).max() or 1.0
    return mean + scale * sphere_center((points - mean) / scale)


def interpolation(positions: np.ndarray, points: np.ndarray) -> Any:
    """The sparse matrix ``(len(points), len(positions))`` from values at sensors to points between them.

    Each point takes the Gaussian-process estimate from its nearest sensors, with a length scale that follows their
    spacing. On an even array that is close to band-limited interpolation. Where the spacing is uneven, the smoothing
    is raised until noise is not amplified.
    """
    from scipy.sparse import csr_array
    from scipy.spatial import cKDTree

    dimension, order = positions.shape[1], np.lexsort(positions.T)  # Ties then fall alike for any order of sensors.
    count = min(_NEIGHBOURS[dimension], len(positions))
    distances, nearest = cKDTree(positions[order]).query(points, count)
    nearest = order[nearest]
    spacing = distances[:, -1] * (2 / count if dimension == 2 else np.sqrt(np.pi / count))
    weights = np.zeros(nearest.shape)
    for waiting in np.array_split(np.arange(len(points)), 1 + len(points) // 2048):
        offsets = (positions[nearest[waiting]] - points[waiting, None]) / (1.6 * spacing[waiting, None, None])
        toward = np.exp(-(offsets**2).sum(axis=2, keepdims=True) / 2)
        among = toward * np.exp(offsets @ offsets.swapaxes(1, 2)) * toward.swapaxes(1, 2)
        for smoothing in (1e-7, 1e-5, 1e-3, 1e-1):
            weights[waiting] = np.linalg.solve(among + smoothing * np.eye(count), toward)[..., 0]
            noisy = np.linalg.norm(weights[waiting], axis=1) > 1.5
            waiting, among, toward = waiting[noisy], among[noisy], toward[noisy]
    starts = count * np.arange(len(points) + 1)
    return csr_array((weights.ravel(), nearest.ravel(), starts), shape=(len(points), len(positions)))


def middle(points: np.ndarray) -> np.ndarray:
    """The centroid of the convex hull."""
    mean = points.mean(axis=0)
    return mean + hull_centroid(points - mean, hull_facets(points - mean))
