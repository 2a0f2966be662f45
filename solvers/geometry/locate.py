"""Finding the element that holds a point."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from solvers.geometry.matrices import inverse
from solvers.geometry.reference import barycentric_gradients, barycentric_nodes

_TOLERANCE = 1e-9
_CHUNK = 50_000
_FEW_PAIRS = 1e7  # Of points and elements. Trying them all spares importing SciPy, a fifth of a 2D simulation.

_Pairs = Iterator[tuple[np.ndarray, np.ndarray]]  # Batches of points, and an element to try for each.


class Simplices(Protocol):
    """What the search needs of a `Mesh`, which calls it."""

    @property
    def vertices(self) -> np.ndarray: ...
    @property
    def elements(self) -> np.ndarray: ...
    @property
    def curved(self) -> np.ndarray: ...
    @property
    def nodes(self) -> np.ndarray: ...
    @property
    def centroids(self) -> np.ndarray: ...
    @property
    def inradii(self) -> np.ndarray: ...
    @property
    def is_curved(self) -> np.ndarray: ...
    @property
    def dimension(self) -> int: ...
    @property
    def geometry_order(self) -> int: ...
    def positions(self, elements: np.ndarray, points: np.ndarray) -> np.ndarray: ...
    def jacobians(self, elements: np.ndarray, points: np.ndarray) -> np.ndarray: ...


def locate(mesh: Simplices, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """See `Mesh.locate`. Elements are tried in the order of their centroids' distance."""
    corners = mesh.vertices[mesh.elements]
    to_local = inverse(corners[:, 1:] - corners[:, :1])
    bulges = _bulges(mesh)
    reaches = 1.001 * np.linalg.norm(corners - mesh.centroids[:, None], axis=2).max(axis=1) + bulges
    overhang = bulges / (2 * mesh.inradii)  # In barycentric coordinates: no height is less than the inscribed diameter.
    elements = np.full(len(points), -1)
    coordinates = np.zeros((len(points), mesh.dimension + 1))
    if len(points) * len(corners) <= _FEW_PAIRS:
        pairs = _all_pairs(points, mesh.centroids, reaches)
    else:
        pairs = _nearest_pairs(points, mesh.centroids, reaches.max(), elements)
    for which, candidates in pairs:
        local = np.einsum("ni,nij->nj", points[which] - corners[candidates, 0], to_local[candidates])
        local = np.c_[1 - local.sum(axis=1), local]
        bent = mesh.is_curved[candidates] & (local.min(axis=1) > -overhang[candidates] - _TOLERANCE)
        if bent.any():
            local[bent] = _invert_curved(mesh, candidates[bent], points[which[bent]], local[bent])
        inside = np.flatnonzero(local.min(axis=1) > -_TOLERANCE)[::-1]
        elements[which[inside]], coordinates[which[inside]] = candidates[inside], local[inside]
    return elements, coordinates


def _all_pairs(points: np.ndarray, centroids: np.ndarray, reaches: np.ndarray) -> _Pairs:
    """Each point with every element that reaches it, nearest first."""
    x = points[:, :1]
    which, candidates = np.nonzero((x > centroids[:, 0] - reaches) & (x < centroids[:, 0] + reaches))
    distances = np.linalg.norm(points[which] - centroids[candidates], axis=1)
    near = np.flatnonzero(distances < reaches[candidates])
    near = near[np.argsort(distances[near], kind="stable")]
    yield which[near], candidates[near]


def _nearest_pairs(points: np.ndarray, centroids: np.ndarray, reach: float, found: np.ndarray) -> _Pairs:
    """The points for which no element is ``found`` yet, each with its next few nearest."""
    from scipy.spatial import KDTree

    tree, count = KDTree(centroids), len(centroids)
    for start in range(0, len(points), _CHUNK):
        waiting, tried = np.arange(start, min(start + _CHUNK, len(points))), 0
        while len(waiting) and tried < count:
            ranks = list(range(tried + 1, min(3 * tried + 1, count) + 1))
            nearest = tree.query(points[waiting], ranks, distance_upper_bound=reach)[1]
            rows, columns = np.nonzero(nearest < count)
            yield waiting[rows], nearest[rows, columns]
            waiting, tried = waiting[(found[waiting] < 0) & (nearest[:, -1] < count)], ranks[-1]


def _bulges(mesh: Simplices) -> np.ndarray:
    """A bound ``(K,)`` on how far each element departs from straight."""
    result = np.zeros(len(mesh.elements))
    if len(mesh.curved):
        straight = barycentric_nodes(mesh.dimension, mesh.geometry_order) @ mesh.vertices[mesh.elements[mesh.curved]]
        result[mesh.curved] = 2 * np.linalg.norm(mesh.nodes - straight, axis=2).max(axis=1)
    return result


def _invert_curved(mesh: Simplices, elements: np.ndarray, points: np.ndarray, guess: np.ndarray) -> np.ndarray:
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
