"""How thin the walls and gaps between boundaries are, and how small the elements beside them should be.

Between vertices far apart, the chords of a curved wall would pass right through it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from phantoms.meshing.space.boundary import Boundary
from phantoms.meshing.space.sampling import thin_out

_PER_THICKNESS = 3.6  # of the size on a thin wall or gap
_SMALLEST = 0.55  # size, in wanted edge lengths
_GROWTH = 0.7  # of the size with distance from there


def facing(
    points: np.ndarray, normals: np.ndarray, others: np.ndarray, their_normals: np.ndarray, *, reach: float
) -> np.ndarray:
    """How far ``(n,)`` along its normal from each point one of the ``others`` faces it; infinite beyond ``reach``.

    It is negative across a wall and positive across a gap. The search is among positions and normals together.
    """
    tree = KDTree(np.c_[others, reach * their_normals], balanced_tree=False)
    gaps, nearest = tree.query(np.c_[points, -reach * normals], eps=0.1, distance_upper_bound=1.2 * reach)
    found = np.isfinite(gaps)
    offsets = others[nearest[found]] - points[found]
    directions = normals[found] - their_normals[nearest[found]]
    across = np.full(len(points), np.inf)
    across[found] = np.einsum("nd,nd->n", offsets, directions) / np.linalg.norm(directions, axis=1)
    return across


@dataclass(frozen=True, eq=False)
class Sizing:
    """The wanted edge length ``sizes (n,)`` at the points of a ``tree`` on thin walls and gaps."""

    tree: KDTree
    sizes: np.ndarray

    @classmethod
    def of(cls, boundaries: Sequence[Boundary], spacings: np.ndarray) -> "Sizing":
        """From the clouds of some boundaries, and the edge length that is wanted on each elsewhere."""
        places, sizes = [np.zeros((0, 3))], [np.zeros(0)]
        clouds = [(each.cloud[::2], each.measure(each.cloud[::2])[1]) for each in boundaries]
        for number, (boundary, size) in enumerate(zip(boundaries, spacings, strict=True)):
            others = [clouds[number]] if boundary.rough else []
            for points, normals in clouds[:number] + clouds[number + 1 :]:
                others += [(points, normals), (points, -normals)]
            if not others or not len(points := clouds[number][0]):
                continue
            across = facing(
                *clouds[number], *map(np.concatenate, zip(*others, strict=True)), reach=size / _PER_THICKNESS
            )
            wanted = np.maximum(_PER_THICKNESS * np.abs(across), _SMALLEST * size)
            thin = np.argsort(wanted)[: np.count_nonzero(wanted < 0.95 * size)]
            thin = thin[thin_out(points[thin], 0.25 * size)]
            places.append(points[thin])
            sizes.append(wanted[thin])
        return cls(KDTree(np.concatenate(places)), np.concatenate(sizes))

    def at(self, points: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
        """The wanted edge length ``(n,)`` at points where it would be ``sizes`` but for thin walls and gaps."""
        sizes = np.broadcast_to(sizes, len(points))
        if not len(self.sizes) or not len(points):
            return sizes
        gaps, nearest = self.tree.query(points, 4, distance_upper_bound=1.2 * sizes.max())
        # A point of the tree stands for those round it that were thinned out.
        limits = np.append(self.sizes, np.inf)[nearest] + _GROWTH * np.maximum(gaps - 0.2 * sizes[:, None], 0)
        return np.minimum(sizes, limits.min(axis=1))
