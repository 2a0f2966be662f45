"""The boundary of a mask, as oriented points on its smoothed surface. They keep walls and gaps of any thickness."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from phantoms.mask import Mask
from phantoms.meshing.space.boundary import Boundary
from phantoms.meshing.space.isosurface import Isosurface, Voxels
from phantoms.meshing.space.thickness import facing
from phantoms.shape import Shape

# In wanted edge lengths:
_THINNEST = 0.15  # wall or gap; thinner ones are widened
_CLOUD = 1 / 7  # spacing of the candidates for vertices
_NEAR, _FAR = 0.7, 1.3  # distances beyond the first are given as the second
_CREASE = 0.12  # over which a turn counts as a crease
_STRAIGHT = 0.9  # least length of the mean normal over that, off a crease


@dataclass(frozen=True, eq=False)
class _Discs:
    """A surface as the planes through its ``points (n, 3)``, of which the nearest counts."""

    voxels: Voxels
    points: np.ndarray
    normals: np.ndarray
    tree: KDTree
    size: float

    def measure(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps, nearest = self.tree.query(points, eps=0.02, distance_upper_bound=_NEAR * self.size)
        near = np.isfinite(gaps)
        distances, normals = np.empty(len(points)), np.zeros((len(points), 3))
        normals[near] = self.normals[nearest[near]]
        distances[near] = np.einsum("nd,nd->n", points[near] - self.points[nearest[near]], normals[near])
        # Off a tip or a crease a plane passes too near, and its side is unsure.
        off = gaps > max(0.25 * self.size, 1.5 * self.voxels.spacing)
        off |= ~near
        distances[off] = np.where(self.voxels.contains(points[off]), -1, 1) * np.minimum(gaps[off], _FAR * self.size)
        return distances, normals


@dataclass(frozen=True, eq=False)
class _MaskBoundary(Boundary):
    discs: _Discs = field(kw_only=True)

    def measure(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.discs.measure(points)


def mask_boundary(mask: Mask, size: float, box: tuple[np.ndarray, np.ndarray], covers: Sequence[Shape]) -> Boundary:
    """The part inside ``box`` of a mask's boundary, for edges of length ``size``. ``covers`` are painted over it."""
    voxels = Voxels.of(mask, size, box, covers)
    if (surface := voxels.surface()) is None:
        return Boundary(lambda points: np.full(len(points), _FAR * size), size, rough=True)
    surface = _widened(surface, size)
    flatness = np.linalg.norm(surface.spread(surface.normals, _CREASE * size), axis=1)
    points, normals, flatness = _subdivided(surface, flatness, int(np.ceil(surface.spacing / (1.2 * _CLOUD * size))))
    discs = _Discs(voxels, points, normals, KDTree(points, 32, balanced_tree=False, compact_nodes=True), size)
    chosen, _ = _one_to_a_cell(points, normals, _CLOUD * size)
    creases = np.flatnonzero(flatness < _STRAIGHT)
    cloud = points[np.r_[creases[np.argsort(flatness[creases])], chosen]]
    return _MaskBoundary(lambda at: discs.measure(at)[0], surface.spacing, cloud, rough=True, discs=discs)


def _widened(surface: Isosurface, size: float) -> Isosurface:
    """The surface with each wall or gap that is too thin grown equally on its two sides."""
    least = _THINNEST * size
    for _ in range(2):
        points, normals = surface.points, surface.normals
        chosen, cells = _one_to_a_cell(points, normals, max(_CLOUD * size / 2, surface.spacing))
        others = points[chosen], normals[chosen]
        across = facing(*others, *others, reach=2 * max(least, surface.spacing))
        pushes = np.where(np.abs(across) < least, (np.abs(across) - least) * np.sign(across) / 2, 0)
        if not (np.abs(pushes) > 0.03 * least).any():
            break
        surface = replace(surface, points=points + surface.spread(pushes[cells, None] * normals, least))
    return surface


def _subdivided(surface: Isosurface, values: np.ndarray, parts: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, normals and ``values (n,)`` at the vertices, and within the triangles as if each side had ``parts``."""
    table = np.c_[surface.points, surface.normals, values]
    if parts > 1:
        weights = (np.array([index for index in np.ndindex((parts,) * 3) if sum(index) == parts - 1]) + 1 / 3) / parts
        if parts == 2:
            weights = np.full((1, 3), 1 / 3)
        table = np.r_[table, (weights @ table[surface.triangles]).reshape(-1, 7)]
    normals = table[:, 3:6] / np.maximum(np.linalg.norm(table[:, 3:6], axis=1, keepdims=True), 1e-300)
    return np.ascontiguousarray(table[:, :3]), normals, table[:, 6]


def _one_to_a_cell(points: np.ndarray, normals: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """One point for each cubic cell and each way that the surface faces in it, and which of those stands for each."""
    cells = ((points - points.min(axis=0)) / side).astype(np.int64)
    axes = np.abs(normals).argmax(axis=1)
    ways = 2 * axes + (normals[np.arange(len(axes)), axes] > 0)
    keys = np.ravel_multi_index((*cells.T, ways), (*(cells.max(axis=0) + 1), 6))
    _, chosen, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return chosen, inverse
