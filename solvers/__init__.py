"""Coupled acoustic and elastic waves by the weight-adjusted discontinuous Galerkin method.

Exact solutions to test against are in `solvers.analytic`. Names load on first use.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "BoundaryData": "driving",
    "Fields": "fields",
    "InputError": "errors",
    "MatchedLayer": "layer",
    "Material": "media",
    "Mesh": "mesh",
    "PointForce": "driving",
    "Ricker": "driving",
    "Snapshots": "fields",
    "SolverError": "errors",
    "WaveSolver": "wave",
    "energy": "fields",
    "set_fields": "fields",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'solvers' has no attribute {name!r}")
    return getattr(import_module(f"solvers.{_HOMES[name]}"), name)
