"""Time-harmonic waves at the flat interface y = 0 between a fluid and a solid.

Each solution is a sum of plane waves, travelling or evanescent, with the displacement
Re(polarisation * exp(i (wavevector . x - omega t))). They share one wavenumber along x, and their
amplitudes make the normal displacement and the traction continuous.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.analytic.uniform import Constants, constants_of
from solvers.scheme.media import Material
from solvers.support.errors import InputError
from solvers.support.validation import as_points

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class _PlaneWave:
    """One plane wave. Both vectors have three components, the last of them zero."""

    medium: Constants
    wavevector: Complexes
    polarisation: Complexes

    @property
    def stress(self) -> Complexes:
        """Complex amplitude of the stress, by Hooke's law; shape (3, 3)."""
        gradient = 1j * np.outer(self.polarisation, self.wavevector)
        volumetric = self.medium.lam * np.trace(gradient) * np.eye(3)
        return np.asarray(volumetric + self.medium.mu * (gradient + gradient.T))

    @property
    def jump(self) -> Complexes:
        """Its share of the solid-minus-fluid jumps in u_y, stress_yy and stress_xy."""
        sign = 1 if self.medium.shear_speed else -1
        return sign * np.array([self.polarisation[1], self.stress[1, 1], self.stress[0, 1]])

    def times(self, amplitude: complex) -> "_PlaneWave":
        return replace(self, polarisation=amplitude * self.polarisation)


def _plane_wave(medium: Constants, omega: float, along: float, side: int, *, shear: bool = False) -> _PlaneWave:
    """The unit wave with wavenumber `along` x that travels or decays towards y of sign `side`."""
    wavenumber = omega / (medium.shear_speed if shear else medium.sound_speed)
    across = side * np.sqrt(complex(wavenumber**2 - along**2))
    wavevector = np.array([along, across, 0])
    direction = np.array([-across, along, 0]) if shear else wavevector
    return _PlaneWave(medium, wavevector, direction / wavenumber)


class _InterfaceWave:
    """The fields of a sum of plane waves. Each side's fields continue smoothly past the interface."""

    _solid_side: int
    _fluid_waves: Sequence[_PlaneWave]
    _solid_waves: Sequence[_PlaneWave]

    def __init__(self, fluid: Material, solid: Material, angular_frequency: float) -> None:
        if not 0 < angular_frequency < np.inf:
            raise InputError(f"angular_frequency must be positive, not {angular_frequency}")
        self.angular_frequency = float(angular_frequency)
        self._fluid = constants_of(fluid, "fluid", solid=False)
        self._solid = constants_of(solid, "solid", solid=True)

    def is_solid(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Which of `points` (n, d), in metres, lie on the solid's side; shape (n,)."""
        return self._solid_side * as_points(points, 2, 3)[:, 1] > 0

    def pressure(self, points: ArrayLike, time: float) -> Floats:
        """The fluid's pressure in Pa, positive in compression, at `points` (n, d); shape (n,)."""
        amplitudes = np.array([-wave.stress[0, 0] for wave in self._fluid_waves])
        return self._sum(self._fluid_waves, amplitudes, as_points(points, 2, 3), time)

    def fluid_velocity(self, points: ArrayLike, time: float) -> Floats:
        """The fluid's particle velocity in m/s at `points` (n, d); shape (n, d)."""
        return self._velocity(self._fluid_waves, as_points(points, 2, 3), time)

    def solid_velocity(self, points: ArrayLike, time: float) -> Floats:
        """The solid's particle velocity in m/s at `points` (n, d); shape (n, d)."""
        return self._velocity(self._solid_waves, as_points(points, 2, 3), time)

    def stress(self, points: ArrayLike, time: float) -> Floats:
        """The solid's plane-strain stress in Pa, positive in tension; shape (n, d, d)."""
        points = as_points(points, 2, 3)
        d = points.shape[1]
        amplitudes = np.array([wave.stress[:d, :d].ravel() for wave in self._solid_waves])
        return self._sum(self._solid_waves, amplitudes, points, time).reshape(-1, d, d)

    def _scattered(self, along: float) -> list[_PlaneWave]:
        """Unit waves that leave the interface: sound in the fluid, then P and S in the solid."""
        omega, side = self.angular_frequency, self._solid_side
        return [
            _plane_wave(self._fluid, omega, along, -side),
            _plane_wave(self._solid, omega, along, side),
            _plane_wave(self._solid, omega, along, side, shear=True),
        ]

    def _velocity(self, waves: Sequence[_PlaneWave], points: Floats, time: float) -> Floats:
        displacements = np.array([wave.polarisation[: points.shape[1]] for wave in waves])
        return self._sum(waves, -1j * self.angular_frequency * displacements, points, time)

    def _sum(self, waves: Sequence[_PlaneWave], amplitudes: Complexes, points: Floats, time: float) -> Floats:
        wavevectors = np.array([wave.wavevector[:2] for wave in waves])
        phases = np.exp(1j * (points[:, :2] @ wavevectors.T - self.angular_frequency * time))
        return np.ascontiguousarray((phases @ amplitudes).real)


class Snell(_InterfaceWave):
    """A plane sound wave in the fluid y < 0, reflected and refracted by the solid y > 0.

    The incident displacement is (sin a, cos a) cos(k (x sin a + y cos a) - omega t) metres, with
    a = `angle` from the normal, in degrees, and omega = `angular_frequency` in rad/s. Past a critical
    angle the refracted waves are evanescent. In 3D nothing depends on z. Times are in seconds.
    """

    _solid_side = 1

    def __init__(self, fluid: Material, solid: Material, *, angular_frequency: float, angle: float) -> None:
        super().__init__(fluid, solid, angular_frequency)
        if not abs(angle) < 90:
            raise InputError(f"angle must lie between -90 and 90 degrees, not {angle}")
        along = angular_frequency / self._fluid.sound_speed * np.sin(np.radians(angle))
        incident = _plane_wave(self._fluid, angular_frequency, along, self._solid_side)
        reflected, *refracted = _balanced(self._scattered(along), incident)
        self._fluid_waves, self._solid_waves = [incident, reflected], refracted


class Scholte(_InterfaceWave):
    """The wave that runs along +x between the fluid y > 0 and the solid y < 0, and decays into both.

    `angular_frequency` is in rad/s. With
    kappa = omega / speed, the shear part of the displacement along y is
    -kappa sin(kappa x - omega t) metres at the interface. In 3D nothing depends on z. Times are in
    seconds.
    """

    _solid_side = -1

    def __init__(self, fluid: Material, solid: Material, *, angular_frequency: float) -> None:
        super().__init__(fluid, solid, angular_frequency)
        self._speed = _scholte_speed(self._fluid, self._solid)
        along = angular_frequency / self._speed
        *compressional, shear = self._scattered(along)
        shear = shear.times(1j * along / shear.polarisation[1])
        sound, longitudinal = _balanced(compressional, shear)
        self._fluid_waves, self._solid_waves = [sound], [longitudinal, shear]

    @property
    def speed(self) -> float:
        """The phase speed along the interface, in m/s."""
        return self._speed


def _balanced(waves: Sequence[_PlaneWave], given: _PlaneWave) -> list[_PlaneWave]:
    """Scale `waves` so that, together with `given`, they leave no jump across the interface."""
    modulus = given.medium.density * given.medium.sound_speed**2
    same_units = np.array([modulus * np.linalg.norm(given.wavevector), 1, 1])
    matrix = np.transpose([same_units * wave.jump for wave in waves])
    amplitudes = np.linalg.lstsq(matrix, -same_units * given.jump, rcond=None)[0]
    return [wave.times(amplitude) for wave, amplitude in zip(waves, amplitudes, strict=True)]


def _scholte_speed(fluid: Constants, solid: Constants) -> float:
    """The one root of the secular equation that is slower than every bulk wave."""
    from scipy.optimize import brentq

    speeds = np.array([fluid.sound_speed, solid.sound_speed, solid.shear_speed])

    def secular(fraction: float) -> float:
        squares = (fraction * speeds.min() / speeds) ** 2
        decay_fluid, decay_p, decay_s = np.sqrt(1 - squares)
        rayleigh = (2 - squares[2]) ** 2 - 4 * decay_p * decay_s
        loading = fluid.density / solid.density * decay_p * squares[2] ** 2
        return float(decay_fluid * rayleigh + loading)

    return float(speeds.min() * brentq(secular, 1e-3, 1.0, xtol=1e-16))
