"""Weight-adjusted inverse mass matrices: all that the scheme knows of material and element shape.

Every medium obeys the same equations on the reference simplex, for a primal field w and a dual field T:

    dw/dt = primal_weight * div T,        dT/dt = dual_weight * grad w.

In a fluid w is the pressure and T the Piola transform of minus the velocity. In a solid w is the velocity and T the
Piola transform of the stress. Where a weight varies inside an element it acts as P_q diag(weight) V_q.
"""

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import Reference
from solvers.scheme.media import PROPERTIES, Material
from solvers.support.errors import InputError


def piola(mesh: Mesh, elements: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian J ``(n, Q)``, and J times the gradient of the reference coordinates ``(n, Q, d, d)``."""
    jacobians = mesh.jacobians(elements, points)
    if mesh.dimension == 2:
        adjugate = jacobians[..., ::-1, ::-1].swapaxes(-1, -2) * np.array([[1, -1], [-1, 1]])
    else:
        adjugate = np.cross(jacobians[..., [1, 2, 0]], jacobians[..., [2, 0, 1]], axis=-2).swapaxes(-1, -2)
    determinant = np.einsum("...i,...i", adjugate[..., 0, :], jacobians[..., 0])
    return np.abs(determinant), adjugate * np.sign(determinant)[..., None, None]


def weights_at(
    mesh: Mesh, material: Material, elements: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The primal weight ``(n, Q)`` and dual weight ``(n, Q, m d, m d)`` at barycentric points, for m components."""
    volume, transform = piola(mesh, elements, points)
    dimension = mesh.dimension
    positions = mesh.positions(elements, points).reshape(-1, dimension)
    shape = volume.shape
    if material.is_uniform:
        positions, shape = positions[:1], (1, 1)
    density = material.density_at(positions).reshape(shape)
    if not material.is_solid:
        bulk_modulus = density * material.sound_speed_at(positions).reshape(shape) ** 2
        return bulk_modulus / volume, transform @ transform.swapaxes(-1, -2) / (density * volume)[..., None, None]
    size = dimension**2
    blocks = np.zeros((*volume.shape, size, size))
    for start in range(0, size, dimension):
        blocks[..., start : start + dimension, start : start + dimension] = transform
    stiffness = material.elasticity_at(positions).reshape(*shape, size, size)
    return 1 / (density * volume), blocks @ stiffness @ blocks.swapaxes(-1, -2) / volume[..., None, None]


def varies(mesh: Mesh, material: Material, elements: np.ndarray, reference: Reference) -> np.ndarray:
    """Whether each element is curved, or holds a material that is not the same at all its quadrature points."""
    result = mesh.is_curved[elements]
    if not material.is_uniform:
        positions = mesh.positions(elements, reference.volume.points).reshape(-1, mesh.dimension)
        for value in (getattr(material, name) for name in PROPERTIES):
            if callable(value) and np.ndim(sampled := np.asarray(value(positions), float)):
                if len(sampled) != len(positions):
                    raise InputError("a material's function must give one value for each point")
                sampled = sampled.reshape(len(elements), len(reference.volume.points), -1)
                result = result | ~(np.ptp(sampled, axis=1).max(axis=1) <= 1e-12 * np.abs(sampled).max(axis=(1, 2)))
    return result


def check_elements(mesh: Mesh) -> None:
    """Refuse flat and inverted elements, whose weights would be infinite or negative."""
    flat = np.flatnonzero(~(mesh.inradii > 1e-6 * mesh.face_areas.max(axis=1) ** (1 / (mesh.dimension - 1))))
    inverted = mesh.curved[mesh.distortion() <= 0] if len(mesh.curved) and not len(flat) else mesh.curved[:0]
    for fault, elements in (("flat", flat), ("inverted", inverted)):
        if len(elements):
            position = ", ".join(f"{value:.4g}" for value in mesh.centroids[elements[0]])
            raise InputError(
                f"the mesh has {len(elements)} {fault} element(s), the first at ({position}): refine it there"
            )


def weigh(reference: Reference, weight: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Apply a matrix weight ``(n, Q, c, c)`` to coefficients ``(n, c, modes)``. Q is 1 where it is constant."""
    if weight.shape[1] == 1:
        return weight[:, 0] @ rates
    values = rates @ reference.volume.basis.T.astype(rates.dtype)
    return np.einsum("nqab,nbq->naq", weight, values) @ reference.volume.projection.T.astype(rates.dtype)
