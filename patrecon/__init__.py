"""Photoacoustic tomography through an elastic skull.

Describe the scanner in a `Setup` (or `read_setup` one from a file), then call `simulate`,
`reconstruct`, `compare` or `calibrate`. Names load on first use, so importing it is instant.
"""

from typing import TYPE_CHECKING

from patrecon.support.shadowing import refuse_shadowed_packages
from patrecon.support.version import __version__ as __version__

__all__ = [
    "Acquisition",
    "Calibration",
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
    "calibrate",
    "compare",
    "ct_regions",
    "hounsfield_material",
    "iter_traces",
    "named_material",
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
    "torch_operators",
    "verify",
    "write_dataset",
]

if TYPE_CHECKING:
    from patrecon.calibration.result import Calibration
    from patrecon.files import (
        iter_traces,
        read_image,
        read_mesh,
        read_picture,
        read_positions,
        read_surface,
        read_traces,
    )
    from patrecon.jobs.calibration import calibrate
    from patrecon.jobs.comparison import Comparison, compare
    from patrecon.jobs.reconstruction import reconstruct
    from patrecon.jobs.simulation import simulate
    from patrecon.learning.dataset import write_dataset
    from patrecon.learning.operations import torch_operators
    from patrecon.plots.wavefields import save_snapshots
    from patrecon.records.data import Data
    from patrecon.records.image import Image
    from patrecon.records.traces import Traces
    from patrecon.scanner import Scanner
    from patrecon.setup import Acquisition, Grid, Sensors, Setup, Solver
    from patrecon.setup_file.reading import read_setup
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
        ct_regions,
        hounsfield_material,
        named_material,
        segment_skull,
    )
    from solvers.scheme.media import Material
    from solvers.support.errors import InputError, SolverError
else:
    refuse_shadowed_packages()
    from solvers.support.lazy import lazy_names

    __getattr__, __dir__ = lazy_names(globals())
