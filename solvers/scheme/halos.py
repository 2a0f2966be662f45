"""Where one process's part of the mesh meets those of the others."""

from dataclasses import dataclass

import numpy as np

from solvers.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Halo:
    """Faces are numbered ``element * (d + 1) + face``, and both processes list a side in ascending order.

    Attributes:
        borders: ``(K,)``, whether an element is this process's and touches another's.
        own_faces, their_faces: By neighbouring process, this side and that side of the faces between them.
    """

    borders: np.ndarray
    own_faces: dict[int, np.ndarray]
    their_faces: dict[int, np.ndarray]


def find_halo(mesh: Mesh, owners: np.ndarray, rank: int) -> Halo:
    """The halo of the elements whose ``owners (K,)`` equal ``rank``."""
    owner_across = np.where(mesh.neighbours >= 0, owners[mesh.neighbours // (mesh.dimension + 1)], rank)
    remote = (owners == rank)[:, None] & (owner_across != rank)
    own_faces = {
        int(other): np.flatnonzero(remote & (owner_across == other)) for other in np.unique(owner_across[remote])
    }
    their_faces = {other: np.sort(mesh.neighbours.ravel()[faces]) for other, faces in own_faces.items()}
    return Halo(remote.any(axis=1), own_faces, their_faces)
