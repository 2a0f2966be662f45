"""Take the air out of a mesh. The faces that it leaves are a free surface, where pressure or traction is zero."""

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.support.errors import InputError


def submesh(mesh: Mesh, chosen: np.ndarray) -> Mesh:
    """The elements that ``chosen (K,)`` marks, in their order and with their curves."""
    part = Mesh(mesh.vertices, mesh.elements[chosen], mesh.regions[chosen])
    curved = chosen[mesh.curved]
    return part.with_curves((np.cumsum(chosen) - 1)[mesh.curved[curved]], mesh.nodes[curved])


def without_air(mesh: Mesh, air: np.ndarray, sensors: np.ndarray | None) -> tuple[Mesh, np.ndarray, Mesh]:
    """The mesh that carries sound, which of its faces ``(K, d + 1)`` met air, and the mesh that was taken out.

    Args:
        mesh: With its air.
        air: ``(K,)``, whether each element is air. Some are.
        sensors: ``(n, d)``. If given, whatever air parts from all of them goes too.
    """
    neighbours = mesh.neighbours // (mesh.dimension + 1)
    silent = air if sensors is None else ~_heard(mesh, neighbours, air, sensors)
    if silent.all():
        raise InputError("the mesh has nothing but air round the sensors: check the order in which regions are painted")
    free_faces = (neighbours >= 0) & air[neighbours]
    return submesh(mesh, ~silent), free_faces[~silent], submesh(mesh, silent)


def _heard(mesh: Mesh, neighbours: np.ndarray, air: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    """``(K,)``, whether a path that avoids air leads from each element to a sensor."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first, face = np.nonzero((neighbours >= 0) & ~air[neighbours] & ~air[:, None])
    links = coo_array((np.ones(len(first), bool), (first, neighbours[first, face])), shape=(len(mesh), len(mesh)))
    bodies = connected_components(links, directed=False)[1]
    elements = mesh.locate(sensors)[0]
    return np.isin(bodies, bodies[elements[elements >= 0]]) & ~air
