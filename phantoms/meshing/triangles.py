"""Meshes of the plane: even, nearly equilateral triangles that follow every interface."""

import logging
import warnings

import numpy as np

from phantoms.convex import ConvexArea
from phantoms.meshing.plane.curving import Curving
from phantoms.meshing.plane.delaunay import Triangulation, triangulate
from phantoms.meshing.plane.flipping import flipped
from phantoms.meshing.plane.interfaces import Interfaces
from phantoms.meshing.plane.painting import Painting
from phantoms.meshing.plane.relaxation import is_even, relaxed, wanted_sizes
from phantoms.meshing.plane.rim import with_rim
from phantoms.meshing.plane.seeding import first_points, revised_points
from phantoms.plane import Circle
from phantoms.polylines import norm
from phantoms.shape import Shape
from solvers.geometry.mesh import Mesh
from solvers.support.errors import InputError

_MOST_TRIANGLES, _MOST_SLOWING = 2e7, 5
_REVISIONS, _SWEEPS, _REFINEMENTS = 2, 12, 3


def make_triangles(domain: Shape, shapes: list[Shape], sizes: np.ndarray, *, order: int, rim: int) -> Mesh:
    """`make_mesh` in two dimensions."""
    if rim and not isinstance(domain, Circle | ConvexArea):
        raise InputError(f"only a Circle can have a rim, not a {type(domain).__name__}")
    _check_count(domain, shapes, sizes)
    low, high = domain.bounds()
    painting = Painting(domain, shapes, np.minimum(sizes, max(high - low)))
    interfaces = Interfaces.of(painting).untangled()
    plain = _improved(painting, interfaces, first_points(painting, interfaces))

    for refinement in range(_REFINEMENTS + 1):
        mesh = Mesh(plain.vertices, plain.triangles, plain.regions)
        if rim and isinstance(domain, Circle | ConvexArea):
            mesh = with_rim(mesh, interfaces.edges[interfaces.on_domain, 0], domain, rim)
        if order == 1:
            break
        curving = Curving(mesh, interfaces, order, straight=interfaces.on_domain & (rim > 0))
        distorted = curving.distorted()
        coarse = _too_coarse(interfaces, curving.edges[distorted])
        if refinement == _REFINEMENTS or not coarse.any():
            mesh = _mended(curving, distorted)
            break
        points = plain.vertices[len(interfaces.vertices) :]
        interfaces = interfaces.split(coarse).untangled()
        plain = _improved(painting, interfaces, points[np.isinf(interfaces.clearance(points, painting.tolerance))])
    _warn_of_flaws(mesh, painting.sizes)
    return mesh


def _improved(painting: Painting, interfaces: Interfaces, points: np.ndarray) -> Triangulation:
    """Triangulate and relax, then add and merge points and go round again until the triangles are nearly even."""
    revisions = 0
    for _ in range(16):
        mesh = triangulate(painting, interfaces, points)
        sizes = wanted_sizes(mesh, interfaces, painting.sizes)
        mesh = relaxed(mesh, len(interfaces.vertices), sizes, _SWEEPS)
        if revisions == _REVISIONS or is_even(mesh, sizes):
            break
        points, excess = revised_points(mesh, interfaces, sizes)
        revisions += excess < 1.8
    for _ in range(2):
        if (better := flipped(mesh, interfaces.edges)) is mesh:
            break
        mesh = relaxed(better, len(interfaces.vertices), wanted_sizes(better, interfaces, painting.sizes), _SWEEPS)
    return mesh


def _too_coarse(interfaces: Interfaces, sides: np.ndarray) -> np.ndarray:
    """The edges ``(E,)`` whose halving would mend distorted triangles with these curved ``sides (n, 3)``.

    Two curved sides meet in a cusp or a tip, which smaller triangles would have too.
    """
    chosen = np.zeros(len(interfaces.edges), bool)
    chosen[sides[(sides >= 0).sum(axis=1) == 1].max(axis=1)] = True
    return chosen & (norm(interfaces.chords) > 0.35 * interfaces.sizes)


def _mended(curving: Curving, distorted: np.ndarray) -> Mesh:
    """Flatten the edges of the triangles that are still distorted."""
    if distorted.any():
        x, y = curving.mesh().centroids[curving.elements[distorted][0]]
        logging.getLogger("patrecon").info(
            "%d triangles follow a tight bend only roughly, the first at (%.4g, %.4g)", distorted.sum(), x, y
        )
    for _ in range(60):
        if not distorted.any():
            return curving.mesh()
        curving.flatten(distorted)
        distorted = curving.distorted()
    x, y = curving.mesh().centroids[curving.elements[distorted][0]]
    raise InputError(f"the triangle at ({x:.4g}, {y:.4g}) is inverted: move the boundaries there apart")


def _check_count(domain: Shape, shapes: list[Shape], sizes: np.ndarray) -> None:
    low, high = domain.bounds()
    for shape, size in zip([domain, *shapes], sizes, strict=True):
        own_low, own_high = shape.bounds()
        count = np.prod(np.maximum(np.minimum(high, own_high) - np.maximum(low, own_low), 0) / size) * 4 / np.sqrt(3)
        if count > _MOST_TRIANGLES:
            raise InputError(f"edges of {size:.3g} would make about {count:.1g} triangles: check the units of lengths")
        if max(own_high - own_low) > 2e4 * sizes.min():
            raise InputError(
                f"a {type(shape).__name__} {max(own_high - own_low):.3g} across is too large for edges of "
                f"{sizes.min():.3g}: check the units of lengths"
            )


def _warn_of_flaws(mesh: Mesh, sizes: np.ndarray) -> None:
    corners = mesh.vertices[mesh.elements]
    longest = norm(corners - np.roll(corners, 1, axis=1)).max(axis=1) / sizes.min()
    # A triangle that is small in every direction takes a lower degree, and the step goes as its inverse square.
    slowings = sizes.min() / 4 / mesh.inradii * np.clip(longest, 0.5, 1) ** 2
    if (slowing := slowings.max()) > _MOST_SLOWING:
        x, y = mesh.centroids[slowings.argmax()]
        warnings.warn(
            f"a thin triangle at ({x:.4g}, {y:.4g}) may make solves {slowing:.0f} times slower: "
            "boundaries there are close or sharp for the element size; part or blunt them, or use smaller elements",
            stacklevel=4,
        )
    for number in np.flatnonzero(np.bincount(mesh.regions, minlength=len(sizes))[1:] == 0):
        warnings.warn(
            f"region {number + 1} is not in the mesh: it is outside the domain, under later regions, "
            "or far thinner than the elements",
            stacklevel=4,
        )
