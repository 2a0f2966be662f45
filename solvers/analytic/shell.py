"""Exact free-space traces of Gaussians inside an elastic ring (2D) or spherical shell (3D).

Variables separate at each complex frequency, and an inverse FFT returns to time. Outside itself, a
Gaussian radiates as a point source whose spectrum is filtered by exp(-(k width)^2 / 2).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.analytic.uniform import Constants, constants_of
from solvers.scheme.media import Material
from solvers.support.errors import InputError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

_BANDWIDTH = 6.5  # k * width at which a Gaussian's spectrum has fallen below 1e-9
_CLEARANCE = 4.0  # widths from a Gaussian's centre at which it has fallen to 3e-4
_SPARE_ORDERS = 40  # orders beyond k * r, where the series' terms decay faster than exponentially
_PADDING = 4  # the FFT's period, in recordings
_DAMPING = 12.0  # what wraps round one period is damped by exp(-_DAMPING)


@dataclass(frozen=True)
class _Shell:
    solid: Constants
    inner: float
    outer: float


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
) -> Floats:
    """Pressure in Pa, shape [sensor, sample], from Gaussians released at rest at time zero.

    The initial pressure is the sum of amplitude * exp(-|x - center|^2 / (2 width^2)). Each Gaussian
    must stay four widths inside the shell, or inside the sensors if there is no shell.

    Args:
        fluid: What fills the space inside and outside the shell.
        solid: The shell, centred on the origin. Leave it and `radii` out for plain fluid.
        radii: The shell's inner and outer radius in metres.
        centers: The Gaussians' centres in metres, shape (sources, d) with d = 2 or 3.
        width: Their common standard deviation in metres.
        amplitudes: Their peak pressures in Pa, one number or shape (sources,).
        positions: The sensors in metres, shape (sensors, d), outside the shell and all at one
            distance from the origin.
        sampling_rate: In Hz. Sample 0 is at time zero. Samples are point values, however slow the rate.
        samples: The length of each trace.
    """
    water = constants_of(fluid, "fluid", solid=False)
    shell = _shell(solid, radii)
    centers, positions = np.asarray(centers, np.float64), np.asarray(positions, np.float64)
    if not (0 < width < np.inf and 0 < sampling_rate < np.inf and samples > 0):
        raise InputError("width, sampling_rate and samples must be positive")
    _check_geometry(centers, width, positions, shell)
    amplitudes = np.asarray(amplitudes, np.float64)
    if amplitudes.shape not in ((), (len(centers),)):
        raise InputError(f"amplitudes must be one number, or one for each of {len(centers)} centers")

    dimension, speed = centers.shape[1], water.sound_speed
    radius = float(np.linalg.norm(positions[0]))
    offsets = np.maximum(np.linalg.norm(centers, axis=1), 1e-9 * width)
    highest = _BANDWIDTH * speed / width
    oversampling = int(np.ceil(highest / (np.pi * sampling_rate)))
    rate = oversampling * sampling_rate
    count = int(_PADDING * max(oversampling * samples, rate * radius / speed))
    damping = _DAMPING * rate / count
    omegas = 2 * np.pi * np.fft.rfftfreq(count, 1 / rate)
    omegas = omegas[omegas <= highest] + 1j * damping

    orders = np.arange(int(_BANDWIDTH / width * offsets.max()) + _SPARE_ORDERS)
    series = np.zeros((len(omegas), len(centers), len(orders)), np.complex128)
    for terms, omega in zip(series, omegas, strict=True):
        k = omega / speed
        size = min(int(k.real * offsets.max()) + _SPARE_ORDERS, len(orders))
        outgoing = _radial("h", size, k * radius, dimension)[0]
        if shell:
            outgoing = outgoing * _transmission(size, omega, water, shell, dimension)
        regular = np.array([_radial("j", size, k * offset, dimension)[0] for offset in offsets])
        terms[:, :size] = regular * outgoing * (0.25j if dimension == 2 else 0.25j * k / np.pi)

    cosines = np.clip(centers @ positions.T / (offsets[:, None] * radius), -1, 1)
    angular = amplitudes[..., None, None] * _angular(orders, cosines, dimension)
    green = np.tensordot(angular, series, axes=([0, 1], [1, 2]))
    volume = (2 * np.pi * width**2) ** (dimension / 2)
    wavelet = -1j * omegas / speed**2 * volume * np.exp(-((omegas * width / speed) ** 2) / 2)
    kept = oversampling * np.arange(samples)
    damped = np.fft.irfft((wavelet * green).conj(), count)[:, kept] * rate
    return np.asarray(damped * np.exp(damping * kept / rate))


def _shell(solid: Material | None, radii: tuple[float, float] | None) -> _Shell | None:
    if solid is None and radii is None:
        return None
    if solid is None or radii is None:
        raise InputError("give both solid and radii for a shell, or neither for plain fluid")
    if len(radii) != 2 or not 0 < radii[0] < radii[1]:
        raise InputError(f"radii must be (inner, outer) with 0 < inner < outer, not {radii}")
    return _Shell(constants_of(solid, "solid", solid=True), *radii)


def _check_geometry(centers: Floats, width: float, positions: Floats, shell: _Shell | None) -> None:
    shapes = {centers.shape[1:], positions.shape[1:]}
    if shapes not in ({(2,)}, {(3,)}) or not (centers.size and positions.size):
        raise InputError(
            "centers and positions must both have shape (n, 2) or both (n, 3), "
            f"not {centers.shape} and {positions.shape}"
        )
    distances = np.linalg.norm(positions, axis=1)
    if not np.ptp(distances) <= 1e-6 * distances[0]:
        raise InputError("positions must all lie at one distance from the origin")
    if shell and distances[0] < shell.outer:
        raise InputError(f"positions must lie outside the shell, of radius {shell.outer:g} m")
    limit, name = (shell.inner, "shell") if shell else (distances[0], "sensors")
    if not np.linalg.norm(centers, axis=1).max() + _CLEARANCE * width <= limit:
        raise InputError(f"centers must lie at least {_CLEARANCE:g} widths inside the {name}")


def _angular(orders: NDArray[np.int_], cosines: Floats, dimension: int) -> Floats:
    """The addition theorem's angular factors; shape [source, order, sensor]."""
    from scipy.special import eval_legendre

    n, cosines = orders[:, None], cosines[:, None, :]
    if dimension == 2:
        return np.asarray(np.where(n == 0, 1, 2) * np.cos(n * np.arccos(cosines)))
    return np.asarray((2 * n + 1) * eval_legendre(n, cosines))


def _radial(kind: str, size: int, z: complex, dimension: int) -> tuple[Complexes, Complexes, Complexes]:
    """The first `size` cylindrical or spherical Bessel functions, with two derivatives."""
    from scipy.special import hankel1, jv, yv

    n = np.arange(size)
    values = {"j": jv, "y": yv, "h": hankel1}[kind](np.arange(size + 1) + dimension / 2 - 1, z)
    if dimension == 3:
        values = values * np.sqrt(np.pi / (2 * z))
    value = values[:-1]
    slope = n / z * value - values[1:]
    return value, slope, -(dimension - 1) / z * slope - (1 - n * (n + dimension - 2) / z**2) * value


def _transmission(size: int, omega: complex, fluid: Constants, shell: _Shell, dimension: int) -> Complexes:
    """For each order, the outgoing wave outside the shell per unit outgoing wave inside it."""
    n, lam, mu = np.arange(size), shell.solid.lam, shell.solid.mu

    # Each wave gives its radial displacement, normal stress and shear stress at the radius r.
    def sound(kind: str, r: float) -> Complexes:
        k = omega / fluid.sound_speed
        f, df, _ = _radial(kind, size, k * r, dimension)
        return np.array([k * df / (fluid.density * omega**2), -f, 0 * f])

    def p_wave(kind: str, r: float) -> Complexes:
        k = omega / shell.solid.sound_speed
        f, df, ddf = _radial(kind, size, k * r, dimension)
        shear = 2 * mu * (k * df / r - f / r**2) * (1j * n if dimension == 2 else 1)
        return np.array([k * df, k**2 * (2 * mu * ddf - lam * f), shear])

    def s_wave(kind: str, r: float) -> Complexes:
        k = omega / shell.solid.shear_speed
        f, df, ddf = _radial(kind, size, k * r, dimension)
        if dimension == 2:
            degree, shear = 1j * n, -(k**2) * ddf + k * df / r - n**2 * f / r**2
        else:
            degree, shear = n * (n + 1.0), k**2 * ddf + (n * (n + 1) - 2) * f / r**2
        return np.array([degree * f / r, 2 * mu * degree * (k * df / r - f / r**2), mu * shear])

    def both_faces(wave: Callable[[str, float], Complexes], kind: str) -> Complexes:
        return np.vstack([wave(kind, shell.inner), wave(kind, shell.outer)])

    nothing = np.zeros((3, size))
    incident = np.vstack([sound("h", shell.inner), nothing])
    reflected = np.vstack([-sound("j", shell.inner), nothing])
    transmitted = np.vstack([nothing, -sound("h", shell.outer)])
    inside = [both_faces(wave, kind) for wave in (p_wave, s_wave) for kind in "jy"]
    same_units = np.array([fluid.density * fluid.sound_speed * abs(omega), 1, 1] * 2)[:, None]
    matrix = (np.array([reflected, transmitted, *inside]) * same_units).T
    column_sizes = np.abs(matrix).max(axis=1, keepdims=True)
    solution = np.linalg.solve(matrix / column_sizes, (incident * same_units).T[..., None])
    return np.asarray(solution[:, 1, 0] / column_sizes[:, 0, 1])
