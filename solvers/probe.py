"""Reading pressure at points, and its transpose: injecting there."""

from typing import Any

import numpy as np
from scipy import sparse

from solvers.discretization import Group, Kind
from solvers.fields import points_by_group
from solvers.reference import basis
from solvers.wave import WaveSolver


class Probe:
    """Weighted sums of the pressure at points. Points in a solid, in the matched layer or off the mesh take no part.

    Args:
        points: ``(n, d)`` in metres.
        weights: Sparse ``(channels, n)``; by default each point is a channel.

    Attributes:
        inside: ``(n,)``, whether each point takes part, on any process.
        elements: ``(n,)``, the element that holds each point, or -1.
    """

    def __init__(self, solver: WaveSolver, points: np.ndarray, weights: Any = None) -> None:
        self._solver, self._weights = solver, weights
        self.elements, self._coordinates = solver._discretization.mesh.locate(points)
        fluid = (Kind.FLUID, Kind.VARYING_FLUID)
        self._parts = [part for part in points_by_group(solver, self.elements) if part[0].kind in fluid]
        inside = np.zeros(len(points), np.int32)
        for _, which, _ in self._parts:
            inside[which] = 1
        self.inside = solver._processes.sum(inside) > 0
        self._reader: Any = None
        self._writer: Any = None

    def read(self) -> Any:
        """This process's part of each channel's pressure, on the backend's device."""
        if self._reader is None:
            self._reader = self._solver._engine.sparse(self._matrix(weighted=False))
        return self._reader @ self._solver._engine.state

    def values(self) -> np.ndarray:
        """Each channel's pressure."""
        return self._solver._processes.sum(self._solver._engine.host(self.read()))

    def inject(self, volumes: Any) -> None:
        """Force these volumes of fluid in at the channels. Call it just before the stress half of a step."""
        engine = self._solver._engine
        if self._writer is None:
            matrix = self._matrix(weighted=True)
            touched = np.flatnonzero(np.bincount(matrix.indices, minlength=1))
            self._writer = engine.xp.asarray(touched), engine.sparse(matrix[:, touched].T)
        touched, matrix = self._writer
        engine.state[touched] += matrix @ volumes

    def _matrix(self, weighted: bool) -> Any:
        engine, modes = self._solver._engine, self._solver._discretization.reference.modes
        own = np.zeros(len(self.elements), bool)
        for _, which, _ in self._parts:
            own[which] = True
        row = np.cumsum(own) - 1
        index_type = np.int32 if max(engine.state.size, own.sum() * modes) < 2**31 else np.int64
        values, indices = np.zeros((own.sum(), modes), engine.dtype), np.zeros((own.sum(), modes), index_type)
        for group, which, rows in self._parts:
            for part in np.array_split(np.arange(len(which)), 1 + len(which) // 8192):
                at = row[which[part]]
                values[at] = point_basis(self._solver, group, rows[part], self._coordinates[which[part]], weighted)
                indices[at] = engine.primal_indices(group, rows[part])[:, 0]
        starts = (np.r_[0, np.cumsum(own)] * modes).astype(index_type)
        matrix = sparse.csr_array((values.ravel(), indices.ravel(), starts), shape=(len(own), engine.state.size))
        return matrix if self._weights is None else sparse.csr_array(self._weights.astype(engine.dtype)) @ matrix


def point_basis(
    solver: WaveSolver, group: Group, rows: np.ndarray, coordinates: np.ndarray, weighted: bool
) -> np.ndarray:
    """The basis ``(n, modes)`` at one point in each of a group's elements, times the primal weight if ``weighted``."""
    reference = solver._discretization.reference
    kept = group.kept[rows][:, reference.degrees]
    values = basis(reference.order, coordinates) * kept
    if not weighted:
        return values
    weight = group.primal_weight[rows, :, 0, 0]
    if weight.shape[1] == 1:
        return weight * values
    return (values @ reference.volume.basis.T * weight) @ reference.volume.projection.T * kept
