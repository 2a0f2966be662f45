"""Improve tetrahedra by moving their vertices."""

from collections.abc import Sequence

import numpy as np

from phantoms.meshing.space.boundary import Boundary, project_on_all
from phantoms.meshing.space.draft import FACES, Draft, cost, distinct, inradii

_STEPS = np.array([0.015, 0.05, 0.14])  # tried for each vertex, in wanted lengths
_SAME_SIDE = 0.85  # cosine between normals
_DIRE = 0.07  # quality of an element that must improve even if a corner of the bone is cut off


def smooth(
    draft: Draft, poor: np.ndarray, boundaries: Sequence[Boundary], *, slack: float, random: np.random.Generator
) -> None:
    """Move each vertex of the elements ``poor`` once, downhill in cost.

    A vertex on a boundary slides along it, and may leave one that is only known roughly by ``slack`` wanted lengths.
    """
    vertices = distinct(draft.elements[poor])
    vertices = vertices[~draft.pinned[vertices]]
    owners, members = draft.around(vertices)
    elements = draft.elements[members]
    # Each element as its moving vertex and the face opposite, which keeps the sign of its volume.
    slots = (elements == vertices[owners, None]).argmax(axis=1)
    elements = np.c_[vertices[owners], np.take_along_axis(elements, FACES[slots], axis=1)]
    ranks = np.full(len(draft.vertices), -1)
    ranks[vertices] = random.permutation(len(vertices))
    while len(elements):
        # Vertices that outrank their waiting neighbours share no element, so they can move together.
        outranked = np.zeros(len(ranks), bool)
        outranked[elements[ranks[elements.T].argmax(axis=0) > 0, 0]] = True
        moving = ~outranked[elements[:, 0]]
        _move(draft, elements[moving], boundaries, slack)
        ranks[elements[moving, 0]] = -1
        elements = elements[~moving]
    changed = distinct(members)
    draft.qualities[changed] = draft.quality(draft.elements[changed])


def _move(draft: Draft, elements: np.ndarray, boundaries: Sequence[Boundary], slack: float) -> None:
    """Move the first vertex of the ``elements``, which are grouped by it, to the best of a few places."""
    vertices, starts, owners = np.unique(elements[:, 0], return_index=True, return_inverse=True)
    corners, sizes = draft.vertices[elements], draft.size_of(elements)
    qualities = inradii(corners) / sizes
    costs = cost(np.maximum(qualities, 1e-9))
    is_dire = np.minimum.reduceat(qualities, starts) < _DIRE
    directions = np.add.reduceat(costs[:, None] * _ascent(corners), starts)
    directions *= (draft.sizes[vertices] / np.maximum(np.linalg.norm(directions, axis=1), 1e-300))[:, None]
    trials = (draft.vertices[vertices] + _STEPS[:, None, None] * directions).reshape(-1, 3)
    repeated = np.tile(vertices, len(_STEPS))
    trials = project_on_all(boundaries, trials, draft.on[repeated], slack=slack * draft.sizes[repeated])
    trials = trials.reshape(len(_STEPS), -1, 3)
    lowest = np.add.reduceat(costs, starts)
    for trial in trials:
        corners[:, 0] = trial[owners]
        totals = np.add.reduceat(cost(inradii(corners) / sizes), starts)
        better = (totals < lowest) & (is_dire | _keeps_its_side(draft, vertices, trial, boundaries))
        draft.vertices[vertices[better]] = trial[better]
        lowest[better] = totals[better]


def _keeps_its_side(
    draft: Draft, vertices: np.ndarray, places: np.ndarray, boundaries: Sequence[Boundary]
) -> np.ndarray:
    """Whether a mask's normal at each of the ``places (n, 3)`` is still near that where its vertex began.

    A vertex that slid round the lip of a fracture or an opening would take the bone's corner with it.
    """
    masks = np.where(draft.normals[vertices].any(axis=1), draft.skins[vertices], -1)
    result = np.ones(len(vertices), bool)
    for number in distinct(masks[masks >= 0]):
        own = masks == number
        normals = boundaries[number].measure(places[own])[1]
        result[own] = (normals * draft.normals[vertices[own]]).sum(axis=1) > _SAME_SIDE
    return result


def _ascent(corners: np.ndarray) -> np.ndarray:
    """The gradient of the logarithm of the inradius with respect to the first corner."""
    spokes = corners[:, 1:] - corners[:, :1]
    following = np.roll(spokes, -1, axis=1)
    sides = np.cross(spokes, following)
    base = sides.sum(axis=1)
    areas = np.maximum(np.linalg.norm(sides, axis=2), 1e-300)
    surface = areas.sum(axis=1) + np.linalg.norm(base, axis=1)
    volume = np.maximum((base * spokes[:, 0]).sum(axis=1), 1e-12 * surface**1.5)
    growth = np.cross(sides / areas[..., None], following - spokes).sum(axis=1)
    return -base / volume[:, None] - growth / surface[:, None]
