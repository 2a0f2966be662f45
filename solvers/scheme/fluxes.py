"""The penalty fluxes, as coefficients on each face.

With w the trace of the primal field and h the outward normal trace of the dual field, an element's fluxes are

    numerical h      =  share * h - primal_penalty * w + message,
    numerical w - w  = -share * w - dual_penalty * h   + message,

where the messages come from the neighbour, from a fluid-solid face or from boundary data. Between equal impedances
``share`` is 1/2 and these are the paper's fluxes, with penalties tau Z and tau / Z. Between unequal ones the averages
are weighted by impedance, so that a large contrast does not shorten the time step. tau = 1 is the upwind flux.
"""

from dataclasses import dataclass

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import Reference, on_faces
from solvers.scheme.media import Material
from solvers.scheme.weights import piola


@dataclass(frozen=True, eq=False)
class Fluxes:
    """For n elements with m components: ``share (n, faces)`` and two penalties ``(n, faces, m, m)``."""

    share: np.ndarray
    primal_penalty: np.ndarray
    dual_penalty: np.ndarray


@dataclass(frozen=True, eq=False)
class Coupling:
    """For n fluid-solid faces: the fluid's outward ``normals (n, Q, d)``, as long as the face is large, and three
    coefficients ``(n,)``. See `solvers.scheme.operator.coupled_fluxes`."""

    normals: np.ndarray
    share: np.ndarray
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
    mesh: Mesh, elements: np.ndarray, solid: np.ndarray, impedance: np.ndarray, penalty: float, boundary: str
) -> Fluxes:
    """Coefficients for elements that are all fluid or all solid; ``solid`` and ``impedance`` cover the whole mesh."""
    is_solid = bool(solid[elements[0]])
    outer = mesh.neighbours[elements] < 0
    others = mesh.neighbours[elements] // (mesh.dimension + 1)
    area = mesh.face_areas[elements]
    ratio = impedance if is_solid else 1 / impedance  # Dual over primal field in a plane wave.
    own, other = np.broadcast_to(ratio[elements, None], area.shape), ratio[others]

    share = other / (own + other)
    primal, dual = penalty * area * own * share, penalty / (area * (own + other))
    wet = ~outer & (solid[others] != is_solid)
    share[wet], primal[wet], dual[wet] = 0.5, 0, 0
    if boundary == "absorbing":
        closure = 0.5, area * own / 2, 1 / (2 * area * own)
    elif (boundary == "rigid") == is_solid:  # The primal field is prescribed.
        closure = 1.0, penalty * area * own, 0 * area
    else:
        closure = 0.0, 0 * area, penalty / (area * own)
    share, primal, dual = (np.where(outer, *pair) for pair in zip(closure, (share, primal, dual), strict=True))
    identity = np.eye(mesh.dimension if is_solid else 1)
    return Fluxes(share, np.multiply.outer(primal, identity), np.multiply.outer(dual, identity))


def absorb_shear(
    fluxes: Fluxes, mesh: Mesh, reference: Reference, elements: np.ndarray, materials: list[Material]
) -> None:
    """Give a solid's absorbing faces the impedance of each wave that crosses them: the root of Christoffel's matrix."""
    for region in np.unique(mesh.regions[elements]):
        rows, faces = np.nonzero((mesh.neighbours[elements] < 0) & (mesh.regions[elements] == region)[:, None])
        if not len(rows):
            continue
        points = mesh.centroids[elements[rows]]
        normals = reference.face.weights @ scaled_normals(
            mesh, reference, elements[rows] * (mesh.dimension + 1) + faces
        )
        christoffel = np.einsum("naibj,ni,nj->nab", materials[region].elasticity_at(points), normals, normals)
        squares, axes = np.linalg.eigh(christoffel * materials[region].density_at(points)[:, None, None])
        matrix = axes * np.sqrt(squares)[:, None] @ axes.swapaxes(1, 2)
        fluxes.primal_penalty[rows, faces], fluxes.dual_penalty[rows, faces] = matrix / 2, np.linalg.inv(matrix) / 2


def coupling(mesh: Mesh, reference: Reference, faces: np.ndarray, impedance: np.ndarray, penalty: float) -> Coupling:
    """Coefficients for fluid-solid faces, numbered from the fluid's side."""
    fluid = impedance[faces // (mesh.dimension + 1)]
    solid = impedance[mesh.neighbours.ravel()[faces] // (mesh.dimension + 1)]
    area, total = mesh.face_areas.ravel()[faces], fluid + solid
    return Coupling(
        normals=scaled_normals(mesh, reference, faces),
        share=fluid / total / area**2,
        velocity_penalty=penalty * fluid * solid / total / area,
        traction_penalty=penalty / total / area,
    )
