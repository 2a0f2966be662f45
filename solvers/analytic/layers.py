"""Exact free-space traces of Gaussians in or round concentric lossy layers, in 2D and 3D.

Variables separate at each complex frequency, and an inverse FFT returns to time. An initial pressure p0 is the source
in ``(laplacian + k^2) p = i w p0 / c^2``, with c the fluid's stated speed. Outside itself, a Gaussian radiates as a
point source whose spectrum is filtered by ``exp(-(k width)^2 / 2)``.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solvers.analytic.scattering import SPARE_ORDERS, bessels, scattering
from solvers.analytic.uniform import constants_of
from solvers.scheme.media import Material
from solvers.support.errors import InputError
from solvers.support.validation import require_finite

_CLEARANCE = 4.0  # Widths from a Gaussian's centre at which it has fallen to 3e-4.
_BANDWIDTH = 6.5  # k * width at which a Gaussian's spectrum has fallen below 1e-9.
_PADDING = 4  # The FFT's period, in recordings.
_DAMPING = 12.0  # What wraps round one period is damped by exp(-_DAMPING).


def layered_traces(
    materials: Sequence[Material],
    radii: Sequence[float],
    *,
    centers: ArrayLike,
    width: float,
    amplitudes: ArrayLike = 1.0,
    positions: ArrayLike,
    sampling_rate: float,
    samples: int,
    start_time: float = 0.0,
) -> np.ndarray:
    """Pressure in Pa, ``[sensor, sample]``, from Gaussians that a laser pulse leaves at time zero.

    The initial pressure is the sum of ``amplitude * exp(-|x - center|^2 / (2 width^2))``.

    Args:
        materials: Uniform and isotropic, lossy or not, from the inside out. The first and the last are fluids.
        radii: Of the interfaces between them in metres, ascending, round the origin. Empty for one fluid.
        centers: ``(sources, d)`` in metres, in the first or the last fluid, four widths from any interface or sensor.
        width: Their common standard deviation in metres.
        amplitudes: Their peak pressures in Pa, one number or ``(sources,)``.
        positions: ``(sensors, d)`` in metres, in the last fluid.
        sampling_rate: In Hz. Samples are point values, however slow the rate.
        samples: The length of each trace.
        start_time: Of sample 0, in seconds.
    """
    if len(materials) != len(radii) + 1 or not (np.diff([0, *radii]) > 0).all():
        raise InputError(f"{len(materials)} materials need {len(materials) - 1} positive radii in ascending order")
    last = len(radii)
    constants = [
        constants_of(material, f"materials[{number}]", solid=material.is_solid and 0 < number < last, lossy=True)
        for number, material in enumerate(materials)
    ]
    if not (0 < width < np.inf and 0 < sampling_rate < np.inf and samples > 0):
        raise InputError("width, sampling_rate and samples must be positive")
    if require_finite("start_time", start_time) < 0:
        raise InputError("start_time must not be negative")
    centers, positions = np.asarray(centers, float), np.asarray(positions, float)
    _check_geometry(centers, width, positions, radii)
    if np.shape(amplitudes) not in ((), (len(centers),)):
        raise InputError(f"amplitudes must be one number, or one for each of {len(centers)} centers")

    fluid_speeds = constants[0].sound_speed, constants[-1].sound_speed
    highest = _BANDWIDTH * max(fluid_speeds) / width
    farthest = np.linalg.norm(positions, axis=1).max()
    period = _PADDING * max(start_time + samples / sampling_rate, farthest / min(fluid_speeds))
    omegas = 2 * np.pi / period * np.arange(int(highest * period / (2 * np.pi)) + 1) + 1j * _DAMPING / period
    amplitudes = np.broadcast_to(amplitudes, len(centers))
    series = _Series(materials, radii, centers, width, amplitudes, positions, highest)
    with np.errstate(over="ignore", invalid="ignore"):
        spectrum = np.array([series.spectrum(omega) for omega in omegas]).T
    if not np.isfinite(spectrum).all():
        raise InputError("the series overflows: the radii are too unlike each other for so narrow a Gaussian")
    spectrum[:, 0] /= 2
    times = start_time + np.arange(samples) / sampling_rate
    return 2 / period * (spectrum @ np.exp(-1j * np.outer(omegas, times))).real


@dataclass(frozen=True, eq=False)
class _Series:
    materials: Sequence[Material]
    radii: Sequence[float]
    centers: np.ndarray
    width: float
    amplitudes: np.ndarray
    positions: np.ndarray
    highest: float  # Angular frequency.

    def spectrum(self, omega: complex) -> np.ndarray:
        """The pressure ``(sensors,)`` at one frequency."""
        dimension = self.centers.shape[1]
        inside = self._offsets < (self.radii[0] if len(self.radii) else 0)
        k_outside, strength_outside = self._source(self.materials[-1], omega)
        distances = np.linalg.norm(self.centers[~inside, None] - self.positions, axis=2)
        direct = strength_outside * self.amplitudes[~inside] @ bessels("h", 2, k_outside * distances, dimension)[0]
        if not len(self.radii):
            return direct
        count = self._orders(omega.real)
        k_inside, strength_inside = self._source(self.materials[0], omega)
        through, back = scattering(self.materials, self.radii, count, omega, dimension)
        regular = bessels("j", count, k_inside * self._offsets[inside], dimension)
        incoming = bessels("h", count, k_outside * self._offsets[~inside], dimension)
        outgoing = np.empty((count, len(self.centers)), complex)
        outgoing[:, inside] = strength_inside * through[:, None] * regular
        outgoing[:, ~inside] = strength_outside * back[:, None] * incoming
        outgoing *= self.amplitudes
        parts = np.stack([outgoing.real, outgoing.imag], axis=1) @ self._angular[:count]
        radial = bessels("h", count, k_outside * np.linalg.norm(self.positions, axis=1), dimension)
        return direct + ((parts[:, 0] + 1j * parts[:, 1]) * radial).sum(axis=0)

    def _source(self, fluid: Material, omega: complex) -> tuple[complex, complex]:
        """The wavenumber, and a unit Gaussian's factor on the outgoing wave of order zero."""
        dimension = self.centers.shape[1]
        k = complex(fluid.wavenumber(omega))
        volume = (2 * np.pi * self.width**2) ** (dimension / 2) * np.exp(-((k * self.width) ** 2) / 2)
        green = 0.25 if dimension == 2 else 0.25 * k / np.pi
        return k, omega / fluid.sound_speed_at(self.centers[:1])[0] ** 2 * volume * green

    def _orders(self, omega: float) -> int:
        speed = min(fluid.sound_speed_at(self.centers[:1])[0] for fluid in (self.materials[0], self.materials[-1]))
        return int(omega / speed * min(self._offsets.max(), 1.2 * self.radii[-1])) + SPARE_ORDERS

    @cached_property
    def _offsets(self) -> np.ndarray:
        return np.maximum(np.linalg.norm(self.centers, axis=1), 1e-9 * self.width)

    @cached_property
    def _angular(self) -> np.ndarray:
        """The addition theorem's factors ``(orders, sources, sensors)``: Chebyshev's polynomials, or Legendre's."""
        directions = self.positions / np.linalg.norm(self.positions, axis=1, keepdims=True)
        cosines = np.clip(self.centers @ directions.T / self._offsets[:, None], -1, 1)
        orders = np.arange(self._orders(self.highest))
        if self.centers.shape[1] == 2:
            values = np.polynomial.chebyshev.chebvander(cosines, orders[-1]) * np.where(orders, 2, 1)
        else:
            values = np.polynomial.legendre.legvander(cosines, orders[-1]) * (2 * orders + 1)
        return np.ascontiguousarray(np.moveaxis(values, 2, 0))


def _check_geometry(centers: np.ndarray, width: float, positions: np.ndarray, radii: Sequence[float]) -> None:
    if {centers.shape[1:], positions.shape[1:]} not in ({(2,)}, {(3,)}) or not (centers.size and positions.size):
        raise InputError(
            "centers and positions must both have shape (n, 2) or both (n, 3), "
            f"not {centers.shape} and {positions.shape}"
        )
    if len(radii) and not np.linalg.norm(positions, axis=1).min() >= radii[-1]:
        raise InputError(f"positions must lie outside the shell, of radius {radii[-1]:g} m")
    margin = _CLEARANCE * width * (1 - 1e-3)
    offsets = np.linalg.norm(centers, axis=1)
    if len(radii) and not ((offsets + margin <= radii[0]) | (offsets - margin >= radii[-1])).all():
        raise InputError(f"centers must lie at least {_CLEARANCE:g} widths inside the shell, or as far outside it")
    if not np.linalg.norm(centers[:, None] - positions, axis=2).min() >= margin:
        raise InputError(f"centers must lie at least {_CLEARANCE:g} widths inside the sensors, or as far from them")
