"""Which region each tetrahedron belongs to."""

import numpy as np

from phantoms.meshing.space.boundary import bows
from phantoms.meshing.space.draft import EDGES, FACES, Draft
from phantoms.meshing.space.scene import Scene, paint
from solvers.geometry.mesh import Mesh

# Barycentric points that stand for equal parts of a tetrahedron
_SAMPLES = (np.array([index for index in np.ndindex(3, 3, 3, 3) if sum(index) == 2]) + 0.35) / 3.4
_SAMPLES = np.r_[_SAMPLES, np.full((1, 4), 0.25)]
# In wanted edge lengths:
_OFF = 0.25  # how far a vertex must lie from a boundary to tell its elements' side
_DEPTH = 0.035  # how deep a way must go into a wall to count as through it


def enclosed(scene: Scene, draft: Draft, compartments: np.ndarray, number: int) -> np.ndarray:
    """Whether each element is inside a constrained boundary.

    The vertices off the boundary tell, since a flat element can lie between a facet and the true surface.
    """
    sides = np.where(draft.on[:, number], 0, np.sign(scene.boundaries[number].level(draft.vertices)))
    return (np.bincount(compartments, sides[draft.elements].sum(axis=1)) <= 0)[compartments]


def label(scene: Scene, draft: Draft, inside: dict[int, np.ndarray]) -> None:
    """Set the regions, given the elements ``inside`` each constrained boundary."""
    inside = inside | {number: _within(scene, number, draft) for number in scene.unconstrained}
    draft.regions = paint([inside[number] for number in range(len(scene.boundaries))])
    seal(scene, draft)


def seal(scene: Scene, draft: Draft) -> None:
    """Close the holes in the walls of rough shapes, and note the vertices on unconstrained boundaries."""
    if not scene.unconstrained:
        return
    first, second, faces = _inner_faces(draft)
    for number in scene.unconstrained:
        if scene.boundaries[number].rough:
            outside = np.maximum(draft.regions[first], draft.regions[second]) < number
            _plug(scene, number, draft, np.c_[first, second][outside], faces[outside])
    # An interface belongs to the boundary of the later of its two regions.
    parting = draft.regions[first] != draft.regions[second]
    owners = np.maximum(draft.regions[first], draft.regions[second])
    on = np.zeros_like(draft.on)
    on[faces[parting], owners[parting, None]] = True
    draft.on[:, scene.unconstrained] = on[:, scene.unconstrained]


def overlaps(scene: Scene, mesh: Mesh) -> np.ndarray:
    """The Dice coefficient of each region and its elements."""
    points = mesh.positions(np.arange(len(mesh)), _SAMPLES).reshape(-1, 3)
    wanted = paint([np.ones(len(points), bool), *(shape.contains(points) for shape in scene.shapes[1:])])
    found, weights = (np.repeat(values, len(_SAMPLES)) for values in (mesh.regions, mesh.volumes))
    count = len(scene.shapes)
    totals = np.bincount(wanted, weights, count) + np.bincount(found, weights, count)
    return 2 * np.bincount(found, weights * (wanted == found), count) / np.maximum(totals, 1e-300)


def _inner_faces(draft: Draft) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two elements, and the vertices ``(n, 3)``, of each shared face."""
    faces = np.sort(draft.elements[:, FACES].reshape(-1, 3), axis=1)
    order = np.lexsort(faces.T)
    same = (faces[order[1:]] == faces[order[:-1]]).all(axis=1)
    return order[:-1][same] // 4, order[1:][same] // 4, faces[order[1:][same]]


def _within(scene: Scene, number: int, draft: Draft) -> np.ndarray:
    """Which elements are inside an unconstrained boundary: by their vertices off it if those agree, else by volume."""
    levels = scene.boundaries[number].level(draft.vertices)[draft.elements] / scene.spacings[number]
    inside, outside = levels.min(axis=1) < -_OFF, levels.max(axis=1) > _OFF
    doubtful = inside == outside
    inside[doubtful] = _fractions_inside(scene, number, draft, doubtful) > 0.5
    return inside


def _fractions_inside(scene: Scene, number: int, draft: Draft, chosen: np.ndarray) -> np.ndarray:
    """About what fraction of each of the ``chosen`` elements will lie inside a boundary, once it is curved."""
    elements = draft.elements[chosen]
    corners = draft.vertices[elements]
    normals = draft.normals[elements]
    first, second = EDGES.T
    bends = bows(corners[:, first] - corners[:, second], normals[:, first], normals[:, second])
    points = _SAMPLES @ corners + (_SAMPLES[:, first] * _SAMPLES[:, second]) @ bends
    levels = scene.boundaries[number].level(points.reshape(-1, 3)).reshape(-1, len(_SAMPLES))
    return np.clip(0.5 - levels / (0.04 * scene.spacings[number]), 0, 1).mean(axis=1)


def _plug(scene: Scene, number: int, draft: Draft, pairs: np.ndarray, faces: np.ndarray) -> None:
    """Give a region one of each of the ``pairs`` of neighbours where the way from one to the other is through it."""
    level, size = scene.boundaries[number].level, scene.spacings[number]
    gates = draft.vertices[faces].mean(axis=1)
    near = level(gates) < 0.6 * size
    pairs, gates = pairs[near], gates[near, None]
    paths = gates + np.linspace(0, 1, 6)[:, None, None, None] * (
        draft.vertices[draft.elements[pairs]].mean(axis=2) - gates
    )
    pairs = pairs[(level(paths.reshape(-1, 3)).reshape(paths.shape[:3]) < -_DEPTH * size).any(axis=(0, 2))]
    fractions = _fractions_inside(scene, number, draft, pairs.ravel()).reshape(-1, 2)
    for link in np.argsort(-fractions.max(axis=1)):
        if (draft.regions[pairs[link]] != number).all():
            draft.regions[pairs[link, fractions[link].argmax()]] = number
