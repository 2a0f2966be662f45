"""Meshes of a square or a cube, uniform or warped, for the test problems."""

from collections.abc import Callable, Sequence
from itertools import permutations

import numpy as np

from solvers.geometry.mesh import Mesh


def box_mesh(cells: Sequence[int], region_of: Callable[[np.ndarray], np.ndarray], *, half_width: float = 1.0) -> Mesh:
    """A box about the origin with ``cells`` along each axis, each cut into d! simplices round its diagonal.

    ``region_of`` gives the region numbers ``(K,)`` of the elements' centroids ``(K, d)``.
    """
    dimension, shape = len(cells), np.add(cells, 1)
    vertices = half_width * (2 * np.indices(shape.tolist()).reshape(dimension, -1).T / np.asarray(cells) - 1)
    strides = np.ravel_multi_index(tuple(np.eye(dimension, dtype=int)), shape)
    first = strides @ np.indices(cells).reshape(dimension, -1)
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    elements = (first[:, None, None] + paths).reshape(-1, dimension + 1)
    return Mesh(vertices, elements, region_of(vertices[elements].mean(axis=1)))


def warp(mesh: Mesh, order: int, *, amplitude: float = 1 / 8) -> Mesh:
    """A mesh of [-1, 1]^d with every element curved to degree ``order`` by the paper's warp, extended to z.

    The boundary and the plane y = 0 stay in place.
    """

    def moved(points: np.ndarray) -> np.ndarray:
        x, y, *z = np.moveaxis(np.pi * points, -1, 0)
        shifts = [np.cos(1.5 * x), np.sin(x), *(np.cos(x / 2) * np.sin(height) for height in z)]
        return points + amplitude * np.stack(shifts, axis=-1) * np.sin(y)[..., None]

    straight = Mesh(moved(mesh.vertices), mesh.elements, mesh.regions)
    return straight.with_curves(np.arange(len(mesh)), moved(mesh.straight_nodes(order))) if order > 1 else straight
