"""Exact free-space traces of Gaussians inside an elastic ring (2D) or spherical shell (3D)."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.analytic.layers import layered_traces
from solvers.analytic.uniform import constants_of
from solvers.scheme.media import Material
from solvers.support.errors import InputError


def shell_traces(
    fluid: Material,
    solid: Material | None = None,
    *,
    radii: tuple[float, float] | None = None,
    centers: ArrayLike,
    width: float,
    amplitudes: ArrayLike = 1.0,
    positions: ArrayLike,
    sampling_rate: float,
    samples: int,
) -> np.ndarray:
    """Pressure in Pa, shape [sensor, sample], from Gaussians released at rest at time zero.

    The initial pressure is the sum of amplitude * exp(-|x - center|^2 / (2 width^2)). Each Gaussian
    must stay four widths from the shell and the sensors. `layered_traces` takes more layers.

    Args:
        fluid: What fills the space inside and outside the shell.
        solid: The shell, centred on the origin. Leave it and `radii` out for plain fluid.
        radii: The shell's inner and outer radius in metres.
        centers: The Gaussians' centres in metres, shape (sources, d) with d = 2 or 3.
        width: Their common standard deviation in metres.
        amplitudes: Their peak pressures in Pa, one number or shape (sources,).
        positions: The sensors in metres, shape (sensors, d), outside the shell.
        sampling_rate: In Hz. Sample 0 is at time zero. Samples are point values, however slow the rate.
        samples: The length of each trace.
    """
    constants_of(fluid, "fluid", solid=False, lossy=True)
    if (solid is None) != (radii is None):
        raise InputError("give both solid and radii for a shell, or neither for plain fluid")
    if solid is not None and radii is not None:
        if len(radii) != 2 or not 0 < radii[0] < radii[1]:
            raise InputError(f"radii must be (inner, outer) with 0 < inner < outer, not {radii}")
        constants_of(solid, "solid", solid=True, lossy=True)
    return layered_traces(
        [fluid] if solid is None else [fluid, solid, fluid],
        () if radii is None else radii,
        centers=centers,
        width=width,
        amplitudes=amplitudes,
        positions=positions,
        sampling_rate=sampling_rate,
        samples=samples,
    )
