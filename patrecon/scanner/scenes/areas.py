"""The piece of the measuring curve or surface that each sensor stands for."""

import numpy as np

from patrecon.scanner.scenes.enclosure import middle
from patrecon.scanner.scenes.scene import Scene

GAP = 6.0  # a facet whose circumcircle is this many times wider than is usual spans an opening
WIDEST = 0.6  # so does a triangle's that is this wide beside the whole array, as within a flat ring


def sensor_areas(scene: Scene) -> np.ndarray:
    """The `vector_areas` of the live sensors, seen from their middle if they are closed, and else from the image's."""
    if scene.is_closed:
        return vector_areas(scene.positions, middle(scene.positions))
    return vector_areas(scene.positions, scene.placed(np.mean(scene.grid.bounds(), axis=0)[None])[0])


def vector_areas(positions: np.ndarray, viewpoint: np.ndarray) -> np.ndarray:
    """Normal times length (2D) or area (3D) for each sensor, (n, d), in any order and at any spacing.

    The sensors are joined as they appear from the ``viewpoint``, and each facet is shared among its corners. The
    normals point away from it. All areas are zero if the sensors span no curve or surface.
    """
    from scipy.spatial import ConvexHull, QhullError

    dimension = positions.shape[1]
    offsets = positions - viewpoint
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    areas = np.zeros_like(offsets)
    try:
        # With the viewpoint among the points, the hull of a partial view closes on it and not across the opening.
        hull = ConvexHull(np.vstack([offsets / np.where(distances > 0, distances, 1), np.zeros(dimension)]))
        facets = hull.simplices[hull.equations[:, -1] < -1e-6]
    except QhullError:
        facets = np.empty((0, dimension), int)
    if len(facets):
        corners = offsets[facets]
        sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        edges = corners[:, 1:] - corners[:, :1]
        normals = edges[:, 0, ::-1] * [1, -1] if dimension == 2 else np.cross(edges[:, 0], edges[:, 1]) / 2
        normals *= np.sign(np.einsum("fi,fi->f", normals, corners[:, 0]))[:, None]
        if dimension == 2:
            diameters, widest = sides[:, 0], np.inf
        else:
            diameters = sides.prod(axis=1) / (2 * np.linalg.norm(normals, axis=1))
            widest = WIDEST * np.linalg.norm(np.ptp(positions, axis=0))
        normals[diameters > min(GAP * np.median(diameters), widest)] = 0
        np.add.at(areas, facets, normals[:, None] / dimension)
    return areas
