"""Finding the element that holds a point."""

from typing import TYPE_CHECKING

import numpy as np

from solvers.reference import barycentric_gradients, barycentric_nodes

if TYPE_CHECKING:
    from solvers.mesh import Mesh

_TOLERANCE = 1e-9
_CHUNK = 50_000


def locate(mesh: "Mesh", points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """See `Mesh.locate`. Elements are tried in the order of their centroids' distance."""
    from scipy.spatial import cKDTree

    tree = cKDTree(mesh.centroids)
    corners = mesh.vertices[mesh.elements]
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    bulges = _bulges(mesh)
    reach = (1.001 * np.linalg.norm(corners - mesh.centroids[:, None], axis=2).max(axis=1) + bulges).max()
    overhang = bulges / (2 * mesh.inradii)  # In barycentric coordinates: no height is less than the inscribed diameter.
    elements = np.full(len(points), -1)
    coordinates = np.zeros((len(points), mesh.dimension + 1))
    for start in range(0, len(points), _CHUNK):
        waiting, tried = np.arange(start, min(start + _CHUNK, len(points))), 0
        while len(waiting) and tried < len(mesh):
            ranks = list(range(tried + 1, min(3 * tried + 1, len(mesh)) + 1))
            nearest = tree.query(points[waiting], ranks, distance_upper_bound=reach)[1]
            rows, columns = np.nonzero(nearest < len(mesh))
            which, candidates = waiting[rows], nearest[rows, columns]
            local = np.einsum("ni,nij->nj", points[which] - corners[candidates, 0], inverse[candidates])
            local = np.c_[1 - local.sum(axis=1), local]
            bent = mesh.is_curved[candidates] & (local.min(axis=1) > -overhang[candidates] - _TOLERANCE)
            if bent.any():
                local[bent] = _invert_curved(mesh, candidates[bent], points[which[bent]], local[bent])
            inside = np.flatnonzero(local.min(axis=1) > -_TOLERANCE)[::-1]
            elements[which[inside]], coordinates[which[inside]] = candidates[inside], local[inside]
            waiting, tried = waiting[(elements[waiting] < 0) & (nearest[:, -1] < len(mesh))], ranks[-1]
    return elements, coordinates


def _bulges(mesh: "Mesh") -> np.ndarray:
    """A bound ``(K,)`` on how far each element departs from straight."""
    result = np.zeros(len(mesh))
    if len(mesh.curved):
        straight = barycentric_nodes(mesh.dimension, mesh.geometry_order) @ mesh.vertices[mesh.elements[mesh.curved]]
        result[mesh.curved] = 2 * np.linalg.norm(mesh.nodes - straight, axis=2).max(axis=1)
    return result


def _invert_curved(mesh: "Mesh", elements: np.ndarray, points: np.ndarray, guess: np.ndarray) -> np.ndarray:
    """Newton's method for barycentric coordinates. Where it does not converge, they come back as outside."""
    local, active = guess.copy(), np.arange(len(points))
    for _ in range(12):
        at = local[active, None]
        miss = points[active] - mesh.positions(elements[active], at)[:, 0]
        step = np.linalg.solve(mesh.jacobians(elements[active], at)[:, 0], miss[..., None])[..., 0]
        local[active] += step @ barycentric_gradients(mesh.dimension).T
        size = np.abs(step).max(axis=1)
        hopeless = local[active].min(axis=1) < -2 * size - _TOLERANCE
        active = active[(size > 1e-6) & ~hopeless]
        if not len(active):
            break
    local[active] = -1
    return local
