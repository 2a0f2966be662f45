"""Looking inside a solver: its operator as a matrix, its energy balance, and its error against an exact wave.

The semi-discrete scheme is dx/dt = W A x, with W the weight-adjusted inverse mass matrix and the energy x . W^-1 x / 2.
A solid stores all d x d components of its stress, so W is only semi-definite, and x never leaves its range. With
W = S S^T on that range, the energy coordinates z, where x = S z, have the energy z . z / 2.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import block_diag, csc_array

from solvers.analytic import Scholte, Snell
from solvers.geometry.reference import barycentric_gradients, basis, on_faces
from solvers.scheme.constitutive import piola_stress
from solvers.scheme.discretization import Group
from solvers.scheme.engine import STRESS, VELOCITY
from solvers.scheme.kinds import Kind
from solvers.signals.driving import BoundaryData
from solvers.signals.fields import quadrature_fields, set_fields
from solvers.stepping.dispersion import clock_rate
from solvers.stepping.wave import WaveSolver
from solvers.support.errors import InputError

_NULL = 1e-12  # Eigenvalues of an element's W below this share of the largest count as zero.


class SemiDiscrete:
    """A solver's own operator, on flat vectors x of its coefficients. Using it overwrites the solver's wavefield.

    It is meant for small meshes in float64, in units that make speeds and densities about one.
    """

    def __init__(self, solver: WaveSolver) -> None:
        parts = solver.stepper.discretization
        plain = not (parts.kinds & (Kind.LAYER | Kind.LOSSY | Kind.SUBCYCLED)).any() and not parts.damping.any()
        plain = plain and (parts.element_orders == parts.reference.order).all()
        if solver.stepper.processes.size > 1 or not plain:
            raise InputError(
                "the operator can be examined only on one process, order and rate, with no layer, loss or damping"
            )
        self._solver = solver
        self._fields = [(group, name) for group in parts.groups for name in ("primal", "dual")]
        self._weights = [self._weight_blocks(group, name) for group, name in self._fields]
        sizes = [blocks[..., 0].size for blocks in self._weights]
        self._cuts, self.size = np.cumsum(sizes)[:-1], sum(sizes)
        self._is_velocity = np.repeat([group.is_solid == (name == "primal") for group, name in self._fields], sizes)

    def rate(self, state: np.ndarray) -> np.ndarray:
        """dx/dt, as the change that each half of a step of length one makes."""
        engine, after = self._solver.stepper.engine, []
        self._write(state)
        saved = engine.state.copy(), engine.messages.copy()
        for half in (VELOCITY, STRESS):
            self._solver.stepper.half_step(half, 1.0)
            after.append(self._read())
            engine.state[...], engine.messages[...] = saved
        return np.where(self._is_velocity, *after) - state

    def matrix(self) -> np.ndarray:
        """The operator in energy coordinates. It has the scheme's eigenvalues, less the zeros outside W's range."""
        factor, inverse = self._factors()
        return np.array([inverse @ self.rate(factor[:, [k]].toarray()[:, 0]) for k in range(factor.shape[1])]).T

    def energy_balance(self, penalty: float, seed: int = 0) -> tuple[float, float, float]:
        """For a random wavefield: the energy's rate, what the faces should dissipate, and the norm of its terms."""
        weighted = np.random.default_rng(seed).standard_normal(self.size)
        pieces = zip(self._weights, np.split(weighted, self._cuts), strict=True)
        state = np.concatenate([(blocks @ part.reshape(len(blocks), -1, 1)).ravel() for blocks, part in pieces])
        terms = weighted * self.rate(state)
        return float(terms.sum()), face_dissipation(self._solver, penalty), float(np.linalg.norm(terms))

    def stepped_energies(self, steps: int, samples: int, seed: int = 0) -> np.ndarray:
        """Leapfrog's energy ``(samples,)`` of a random wavefield, every ``steps`` steps. The central flux conserves it.

        Its kinetic part is the product of the velocities half a step before and after the stress.
        """
        factor, inverse = self._factors()
        step, energies = self._solver.time_step, []
        state = factor @ np.random.default_rng(seed).standard_normal(factor.shape[1])
        for _ in range(samples):
            later = state + step * self._is_velocity * self.rate(state)
            energies.append((inverse @ state) @ (inverse @ later) / 2)
            self._solver.advance(steps)
            state = self._read()
        return np.array(energies)

    def _weight_blocks(self, group: Group, name: str) -> np.ndarray:
        """One square block of W for each element."""
        rule = self._solver.stepper.discretization.reference.volume
        weights = group.weights
        if name == "primal":
            weight = weights.primal[..., None, None] * np.eye(group.components)
        elif group.is_solid:
            units = np.eye(group.components**2) + np.zeros_like(weights.primal)[..., None, None]
            none = np.zeros(0)
            weight = np.stack([piola_stress(unit, weights, none, none) for unit in np.moveaxis(units, 2, 0)], axis=3)
        else:
            weight = weights.dual
        weight = np.broadcast_to(weight, (len(weight), len(rule.weights), *weight.shape[2:]))
        blocks = np.einsum("iq,nqab,qj->naibj", rule.projection, weight, rule.basis, optimize=True)
        return blocks.reshape(len(blocks), blocks.shape[1] * blocks.shape[2], -1)

    def _factors(self) -> tuple[csc_array, csc_array]:
        """S and its left inverse."""
        factors, inverses = [], []
        for blocks in self._weights:
            for values, vectors in zip(*np.linalg.eigh(blocks), strict=True):
                in_range = values > _NULL * values[-1]
                factors.append(vectors[:, in_range] * np.sqrt(values[in_range]))
                inverses.append((vectors[:, in_range] / np.sqrt(values[in_range])).T)
        return csc_array(block_diag(factors)), csc_array(block_diag(inverses))

    def _read(self) -> np.ndarray:
        return np.concatenate([self._solver.stepper.engine.read(group, name).ravel() for group, name in self._fields])

    def _write(self, state: np.ndarray) -> None:
        modes = self._solver.stepper.discretization.reference.modes
        for (group, name), part in zip(self._fields, np.split(state, self._cuts), strict=True):
            self._solver.stepper.engine.write(group, name, part.reshape(len(group.elements), -1, modes))
        self._solver.stepper.refresh()


def face_dissipation(solver: WaveSolver, penalty: float) -> float:
    """The power that the jumps of the present wavefield should lose, worked out apart from the fluxes' code.

    Between impedances Z and Z' it is the integral of tau (Z Z' |velocity jump|^2 + |traction jump|^2) / (Z + Z'), where
    beside a fluid only the normal velocity counts. Beyond a free boundary Z' is zero, and beyond a rigid one infinite.
    """
    parts, mesh = solver.stepper.discretization, solver.mesh
    if parts.boundary == "absorbing":
        raise InputError('the face dissipation needs boundary="free" or boundary="rigid"')
    normals, velocity, stress = (np.stack(values, axis=1) for values in zip(*_on_faces(solver), strict=True))
    impedance, solid = np.zeros(len(mesh)), np.zeros(len(mesh), bool)
    for region, material in enumerate(parts.materials):
        rows = mesh.regions == region
        impedance[rows] = material.density_at(mesh.centroids[rows]) * material.sound_speed_at(mesh.centroids[rows])
        solid[rows] = material.is_solid

    total = 0.0
    costs: Any
    for (element, face), across in np.ndenumerate(mesh.neighbours):
        here, normal, area = (element, face), normals[element, face], mesh.face_areas[element, face]
        if across < 0:
            other, velocity_jump, stress_jump = element, velocity[here], stress[here]
            costs = (0, 1 / impedance[element]) if parts.boundary == "free" else (impedance[element], 0)
        else:  # Met once from each side.
            other, _ = there = divmod(across, mesh.dimension + 1)
            velocity_jump, stress_jump = velocity[here] - velocity[there], stress[here] - stress[there]
            costs = np.array([impedance[element] * impedance[other], 1]) / (impedance[element] + impedance[other]) / 2
        # Jumps that involve no normal take the straight face's area for the area element.
        slip = area * velocity_jump if solid[element] and solid[other] else velocity_jump[:, None] @ normal[..., None]
        pull = stress_jump @ normal[..., None] if solid[element] or solid[other] else area * stress_jump[:, 0, 0]
        squares = [
            parts.reference.face.weights @ (jump.reshape(len(jump), -1) ** 2).sum(axis=1) for jump in (slip, pull)
        ]
        total += penalty * np.dot(costs, squares) / area
    return float(total)


def _on_faces(solver: WaveSolver) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each face number, ``(K, Q, ...)``: the outward normal times the area element, the velocity and the stress."""
    parts, mesh, d = solver.stepper.discretization, solver.mesh, solver.mesh.dimension
    for gradient, points in zip(barycentric_gradients(d), on_faces(parts.reference.face.points), strict=True):
        jacobians = mesh.jacobians(np.arange(len(mesh)), points)
        volume, values = np.abs(np.linalg.det(jacobians))[..., None], basis(parts.reference.order, points)
        velocity, stress = np.zeros(jacobians.shape[:3]), np.zeros(jacobians.shape)
        for group in parts.groups:
            rows = group.elements
            primal, dual = (
                values @ solver.stepper.engine.read(group, name).swapaxes(1, 2) for name in ("primal", "dual")
            )
            dual = dual.reshape(*dual.shape[:2], -1, d) @ jacobians[rows].swapaxes(2, 3) / volume[rows, ..., None]
            velocity[rows] = primal if group.is_solid else -dual[:, :, 0]
            stress[rows] = dual if group.is_solid else -primal[..., None] * np.eye(d)
        yield -d * volume * (gradient @ np.linalg.inv(jacobians)), velocity, stress


def interface_error(solver: WaveSolver, wave: Snell | Scholte, duration: float) -> float:
    """Start from ``wave``, drive the boundary with it for ``duration``, and return the L2 error of all the fields.

    The wave's clock runs at `clock_rate`, which removes leapfrog's error in time and leaves the error in space.
    """
    steps = int(np.ceil(duration / solver.time_step))
    solver.reset()
    solver.time_step = step = duration / steps
    clock = clock_rate(wave.angular_frequency, step)
    set_fields(
        solver,
        pressure=lambda points: wave.pressure(points, 0),
        stress=lambda points: wave.stress(points, 0),
        fluid_velocity=lambda points: wave.fluid_velocity(points, -clock * step / 2),
        solid_velocity=lambda points: wave.solid_velocity(points, -clock * step / 2),
    )
    free = solver.stepper.discretization.boundary == "free"
    fluid, solid = (wave.pressure, wave.stress) if free else (wave.fluid_velocity, wave.solid_velocity)
    data = BoundaryData(solver, fluid=lambda x, t: fluid(x, clock * t), solid=lambda x, t: solid(x, clock * t))
    solver.advance(steps, drivers=[data])

    now, before, total = clock * solver.time, clock * (solver.time - step / 2), 0.0
    for region, points, volumes, fields in quadrature_fields(solver):
        if solver.stepper.discretization.materials[region].is_solid:
            errors = fields.velocity - wave.solid_velocity(points, before), fields.stress - wave.stress(points, now)
        else:
            errors = fields.velocity - wave.fluid_velocity(points, before), fields.pressure - wave.pressure(points, now)
        total += sum(volumes @ (error.reshape(len(points), -1) ** 2).sum(axis=1) for error in errors)
    return float(np.sqrt(solver.stepper.processes.sum(np.array([total]))[0]))
