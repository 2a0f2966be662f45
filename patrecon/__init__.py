"""Photoacoustic tomography through an elastic skull.

Describe the scanner in a `Setup` (or `read_setup` one from a file), then call `simulate`,
`reconstruct` or `compare`. Names load on first use, so importing this package is instant.
"""

from typing import TYPE_CHECKING

from patrecon.shadowing import refuse_shadowed_packages

__version__ = "0.1.0"

__all__ = [
    "Acquisition",
    "Circle",
    "Comparison",
    "Curve",
    "Data",
    "Ellipse",
    "Ellipsoid",
    "Gaussian",
    "Grid",
    "Image",
    "InputError",
    "Mask",
    "Material",
    "PixelMap",
    "Polygon",
    "Region",
    "Scanner",
    "Sensors",
    "Setup",
    "SheppLogan",
    "Solver",
    "SolverError",
    "Sphere",
    "Surface",
    "Traces",
    "Uniform",
    "Vessels",
    "compare",
    "hounsfield_material",
    "iter_traces",
    "read_image",
    "read_mesh",
    "read_picture",
    "read_positions",
    "read_setup",
    "read_surface",
    "read_traces",
    "reconstruct",
    "save_snapshots",
    "segment_skull",
    "simulate",
    "verify",
]

if TYPE_CHECKING:
    from patrecon.comparison import Comparison, compare
    from patrecon.data import Data
    from patrecon.files import (
        iter_traces,
        read_image,
        read_mesh,
        read_picture,
        read_positions,
        read_surface,
        read_traces,
    )
    from patrecon.image import Image
    from patrecon.plots.wavefields import save_snapshots
    from patrecon.reconstruction import reconstruct
    from patrecon.scanner import Scanner
    from patrecon.setup import Acquisition, Grid, Sensors, Setup, Solver
    from patrecon.setup_file.reading import read_setup
    from patrecon.simulation import simulate
    from patrecon.traces import Traces
    from patrecon.verification import verify
    from phantoms import (
        Circle,
        Curve,
        Ellipse,
        Ellipsoid,
        Gaussian,
        Mask,
        PixelMap,
        Polygon,
        Region,
        SheppLogan,
        Sphere,
        Surface,
        Uniform,
        Vessels,
        hounsfield_material,
        segment_skull,
    )
    from solvers.errors import InputError, SolverError
    from solvers.media import Material
else:
    refuse_shadowed_packages()
    from solvers.lazy import lazy_names

    __getattr__, __dir__ = lazy_names(globals())
