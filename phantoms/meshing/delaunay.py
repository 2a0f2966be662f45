"""The constrained Delaunay triangulation of given points, by MeshPy's Triangle."""

from dataclasses import dataclass

import numpy as np
from meshpy import triangle

from phantoms.meshing.interfaces import Interfaces
from phantoms.meshing.isolation import MesherError, run_isolated
from phantoms.meshing.painting import OUTSIDE, Painting
from phantoms.polylines import cross, encloses, least_of_each


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Anticlockwise ``triangles (K, 3)`` and their ``regions (K,)``. The interfaces' ``vertices`` come first."""

    vertices: np.ndarray
    triangles: np.ndarray
    regions: np.ndarray


def triangulate(painting: Painting, interfaces: Interfaces, points: np.ndarray) -> Triangulation:
    """Join the interfaces and the free ``points (n, 2)`` into triangles, adding no vertex."""
    boundary = interfaces.vertices[interfaces.edges[interfaces.on_domain]]
    vertices = np.concatenate([interfaces.vertices, points[encloses(boundary[:, 0], boundary[:, 1], points)]])
    # Triangle floods each face from a point just beside one of its arcs.
    first = np.unique(interfaces.arc, return_index=True)[1]
    across = 1e-4 * interfaces.chords[first, ::-1] * (1, -1)
    seeds = np.concatenate([interfaces.middles[first] + across, interfaces.middles[first] - across])
    # Rounding makes ties between equally good triangles fall the same way in any units.
    low, extent = vertices.min(axis=0), np.ptp(vertices, axis=0).max()
    scaled = np.round((vertices - low) / extent * 2**30)
    triangles, faces = run_isolated(
        _call_triangle, scaled, interfaces.edges, (seeds - low) / extent * 2**30, timeout=60 + 1e-3 * len(vertices)
    )
    regions = _regions_of_faces(painting, vertices[triangles], faces)[faces]
    return Triangulation(vertices, triangles[regions != OUTSIDE], regions[regions != OUTSIDE])


def _call_triangle(vertices: np.ndarray, edges: np.ndarray, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    request = triangle.MeshInfo()
    request.set_points(vertices.tolist())
    request.set_facets(edges.tolist())
    request.regions.resize(len(seeds))
    for number, seed in enumerate(seeds.tolist()):
        request.regions[number] = [*seed, number + 1, 0]
    result = triangle.build(request, attributes=True, quality_meshing=False)
    if len(result.points) != len(vertices):
        raise MesherError("two boundaries cross or coincide where the mesher cannot part them: move one a little")
    return np.array(list(result.elements)), np.array(list(result.element_attributes), int)


def _regions_of_faces(painting: Painting, corners: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Each face's region: the one under most of its area, as snapped and curved edges leave some triangles astray."""
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    count = len(painting.sizes) + 1
    kinds, kind = np.unique(faces * count + painting.region_of(corners.mean(axis=1)) - OUTSIDE, return_inverse=True)
    winners = kinds[least_of_each(kinds // count, -np.bincount(kind, areas))]
    regions = np.zeros(faces.max() + 1, int)
    regions[winners // count] = winners % count + OUTSIDE
    return regions
