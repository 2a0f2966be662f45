"""Materials: fluids, and isotropic or anisotropic solids, lossy or not, uniform or varying in space."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.scheme import power_law
from solvers.support.errors import InputError
from solvers.support.validation import assign, frozen_array, require_finite, require_positive

Field = Callable[[np.ndarray], np.ndarray]

# The position of each pair of axes in a stiffness matrix.
VOIGT = {2: np.array([[0, 2], [2, 1]]), 3: np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])}


class DefaultDensity(float):
    """A density that was left out: water's, or in a setup that of its medium."""


_WATER_DENSITY = DefaultDensity(1000)
_MAY_BE_ZERO = ("shear_speed", "attenuation", "shear_attenuation")
_LEAST_QUALITY = 2.0  # No tissue or bone comes near so low a Q.


@dataclass(frozen=True, eq=False)
class Material:
    """A fluid or a solid. Each property is a constant, or a function of points ``(n, d)`` in metres.

    Args:
        sound_speed: Speed of pressure waves in m/s.
        density: In kg/m^3. Left out, it is 1000, but a setup's region takes the density of its medium.
        shear_speed: Speed of shear waves in m/s. Zero makes a fluid.
        stiffness: For an anisotropic solid, in place of the speeds: the Voigt matrix in Pa, ``(3, 3)`` for
            xx, yy, xy or ``(6, 6)`` for xx, yy, zz, yz, xz, xy. A function returns one matrix for each point.
        attenuation: Of pressure waves, in dB/(MHz^y cm), as k-Wave's ``alpha_coeff``.
        shear_attenuation: The same for shear waves.
        attenuation_power: y, above 0 and up to 2. A constant.
        reference_frequency: In Hz, where the speeds hold; loss makes them rise with frequency. A constant.
    """

    _: KW_ONLY
    sound_speed: float | Field | None = None
    density: float | Field = _WATER_DENSITY
    shear_speed: float | Field = 0.0
    stiffness: np.ndarray | Field | None = None
    attenuation: float | Field = 0.0
    shear_attenuation: float | Field = 0.0
    attenuation_power: float = field(default=1.0, metadata={"constant": True})
    reference_frequency: float = field(default=1e6, metadata={"constant": True})

    def __post_init__(self) -> None:
        if (self.sound_speed is None) == (self.stiffness is None):
            raise InputError("a material needs sound_speed or, for an anisotropic solid, stiffness, but not both")
        if self.stiffness is not None and _is_given(self.shear_speed):
            raise InputError("stiffness already fixes the shear speed: leave out shear_speed")
        for name in PROPERTIES:
            value = getattr(self, name)
            if value is None or callable(value):
                continue
            if name == "stiffness":
                assign(self, stiffness=_checked_stiffness(frozen_array(name, value)))
            elif not isinstance(value, Real):
                raise InputError(
                    f"{name} must be a number or a function of points, not {type(value).__name__}; "
                    "PixelMap(values=, pixel=, outside=) makes one of an array"
                )
            elif name not in _MAY_BE_ZERO or value != 0:
                _checked_sign(name, np.asarray(value))
        if isinstance(self.sound_speed, Real) and isinstance(self.shear_speed, Real):
            _check_shear(np.asarray(self.sound_speed), np.asarray(self.shear_speed))
        self._check_loss()

    @property
    def is_solid(self) -> bool:
        """Whether the material carries shear waves."""
        return self.stiffness is not None or _is_given(self.shear_speed)

    @property
    def is_uniform(self) -> bool:
        """Whether every property is a constant."""
        return not any(callable(getattr(self, name)) for name in PROPERTIES)

    @property
    def is_lossy(self) -> bool:
        """Whether it attenuates."""
        return _is_given(self.attenuation) or _is_given(self.shear_attenuation)

    def without_loss(self) -> "Material":
        """The same material with no attenuation, and its stated speeds at all frequencies."""
        return replace(self, attenuation=0.0, shear_attenuation=0.0)

    def without_shear(self) -> "Material":
        """The fluid with the same density, and pressure waves of the same loss and speed (its mean, if anisotropic)."""
        if self.stiffness is None:
            return replace(self, shear_speed=0.0, shear_attenuation=0.0)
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

    def attenuation_at(self, points: np.ndarray, *, shear: bool = False) -> np.ndarray:
        """Attenuation ``(n,)`` of pressure or shear waves, in dB/(MHz^y cm)."""
        name = "shear_attenuation" if shear else "attenuation"
        return _sample(name, getattr(self, name), points)

    def wavenumber(self, angular_frequency: ArrayLike, shear: bool = False) -> np.ndarray:
        """The complex wavenumber in 1/m of a uniform, isotropic material, for waves ``exp(i (k x - w t))``.

        >>> bone = Material(sound_speed=2800, attenuation=8)
        >>> round(float(bone.wavenumber(2e6 * np.pi).imag), 1)  # Nepers per metre at 1 MHz.
        92.1
        """
        speed, attenuation = (
            (self.shear_speed, self.shear_attenuation) if shear else (self.sound_speed, self.attenuation)
        )
        if callable(speed) or callable(attenuation) or not speed:
            raise InputError("a wavenumber needs a constant speed and attenuation for that kind of wave")
        law = attenuation, self.attenuation_power, self.reference_frequency
        return power_law.wavenumber(angular_frequency, speed, *law)

    def elasticity_at(self, points: np.ndarray) -> np.ndarray:
        """A solid's stiffness tensor ``(n, d, d, d, d)`` in Pa. Two dimensions mean plane strain."""
        count, dimension = points.shape
        if self.stiffness is not None:
            matrix = (
                _checked_stiffness(np.asarray(self.stiffness(points))) if callable(self.stiffness) else self.stiffness
            )
            index, size = VOIGT[dimension], 3 * (dimension - 1)
            if matrix.shape[-1] != size:
                raise InputError(f"stiffness must be {size} x {size} in {dimension} dimensions")
            return np.broadcast_to(matrix, (count, size, size))[:, index[:, :, None, None], index]
        pressure, shear = solid_speeds(self, points)
        mu = self.density_at(points) * shear**2
        lam = self.density_at(points) * pressure**2 - 2 * mu
        pairs = np.einsum("ij,kl->ijkl", np.eye(dimension), np.eye(dimension))
        return np.multiply.outer(lam, pairs) + np.multiply.outer(mu, pairs.swapaxes(1, 2) + pairs.swapaxes(1, 3))

    def _check_loss(self) -> None:
        if not 0 < require_finite("attenuation_power", self.attenuation_power) <= 2:
            raise InputError(f"attenuation_power must be above 0 and at most 2, not {self.attenuation_power:g}")
        require_positive("reference_frequency", self.reference_frequency)
        if self.stiffness is not None and self.is_lossy:
            raise InputError(
                "a solid given by stiffness cannot take attenuation or shear_attenuation: its waves are not purely "
                "pressure or shear waves, so two numbers do not fix its loss. Give sound_speed and shear_speed instead"
            )
        if not self.is_solid and _is_given(self.shear_attenuation):
            raise InputError("a fluid carries no shear waves: leave out shear_attenuation, or give shear_speed")
        if self.is_lossy and self.is_uniform:
            loss_tangents(self, np.zeros((1, 2)), [self.reference_frequency, 1e5, 1e7])


# The properties that may vary in space.
PROPERTIES = tuple(item.name for item in fields(Material) if not item.metadata.get("constant"))


def solid_speeds(material: Material, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An isotropic solid's pressure-wave and shear speeds ``(n,)`` in m/s."""
    pressure, shear = material.sound_speed_at(points), material.slowest_speed_at(points)
    _check_shear(pressure, shear)
    return pressure, shear


def loss_tangents(material: Material, points: np.ndarray, frequencies: Sequence[float]) -> np.ndarray:
    """1 / (2 Q) ``(n, 2)`` of pressure and shear waves at the reference frequency. A fluid has none of the second.

    Refuses a solid that would gain energy, and a loss that is absurd at all of ``frequencies`` in Hz.
    """
    speeds = np.c_[material.sound_speed_at(points), material.slowest_speed_at(points)]
    losses = np.c_[material.attenuation_at(points), material.attenuation_at(points, shear=True)]
    tangents = [power_law.loss_tangent(speeds, losses, material.attenuation_power, each) for each in frequencies]
    least = np.min(tangents, axis=0)
    if least.max(initial=0) > 1 / (2 * _LEAST_QUALITY):
        worst = np.unravel_index(least.argmax(), least.shape)
        raise InputError(
            f"{('attenuation', 'shear_attenuation')[worst[1]]} = {losses[worst]:g} means a Q of "
            f"{1 / (2 * least[worst]):.2g}, and bone has 6 or more: the unit is dB/(MHz^y cm), and 1 dB/cm is 11.5 Np/m"
        )
    # Compression loses cp^2 / Qp - (4/3) cs^2 / Qs.
    needed = 4 / 3 * (speeds[:, 1] / speeds[:, 0]) ** 3 * losses[:, 1]
    if (short := needed - (1 + 1e-9) * losses[:, 0]).max(initial=0) > 0:
        at = short.argmax()
        raise InputError(
            f"with shear_attenuation = {losses[at, 1]:g} and attenuation = {losses[at, 0]:g} the solid would gain "
            f"energy when compressed: raise attenuation above {needed[at]:.3g}, or lower shear_attenuation"
        )
    return power_law.loss_tangent(speeds, losses, material.attenuation_power, material.reference_frequency)


def _is_given(value: float | Field) -> bool:
    return callable(value) or bool(value != 0)


def _sample(name: str, value: Any, points: np.ndarray) -> np.ndarray:
    values = np.asarray(value(points) if callable(value) else value, float)
    if values.shape not in ((), (len(points),)):
        raise InputError(f"{name} must give one value for each of {len(points)} points, not shape {values.shape}")
    return np.broadcast_to(_checked_sign(name, values), len(points))


def _checked_sign(name: str, values: np.ndarray) -> np.ndarray:
    allowed, rule = (values >= 0, "zero or positive,") if "attenuation" in name else (values > 0, "positive")
    bad = ~(np.isfinite(values) & allowed)
    if bad.any():
        found = values[bad].flat[0]
        hint = "; a map needs outside, its value beyond its edge" if found == 0 and values.ndim else ""
        raise InputError(f"{name} must be {rule} and finite, not {found:g}{hint}")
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
