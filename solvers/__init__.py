"""Coupled acoustic and elastic waves by the weight-adjusted discontinuous Galerkin method.

Exact solutions to test against are in `solvers.analytic`. Names load on first use.
"""

from typing import TYPE_CHECKING

__all__ = [
    "BoundaryData",
    "Fields",
    "InputError",
    "MatchedLayer",
    "Material",
    "Mesh",
    "PointForce",
    "Ricker",
    "Snapshots",
    "SolverError",
    "WaveSolver",
    "analytic",
    "energy",
    "set_fields",
]

if TYPE_CHECKING:
    from solvers import analytic
    from solvers.driving import BoundaryData, PointForce, Ricker
    from solvers.errors import InputError, SolverError
    from solvers.fields import Fields, Snapshots, energy, set_fields
    from solvers.layer import MatchedLayer
    from solvers.media import Material
    from solvers.mesh import Mesh
    from solvers.wave import WaveSolver
else:
    from solvers.lazy import lazy_names

    __getattr__, __dir__ = lazy_names(globals())
