"""The constrained Delaunay triangulation of given points, by MeshPy's Triangle."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from meshpy import triangle

from phantoms.meshing.isolation import MesherError, run_isolated
from phantoms.meshing.plane.interfaces import Interfaces
from phantoms.meshing.plane.painting import OUTSIDE, Painting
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
    # Rounding makes ties between equally good triangles fall the same way in any units.
    scaled = np.round((vertices - vertices.min(axis=0)) / np.ptp(vertices, axis=0).max() * 2**30)
    triangles = run_isolated(_call_triangle, scaled, interfaces.edges, timeout=60 + 1e-3 * len(vertices))
    faces = _faces(triangles, interfaces.edges)
    regions = _regions_of_faces(painting, vertices[triangles], faces)[faces]
    return Triangulation(vertices, triangles[regions != OUTSIDE], regions[regions != OUTSIDE])


def _call_triangle(vertices: np.ndarray, edges: np.ndarray) -> np.ndarray:
    request = triangle.MeshInfo()
    request.set_points(vertices.tolist())
    request.set_facets(edges.tolist())
    result = triangle.build(request, quality_meshing=False)
    if len(result.points) != len(vertices):
        raise MesherError("two boundaries cross or coincide where the mesher cannot part them: move one a little")
    return np.fromiter(chain.from_iterable(result.elements), np.int64).reshape(-1, 3)


def _faces(triangles: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """For each triangle, the lowest-numbered one that can be reached from it without crossing ``walls (E, 2)``.

    Triangle can flood regions itself, but crashes on some valid sets of seeds.
    """

    def keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return (np.minimum(first, second) << 32 | np.maximum(first, second)).ravel()

    sides = keys(triangles, np.roll(triangles, 1, axis=1))
    order, closed = np.argsort(sides), np.sort(keys(*walls.T))
    sides = sides[order]
    doors = (sides[1:] == sides[:-1]) & (closed.take(np.searchsorted(closed, sides[1:]), mode="clip") != sides[1:])
    first, second = order[:-1][doors] // 3, order[1:][doors] // 3
    roots = np.arange(len(triangles))
    while len(first):
        roots[np.maximum(first, second)] = np.minimum(first, second)
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
        apart = roots[first] != roots[second]
        first, second = roots[first[apart]], roots[second[apart]]
    return roots


def _regions_of_faces(painting: Painting, corners: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Each face's region: the one under most of its area, as snapped and curved edges leave some triangles astray."""
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    count = len(painting.sizes) + 1
    kinds, kind = np.unique(faces * count + painting.region_of(corners.mean(axis=1)) - OUTSIDE, return_inverse=True)
    winners = kinds[least_of_each(kinds // count, -np.bincount(kind, areas))]
    regions = np.zeros(faces.max() + 1, int)
    regions[winners // count] = winners % count + OUTSIDE
    return regions
