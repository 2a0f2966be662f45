"""What is seen from the middle of a skull: the first dense wall on each ray, and what it hides."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from phantoms.segmentation.scan import Hull, Scan, sample

_RAYS = {2: 120, 3: 40}  # along a radius of the unit circle or sphere


@dataclass(frozen=True, eq=False)
class Sight:
    """Each dense pixel's ``radius (n,)`` from the middle, its ``ray (n,)``, and the rays' ``directions (m, d)``.

    A ray is a cell of a lattice round the unit sphere. ``cells (m, d)`` are those that pixels fall in.
    """

    middle: np.ndarray
    radius: np.ndarray
    ray: np.ndarray
    cells: np.ndarray
    directions: np.ndarray

    @classmethod
    def of(cls, scan: Scan, points: np.ndarray, skull: np.ndarray) -> Sight:
        """The view of the dense ``points (n, d)`` from the freest place within the points ``skull (k, d)``."""
        tried = np.random.default_rng(0).uniform(skull.min(axis=0), skull.max(axis=0), (2000, skull.shape[1]))
        depths = Hull.of(skull, scan.spacing).depth(tried)
        clearances = KDTree(sample(points)).query(tried)[0]
        middle = tried[np.argmax(np.where(depths > 0, clearances + 0.1 * depths, -1))]
        radius = np.linalg.norm(points - middle, axis=1)
        count = int(np.clip(np.ptp(skull, axis=0).max() / (2 * scan.spacing.max()), 4, _RAYS[len(middle)]))
        cells = count + np.rint(count * (points - middle) / np.maximum(radius, 1e-30)[:, None]).astype(int)
        shape = (2 * count + 1,) * len(middle)
        used, ray = np.unique(np.ravel_multi_index(tuple(cells.T), shape), return_inverse=True)
        cells = np.transpose(np.unravel_index(used, shape))
        lengths = np.maximum(np.linalg.norm(cells - count, axis=1, keepdims=True), 1)
        return cls(middle, radius, ray, cells, (cells - count) / lengths)

    def hidden_by(self, screen: np.ndarray) -> np.ndarray:
        """Whether each pixel ``(n,)`` lies behind one of those that ``screen (n,)`` marks."""
        nearest = np.full(len(self.cells), np.inf)
        np.minimum.at(nearest, self.ray[screen], self.radius[screen])
        return self.radius > -self._greatest_nearby(-nearest)[self.ray]

    def behind_first_wall(self, scan: Scan) -> np.ndarray:
        """Whether the ray to each pixel ``(n,)`` has passed through something dense and left it again."""
        steps = np.arange(0, self.radius.max(), scan.spacing.min() / 2)
        entered = np.zeros(len(self.cells), bool)
        exits = np.full(len(self.cells), np.inf)
        for distance in steps:
            indices = np.rint((self.middle + distance * self.directions) / scan.spacing).astype(int)
            places = np.ravel_multi_index(tuple(indices.T), scan.values.shape, mode="clip")
            dense = scan.values.flat[places] >= scan.threshold
            exits[entered & ~dense & np.isinf(exits)] = distance
            entered |= dense
        return self.radius > self._greatest_nearby(exits)[self.ray] + scan.spacing.min() / 2

    def _greatest_nearby(self, values: np.ndarray) -> np.ndarray:
        """The greatest of the values ``(m,)`` on each ray and its neighbours."""
        lattice = np.full(self.cells.max(axis=0) + 1, -np.inf)
        lattice[tuple(self.cells.T)] = values
        return ndimage.maximum_filter(lattice, 3)[tuple(self.cells.T)]
