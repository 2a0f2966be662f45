"""Regular rings of straight triangles round a circular or convex mesh, for a matched layer."""

import numpy as np

from phantoms.convex import ConvexArea
from phantoms.meshing.plane.spacing import ROW_HEIGHT
from phantoms.meshing.rim import with_convex_rim
from phantoms.plane import Circle
from solvers.geometry.mesh import Mesh


def with_rim(mesh: Mesh, boundary: np.ndarray, domain: Circle | ConvexArea, layers: int) -> Mesh:
    """A straight mesh with ``layers`` added outside the vertices ``boundary (n,)`` on the edge of its ``domain``."""
    if isinstance(domain, Circle):
        return _with_rings(mesh, boundary, domain, layers)
    offsets = mesh.vertices[boundary] - domain.body.center
    ordered = boundary[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]
    sides = np.c_[ordered, np.roll(ordered, -1)]
    length = np.quantile(np.linalg.norm(np.diff(mesh.vertices[sides], axis=1), axis=2), 0.75)
    return with_convex_rim(mesh, sides, domain.body, float(length), layers)


def _with_rings(mesh: Mesh, boundary: np.ndarray, circle: Circle, layers: int) -> Mesh:
    """The rings are of the background, each turned by half a side against the last."""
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
