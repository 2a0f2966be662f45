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
    from solvers.geometry.mesh import Mesh
    from solvers.scheme.layer import MatchedLayer
    from solvers.scheme.media import Material
    from solvers.signals.driving import BoundaryData, PointForce, Ricker
    from solvers.signals.fields import Fields, Snapshots, energy, set_fields
    from solvers.stepping.wave import WaveSolver
    from solvers.support.errors import InputError, SolverError
else:
    from solvers.support.lazy import lazy_names

    __getattr__, __dir__ = lazy_names(globals())
