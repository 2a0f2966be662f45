"""A mesh of tetrahedra while it is being improved, and the measure of its quality."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from phantoms.groups import members_of

EDGES = np.array(list(combinations(range(4), 2)))
FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])  # opposite each vertex, normals outwards

_POWER = 8  # high enough that the worst element of a group dominates its cost
_ONE_SIDE = 0.35  # greatest variance of the normals of vertices that lie on the same side of a wall
_CHUNK = 4096  # elements whose temporaries fit the cache


@dataclass
class Draft:
    """A mesh that can be changed in place.

    Args:
        vertices: ``(V, 3)``.
        elements: ``(K, 4)``, ordered so that volumes are positive.
        regions: ``(K,)``.
        sizes: ``(V,)``, the wanted edge length at each vertex.
        on: ``(V, boundaries)``, whether a vertex lies on each boundary. Boundary 0 is the domain's.
        pinned: ``(V,)``, whether a vertex may neither move nor go.
        skins: ``(V,)``, the number of the smooth boundary that a vertex lies on, or -1.
        normals: ``(V, 3)``, a mask's where the vertex began, or else zero. They tell the two sides of a wall apart.
        qualities: ``(K,)``, each element's `quality`, which whoever changes the mesh keeps up to date.
    """

    vertices: np.ndarray
    elements: np.ndarray
    regions: np.ndarray
    sizes: np.ndarray
    on: np.ndarray
    pinned: np.ndarray
    skins: np.ndarray
    normals: np.ndarray
    qualities: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def quality(self, elements: np.ndarray) -> np.ndarray:
        """Inradius over wanted edge length: 0.204 for a regular tetrahedron, negative for an inverted one."""
        coordinates = np.ascontiguousarray(self.vertices.T)
        result = np.empty(len(elements))
        for first in range(0, len(elements), _CHUNK):
            part = elements[first : first + _CHUNK]
            corners = coordinates.take(part.T, axis=1).swapaxes(0, 1)
            result[first : first + _CHUNK] = _inradii(*(corners[1:] - corners[0])) / self.size_of(part)
        return result

    def size_of(self, elements: np.ndarray) -> np.ndarray:
        """The length by which each element's inradius is judged.

        An element with all its vertices on one smooth surface is judged harshly, since curving would fold it.
        """
        corners = np.ascontiguousarray(elements.T)
        skins = self.skins.take(corners)
        lying = (skins[0] >= 0) & (skins[1:] == skins[0]).all(axis=0)
        lying[lying] = self.normals[elements[lying]].var(axis=1).sum(axis=1) < _ONE_SIDE
        return self.sizes.take(corners).min(axis=0) * (1 + lying)

    def around(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every pair of a position in ``vertices`` and an element that has that vertex, grouped by position."""
        corners = self.elements.ravel()
        wanted = np.zeros(len(self.vertices), bool)
        wanted[vertices] = True
        slots = np.flatnonzero(wanted.take(corners))
        slots = slots[np.argsort(corners[slots], kind="stable")]
        owners, members = members_of(np.bincount(corners[slots], minlength=len(wanted)), vertices)
        return owners, slots[members] // 4


def cost(quality: np.ndarray) -> np.ndarray:
    """What improvement minimises the sum of. Infinite for an inverted element."""
    return np.where(quality > 0, (0.2 / np.maximum(quality, 1e-12)) ** _POWER, np.inf)


def volumes(corners: np.ndarray) -> np.ndarray:
    """Signed volumes of tetrahedra ``(n, 4, 3)``."""
    a, b, c = _spokes(corners)
    return (a * _cross(b, c)).sum(axis=0) / 6


def inradii(corners: np.ndarray) -> np.ndarray:
    """Inradii of tetrahedra ``(n, 4, 3)``, with the sign of their volume."""
    return _inradii(*_spokes(corners))


def _inradii(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    normals = [_cross(b, c), _cross(c, a), _cross(a, b)]
    normals.append(normals[0] + normals[1] + normals[2])
    areas = sum(np.sqrt((normal * normal).sum(axis=0)) for normal in normals)
    return (a * normals[0]).sum(axis=0) / np.maximum(areas, 1e-300)


def longest_edges(corners: np.ndarray) -> np.ndarray:
    """The longest edge of each of the tetrahedra ``(n, 4, 3)``."""
    a, b, c = _spokes(corners)
    return np.sqrt(np.max([(edge * edge).sum(axis=0) for edge in (a, b, c, a - b, b - c, c - a)], axis=0))


def distinct(numbers: np.ndarray) -> np.ndarray:
    """The different integers, ascending. Sorting is several times quicker here than the hashing of `numpy.unique`."""
    ordered = np.sort(numbers, axis=None)
    return ordered[np.diff(ordered, prepend=-1) != 0]


def position_of(corners: np.ndarray) -> str:
    """The middle of a tetrahedron ``(4, 3)``, for a message."""
    return "({:.4g}, {:.4g}, {:.4g})".format(*corners.mean(axis=0))


def _spokes(corners: np.ndarray) -> np.ndarray:
    """The edges from the first corner, as ``(edge, axis, n)``, the layout in which NumPy is quickest."""
    columns = np.ascontiguousarray(corners.transpose(1, 2, 0))
    return columns[1:] - columns[0]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
