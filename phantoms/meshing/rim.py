"""Layers of straight elements on a mesh's boundary, for a matched layer."""

from collections.abc import Callable

import numpy as np

from phantoms.convex import ConvexBody
from solvers.geometry.mesh import Mesh

SMOOTHING = 0.3  # Of a convex body's normals, in thicknesses of a layer.


def extruded(
    mesh: Mesh, faces: np.ndarray, regions: np.ndarray, layers: int, rise: Callable[[np.ndarray], np.ndarray]
) -> Mesh:
    """A straight mesh with layers of prisms, of the ``regions (n,)``, on its outer ``faces (n, d)``.

    ``rise`` leads from the points of one layer to those of the next. Each side of a prism is cut from its lesser
    vertex above, so neighbours agree.
    """
    dimension = mesh.dimension
    below, corners = np.unique(np.sort(faces, axis=1), return_inverse=True)
    corners = corners.reshape(faces.shape)
    vertices = mesh.vertices
    elements = [mesh.elements]
    for _ in range(layers):
        above = len(vertices) + np.arange(len(below))
        vertices = np.r_[vertices, vertices[below] + rise(vertices[below])]
        prisms = np.c_[below[corners], above[corners]]
        elements.append(np.lib.stride_tricks.sliding_window_view(prisms, dimension + 1, 1).reshape(-1, dimension + 1))
        below = above
    return Mesh(vertices, np.concatenate(elements), np.r_[mesh.regions, np.tile(np.repeat(regions, dimension), layers)])


def with_convex_rim(mesh: Mesh, faces: np.ndarray, body: ConvexBody, thickness: float, layers: int) -> Mesh:
    """Layers along a body's normals, into which the regions that reach its boundary go on."""

    def rise(points: np.ndarray) -> np.ndarray:
        ends = points + thickness * body.outward(points, SMOOTHING * thickness)
        return thickness * body.outward(ends, SMOOTHING * thickness)

    return extruded(mesh, faces, _regions_behind(mesh, faces), layers, rise)


def _regions_behind(mesh: Mesh, faces: np.ndarray) -> np.ndarray:
    """The region ``(n,)`` of the element that has each of the outer ``faces (n, d)``."""
    near = np.isin(mesh.elements, faces).sum(axis=1) >= mesh.dimension
    sides = np.concatenate([np.delete(mesh.elements[near], corner, axis=1) for corner in range(mesh.dimension + 1)])
    numbers = np.unique(np.r_[np.sort(faces, axis=1), sides], axis=0, return_inverse=True)[1].ravel()
    found = np.zeros(numbers.max() + 1, int)
    found[numbers[len(faces) :]] = np.tile(mesh.regions[near], mesh.dimension + 1)
    return found[numbers[: len(faces)]]
