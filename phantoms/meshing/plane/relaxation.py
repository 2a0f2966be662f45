"""Move the free vertices so that no triangle is small and no edge is long.

With h the wanted edge length, r the inradius and l an edge's length, each triangle has the energy

    (h / (sqrt(12) r))^p + mean((l / h)^p),

which is least for the equilateral triangle of side h. The high power makes the worst triangles count most: the
smallest inradius sets the time step, and the longest edge the accuracy.
"""

from dataclasses import replace

import numpy as np

from phantoms.meshing.plane.delaunay import Triangulation
from phantoms.meshing.plane.interfaces import Interfaces
from phantoms.polylines import cross, norm

_POWER = 8
_GROWTH = 0.4  # of the wanted edge length with distance from finer interfaces
_NEXT, _LAST = [1, 2, 0], [2, 0, 1]


def wanted_sizes(mesh: Triangulation, interfaces: Interfaces, region_sizes: np.ndarray) -> np.ndarray:
    """The wanted edge length ``(K,)`` of each triangle: its region's, or less near short interface edges."""
    limits = np.full(len(mesh.vertices), region_sizes.max())
    np.minimum.at(limits, interfaces.edges.ravel(), np.repeat(interfaces.sizes, 2))
    np.minimum.at(limits, interfaces.edges.ravel(), np.repeat(1.6 * norm(interfaces.chords), 2))
    starts, ends = mesh.triangles.ravel(), mesh.triangles[:, _NEXT].ravel()
    growth = _GROWTH * norm(mesh.vertices[starts] - mesh.vertices[ends])
    while (lower := limits[starts] + growth < limits[ends]).any():
        np.minimum.at(limits, ends[lower], limits[starts[lower]] + growth[lower])
    return np.minimum(limits[mesh.triangles].mean(axis=1), region_sizes[mesh.regions])


def is_even(mesh: Triangulation, sizes: np.ndarray) -> bool:
    """Whether the triangles are so near to equilateral ones of ``sizes (K,)`` that more work would gain nothing."""
    sides = mesh.vertices[mesh.triangles[:, _NEXT]] - mesh.vertices[mesh.triangles]
    inradii = cross(sides[:, 0], sides[:, 1]) / norm(sides).sum(axis=1)
    return bool((inradii > 0.24 * sizes).all() and (norm(sides).max(axis=1) < 1.36 * sizes).all())


def relaxed(mesh: Triangulation, fixed: int, sizes: np.ndarray, sweeps: int) -> Triangulation:
    """The mesh after damped Newton steps on each vertex but the first ``fixed``. No step can invert a triangle."""
    z = mesh.vertices[:, 0] + 1j * mesh.vertices[:, 1]
    triangles = mesh.triangles.T
    # Deep in the lattice there is nothing to gain.
    imperfect = (np.abs(np.abs(z[triangles] - z[triangles[_NEXT]]) / sizes - 1) > 0.03).any(axis=0)
    free = np.zeros(len(z), bool)
    free[triangles[:, imperfect]] = True
    free[triangles[:, free[triangles].any(axis=0)]] = True
    free[:fixed] = False
    active = free[triangles].any(axis=0)
    sizes, (used, local) = sizes[active], np.unique(triangles[:, active], return_inverse=True)
    local = local.reshape(3, -1)
    points, movable, flat = z[used], free[used], local.ravel()
    step = np.zeros_like(points)
    for _ in range(sweeps if len(used) else 0):
        slope, stiffness, inradii = _derivatives(points[local], sizes)
        force = np.bincount(flat, slope.real.ravel()) + 1j * np.bincount(flat, slope.imag.ravel())
        step = 0.5 * step - movable * force / np.bincount(flat, stiffness.ravel())
        room = np.full(len(points), np.inf)
        np.minimum.at(room, flat, np.tile(inradii / 2, 3))
        step *= room / np.maximum(np.abs(step), room)
        points += step
    z[used] = points
    return replace(mesh, vertices=np.c_[z.real, z.imag])


def _derivatives(corners: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The energy's gradient and rough curvature ``(3, K)`` at complex ``corners (3, K)``, over p; and the inradii."""
    sides = corners[_LAST] - corners[_NEXT]
    lengths = np.abs(sides)
    perimeters, twice_areas = lengths.sum(axis=0), (sides[0].conj() * sides[1]).imag
    inradii = twice_areas / perimeters
    directions = sides * (1 / lengths)
    shrinking = (directions[_NEXT] - directions[_LAST]) * (1 / perimeters) - sides * (1j / twice_areas)
    small, long = (sizes / (np.sqrt(12) * inradii)) ** _POWER, (lengths / sizes) ** _POWER / 3
    pulls, springs = directions * (long / lengths), long / lengths**2
    slope = small * shrinking + pulls[_NEXT] - pulls[_LAST]
    stiffness = _POWER * (small * (shrinking.real**2 + shrinking.imag**2) + springs[_NEXT] + springs[_LAST])
    return slope, stiffness, inradii
