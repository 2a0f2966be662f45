"""Weight-adjusted inverse mass matrices: all that the scheme knows of material and element shape.

Every medium obeys the same equations on the reference simplex, for a primal field w and a dual field T:

    dw/dt = primal_weight * div T,        dT/dt = dual_weight * grad w.

In a fluid w is the pressure and T the Piola transform of minus the velocity. In a solid w is the velocity and T the
Piola transform of the stress. Where a weight varies inside an element it acts as P_q diag(weight) V_q, the paper's
equations (6) and (7). A solid's dual weight is kept in factors, which are a quarter of its size and expose the strain:

    strain = symmetric part of (grad w) A,     stress = C : strain,     dT/dt = stress A^T,     A = J^1/2 grad xi.
"""

from dataclasses import dataclass

import numpy as np

from solvers.geometry.matrices import adjugate, determinant
from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import Reference
from solvers.scheme.loss import Loss
from solvers.scheme.media import PROPERTIES, VOIGT, Material, solid_speeds
from solvers.support.errors import InputError

_CHUNK = 20_000  # Points whose weights are worked out together.


@dataclass(frozen=True, eq=False)
class Weights:
    """For n elements at Q points each. Q is 1 where an array is constant in every element.

    Attributes:
        primal: ``(n, Q)``.
        dual: ``(n, Q, d, d)``: a fluid's dual weight, or a solid's factor A.
        moduli: ``(n, Q, 1 + mechanisms, c)``, unrelaxed and then for each mechanism. A lossy fluid has c = 1 factor on
            its stated modulus, and a lossless one none. A solid has Lame's lambda and mu in Pa or, if anisotropic, the
            lower triangle of its Voigt matrix.
    """

    primal: np.ndarray
    dual: np.ndarray
    moduli: np.ndarray


def piola(mesh: Mesh, elements: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian J ``(n, Q)``, and J times the gradient of the reference coordinates ``(n, Q, d, d)``."""
    jacobians = mesh.jacobians(elements, points)
    volume = determinant(jacobians)
    return np.abs(volume), adjugate(jacobians) * np.sign(volume)[..., None, None]


def group_weights(
    mesh: Mesh,
    materials: list[Material],
    losses: dict[int, Loss],
    elements: np.ndarray,
    points: np.ndarray,
    dtype: np.dtype,
) -> Weights:
    """The weights of elements of one kind, at barycentric points."""
    regions = mesh.regions[elements]
    present = np.unique(regions).tolist()
    uniform = all(materials[region].is_uniform for region in present)
    primal = np.empty((len(elements), len(points)), dtype)
    dual = np.empty((*primal.shape, mesh.dimension, mesh.dimension), dtype)
    moduli = None
    for region in present:
        material = materials[region]
        rows = np.flatnonzero(regions == region)
        for part in np.array_split(rows, 1 + len(rows) * len(points) // _CHUNK):
            primal[part], dual[part] = _weights_at(mesh, material, elements[part], points)
        positions = _sample_points(mesh, material, elements[rows], points)
        values = _moduli_at(material, losses.get(region), positions.reshape(-1, mesh.dimension))
        if moduli is None:
            moduli = np.empty((len(elements), 1 if uniform else len(points), *values.shape[1:]), dtype)
        moduli[rows] = values.reshape(*positions.shape[:2], *values.shape[1:])
    assert moduli is not None
    return Weights(primal, dual, moduli)


def _sample_points(mesh: Mesh, material: Material, elements: np.ndarray, points: np.ndarray) -> np.ndarray:
    """``(n, Q, d)``, or ``(1, 1, d)`` if one point tells all."""
    return mesh.centroids[elements[:1], None] if material.is_uniform else mesh.positions(elements, points)


def _weights_at(
    mesh: Mesh, material: Material, elements: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    volume, transform = piola(mesh, elements, points)
    positions = _sample_points(mesh, material, elements, points)
    flat = positions.reshape(-1, mesh.dimension)
    density = material.density_at(flat).reshape(positions.shape[:2])
    if material.is_solid:
        return 1 / (density * volume), transform / np.sqrt(volume)[..., None, None]
    bulk_modulus = density * material.sound_speed_at(flat).reshape(density.shape) ** 2
    metric = np.einsum("nqik,nqjk->nqij", transform, transform)
    return bulk_modulus / volume, metric / (density * volume)[..., None, None]


def _moduli_at(material: Material, loss: Loss | None, positions: np.ndarray) -> np.ndarray:
    """``(n, 1 + mechanisms, c)``, as in `Weights`."""
    factors = np.ones((len(positions), 1, 2)) if loss is None else loss.moduli_at(positions)
    if not material.is_solid:
        return factors[..., : 0 if loss is None else 1]
    if material.stiffness is not None:
        first, second = voigt_pairs(positions.shape[1])
        matrix = material.elasticity_at(positions)[:, first[:, None], second[:, None], first, second]
        return matrix[:, None, *np.tril_indices(len(first))]
    density = material.density_at(positions)[:, None]
    pressure_speed, shear_speed = (speed[:, None] for speed in solid_speeds(material, positions))
    mu = density * shear_speed**2 * factors[..., 1]
    lam = density * pressure_speed**2 * factors[..., 0] - 2 * mu
    return np.stack([lam, mu], axis=-1)


def voigt_pairs(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of the tensor's entry for each of Voigt's components."""
    _, first = np.unique(VOIGT[dimension], return_index=True)
    return np.divmod(first, dimension)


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
