"""Reading pressure at points or in whole elements, and the transposes: injecting there."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.geometry.reference import basis
from solvers.signals.fields import points_by_group
from solvers.stepping.wave import WaveSolver

_CHUNK = 8192
_FEW = 1024  # Points that are read without a sparse matrix. Importing SciPy is a fifth of a 2D simulation.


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
        self._stepper = solver.stepper
        self._weights = np.asarray(weights)
        self.elements, self._coordinates = solver.mesh.locate(points)
        self._parts = [part for part in points_by_group(solver, self.elements) if part[0].holds_pressure]
        self._own = np.zeros(len(points), bool)
        for _, which, _ in self._parts:
            self._own[which] = True
        self.inside = self._stepper.processes.sum(self._own.astype(np.int32)) > 0

    def read(self) -> Any:
        """This process's part of each channel's pressure, on the backend's device."""
        state = self._stepper.engine.state
        if isinstance(state, np.ndarray) and len(self._own) <= _FEW and len(self._weights) == 1:
            factors, places = self._gather
            values = np.zeros(len(self._own), state.dtype)
            values[self._own] = np.einsum("nm,nm->n", factors, state.take(places))
            return values
        return self._reader @ state

    def values(self) -> np.ndarray:
        """Each channel's pressure."""
        return self._stepper.processes.sum(self._stepper.engine.host(self.read()))

    def inject(self, volumes: Any) -> None:
        """Force these volumes of fluid in at the channels. Call it just before the stress half of a step."""
        engine = self._stepper.engine
        touched, matrix = self._writer
        engine.state[touched] += matrix @ engine.xp.asarray(volumes, engine.dtype)

    @cached_property
    def _gather(self) -> tuple[np.ndarray, np.ndarray]:
        factors, places = self._rows(injecting=False)
        return factors, places.astype(np.intp)

    @cached_property
    def _reader(self) -> Any:
        return self._stepper.engine.sparse(self._matrix(injecting=False))

    @cached_property
    def _writer(self) -> tuple[Any, Any]:
        engine, matrix = self._stepper.engine, self._matrix(injecting=True)
        touched = np.flatnonzero(np.bincount(matrix.indices, minlength=1))
        return engine.xp.asarray(touched), engine.sparse(matrix[:, touched].T)

    def _rows(self, injecting: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each point on this process, its factors and where in the state they apply: ``(own, modes)``."""
        engine, reference = self._stepper.engine, self._stepper.discretization.reference
        shape = self._own.sum(), reference.modes
        row = np.cumsum(self._own) - 1
        index_type = np.int32 if max(engine.state.size, shape[0] * shape[1]) < 2**31 else np.int64
        values = np.zeros(shape, engine.dtype)
        indices = np.zeros(shape, index_type)
        for group, which, rows in self._parts:
            for start in range(0, len(which), _CHUNK):
                points, at = which[start : start + _CHUNK], rows[start : start + _CHUNK]
                factors = basis(reference.order, self._coordinates[points])
                factors *= self._weights[points % len(self._weights), None]
                if injecting:
                    places, factors = self._stepper.injection(group, at, factors)
                else:
                    places = engine.indices(group, "primal", at)
                    factors *= group.degree_mask[at][:, reference.degrees]
                values[row[points]] = factors
                indices[row[points]] = places[:, 0]
        return values, indices

    def _matrix(self, injecting: bool) -> Any:
        from scipy.sparse import csr_array

        engine = self._stepper.engine
        values, indices = self._rows(injecting)
        starts = (np.r_[0, np.cumsum(self._own)] * values.shape[1]).astype(indices.dtype)
        matrix = csr_array((values.ravel(), indices.ravel(), starts), shape=(len(self._own), engine.state.size))
        if len(self._weights) == 1:
            return matrix
        points = np.arange(len(self._own) + 1)
        return csr_array((np.ones(len(self._own), engine.dtype), points[:-1], points[:: len(self._weights)])) @ matrix


class ElementProbe:
    """The coefficients ``(n, modes)`` of the pressure in distinct ``elements (n,)``. Those with no pressure give 0."""

    def __init__(self, solver: WaveSolver, elements: np.ndarray) -> None:
        self._stepper = solver.stepper
        self._count = len(elements)
        self._parts = [part for part in points_by_group(solver, elements) if part[0].holds_pressure]

    def values(self) -> np.ndarray:
        engine, reference = self._stepper.engine, self._stepper.discretization.reference
        coefficients = np.zeros((self._count, reference.modes))
        for group, which, rows in self._parts:
            own = engine.host(engine.state[engine.xp.asarray(engine.indices(group, "primal", rows)[:, 0])])
            coefficients[which] = own * group.degree_mask[rows][:, reference.degrees]
        return self._stepper.processes.sum(coefficients)

    def inject(self, moments: np.ndarray) -> None:
        """Force in volumes of fluid, given as their integrals ``(n, modes)`` against each element's basis."""
        engine = self._stepper.engine
        for group, which, rows in self._parts:
            indices, values = self._stepper.injection(group, rows, moments[which])
            engine.state[engine.xp.asarray(indices[:, 0])] += engine.xp.asarray(values, engine.dtype)
