"""Regular rings of straight triangles round a circular mesh, for a matched layer."""

import numpy as np

from phantoms.meshing.plane.spacing import ROW_HEIGHT
from phantoms.plane import Circle
from solvers.geometry.mesh import Mesh


def with_rim(mesh: Mesh, boundary: np.ndarray, circle: Circle, layers: int) -> Mesh:
    """A straight mesh with ``layers`` of background added outside its ``boundary (n,)`` vertices on ``circle``."""
    offsets = mesh.vertices[boundary] - circle.center
    angles = np.arctan2(offsets[:, 1], offsets[:, 0])
    inner, angles, radius = boundary[np.argsort(angles)], np.sort(angles), circle.radius
    vertices, elements = [mesh.vertices], [mesh.elements]
    for layer in range(layers):
        gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
        angles = angles + gaps / 2
        radius += ROW_HEIGHT * circle.radius * gaps.mean() + radius * (1 / np.cos(gaps.max() / 2) - 1)
        outer = len(mesh.vertices) + layer * len(inner) + np.arange(len(inner))
        vertices.append(circle.center + radius * np.c_[np.cos(angles), np.sin(angles)])
        elements += [np.c_[inner, np.roll(inner, -1), outer], np.c_[outer, np.roll(outer, 1), inner]]
        inner = outer
    regions = np.append(mesh.regions, np.zeros(2 * layers * len(inner), int))
    return Mesh(np.concatenate(vertices), np.concatenate(elements), regions)
