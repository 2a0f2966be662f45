"""Between a solver's coefficients and physical fields."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.geometry.reference import basis, quadrature
from solvers.scheme.discretization import Discretization, Group
from solvers.scheme.engine import STRESS
from solvers.scheme.kinds import Kind
from solvers.scheme.media import Field
from solvers.scheme.weights import piola
from solvers.stepping.wave import WaveSolver
from solvers.support.errors import InputError

_CHUNK = 256  # Elements onto which a function is projected at a time.


@dataclass(frozen=True, eq=False, kw_only=True)
class Fields:
    """A wavefield at n points.

    Attributes:
        velocity: ``(n, d)`` in m/s, half a step before the solver's time.
        stress: ``(n, d, d)`` in Pa, positive in tension; minus the pressure on the diagonal in a fluid.
    """

    velocity: np.ndarray
    stress: np.ndarray

    @property
    def pressure(self) -> np.ndarray:
        """``(n,)`` in Pa, positive in compression: minus the mean normal stress."""
        return -np.trace(self.stress, axis1=1, axis2=2) / self.stress.shape[1]


def set_fields(
    solver: WaveSolver,
    *,
    pressure: Field | None = None,
    fluid_velocity: Field | None = None,
    solid_velocity: Field | None = None,
    stress: Field | None = None,
) -> None:
    """Replace the wavefield by functions of points ``(n, d)``; those left out are zero.

    They return ``(n,)`` in Pa, ``(n, d)`` in m/s and ``(n, d, d)`` in Pa. Velocities belong half a step before the
    solver's time. The matched layer starts at rest.
    """
    parts, engine = solver.stepper.discretization, solver.stepper.engine
    mesh, d = parts.mesh, parts.mesh.dimension
    rule = quadrature(d, parts.reference.order, 2 * parts.reference.order + 2)
    engine.state[...] = 0
    for group in parts.groups:
        if Kind.LAYER in group.kind:
            continue
        points = mesh.positions(group.elements, rule.points)
        mask = group.degree_mask[:, None, parts.reference.degrees]
        primal, dual = (solid_velocity, stress) if group.is_solid else (pressure, fluid_velocity)
        if primal is not None:
            values = _evaluate(primal, points, group.components)
            engine.write(group, "primal", mask * (rule.projection @ values).swapaxes(1, 2))
        if dual is not None:
            values = _evaluate(dual, points, group.components * d).reshape(*points.shape[:2], -1, d)
            values = values @ piola(mesh, group.elements, rule.points)[1].swapaxes(2, 3) * (1 if group.is_solid else -1)
            engine.write(group, "dual", mask * (rule.projection @ values.reshape(*points.shape[:2], -1)).swapaxes(1, 2))
    solver.stepper.refresh()


def deposit(solver: WaveSolver, pressure: Field, windows: np.ndarray | None = None) -> None:
    """From rest, take the step in which a laser pulse leaves a pressure in the fluid: a function of points, in Pa.

    The pulse adds the volume ``pressure / (density c^2)`` at once, c being the stated speed. In a lossy fluid that
    then relaxes, which is all that sets this apart from `set_fields`. ``windows`` go to `Stepper.use_windows`, and
    elements whose window opens later get no pressure.
    """
    stepper = solver.stepper
    parts = stepper.discretization
    items = []
    for group in parts.groups:
        if not group.holds_pressure:
            continue
        name = "load" if "load" in stepper.engine.items(group) else "primal"
        coefficients = np.zeros((len(group.elements), parts.reference.modes))
        rows = np.arange(len(coefficients)) if windows is None else np.flatnonzero(windows[group.elements, 0] <= 0)
        for first in range(0, len(rows), _CHUNK):
            chunk = rows[first : first + _CHUNK]
            coefficients[chunk] = _projected(parts, group.elements[chunk], pressure, as_volume=name == "load")
        items.append((group, name, (coefficients * group.degree_mask[:, parts.reference.degrees])[:, None]))

    def pulse(half: int) -> None:
        for item in items if half == STRESS else ():
            stepper.engine.write(*item)

    stepper.reset()
    stepper.use_windows(windows)
    solver.advance(1, drivers=[pulse])


def _projected(parts: Discretization, elements: np.ndarray, pressure: Field, *, as_volume: bool) -> np.ndarray:
    """The coefficients ``(n, modes)`` of a pressure, or the moments of the volume of fluid that makes it."""
    mesh, order = parts.mesh, parts.reference.order
    rule = quadrature(mesh.dimension, order, 2 * order + 2)
    points = mesh.positions(elements, rule.points)
    values = _evaluate(pressure, points, 1)[..., 0]
    if as_volume:
        values = values * piola(mesh, elements, rule.points)[0]
        for region in np.unique(mesh.regions[elements]):
            rows = mesh.regions[elements] == region
            material, inside = parts.materials[region], points[rows].reshape(-1, mesh.dimension)
            modulus = material.density_at(inside) * material.sound_speed_at(inside) ** 2
            values[rows] /= modulus.reshape(-1, len(rule.weights))
    return values @ rule.projection.T


class Snapshots:
    """Reads a solver's wavefield at fixed ``points (n, d)`` in metres. Call it for the present `Fields`.

    Points outside the mesh give NaN.
    """

    def __init__(self, solver: WaveSolver, points: np.ndarray) -> None:
        self._solver, parts = solver, solver.stepper.discretization
        elements, coordinates = parts.mesh.locate(points)
        self._outside = elements < 0
        self._parts = []
        for group, which, rows in points_by_group(solver, elements):
            values = basis(parts.reference.order, coordinates[which])
            transform = _to_physical(solver, elements[which], coordinates[which, None])[1][:, 0]
            self._parts.append((group, which, rows, values[..., None], transform))

    def __call__(self) -> Fields:
        solver, d = self._solver, self._solver.stepper.discretization.mesh.dimension
        velocity, stress = np.zeros((len(self._outside), d)), np.zeros((len(self._outside), d, d))
        for group, which, rows, values, transform in self._parts:
            primal, dual = (
                (solver.stepper.engine.read(group, name)[rows] @ values)[..., 0] for name in ("primal", "dual")
            )
            fields = _physical(group, primal, dual, transform)
            velocity[which], stress[which] = fields.velocity, fields.stress
        velocity[self._outside], stress[self._outside] = np.nan, np.nan
        return Fields(velocity=solver.stepper.processes.sum(velocity), stress=solver.stepper.processes.sum(stress))


def quadrature_fields(solver: WaveSolver) -> Iterator[tuple[int, np.ndarray, np.ndarray, Fields]]:
    """For integrals over this process's elements outside the matched layer: region number, points, volumes, fields."""
    parts = solver.stepper.discretization
    mesh = parts.mesh
    rule = quadrature(mesh.dimension, parts.reference.order, 2 * parts.reference.order + 2)
    for group in parts.groups:
        if Kind.LAYER in group.kind:
            continue
        coefficients = [solver.stepper.engine.read(group, name) for name in ("primal", "dual")]
        for region in np.unique(mesh.regions[group.elements]):
            rows = mesh.regions[group.elements] == region
            volume, transform = _to_physical(solver, group.elements[rows], rule.points)
            primal, dual = ((rule.basis @ c[rows].swapaxes(1, 2)).reshape(volume.size, -1) for c in coefficients)
            points = mesh.positions(group.elements[rows], rule.points).reshape(volume.size, -1)
            fields = _physical(group, primal, dual, transform.reshape(volume.size, mesh.dimension, -1))
            yield region, points, (volume * rule.weights).ravel(), fields


def energy(solver: WaveSolver) -> float:
    """Kinetic plus strain energy outside the matched layer, in J (J/m in 2D).

    Velocity and stress lie half a step apart, so it ripples by about ``angular frequency * step / 2`` of itself.
    """
    total = 0.0
    for region, points, volumes, fields in quadrature_fields(solver):
        material = solver.stepper.discretization.materials[region]
        density, size = material.density_at(points), points.shape[1] ** 2
        if material.is_solid:
            stiffness = material.elasticity_at(points[:1] if material.is_uniform else points).reshape(-1, size, size)
            stress = fields.stress.reshape(-1, 1, size)
            strain = (stress @ np.linalg.pinv(stiffness, 1e-12, hermitian=True) @ stress.swapaxes(1, 2))[:, 0, 0]
        else:
            strain = fields.pressure**2 / (density * material.sound_speed_at(points) ** 2)
        total += volumes @ (density * (fields.velocity**2).sum(axis=1) + strain) / 2
    return float(solver.stepper.processes.sum(np.array([total]))[0])


def points_by_group(solver: WaveSolver, elements: np.ndarray) -> Iterator[tuple[Group, np.ndarray, np.ndarray]]:
    """For each group that holds any of ``elements (n,)``: which of the n they are, and their rows in the group."""
    for group in solver.stepper.discretization.groups:
        rows = np.full(len(solver.stepper.discretization.mesh) + 1, -1)
        rows[group.elements] = np.arange(len(group.elements))
        which = np.flatnonzero(rows[elements] >= 0)
        if len(which):
            yield group, which, rows[elements[which]]


def _evaluate(function: Field, points: np.ndarray, components: int) -> np.ndarray:
    values = np.asarray(function(points.reshape(-1, points.shape[2])), float)
    if values.size != points[..., 0].size * components or not np.isfinite(values).all():
        raise InputError(f"a field's function must give {components} finite value(s) for each point")
    return values.reshape(*points.shape[:2], components)


def _to_physical(solver: WaveSolver, elements: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian, and the inverse of the Piola transform."""
    jacobians = solver.stepper.discretization.mesh.jacobians(elements, points)
    volume = np.abs(np.linalg.det(jacobians))
    return volume, jacobians / volume[..., None, None]


def _physical(group: Group, primal: np.ndarray, dual: np.ndarray, transform: np.ndarray) -> Fields:
    d = transform.shape[-1]
    dual = dual.reshape(len(dual), -1, d) @ transform.swapaxes(1, 2)
    if group.is_solid:
        return Fields(velocity=primal.astype(float), stress=(dual + dual.swapaxes(1, 2)) / 2)
    return Fields(velocity=-dual[:, 0], stress=-primal[:, :, None] * np.eye(d))
