"""The Green's function of (laplacian + k^2) G = -delta, for time as exp(-i w t), and its slope.

Each is given without its fast phase, as ``exp(-i k r)`` times the function, for wavenumbers k that may be complex.
"""

import numpy as np

from solvers.green.special import scaled_hankel


def monopole(dimension: int, wavenumber: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """G = exp(i k r) / (4 pi r) in 3D, and (i / 4) H0(k r) in 2D."""
    if dimension == 2:
        return 0.25j * scaled_hankel(0, wavenumber * distance)
    return np.ones_like(wavenumber) / (4 * np.pi * distance)


def dipole(dimension: int, wavenumber: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """(dG / dr) / r, which times ``normal . (sensor - point)`` is the derivative of G along that normal."""
    if dimension == 2:
        return -0.25j * wavenumber * scaled_hankel(1, wavenumber * distance) / distance
    return (1j * wavenumber * distance - 1) / (4 * np.pi * distance**3)
