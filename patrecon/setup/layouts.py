"""Where the sensors of the standard arrays sit, and which way they face."""

import numpy as np
from numpy.typing import NDArray

from solvers.support.errors import InputError

Array = NDArray[np.float64]


def unit_circle(degrees: Array) -> Array:
    """Return unit vectors (n, 2) at these angles from +x, anticlockwise."""
    return np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def surface_normals(positions: Array) -> Array:
    """Estimate unit normals (n, d), of either sign, from each sensor's nearest neighbours."""
    from scipy.spatial import KDTree

    count, dimension = positions.shape
    if count >= dimension:
        _, nearest = KDTree(positions).query(positions, k=min(count, 3 if dimension == 2 else 9))
        patches = positions[nearest] - positions[nearest].mean(axis=1, keepdims=True)
        _, spreads, directions = np.linalg.svd(patches)
        if (spreads[:, dimension - 2] > 0.05 * spreads[:, 0]).all():
            return np.asarray(directions[:, -1])
    raise InputError("the positions alone do not tell which way sensors with a width face; give facing")


def element_quadrature(facing: Array, width: float, spacing: float) -> tuple[Array, Array]:
    """Return offsets (n, m, d) from each centre, and weights (m,), that average over elements.

    An element is a segment (2D) or a disc (3D), `width` across and normal to `facing` (n, d).
    """
    across = int(np.ceil(width / spacing)) + 1
    if facing.shape[1] == 2:
        nodes, weights = np.polynomial.legendre.leggauss(across)
        tangents = facing[:, ::-1] * [-1, 1]
        return width / 2 * nodes[:, None] * tangents[:, None], weights / 2
    nodes, weights = np.polynomial.legendre.leggauss((across + 1) // 2)
    spokes = 2 * across + 2
    radii = width / 2 * np.sqrt((nodes + 1) / 2)
    disc = (radii[:, None, None] * unit_circle(np.arange(spokes) * 360 / spokes)).reshape(-1, 2)
    planes = np.linalg.svd(facing[:, None, :])[2][:, 1:]
    return disc @ planes, np.repeat(weights / (2 * spokes), spokes)
