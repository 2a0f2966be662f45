"""The discontinuous Galerkin operator in NumPy: the specification that the compiled kernels are tested against.

Equation numbers are those of K. Guo, S. Acosta and J. Chan, "A weight-adjusted discontinuous Galerkin method for wave
propagation in coupled elastic-acoustic media" (docs/method.md cites it in full). This is its strong-weak form (13) on
the reference simplex, for the fluid (2) and the solid (4) alike. With D the derivative matrices, E the trace matrices,
n the reference normals, h = T n, and the weights of `solvers.scheme.weights`:

    dw/dt = primal_weight (-sum_j D_j^T T_j + sum_f E_f^T h*_f),                   weak divergence
    dT_j/dt = dual_weight (D_j w + sum_f n_fj E_f^T (w* - w)_f).                   strong gradient

Both numerical fluxes are linear, so ``flux(inside, outside) = flux(inside, 0) + flux(0, outside)``. The second term is
the message, which the neighbour works out. Fluid-solid faces and boundary data put their own in its place.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.scheme import constitutive, layout
from solvers.scheme.discretization import Discretization, Group
from solvers.scheme.engine import STRESS, VELOCITY, Engine
from solvers.scheme.fluxes import Coupling, Fluxes
from solvers.scheme.kinds import Kind


class Trace(NamedTuple):
    """One side of the faces, ``(n, m, faces, face modes)``: the primal field w, and h along its own outward normal."""

    w: np.ndarray
    h: np.ndarray


def primal_flux(fluxes: Fluxes, inside: Trace, outside: Trace) -> np.ndarray:
    """h* = {{T}} n + (tau / 2) [[w]], in the first line of (13). The jump is outside minus inside."""
    weight = fluxes.average_weight[:, None, :, None]
    average = weight * inside.h - (1 - weight) * outside.h
    return average + _penalised(fluxes.primal_penalty, outside.w - inside.w)


def dual_flux(fluxes: Fluxes, inside: Trace, outside: Trace) -> np.ndarray:
    """w* - w = (1 / 2) [[w]] + (tau / 2) [[T]] n, in the second line of (13)."""
    weight = fluxes.average_weight[:, None, :, None]
    return weight * (outside.w - inside.w) + _penalised(fluxes.dual_penalty, -outside.h - inside.h)


def coupled_fluxes(
    coupling: Coupling, pressure: np.ndarray, dual: np.ndarray, velocity: np.ndarray, traction: np.ndarray, half: int
) -> tuple[np.ndarray, np.ndarray]:
    """The fluid-solid fluxes (10) and (11) at face points: the fluid's ``(n, 1, Q)`` and the solid's ``(n, d, Q)``.

    The fluid's traces are ``pressure`` and ``dual``, minus its outward velocity times the area element. The solid's
    are ``velocity`` and ``traction``, also times the area element. Both jumps vanish by the conditions (9).
    """
    normal = coupling.normals.swapaxes(1, 2)
    weight = coupling.average_weight[:, None, None]

    def along_normal(vector: np.ndarray) -> np.ndarray:
        return (normal * vector).sum(axis=1, keepdims=True)

    velocity_jump = dual + along_normal(velocity)
    traction_jump = traction - normal * pressure
    if half == STRESS:
        correction = -weight * normal * velocity_jump - coupling.traction_penalty[:, None, None] * traction_jump
        return -along_normal(velocity + correction), correction
    correction = weight * along_normal(traction_jump) - coupling.velocity_penalty[:, None, None] * velocity_jump
    return correction, normal * (pressure + correction)


def _penalised(penalty: np.ndarray, jump: np.ndarray) -> np.ndarray:
    return np.einsum("nfab,nbfk->nafk", penalty, jump)


class NumpyEngine(Engine):
    """The reference backend."""

    def __init__(self, discretization: Discretization, dtype: np.dtype) -> None:
        super().__init__(discretization, dtype, lanes=1)
        reference = discretization.reference
        self._derivative = reference.derivative.reshape(-1, reference.modes).astype(dtype)
        self._trace = reference.trace.reshape(-1, reference.modes).astype(dtype)
        normal_trace = np.einsum("fj,fkm->fkjm", reference.normals, reference.trace)
        self._normal_trace = normal_trace.reshape(len(self._trace), -1).astype(dtype)
        self._faces = self.messages[..., : reference.face_modes]
        self._filters: dict[Group, list[np.ndarray]] = {}
        self._recursions = {group: np.zeros((0, 5)) for group in discretization.groups}
        self._windows = np.full((len(discretization.mesh), 2), [-np.inf, np.inf])
        self.set_step(1.0)

    def set_windows(self, windows: np.ndarray) -> None:
        self._windows = windows

    def set_step(self, step: float) -> None:
        for group in self.discretization.groups:
            if Kind.LAYER in group.kind:
                self._filters[group] = self.layer_filters(group, step)
            if group.mechanisms:
                self._recursions[group] = self.recursion(group, step)

    def update(self, half: int, step: float, borders: bool) -> None:
        for group in self.discretization.groups:
            if group.borders == borders and self.is_due(group.stress_substeps):
                self._update_group(group, half, step)

    def couple(self, half: int) -> None:
        interface = self.discretization.interface
        face = self.discretization.reference.face
        fluid = interface.sources[:, :1]
        solid = interface.sources[:, 1:] + np.arange(self.discretization.mesh.dimension)
        # On these faces each side sends half its primal trace and minus half its dual trace.
        pressure, fluid_dual = (self._faces[which, fluid] @ face.basis.T for which in (VELOCITY, STRESS))
        velocity, traction = (self._faces[which, solid] @ face.basis.T for which in (STRESS, VELOCITY))
        answers = coupled_fluxes(interface.coupling, 2 * pressure, -2 * fluid_dual, 2 * velocity, -2 * traction, half)
        # Each side adds its own term, which is minus what it sent for the other field.
        sent = (fluid_dual, velocity) if half == STRESS else (pressure, traction)
        messages = (np.concatenate(answers, axis=1) + np.concatenate(sent, axis=1)) @ face.projection.T
        self._send(half, interface.first_slot, messages)

    def _update_group(self, group: Group, half: int, step: float) -> None:
        primal, dual, w, h = (self.view(group, name)[:, 0] for name in layout.FIELDS)
        own = Trace(w, h)
        nothing = Trace(0 * w, 0 * h)
        fluxes = group.fluxes
        opens, closes = self._windows[group.elements].T
        active = ((opens <= self.clock) & (self.clock <= closes))[:, None, None]
        from_outside = replace(fluxes, average_weight=1 - fluxes.average_weight)
        received = self._faces[half][group.sources[:, None] + np.arange(group.components)[:, None]]

        def times(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
            return values.reshape(len(primal) * group.components, -1).astype(self.dtype, copy=False) @ matrix

        if group.is_solid == (half == VELOCITY):
            flux = primal_flux(fluxes, own, nothing) + received
            divergence = times(flux, self._trace) - times(dual, self._derivative)
            self._advance(group, "primal", primal, divergence.reshape(primal.shape), step, active)
            w[...] = times(active * primal, self._trace.T).reshape(w.shape)
            message = dual_flux(from_outside, nothing, own)
        else:
            flux = dual_flux(fluxes, own, nothing) + received
            gradient = times(flux, self._normal_trace) + times(primal, self._derivative.T)
            self._advance(group, "dual", dual, gradient.reshape(dual.shape), step, active)
            h[...] = times(active * dual, self._normal_trace.T).reshape(h.shape)
            message = primal_flux(from_outside, nothing, own)
        self._send(1 - half, group.first_slot, message.swapaxes(1, 2))

    def _advance(
        self, group: Group, name: str, field: np.ndarray, rate: np.ndarray, step: float, active: np.ndarray
    ) -> None:
        """d field / dt + damping * field = weight * rate, with the damping by the trapezoidal rule."""
        substeps = group.velocity_substeps if group.is_solid == (name == "primal") else group.stress_substeps
        if not self.is_due(substeps):
            return
        step /= substeps
        increment = step * rate
        if name == "primal" and "load" in self.items(group):
            load = self.view(group, "load")[:, 0]
            taken = active * load / (substeps - self.substep * substeps // self.substeps)
            increment += taken
            load -= taken
        mask = active * group.degree_mask[:, None, self.discretization.reference.degrees]
        increment = mask * self._weigh(group, name, mask * increment)
        decay = active * group.damping[:, None, None] * step / 2
        field[...] = ((1 - decay) * field + increment) / (1 + decay)

    def _weigh(self, group: Group, name: str, increment: np.ndarray) -> np.ndarray:
        """P_q weight V_q, as in (8). A constant weight acts on the coefficients themselves."""
        rule = self.discretization.reference.volume
        varying = Kind.VARYING in group.kind
        values = (increment @ rule.basis.T.astype(self.dtype) if varying else increment).swapaxes(1, 2)
        memory = self.view(group, "relaxation")[:, 0] if group.mechanisms else np.zeros(0)
        weights, recursion = group.weights, self._recursions[group]
        if name == "primal" and group.mechanisms and not group.is_solid:
            values = constitutive.relaxed_compression(values, weights, recursion, memory)
        if Kind.LAYER in group.kind:
            state = self.view(group, f"{name}_filter")[:, 0]
            result = self._filters[group][name == "dual"] @ np.concatenate([values.swapaxes(1, 2), state], axis=1)
            state[...] = result[:, increment.shape[1] :]
            return result[:, : increment.shape[1]]
        if name == "primal":
            values = weights.primal[..., None] * values
        elif group.is_solid:
            values = constitutive.piola_stress(values, weights, recursion, memory)
        else:
            values = (weights.dual @ values[..., None])[..., 0]
        return values.swapaxes(1, 2) @ rule.projection.T.astype(self.dtype) if varying else values.swapaxes(1, 2)

    def _send(self, half: int, first_slot: int, messages: np.ndarray) -> None:
        rows = messages.reshape(-1, messages.shape[-1])
        self._faces[half, first_slot : first_slot + len(rows)] = rows
