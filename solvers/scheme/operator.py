"""The discontinuous Galerkin operator in NumPy: the specification that the compiled kernels are tested against.

It is the paper's strong-weak form on the reference simplex. With D the derivative matrices, E the trace matrices and n
the reference normals, and with the fluxes of `solvers.scheme.fluxes` and the weights of `solvers.scheme.weights`:

    dw/dt = primal_weight (-sum_j D_j^T T_j + sum_f E_f^T (numerical h)_f),        weak divergence
    dT_j/dt = dual_weight (D_j w + sum_f n_fj E_f^T (numerical w - w)_f).          strong gradient
"""

import numpy as np

from solvers.scheme.discretization import Discretization, Group, Kind
from solvers.scheme.engine import STRESS, VELOCITY, Engine
from solvers.scheme.fluxes import Coupling
from solvers.scheme.weights import weigh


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

    def set_step(self, step: float) -> None:
        self._filters = {g: self.layer_filters(g, step) for g in self.discretization.groups if g.kind == Kind.LAYER}

    def update(self, half: int, step: float, shared: bool) -> None:
        for group in self.discretization.groups:
            if group.shared == shared:
                self._update_group(group, half, step)

    def couple(self, half: int) -> None:
        interface, face = self.discretization.interface, self.discretization.reference.face
        dimension = self.discretization.mesh.dimension
        fluid, solid = interface.sources[:, :1], interface.sources[:, 1:] + np.arange(dimension)
        # On these faces each side sends half its primal trace and minus half its dual trace.
        pressure, fluid_dual = (self._faces[which, fluid] @ face.basis.T for which in (VELOCITY, STRESS))
        velocity, traction = (self._faces[which, solid] @ face.basis.T for which in (STRESS, VELOCITY))
        answers = coupled_fluxes(interface.coupling, 2 * pressure, -2 * fluid_dual, 2 * velocity, -2 * traction, half)
        # Each side adds its own share, which is minus what it sent for the other field.
        sent = (fluid_dual, velocity) if half == STRESS else (pressure, traction)
        messages = (np.concatenate(answers, axis=1) + np.concatenate(sent, axis=1)) @ face.projection.T
        self._send(half, interface.first_slot, messages)

    def _update_group(self, group: Group, half: int, step: float) -> None:
        primal, dual, w, h = (self.view(group, name)[:, 0] for name in list(self.items(group))[:4])
        count, components = len(primal), group.components
        share = group.fluxes.share[:, None, :, None].astype(self.dtype)
        received = self._faces[half][group.sources[:, None] + np.arange(components)[:, None]]

        def penalised(penalty: np.ndarray, trace: np.ndarray) -> np.ndarray:
            return np.einsum("nfab,nbfk->nafk", penalty.astype(self.dtype), trace)

        def times(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
            return values.reshape(count * components, -1) @ matrix

        if group.is_solid == (half == VELOCITY):
            flux = share * h - penalised(group.fluxes.primal_penalty, w) + received
            divergence = times(flux, self._trace) - times(dual, self._derivative)
            primal += step * self._weigh(group, "primal", divergence.reshape(primal.shape))
            w[...] = times(primal, self._trace.T).reshape(w.shape)
            message = (1 - share) * w - penalised(group.fluxes.dual_penalty, h)
        else:
            flux = -share * w - penalised(group.fluxes.dual_penalty, h) + received
            gradient = times(flux, self._normal_trace) + times(primal, self._derivative.T)
            dual += step * self._weigh(group, "dual", gradient.reshape(dual.shape))
            h[...] = times(dual, self._normal_trace.T).reshape(h.shape)
            message = penalised(group.fluxes.primal_penalty, w) - share * h
        self._send(1 - half, group.first_slot, message.swapaxes(1, 2))

    def _weigh(self, group: Group, field: str, rates: np.ndarray) -> np.ndarray:
        reference = self.discretization.reference
        kept = group.kept[:, None, reference.degrees]
        if group.kind == Kind.LAYER:
            memory = self.view(group, f"{field}_memory")[:, 0]
            result = self._filters[group][field == "dual"] @ np.concatenate([rates, memory], axis=1)
            memory[...] = result[:, rates.shape[1] :]
            return kept * result[:, : rates.shape[1]]
        if field == "dual":
            return kept * weigh(reference, group.dual_weight, kept * rates)
        return kept * weigh(reference, group.primal_weight * np.eye(group.components, dtype=self.dtype), kept * rates)

    def _send(self, half: int, first_slot: int, messages: np.ndarray) -> None:
        rows = messages.reshape(-1, messages.shape[-1])
        self._faces[half, first_slot : first_slot + len(rows)] = rows


def coupled_fluxes(
    coupling: Coupling, pressure: np.ndarray, dual: np.ndarray, velocity: np.ndarray, traction: np.ndarray, half: int
) -> tuple[np.ndarray, np.ndarray]:
    """The paper's fluid-solid flux at face quadrature points: the fluid's ``(n, 1, Q)`` and the solid's ``(n, d, Q)``.

    The fluid's traces are ``pressure`` and ``dual``, minus its outward velocity times the area element. The solid's
    are ``velocity`` and ``traction``, also times the area element.
    """
    normal = coupling.normals.swapaxes(1, 2)
    share, velocity_penalty, traction_penalty = (
        value[:, None, None] for value in (coupling.share, coupling.velocity_penalty, coupling.traction_penalty)
    )

    def along_normal(vector: np.ndarray) -> np.ndarray:
        return (normal * vector).sum(axis=1, keepdims=True)

    velocity_jump, traction_jump = dual + along_normal(velocity), traction - normal * pressure
    if half == STRESS:
        correction = -share * normal * velocity_jump - traction_penalty * traction_jump
        return -along_normal(velocity + correction), correction
    correction = share * along_normal(traction_jump) - velocity_penalty * velocity_jump
    return correction, normal * (pressure + correction)
