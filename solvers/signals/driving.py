"""What drives a wavefield: data on the boundary, and forces at points."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.geometry.reference import Quadrature, basis, on_faces, quadrature
from solvers.scheme.engine import STRESS, VELOCITY
from solvers.scheme.fluxes import scaled_normals
from solvers.signals.fields import points_by_group
from solvers.stepping.wave import WaveSolver
from solvers.support.errors import InputError
from solvers.support.validation import require_positive, require_vector

Signal = Callable[[np.ndarray, float], np.ndarray]

_STENCIL = np.arange(-2, 4)  # The rows of a table, from the one before a time, that are interpolated.


class _Boundary:
    """The boundary faces of one medium on this process, and the slots that they receive from."""

    def __init__(self, solver: WaveSolver, solid: bool, rule: Quadrature) -> None:
        parts, self._engine = solver.stepper.discretization, solver.stepper.engine
        if parts.boundary == "absorbing":
            raise InputError('boundary data need a solver with boundary="free" or boundary="rigid"')
        count = parts.mesh.dimension + 1
        driven = (parts.mesh.neighbours < 0) & ~parts.free_faces
        faces, slots, penalties = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for group in parts.groups:
            if group.is_solid == solid:
                rows, numbers = np.nonzero(driven[group.elements])
                faces.append(group.elements[rows] * count + numbers)
                slots.append(group.sources[rows, numbers])
                penalties.append((group.fluxes.primal_penalty + group.fluxes.dual_penalty)[rows, numbers, 0, 0])
        self.faces = np.concatenate(faces)
        self.points = parts.mesh.positions(self.faces // count, on_faces(rule.points)[self.faces % count])
        self.given = STRESS if parts.boundary == "free" else VELOCITY
        components = np.arange(parts.mesh.dimension if solid else 1)
        self._slots = self._engine.xp.asarray(np.concatenate(slots)[:, None] + components)
        self._penalties = self._engine.xp.asarray(np.concatenate(penalties)[:, None, None], self._engine.dtype)

    def prescribe(self, trace: Any) -> None:
        """The other field's flux takes the trace ``(faces, m, face modes)``; the given field's own, its penalty."""
        self._engine.messages[1 - self.given, self._slots, : trace.shape[2]] = trace
        self._engine.messages[self.given, self._slots, : trace.shape[2]] = self._penalties * trace


class BoundaryData:
    """Values on a solver's boundary, as functions of points ``(n, d)`` in metres and of time in seconds.

    On a ``"free"`` boundary ``fluid`` gives the pressure ``(n,)``, and ``solid`` the traction ``(n, d)`` or the stress
    ``(n, d, d)``, in Pa. On a ``"rigid"`` one both give the velocity ``(n, d)`` in m/s. One left out is zero.
    """

    def __init__(self, solver: WaveSolver, *, fluid: Signal | None = None, solid: Signal | None = None) -> None:
        self._solver, parts = solver, solver.stepper.discretization
        self._sides = []
        for is_solid, function in ((False, fluid), (True, solid)):
            boundary = _Boundary(solver, is_solid, parts.reference.face)
            if function is not None and len(boundary.faces):
                normals = scaled_normals(parts.mesh, parts.reference, boundary.faces)
                self._sides.append((boundary, is_solid, function, normals))

    def __call__(self, half: int) -> None:
        solver = self._solver
        free = solver.stepper.discretization.boundary == "free"
        # The data belong to the same time as the field that they are compared with.
        if half == STRESS and free:
            return
        time = solver.time if free else solver.time + solver.time_step * (0.5 if half == STRESS else -0.5)
        for boundary, is_solid, function, normals in self._sides:
            values = np.asarray(function(boundary.points.reshape(-1, normals.shape[2]), time))
            values = values.reshape(*normals.shape[:2], *values.shape[1:])
            if free and is_solid and values.ndim == 3:
                values = values * np.linalg.norm(normals, axis=2, keepdims=True)
            elif free and is_solid:
                values = np.einsum("nqab,nqb->nqa", values, normals)
            elif not is_solid:
                values = (values if free else -(values * normals).sum(axis=2))[..., None]
            trace = (solver.stepper.discretization.reference.face.projection @ values).swapaxes(1, 2)
            boundary.prescribe(solver.stepper.engine.xp.asarray(trace, solver.stepper.engine.dtype))


class TabulatedPressure:
    """Pressure on a fluid's ``"free"`` boundary, interpolated in time from a table that stays on the device.

    Attributes:
        points: ``(n, d)``, where `load` needs the pressure.
    """

    LEAD = -int(_STENCIL[0])  # Rows that the table needs before time zero; it needs one more after the end.

    def __init__(self, solver: WaveSolver) -> None:
        self._solver, reference = solver, solver.stepper.discretization.reference
        # A finer rule than the faces' own averages over data that are denser than the mesh.
        degree = 4 * reference.order if reference.dimension == 2 else 2 * reference.order + 2
        self._rule = quadrature(reference.dimension - 1, reference.order, degree)
        self._boundary = _Boundary(solver, False, self._rule)
        self.points = self._boundary.points.reshape(-1, reference.dimension)

    def load(self, pressure: np.ndarray, every: int) -> None:
        """Take ``pressure (rows, n)``, whose row ``LEAD + k`` belongs to step ``k * every``."""
        engine, shape = self._solver.stepper.engine, self._boundary.points.shape[:2]
        table = pressure.reshape(len(pressure), *shape) @ self._rule.projection.T
        self._table = engine.xp.asarray(table.reshape(len(table), -1), engine.dtype)
        powers = np.vander(np.arange(every) / every, len(_STENCIL))
        self._weights = engine.xp.asarray(powers @ np.linalg.inv(np.vander(_STENCIL)), engine.dtype)

    def __call__(self, half: int) -> None:
        if half == VELOCITY:
            row, phase = divmod(self._solver.stepper.steps, len(self._weights))
            trace = self._weights[phase] @ self._table[row : row + len(_STENCIL)]
            self._boundary.prescribe(trace.reshape(len(self._boundary.faces), 1, self._rule.basis.shape[1]))


@dataclass(frozen=True, kw_only=True)
class Ricker:
    """The Ricker wavelet with peak ``frequency`` in Hz, as a function of time. It peaks at ``1 / frequency``."""

    frequency: float

    def __post_init__(self) -> None:
        require_positive("frequency", self.frequency)

    def __call__(self, time: float) -> float:
        square = (np.pi * (self.frequency * time - 1)) ** 2
        return (1 - 2 * square) * np.exp(-square)


class PointForce:
    """A force ``force * wavelet(time)`` at ``position (d,)`` in a solid; ``force (d,)`` is in N (N/m in 2D).

    On a face or a vertex it is shared among the solid elements that meet there.
    """

    def __init__(
        self, solver: WaveSolver, *, position: ArrayLike, force: ArrayLike, wavelet: Callable[[float], float]
    ) -> None:
        self._solver, self._wavelet, parts = solver, wavelet, solver.stepper.discretization
        mesh, engine = parts.mesh, solver.stepper.engine
        position = require_vector("position", position, mesh.dimension)
        force = require_vector("force", force, mesh.dimension)
        directions = np.random.default_rng(0).standard_normal((256, mesh.dimension))
        nearby = position + 1e-7 * mesh.inradii.min() * np.r_[directions, -directions]
        elements, coordinates = mesh.locate(nearby)
        in_solid = (elements >= 0) & np.array([m.is_solid for m in parts.materials])[mesh.regions[elements]]
        if not in_solid.any():
            raise InputError(f"the force at {position.tolist()} does not lie in a solid")
        elements, first = np.unique(elements[in_solid], return_index=True)
        self._loads = []
        for group, which, rows in points_by_group(solver, elements):
            values = basis(parts.reference.order, coordinates[in_solid][first[which]])
            indices, load = solver.stepper.injection(group, rows, values)
            load = force[:, None] * load[:, None] / len(elements)
            self._loads.append((engine.xp.asarray(indices), engine.xp.asarray(load)))

    def __call__(self, half: int) -> None:
        if half == VELOCITY:
            impulse = float(self._solver.time_step * self._wavelet(self._solver.time))
            for indices, load in self._loads:
                self._solver.stepper.engine.state[indices] += impulse * load
