"""The constants of a uniform, isotropic material: the only kind that has closed-form waves."""

from dataclasses import dataclass, fields

from solvers.scheme.media import Material
from solvers.support.errors import InputError


@dataclass(frozen=True)
class Constants:
    """Wave speeds (m/s) and density (kg/m^3), with the Lame parameters (Pa) that follow from them."""

    sound_speed: float
    shear_speed: float
    density: float

    @property
    def mu(self) -> float:
        return self.density * self.shear_speed**2

    @property
    def lam(self) -> float:
        return self.density * self.sound_speed**2 - 2 * self.mu


def constants_of(material: Material, name: str, *, solid: bool, lossy: bool = False) -> Constants:
    """Read the numbers in `material`, which the caller knows as the argument `name`."""
    if material.stiffness is not None or not material.is_uniform:
        raise InputError(
            f"{name}: an exact solution needs a uniform, isotropic material; "
            "give sound_speed, shear_speed and density as numbers, and no stiffness"
        )
    if material.is_lossy and not lossy:
        raise InputError(f"{name}: this exact solution takes no attenuation")
    if material.is_solid != solid:
        mend = "give it a positive shear_speed" if solid else "leave out its shear_speed"
        raise InputError(f"{name} must be a {'solid' if solid else 'fluid'}: {mend}")
    return Constants(**{item.name: float(getattr(material, item.name)) for item in fields(Constants)})
