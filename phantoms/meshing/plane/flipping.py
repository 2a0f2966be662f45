"""Swap the diagonals of pairs of triangles where that leaves the worse of the two better.

Delaunay's rule looks at angles alone. It will cut a flat triangle off a bend, whose vertices then cannot move.
"""

from dataclasses import replace

import numpy as np

from phantoms.meshing.plane.delaunay import Triangulation
from phantoms.polylines import cross, least_of_each, norm

_POOR = 0.2  # Inradius over the longest edge. An equilateral triangle has 0.289.
_GAIN = 1.1


def flipped(mesh: Triangulation, walls: np.ndarray) -> Triangulation:
    """The mesh with better diagonals beside its poor triangles, or itself if there are none. ``walls (E, 2)`` stay."""
    count, triangles = len(mesh.vertices), mesh.triangles
    for _ in range(4):
        quality = _quality(mesh.vertices[triangles])
        a, b, c = (np.roll(triangles, -shift, axis=1).ravel() for shift in range(3))
        sides = np.flatnonzero(np.repeat(quality < _POOR, 3))
        sides = sides[~np.isin(np.sort(np.c_[a, b][sides]) @ (count, 1), np.sort(walls) @ (count, 1))]
        if not len(sides):
            break
        order = np.argsort(a * count + b)
        twins = order[np.searchsorted((a * count + b)[order], b[sides] * count + a[sides])]
        pairs = np.c_[sides, twins] // 3
        new = np.array([[c[sides], a[sides], c[twins]], [c[twins], b[sides], c[sides]]]).transpose(2, 0, 1)
        gains = _quality(mesh.vertices[new]).min(axis=1) / quality[pairs].min(axis=1)
        better = np.flatnonzero(gains > _GAIN)
        # A triangle takes part in its best swap only.
        best = least_of_each(pairs[better].ravel(), -np.repeat(gains[better], 2)) // 2
        chosen = better[np.bincount(best, minlength=len(better)) == 2]
        if not len(chosen):
            break
        triangles = triangles.copy()
        triangles[pairs[chosen]] = new[chosen]
    return mesh if triangles is mesh.triangles else replace(mesh, triangles=triangles)


def _quality(corners: np.ndarray) -> np.ndarray:
    """Inradius over the longest edge of triangles ``(..., 3, 2)``; negative if they are clockwise."""
    sides = np.roll(corners, -1, axis=-2) - corners
    lengths = norm(sides)
    return cross(sides[..., 0, :], sides[..., 1, :]) / lengths.sum(axis=-1) / lengths.max(axis=-1)
