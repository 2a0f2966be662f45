"""The coefficients of the penalty fluxes on each face. `solvers.scheme.operator` has the fluxes themselves.

Between equal impedances Z the average's weight is 1/2 and the penalties are the paper's, tau Z / 2 and tau / (2 Z).
Between unequal ones the average is weighted by impedance, so that a large contrast does not shorten the time step.
tau = 1 is the upwind flux.
"""

from dataclasses import dataclass

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import Reference, on_faces
from solvers.scheme.media import Material
from solvers.scheme.weights import piola


@dataclass(frozen=True, eq=False)
class Fluxes:
    """For n elements with m components: ``average_weight (n, faces)`` and two penalties ``(n, faces, m, m)``."""

    average_weight: np.ndarray
    primal_penalty: np.ndarray
    dual_penalty: np.ndarray


@dataclass(frozen=True, eq=False)
class Coupling:
    """For n fluid-solid faces: the fluid's outward ``normals (n, Q, d)``, as long as the face is large, and three
    coefficients ``(n,)``. See `solvers.scheme.operator.coupled_fluxes`."""

    normals: np.ndarray
    average_weight: np.ndarray
    velocity_penalty: np.ndarray
    traction_penalty: np.ndarray


def impedances(mesh: Mesh, materials: list[Material]) -> np.ndarray:
    """Density times pressure-wave speed ``(K,)`` at each centroid."""
    result = np.zeros(len(mesh))
    for region in np.unique(mesh.regions):
        points = mesh.centroids[mesh.regions == region]
        result[mesh.regions == region] = materials[region].density_at(points) * materials[region].sound_speed_at(points)
    return result


def scaled_normals(mesh: Mesh, reference: Reference, faces: np.ndarray) -> np.ndarray:
    """Outward normals times the area element ``(n, Q, d)``, on faces numbered ``element * (d + 1) + face``."""
    elements, numbers = np.divmod(faces, mesh.dimension + 1)
    result = np.zeros((len(faces), len(reference.face.points), mesh.dimension))
    for number, points in enumerate(on_faces(reference.face.points)):
        result[numbers == number] = reference.normals[number] @ piola(mesh, elements[numbers == number], points)[1]
    return result


def element_fluxes(
    mesh: Mesh,
    elements: np.ndarray,
    solid: np.ndarray,
    impedance: np.ndarray,
    penalty: float,
    boundary: str,
    free: np.ndarray,
) -> Fluxes:
    """Coefficients for elements that are all fluid or all solid; ``solid`` and ``impedance`` cover the whole mesh.

    Their boundary faces are closed as ``boundary`` says, but for those that are ``free (n, faces)``.
    """
    is_solid = bool(solid[elements[0]])
    outer = mesh.neighbours[elements] < 0
    others = mesh.neighbours[elements] // (mesh.dimension + 1)
    area = mesh.face_areas[elements]
    ratio = impedance if is_solid else 1 / impedance  # Dual over primal field in a plane wave.
    own = ratio[elements, None]
    other = ratio[others]

    weight = other / (own + other)
    coefficients = np.array([weight, penalty * area * own * weight, penalty / (area * (own + other))])
    # On a fluid-solid face an element only reports its traces: see `Coupling`.
    coefficients[:, ~outer & (solid[others] != is_solid)] = [[0.5], [0], [0]]
    for closure, faces in ((boundary, outer & ~free), ("free", outer & free)):
        coefficients[:, faces] = _closure(closure, is_solid, (area * own)[faces], penalty)
    identity = np.eye(mesh.dimension if is_solid else 1)
    weight, primal, dual = coefficients
    return Fluxes(weight, np.multiply.outer(primal, identity), np.multiply.outer(dual, identity))


def _closure(boundary: str, is_solid: bool, ratio: np.ndarray, penalty: float) -> np.ndarray:
    """The three coefficients on boundary faces, given the dual over the primal trace of an outgoing wave."""
    zero = np.zeros_like(ratio)
    if boundary == "absorbing":
        return np.array([zero + 0.5, ratio / 2, 1 / (2 * ratio)])
    if (boundary == "rigid") == is_solid:  # The primal field is prescribed.
        return np.array([zero + 1, penalty * ratio, zero])
    return np.array([zero, zero, penalty / ratio])


def absorb_shear(
    fluxes: Fluxes, mesh: Mesh, reference: Reference, elements: np.ndarray, materials: list[Material], free: np.ndarray
) -> None:
    """Give a solid's absorbing faces the impedance of each wave that crosses them: the root of Christoffel's matrix."""
    for region in np.unique(mesh.regions[elements]):
        rows, faces = np.nonzero((mesh.neighbours[elements] < 0) & ~free & (mesh.regions[elements] == region)[:, None])
        if not len(rows):
            continue
        points = mesh.centroids[elements[rows]]
        normals = reference.face.weights @ scaled_normals(
            mesh, reference, elements[rows] * (mesh.dimension + 1) + faces
        )
        christoffel = np.einsum("naibj,ni,nj->nab", materials[region].elasticity_at(points), normals, normals)
        squares, axes = np.linalg.eigh(christoffel * materials[region].density_at(points)[:, None, None])
        matrix = axes * np.sqrt(squares)[:, None] @ axes.swapaxes(1, 2)
        fluxes.primal_penalty[rows, faces] = matrix / 2
        fluxes.dual_penalty[rows, faces] = np.linalg.inv(matrix) / 2


def coupling(mesh: Mesh, reference: Reference, faces: np.ndarray, impedance: np.ndarray, penalty: float) -> Coupling:
    """Coefficients for fluid-solid faces, numbered from the fluid's side."""
    fluid = impedance[faces // (mesh.dimension + 1)]
    solid = impedance[mesh.neighbours.ravel()[faces] // (mesh.dimension + 1)]
    area = mesh.face_areas.ravel()[faces]
    total = fluid + solid
    return Coupling(
        normals=scaled_normals(mesh, reference, faces),
        average_weight=fluid / total / area**2,
        velocity_penalty=penalty * fluid * solid / total / area,
        traction_penalty=penalty / total / area,
    )
