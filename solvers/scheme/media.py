"""Materials: fluids, and isotropic or anisotropic solids, uniform or varying in space."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from solvers.support.errors import InputError
from solvers.support.validation import assign, frozen_array

Field = Callable[[np.ndarray], np.ndarray]

# The position of each pair of axes in a stiffness matrix.
_VOIGT = {2: np.array([[0, 2], [2, 1]]), 3: np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])}


class DefaultDensity(float):
    """A density that was left out: water's, or in a setup that of its medium."""


_WATER_DENSITY = DefaultDensity(1000)


@dataclass(frozen=True, eq=False)
class Material:
    """A fluid or a solid. Each property is a constant, or a function of points ``(n, d)`` in metres.

    Args:
        sound_speed: Speed of pressure waves in m/s.
        density: In kg/m^3. Left out, it is 1000, but a setup's region takes the density of its medium.
        shear_speed: Speed of shear waves in m/s. Zero makes a fluid.
        stiffness: For an anisotropic solid, in place of the speeds: the Voigt matrix in Pa, ``(3, 3)`` for
            xx, yy, xy or ``(6, 6)`` for xx, yy, zz, yz, xz, xy. A function returns one matrix for each point.
    """

    _: KW_ONLY
    sound_speed: float | Field | None = None
    density: float | Field = _WATER_DENSITY
    shear_speed: float | Field = 0.0
    stiffness: np.ndarray | Field | None = None

    def __post_init__(self) -> None:
        if (self.sound_speed is None) == (self.stiffness is None):
            raise InputError("a material needs sound_speed or, for an anisotropic solid, stiffness, but not both")
        if self.stiffness is not None and (callable(self.shear_speed) or self.shear_speed != 0):
            raise InputError("stiffness already fixes the shear speed: leave out shear_speed")
        for name in ("sound_speed", "density", "shear_speed"):
            value = getattr(self, name)
            if value is None or callable(value):
                continue
            if not isinstance(value, Real):
                raise InputError(
                    f"{name} must be a number or a function of points, not {type(value).__name__}; "
                    "PixelMap(values=, pixel=, outside=) makes one of an array"
                )
            if name != "shear_speed" or value != 0:
                _positive(name, np.asarray(value))
        if self.stiffness is not None and not callable(self.stiffness):
            assign(self, stiffness=_checked_stiffness(frozen_array("stiffness", self.stiffness)))
        if isinstance(self.sound_speed, Real) and isinstance(self.shear_speed, Real):
            _check_shear(np.asarray(self.sound_speed), np.asarray(self.shear_speed))

    @property
    def is_solid(self) -> bool:
        """Whether the material carries shear waves."""
        return self.stiffness is not None or callable(self.shear_speed) or self.shear_speed > 0

    @property
    def is_uniform(self) -> bool:
        """Whether every property is a constant."""
        return not any(map(callable, (self.sound_speed, self.density, self.shear_speed, self.stiffness)))

    def without_shear(self) -> "Material":
        """The fluid with the same density and pressure-wave speed (its mean over the axes, if anisotropic)."""
        if self.stiffness is None:
            return replace(self, shear_speed=0.0)
        if callable(self.stiffness) or callable(self.density):
            return Material(sound_speed=self.sound_speed_at, density=self.density)
        origin = np.zeros((1, 2 if len(self.stiffness) == 3 else 3))
        return Material(sound_speed=float(self.sound_speed_at(origin)[0]), density=self.density)

    def density_at(self, points: np.ndarray) -> np.ndarray:
        """Density ``(n,)`` in kg/m^3 at points ``(n, d)``."""
        return _sample("density", self.density, points)

    def sound_speed_at(self, points: np.ndarray) -> np.ndarray:
        """Pressure-wave speed ``(n,)`` in m/s; for an anisotropic solid, the root mean square over the axes."""
        if self.stiffness is None:
            return _sample("sound_speed", self.sound_speed, points)
        modulus = np.einsum("niiii->n", self.elasticity_at(points)) / points.shape[1]
        return np.sqrt(modulus / self.density_at(points))

    def slowest_speed_at(self, points: np.ndarray) -> np.ndarray:
        """Speed ``(n,)`` in m/s of the slowest bulk wave; for an anisotropic solid, a lower bound."""
        if self.stiffness is not None:
            size = points.shape[1] ** 2
            moduli = np.linalg.eigvalsh(self.elasticity_at(points).reshape(-1, size, size))
            rotations = (size - points.shape[1]) // 2
            return np.sqrt(moduli[:, rotations] / (2 * self.density_at(points)))
        return _sample("shear_speed", self.shear_speed, points) if self.is_solid else self.sound_speed_at(points)

    def elasticity_at(self, points: np.ndarray) -> np.ndarray:
        """A solid's stiffness tensor ``(n, d, d, d, d)`` in Pa. Two dimensions mean plane strain."""
        count, dimension = points.shape
        if self.stiffness is not None:
            matrix = (
                _checked_stiffness(np.asarray(self.stiffness(points))) if callable(self.stiffness) else self.stiffness
            )
            index, size = _VOIGT[dimension], 3 * (dimension - 1)
            if matrix.shape[-1] != size:
                raise InputError(f"stiffness must be {size} x {size} in {dimension} dimensions")
            return np.broadcast_to(matrix, (count, size, size))[:, index[:, :, None, None], index]
        pressure, shear = self.sound_speed_at(points), self.slowest_speed_at(points)
        _check_shear(pressure, shear)
        mu = self.density_at(points) * shear**2
        lam = self.density_at(points) * pressure**2 - 2 * mu
        pairs = np.einsum("ij,kl->ijkl", np.eye(dimension), np.eye(dimension))
        return np.multiply.outer(lam, pairs) + np.multiply.outer(mu, pairs.swapaxes(1, 2) + pairs.swapaxes(1, 3))


def _sample(name: str, value: Any, points: np.ndarray) -> np.ndarray:
    values = np.asarray(value(points) if callable(value) else value, float)
    if values.shape not in ((), (len(points),)):
        raise InputError(f"{name} must give one value for each of {len(points)} points, not shape {values.shape}")
    if getattr(value, "outside", None) == 0 and not values.all():
        raise InputError(f"the map of {name} is 0 beyond its edge: give it outside, the value there")
    return np.broadcast_to(_positive(name, values), len(points))


def _positive(name: str, values: np.ndarray) -> np.ndarray:
    bad = ~(np.isfinite(values) & (values > 0))
    if bad.any():
        raise InputError(f"{name} must be positive and finite, not {values[bad].flat[0]:g}")
    return values


def _check_shear(pressure: np.ndarray, shear: np.ndarray) -> None:
    ratio = np.max(shear / pressure, initial=0)
    if ratio >= np.sqrt(0.75):
        raise InputError(
            f"shear_speed is {ratio:.3g} times sound_speed, which makes the bulk modulus negative: "
            "it must be under 0.866 times (are the two swapped?)"
        )


def _checked_stiffness(matrix: np.ndarray) -> np.ndarray:
    if matrix.shape[-2:] not in ((3, 3), (6, 6)):
        raise InputError(f"stiffness must be 3 x 3 in 2D or 6 x 6 in 3D, not of shape {matrix.shape}")
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.swapaxes(-1, -2)).max() > 1e-10 * np.abs(matrix).max():
        raise InputError("stiffness must be finite and symmetric")
    if np.linalg.eigvalsh(matrix).min() <= 0:
        raise InputError("stiffness must be positive definite")
    return matrix
