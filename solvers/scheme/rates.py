"""How often each field of an element is updated in one step. `solvers.stepping.substeps` explains and chooses."""

from dataclasses import dataclass

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.support.errors import InputError


@dataclass(frozen=True, eq=False)
class Rates:
    """The substeps ``(K,)`` of each element's velocity and stress."""

    velocity: np.ndarray
    stress: np.ndarray

    @classmethod
    def of(cls, mesh: Mesh, substeps: np.ndarray) -> "Rates":
        counts = np.unique(substeps)
        if counts.dtype.kind not in "iu" or (counts[1:] % counts[:-1]).any():
            raise InputError(f"substeps must be whole numbers of which each divides the next, not {counts.tolist()}")
        return cls(substeps, stress_substeps(mesh, substeps))

    def in_step(self, elements: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the velocities, and the stresses, of pairs of elements belong to the same times.

        Where they do not, their difference is not a jump, and takes no penalty.
        """
        return self.velocity[elements] == self.velocity[others], self.stress[elements] == self.stress[others]


def stress_substeps(mesh: Mesh, substeps: np.ndarray) -> np.ndarray:
    """``(K,)``, the most of any element and its neighbours."""
    divided = np.flatnonzero(substeps > 1)
    across = mesh.neighbours[divided] // (mesh.dimension + 1)
    result = np.append(substeps, 0)  # The last entry takes what crosses the boundary.
    np.maximum.at(result, across.ravel(), np.repeat(substeps[divided], mesh.dimension + 1))
    return result[:-1]
