"""Reading pressure at points, and its transpose: injecting there."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.geometry.reference import basis
from solvers.scheme.discretization import Group, Kind
from solvers.signals.fields import points_by_group
from solvers.stepping.wave import WaveSolver

_FEW_POINTS = 2048  # NumPy reads these nearly as fast as a sparse matrix does, and spares a short run importing SciPy.


class Probe:
    """Weighted sums of the pressure at points. Points in a solid, in the matched layer or off the mesh take no part.

    Args:
        points: ``(n, d)`` in metres.
        weights: ``(m,)``. Each run of m points is one channel, their sum with these weights.

    Attributes:
        inside: ``(n,)``, whether each point takes part, on any process.
        elements: ``(n,)``, the element that holds each point, or -1.
    """

    def __init__(self, solver: WaveSolver, points: np.ndarray, weights: ArrayLike = (1.0,)) -> None:
        self._solver, self._weights = solver, np.asarray(weights)
        self.elements, self._coordinates = solver._discretization.mesh.locate(points)
        fluid = (Kind.FLUID, Kind.VARYING_FLUID)
        self._parts = [part for part in points_by_group(solver, self.elements) if part[0].kind in fluid]
        self._own = np.zeros(len(points), bool)
        for _, which, _ in self._parts:
            self._own[which] = True
        self.inside = solver._processes.sum(self._own.astype(np.int32)) > 0

    def read(self) -> Any:
        """This process's part of each channel's pressure, on the backend's device."""
        return self._reader(self._solver._engine.state)

    def values(self) -> np.ndarray:
        """Each channel's pressure."""
        return self._solver._processes.sum(self._solver._engine.host(self.read()))

    def inject(self, volumes: Any) -> None:
        """Force these volumes of fluid in at the channels. Call it just before the stress half of a step."""
        touched, matrix = self._writer
        self._solver._engine.state[touched] += matrix @ volumes

    @cached_property
    def _reader(self) -> Callable[[Any], Any]:
        engine = self._solver._engine
        if len(self._weights) > 1 or len(self.elements) > _FEW_POINTS or not self._own.all():
            matrix = engine.sparse(self._matrix(weighted=False))
            return lambda state: matrix @ state
        values, indices = self._rows(weighted=False)
        values, indices = engine.xp.asarray(values), engine.xp.asarray(indices, np.intp)
        return lambda state: (values * state[indices]).sum(axis=1)

    @cached_property
    def _writer(self) -> tuple[Any, Any]:
        engine, matrix = self._solver._engine, self._matrix(weighted=True)
        touched = np.flatnonzero(np.bincount(matrix.indices, minlength=1))
        return engine.xp.asarray(touched), engine.sparse(matrix[:, touched].T)

    def _rows(self, weighted: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each point on this process, the basis and where in the state its coefficients lie: ``(own, modes)``."""
        engine, shape = self._solver._engine, (self._own.sum(), self._solver._discretization.reference.modes)
        row = np.cumsum(self._own) - 1
        index_type = np.int32 if max(engine.state.size, shape[0] * shape[1]) < 2**31 else np.int64
        values, indices = np.zeros(shape, engine.dtype), np.zeros(shape, index_type)
        for group, which, rows in self._parts:
            for part in np.array_split(np.arange(len(which)), 1 + len(which) // 8192):
                at = row[which[part]]
                values[at] = point_basis(self._solver, group, rows[part], self._coordinates[which[part]], weighted)
                values[at] *= self._weights[which[part] % len(self._weights), None]
                indices[at] = engine.primal_indices(group, rows[part])[:, 0]
        return values, indices

    def _matrix(self, weighted: bool) -> Any:
        from scipy.sparse import csr_array

        engine, (values, indices) = self._solver._engine, self._rows(weighted)
        starts = (np.r_[0, np.cumsum(self._own)] * values.shape[1]).astype(indices.dtype)
        matrix = csr_array((values.ravel(), indices.ravel(), starts), shape=(len(self._own), engine.state.size))
        if len(self._weights) == 1:
            return matrix
        points = np.arange(len(self._own) + 1)
        return csr_array((np.ones(len(self._own), engine.dtype), points[:-1], points[:: len(self._weights)])) @ matrix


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
