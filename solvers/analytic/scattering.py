"""Waves of one frequency in concentric layers, fluid or solid, by separation of variables."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from solvers.scheme.media import Material

SPARE_ORDERS = 45  # Beyond k r, where the terms of a series fall faster than exponentially.


def bessels(kind: str, count: int, argument: np.ndarray | complex, dimension: int) -> np.ndarray:
    """Orders 0 to ``count - 1`` of the regular (``"j"``) or outgoing (``"h"``) radial function, ``(count, ...)``.

    They are cylindrical or spherical, and come from the recurrence that is stable for their kind.
    """
    from scipy.special import hankel1, jv

    z: Any = argument if np.ndim(argument) else complex(argument)  # Python's own numbers loop faster.
    shift = dimension / 2 - 1
    scale = np.sqrt(np.pi / (2 * z)) if dimension == 3 else 1
    first = (jv if kind == "j" else hankel1)(shift, z)
    if kind == "h":
        ratios = [hankel1(shift + 1, z) / first]
        for n in range(1, count - 1):
            ratios.append(2 * (n + shift) / z - 1 / ratios[-1])
    else:
        ratios = [0 * z]
        for n in range(int(max(count, np.max(np.abs(z), initial=0))) + SPARE_ORDERS, 0, -1):
            ratios.append(1 / (2 * (n + shift) / z - ratios[-1]))
        ratios = ratios[:-count:-1]
    return np.cumprod([scale * first, *ratios], axis=0)


def scattering(
    materials: Sequence[Material], radii: Sequence[float], count: int, omega: complex, dimension: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each order, the outgoing wave outside the layers: per unit outgoing wave inside, and per unit regular wave
    from outside. ``materials`` run from the inside out, with ``radii`` between them."""
    last = len(radii)
    centre = np.zeros((1, dimension))
    stiffness = abs(omega) * (materials[0].density_at(centre) * materials[0].sound_speed_at(centre))[0]
    units = np.array([stiffness, 1, 1, stiffness])  # Turns displacements into stresses.
    # Slip frees the tangential displacement beside a fluid, and two fluids have no shear stress to match.
    conditions = [2 + inner.is_solid + outer.is_solid for inner, outer in pairwise(materials)]
    starts = np.cumsum([0, *conditions])

    def jumps(layer: int, kind: str) -> np.ndarray:
        """``(orders, conditions, waves)``: what a layer's waves add to the jumps across its two faces."""
        result = np.zeros((count, starts[-1], 1 + materials[layer].is_solid), complex)
        for face, sign in ((layer - 1, -1), (layer, 1)):
            if 0 <= face < last:
                values = _waves(materials[layer], kind, count, omega, radii[face], dimension).T * units[:, None]
                result[:, starts[face] : starts[face + 1]] = sign * values[:, : conditions[face]]
        return result

    unknowns = [(0, "j"), *((layer, kind) for layer in range(1, last) for kind in "jh"), (last, "h")]
    matrix = np.concatenate([jumps(*unknown) for unknown in unknowns], axis=2)
    incident = np.concatenate([jumps(0, "h"), jumps(last, "j")], axis=2)
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    outgoing = np.linalg.solve(matrix / sizes, -incident)[:, -1] / sizes[:, :, -1]
    return outgoing[:, 0], outgoing[:, 1]


def _waves(material: Material, kind: str, count: int, omega: complex, r: float, dimension: int) -> np.ndarray:
    """``(waves, 4, orders)``: radial displacement, normal stress, shear stress and tangential displacement at r."""
    inertia = material.density_at(np.zeros((1, dimension)))[0] * omega**2
    kp = complex(material.wavenumber(omega))
    f, df, ddf = _with_derivatives(kind, count, kp * r, dimension)
    if not material.is_solid:
        return np.array([[kp * df / inertia, -f, 0 * f, 0 * f]])
    ks = complex(material.wavenumber(omega, shear=True))
    g, dg, ddg = _with_derivatives(kind, count, ks * r, dimension)
    mu = inertia / ks**2
    lam = inertia / kp**2 - 2 * mu
    degree = np.arange(count) * (np.arange(count) + dimension - 2)
    pressure_wave = [kp * df, kp**2 * (2 * mu * ddf - lam * f), 2 * mu * (kp * df / r - f / r**2), f / r]
    shear_wave = [
        degree * g / r,
        2 * mu * degree * (ks * dg / r - g / r**2),
        mu * (ks**2 * ddg + (dimension - 3) * ks * dg / r + (degree - 2 * (dimension - 2)) * g / r**2),
        ks * dg + (dimension - 2) * g / r,
    ]
    return np.array([pressure_wave, shear_wave])


def _with_derivatives(kind: str, count: int, z: complex, dimension: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n = np.arange(count)
    values = bessels(kind, count + 1, z, dimension)
    slope = n / z * values[:-1] - values[1:]
    curvature = -(dimension - 1) / z * slope - (1 - n * (n + dimension - 2) / z**2) * values[:-1]
    return values[:-1], slope, curvature
