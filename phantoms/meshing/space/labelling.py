"""Which region each tetrahedron belongs to."""

import warnings

import numpy as np

from phantoms.meshing.space.boundary import Boundary
from phantoms.meshing.space.draft import FACES, Draft
from phantoms.meshing.space.scene import Scene, paint
from solvers.mesh import Mesh

# Barycentric points that stand for equal parts of a tetrahedron
_SAMPLES = (np.array([index for index in np.ndindex(3, 3, 3, 3) if sum(index) == 2]) + 0.35) / 3.4
_SAMPLES = np.r_[_SAMPLES, np.full((1, 4), 0.25)]
_LEAST_OVERLAP = 0.8  # Dice coefficient of a region and its elements, below which the user is warned


def enclosed(scene: Scene, draft: Draft, compartments: np.ndarray, number: int) -> np.ndarray:
    """Whether each element is inside a whole boundary.

    The vertices off the boundary tell, since a flat element can lie between a facet and the true surface.
    """
    sides = np.where(draft.on[:, number], 0, np.sign(scene.boundaries[number].level(draft.vertices)))
    return (np.bincount(compartments, sides[draft.elements].sum(axis=1)) <= 0)[compartments]


def label(scene: Scene, draft: Draft, inside: dict[int, np.ndarray]) -> None:
    """Set the regions, given the elements ``inside`` each whole boundary, and note the vertices on loose ones."""
    inside = dict(inside)
    if scene.loose:
        corners = draft.vertices[draft.elements]
        first, second, faces = _inner_faces(draft)
        for number in scene.loose:
            boundary, size = scene.boundaries[number], scene.spacings[number]
            levels = boundary.level((_SAMPLES @ corners).reshape(-1, 3)).reshape(len(corners), -1)
            shares = np.clip(0.5 - levels / (0.1 * size), 0, 1).mean(axis=1)
            inside[number] = shares > 0.5
            if boundary.rough:
                _seal(boundary, size, draft, (first, second, faces), shares, inside[number])
    draft.regions = paint([inside[number] for number in range(len(scene.boundaries))])
    if scene.loose:
        # An interface belongs to the boundary of the later of its two regions.
        parting = draft.regions[first] != draft.regions[second]
        owners = np.maximum(draft.regions[first], draft.regions[second])
        on = np.zeros_like(draft.on)
        on[faces[parting], owners[parting, None]] = True
        draft.on[:, scene.loose] = on[:, scene.loose]


def warn_of_misfit(scene: Scene, mesh: Mesh) -> None:
    """Warn of each region that its elements cover poorly."""
    points = mesh.positions(np.arange(len(mesh)), _SAMPLES).reshape(-1, 3)
    wanted = paint([np.ones(len(points), bool), *(shape.contains(points) for shape in scene.shapes[1:])])
    found, weights = (np.repeat(values, len(_SAMPLES)) for values in (mesh.regions, mesh.volumes))
    for region in range(1, len(scene.shapes)):
        total = weights @ (wanted == region) + weights @ (found == region)
        common = 2 * weights @ ((wanted == region) & (found == region))
        if common < _LEAST_OVERLAP * total:
            warnings.warn(
                f"region {region} is too thin or intricate for elements of size {scene.spacings[region]:.3g}: they "
                f"overlap it with a Dice coefficient of only {common / total:.2f}; use smaller elements",
                stacklevel=3,
            )


def _inner_faces(draft: Draft) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two elements, and the vertices ``(n, 3)``, of each shared face."""
    faces = np.sort(draft.elements[:, FACES].reshape(-1, 3), axis=1)
    order = np.lexsort(faces.T)
    same = (faces[order[1:]] == faces[order[:-1]]).all(axis=1)
    return order[:-1][same] // 4, order[1:][same] // 4, faces[order[1:][same]]


def _seal(
    boundary: Boundary, size: float, draft: Draft, links: tuple[np.ndarray, ...], shares: np.ndarray, inside: np.ndarray
) -> None:
    """Add elements to ``inside`` until no path from element to element outside passes through a wall."""
    first, second, faces = links
    centres = draft.vertices[draft.elements].mean(axis=1)
    suspect = ~inside[first] & ~inside[second] & (shares[first] + shares[second] > 0)
    first, second, gates = first[suspect], second[suspect], draft.vertices[faces[suspect]].mean(axis=1)
    steps = np.linspace(0, 1, 6)[:, None, None]
    paths = np.concatenate([gates + steps * (centres[side] - gates) for side in (first, second)])
    leaking = boundary.level(paths.reshape(-1, 3)).reshape(len(paths), -1).min(axis=0) < -0.04 * size
    first, second = first[leaking], second[leaking]
    for link in np.argsort(-np.maximum(shares[first], shares[second])):
        pair = np.array([first[link], second[link]])
        if not inside[pair].any():
            inside[pair[shares[pair].argmax()]] = True
