"""Photoacoustic tomography through an elastic skull.

Describe the scanner in a `Setup` (or `read_setup` one from a file), then call `simulate`,
`reconstruct` or `compare`. Names load on first use, so importing this package is instant.
"""

from importlib import import_module
from typing import Any

from patrecon.shadowing import refuse_shadowed_packages

__version__ = "0.1.0"

_HOMES = {
    "Acquisition": "patrecon.setup",
    "Circle": "phantoms",
    "Comparison": "patrecon.comparison",
    "Curve": "phantoms",
    "Data": "patrecon.data",
    "Ellipse": "phantoms",
    "Ellipsoid": "phantoms",
    "Gaussian": "phantoms",
    "Grid": "patrecon.setup",
    "Image": "patrecon.image",
    "InputError": "solvers.errors",
    "Mask": "phantoms",
    "Material": "solvers.media",
    "PixelMap": "phantoms",
    "Polygon": "phantoms",
    "Region": "phantoms",
    "Scanner": "patrecon.scanner",
    "Sensors": "patrecon.sensors",
    "Setup": "patrecon.setup",
    "SheppLogan": "phantoms",
    "Solver": "patrecon.setup",
    "SolverError": "solvers.errors",
    "Sphere": "phantoms",
    "Surface": "phantoms",
    "Traces": "patrecon.traces",
    "Uniform": "phantoms",
    "Vessels": "phantoms",
    "compare": "patrecon.comparison",
    "hounsfield_material": "phantoms",
    "iter_traces": "patrecon.files",
    "read_image": "patrecon.files",
    "read_mesh": "patrecon.files",
    "read_picture": "patrecon.files",
    "read_positions": "patrecon.files",
    "read_setup": "patrecon.setup.reading",
    "read_surface": "patrecon.files",
    "read_traces": "patrecon.files",
    "reconstruct": "patrecon.reconstruction",
    "save_snapshots": "patrecon.plots.wavefields",
    "segment_skull": "phantoms",
    "simulate": "patrecon.simulation",
    "verify": "patrecon.verification",
}

__all__ = list(_HOMES)

refuse_shadowed_packages()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'patrecon' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
