"""What a record can see: the points that sound can pass between a source and a sensor before the record ends."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

_SPONGE_DECAY = 2.5  # Nepers that the fastest wave loses on its way into the sponge, and again on its way back.


@dataclass(frozen=True, eq=False)
class Cut:
    """The paths source - point - sensor that are at most ``length`` long, and a sponge ``width`` thick round them.

    Whatever lies beyond is first heard after the record has ended, so it may be damped and then left out.

    Attributes:
        sources: ``(n, d)``, thinned to cells of side ``cell``.
        sensors: ``(m, d)``.
        length: In metres. Infinite where nothing is cut.
    """

    sources: np.ndarray
    sensors: np.ndarray
    length: float
    width: float
    cell: float

    @property
    def farthest(self) -> float:
        """The longest path that is hardly damped."""
        return self.length + self.width / 2

    def lateness(self, points: np.ndarray) -> np.ndarray:
        """Half of what the shortest path through each point has over ``length``: its depth in the sponge."""
        if np.isinf(self.length):
            return np.full(len(points), -np.inf)
        to_source, to_sensor = (tree.query(points)[0] for tree in self._trees)
        return np.asarray(to_source + to_sensor - self.length) / 2

    def sensor_distances(self, points: np.ndarray) -> np.ndarray:
        """From each point to its nearest sensor."""
        return np.asarray(self._trees[1].query(points)[0])

    def seen(self, points: np.ndarray) -> np.ndarray:
        """Whether each of many points lies on the paths or in the sponge, to within a cell."""
        if np.isinf(self.length):
            return np.ones(len(points), bool)
        firsts, cells = cells_of(points, self.cell)
        return (self.lateness(points[firsts]) <= self.width)[cells]

    def damping(self, lateness: np.ndarray, speed: float) -> np.ndarray:
        """The sponge's rate in 1/s, for waves up to ``speed``. It rises as the square of the `lateness`."""
        depth = np.clip(lateness / self.width, 0, 1)
        return 3 * _SPONGE_DECAY * speed / self.width * depth**2

    def serves(self, points: np.ndarray) -> np.ndarray:
        """Whether each point lies among the sources, so that its paths are kept too."""
        if np.isinf(self.length):
            return np.ones(len(points), bool)
        reach = self.cell * np.sqrt(points.shape[1])
        return np.isfinite(self._trees[0].query(points, distance_upper_bound=reach)[0])

    @cached_property
    def _trees(self) -> tuple[Any, Any]:
        from scipy.spatial import KDTree

        return KDTree(self.sources, leafsize=32), KDTree(self.sensors, leafsize=32)


def cells_of(points: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """The index of the first point in each cubic cell that has any, and the number ``(n,)`` of each point's cell."""
    indices = np.floor((points - points.min(axis=0)) / side).astype(np.int64)
    keys = np.ravel_multi_index(tuple(indices.T), indices.max(axis=0) + 1)
    _, firsts, cells = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, cells
