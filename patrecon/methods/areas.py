"""The piece of the measuring curve or surface that each sensor stands for."""

from collections.abc import Sequence

import numpy as np

from patrecon.scanner.enclosure import encloses, middle

GAP = 6.0  # a facet whose circumcircle is this many times wider than is usual spans an opening
WIDEST = 0.6  # so does a triangle's that is this wide beside the whole array, as within a flat ring


def vector_areas(positions: np.ndarray, axes: Sequence[np.ndarray]) -> np.ndarray:
    """Normal times length (2D) or area (3D) for each sensor, (n, d), in any order and at any spacing.

    The sensors are joined as they appear from the middle of the image with these ``axes``, or from their own if they
    are closed, and each facet is shared among its corners. All areas are zero if they span no curve or surface.
    """
    from scipy.spatial import ConvexHull, QhullError

    dimension = positions.shape[1]
    viewpoint = middle(positions) if encloses(positions) else [(axis[0] + axis[-1]) / 2 for axis in axes]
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
