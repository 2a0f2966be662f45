"""Bend tetrahedra to the boundaries.

An element's departure from straight is a sum of one polynomial for each bent edge and face. That of an edge
vanishes on the faces that lack the edge, and that of a face on the other faces. Each depends only on its own
vertices' barycentric coordinates, so elements agree wherever they meet, along a single edge too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from phantoms.meshing.space.boundary import Boundary, bows, project_on_all
from phantoms.meshing.space.scene import Scene
from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import barycentric_nodes

_LEAST_DISTORTION = 0.2  # least over greatest Jacobian; an element below it is flattened
_FLATTENING = 0.25  # of the full bend, taken off in each round
# In edge lengths:
_THIN = 0.6  # thickest wall whose inner edges bend with its sides
_GREATEST_SAG = 0.25
_LEAST_SAG = {False: 1e-9, True: 0.015}  # worth a curved element, on an exact and on a rough boundary


@dataclass(frozen=True, eq=False)
class _Parts:
    """The edges or the faces of a mesh."""

    vertices: np.ndarray  # (n, 2 or 3)
    numbers: np.ndarray  # (K, 6 or 4): those of each element
    local: list[list[int]]  # their vertices' places in an element

    @classmethod
    def of(cls, elements: np.ndarray, corners: int) -> "_Parts":
        local = [list(places) for places in combinations(range(elements.shape[1]), corners)]
        every = elements[:, local].reshape(-1, corners)
        order = np.lexsort(every.T)
        fresh = np.r_[True, (every[order[1:]] != every[order[:-1]]).any(axis=1)]
        numbers = np.empty(len(every), int)
        numbers[order] = np.cumsum(fresh) - 1
        return cls(every[order[fresh]], numbers.reshape(len(elements), -1), local)


def curve(mesh: Mesh, scene: Scene, on: np.ndarray, *, order: int, outer: bool, least_sag: float) -> Mesh:
    """The mesh with its interfaces, and its ``outer`` boundary if asked, curved to degree ``order``.

    ``on (V, boundaries)`` tells which vertices lie on which boundary. Where an element would be inverted or
    nearly so, its edges are flattened until it is sound. An edge stays straight if it would bend by under
    ``least_sag`` of its length.
    """
    edges, faces = _Parts.of(mesh.elements, 2), _Parts.of(mesh.elements, 3)
    face_on, sides = _interfaces(mesh, faces, edges, on, outer)
    edge_on = np.zeros((len(edges.vertices), on.shape[1]), bool)
    np.logical_or.at(edge_on, sides, face_on[:, None])

    nodes = barycentric_nodes(3, order)
    along, within = (nodes[(nodes[:, :k] > 0).all(axis=1) & (nodes[:, k:] == 0).all(axis=1), :k] for k in (2, 3))
    ends = mesh.vertices[edges.vertices]
    sags = _sags(scene.boundaries, ends, along, edge_on)
    for shell in scene.shells:
        # Edges across a shell bend with its two sides, or a thin one would be pierced by its inner side.
        for side, other in (shell, shell[::-1]):
            across = (on[edges.vertices, side] & on[edges.vertices[:, ::-1], other]).any(axis=1)
            if side or outer:
                sag = _sags([scene.boundaries[side]], ends[across], along, np.ones((across.sum(), 1), bool))
                sags[across] += (on[edges.vertices[across], side] @ along.T)[..., None] * sag
    for number in scene.unconstrained:
        across = on[edges.vertices, number].all(axis=1) & ~edge_on.any(axis=1)
        sags[across] += _sags_in_wall(scene.boundaries[number], ends[across], along, scene.spacings[number])
    depths = np.linalg.norm(sags, axis=2).max(axis=1) / np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    rough = on[edges.vertices].all(axis=1) @ np.array([boundary.rough for boundary in scene.boundaries])
    least = np.maximum(np.where(rough, _LEAST_SAG[True], _LEAST_SAG[False]), least_sag)
    strengths = 1.0 * ((depths > least) & (depths < _GREATEST_SAG))
    if not outer:  # The rim stays straight where an interface runs into it.
        strengths[on[edges.vertices, 0].all(axis=1)] = 0
    edge_modes = np.linalg.solve(_modes(along, order), sags)

    bulges = _sags(scene.boundaries, mesh.vertices[faces.vertices], within, face_on)
    for column, places in enumerate(combinations(range(3), 2)):
        bulges -= face_on[..., None].any(axis=1, keepdims=True) * (
            _modes(within[:, places], order) @ edge_modes[sides[:, column]]
        )
    face_modes = np.linalg.solve(_modes(within, order), bulges)

    def bent(chosen: np.ndarray) -> np.ndarray:
        result = nodes @ mesh.vertices[mesh.elements[chosen]]
        for parts, modes, factors in (
            (edges, edge_modes, strengths),
            (faces, face_modes, strengths[sides].min(axis=1)),
        ):
            for places, numbers in zip(parts.local, parts.numbers[chosen].T, strict=True):
                result += _modes(nodes[:, places], order) @ (factors[numbers, None, None] * modes[numbers])
        return result

    changed = strengths > 0
    while len(suspects := np.flatnonzero(changed[edges.numbers].any(axis=1))):
        unsound = suspects[mesh.with_curves(suspects, bent(suspects)).distortion() < _LEAST_DISTORTION]
        changed = np.isin(np.arange(len(strengths)), edges.numbers[unsound]) & (strengths > 0)
        strengths[changed] -= _FLATTENING
    curved = np.flatnonzero(strengths[edges.numbers].any(axis=1))
    return mesh.with_curves(curved, bent(curved))


def _interfaces(mesh: Mesh, faces: _Parts, edges: _Parts, on: np.ndarray, outer: bool) -> tuple[np.ndarray, np.ndarray]:
    """The boundary ``(faces, boundaries)`` that each face is to follow, if any, and each face's three edges."""
    count = len(faces.vertices)
    earlier, later = np.full(count, on.shape[1]), np.zeros(count, int)
    np.minimum.at(earlier, faces.numbers, mesh.regions[:, None])
    np.maximum.at(later, faces.numbers, mesh.regions[:, None])
    face_on = np.zeros((count, on.shape[1]), bool)
    face_on[np.arange(count), later] = earlier != later
    face_on[:, 0] = outer & (np.bincount(faces.numbers.ravel()) == 1)
    sides = np.empty((count, 3), int)
    for places, numbers in zip(faces.local, faces.numbers.T, strict=True):
        sides[numbers] = edges.numbers[:, [edges.local.index(list(pair)) for pair in combinations(places, 2)]]
    return face_on & on[faces.vertices].all(axis=1), sides


def _sags(boundaries: Sequence[Boundary], corners: np.ndarray, points: np.ndarray, on: np.ndarray) -> np.ndarray:
    """How far ``(n, points, 3)`` the boundaries bulge from edges or faces, at barycentric ``points``."""
    sags = np.zeros((len(corners), len(points), 3))
    rows = on.any(axis=1)

    def project(places: np.ndarray) -> np.ndarray:
        flags = np.repeat(on[rows], places.shape[1], axis=0)
        return project_on_all(boundaries, places.reshape(-1, 3), flags, precise=True).reshape(places.shape)

    straight = points @ project(corners[rows])
    sags[rows] = project(straight) - straight
    return sags


def _sags_in_wall(boundary: Boundary, ends: np.ndarray, points: np.ndarray, size: float) -> np.ndarray:
    """Likewise for edges from one side of a thin wall or gap to the other: parabolas that turn as its normal does."""
    first = boundary.measure(ends[:, 0])[1]
    second = boundary.measure(ends[:, 1])[1]
    spans = ends[:, 0] - ends[:, 1]
    thin = ((first * second).sum(axis=1) < 0) & (np.abs((spans * (first - second)).sum(axis=1)) < 2 * _THIN * size)
    return points.prod(axis=1)[:, None] * (thin[:, None] * bows(spans, first, second))[:, None]


def _modes(points: np.ndarray, order: int) -> np.ndarray:
    """Polynomials ``(n, modes)`` of degree up to ``order`` that vanish where a column of ``points (n, k)`` does."""
    corners = points.shape[1]
    powers = [power for power in product(range(order), repeat=corners - 1) if sum(power) <= order - corners]
    differences = points[:, None, 1:] - points[:, None, :1]
    return points.prod(axis=1, keepdims=True) * (differences ** np.reshape(powers, (-1, corners - 1))).prod(axis=2)
