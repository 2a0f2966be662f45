"""The few numbers that a fit through a skull varies, each with a prior round the user's value.

A vector of ``offsets`` holds each one's distance from the user's value, in standard deviations of its prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from patrecon.scanner.scenes.enclosure import fitted_center
from patrecon.setup import Setup
from phantoms.materials import BENCHMARK_FREQUENCY, named_material
from phantoms.pixels import PixelMap
from solvers.scheme.media import Material
from solvers.support.errors import InputError

PROPERTIES_OF = {
    "speeds": ("sound_speed", "shear_speed", "stiffness"),
    "attenuation": ("attenuation", "shear_attenuation"),
    "density": ("density",),
}
SHIFT_PRIOR = 3e-3  # metres
TURN_PRIOR = 3.0  # degrees
_RELATIVE_PRIORS = {"speeds": 0.1, "attenuation": 0.5, "density": 0.15, "sound-speed": 0.02}
_RADIUS_PRIOR = 1e-3  # metres
_START_PRIOR = 1e-6  # seconds
_UNITS = {"speeds": "m/s", "attenuation": "dB/(MHz^y cm)", "density": "kg/m^3"}
_ROUND = 0.02  # of the radius, that sensors may lie off a circle or sphere


@dataclass(frozen=True)
class Parameter:
    """One number. Its value is ``initial + prior * offset``.

    Attributes:
        label: Its name for the user.
        kind: The name under which it is asked for, such as ``"speeds"``.
        key: What it sets: a property of a material, or ``"shift"`` or ``"turn"``.
        axis: Of a shift or a turn. A turn in 2D is about z.
        regions: The numbers of those whose material it belongs to.
        is_factor: Whether it multiplies a map or a matrix.
    """

    label: str
    kind: str
    initial: float
    prior: float
    unit: str
    key: str = ""
    axis: int = 0
    regions: tuple[int, ...] = ()
    is_factor: bool = False

    def value(self, offset: float) -> float:
        return float(self.initial + self.prior * offset)


def pose_parameters(middle: np.ndarray) -> list[Parameter]:
    """Where the skull's ``middle (d,)`` lies, and the turns about it."""
    shifts = [
        Parameter(f"center {'xyz'[axis]}", "position", float(at), SHIFT_PRIOR, "m", "shift", axis)
        for axis, at in enumerate(middle)
    ]
    turns = {"turn": 2} if len(middle) == 2 else {f"turn about {name}": axis for axis, name in enumerate("xyz")}
    return shifts + [
        Parameter(label, "position", 0.0, TURN_PRIOR, "degrees", "turn", axis) for label, axis in turns.items()
    ]


def material_parameters(setup: Setup, kinds: Sequence[str]) -> list[Parameter]:
    """Those of each distinct solid."""
    materials = setup.materials
    return [
        _material_parameter(materials[numbers[0]], numbers, kind, key, "region" if setup.mesh is None else "tag")
        for numbers in _equal_solids(materials)
        for kind, keys in PROPERTIES_OF.items()
        for key in keys
        if kind in kinds and (key in ("stiffness", "density") or materials[numbers[0]].stiffness is None)
        if getattr(materials[numbers[0]], key) is not None
    ]


def scanner_parameters(setup: Setup, kinds: Sequence[str]) -> list[Parameter]:
    """The medium's sound speed, the sensors' radius and the start time, as far as they are among ``kinds``."""
    assert setup.sensors is not None
    found = []
    if "sound-speed" in kinds:
        speed = setup.medium.sound_speed
        if speed is None or callable(speed):
            raise InputError("fitting sound-speed needs one sound_speed in [medium], not a map")
        found.append(Parameter("sound-speed", "sound-speed", speed, _RELATIVE_PRIORS["sound-speed"] * speed, "m/s"))
    if "radius" in kinds:
        positions = setup.sensors.positions[setup.sensors.live]
        radii = np.linalg.norm(positions - fitted_center(positions), axis=1)
        if np.ptp(radii) > _ROUND * radii.mean():
            raise InputError("radius can be fitted only for sensors on a circle or a sphere, or on a part of one")
        found.append(Parameter("radius", "radius", float(radii.mean()), _RADIUS_PRIOR, "m"))
    if "start-time" in kinds:
        found.append(Parameter("start-time", "start-time", setup.acquisition.start_time or 0.0, _START_PRIOR, "s"))
    return found


def _material_parameter(material: Material, numbers: tuple[int, ...], kind: str, key: str, noun: str) -> Parameter:
    label = f"{key} of {noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
    value = getattr(material, key)
    relative = _RELATIVE_PRIORS[kind] * (2 if key == "stiffness" else 1)
    if callable(value) or key == "stiffness":
        return Parameter(f"factor on {label}", kind, 1.0, relative, "", key, regions=numbers, is_factor=True)
    prior = relative * value
    if kind == "attenuation":  # A user who states little loss, or none, may well have that of cortical bone.
        typical = getattr(named_material("cortical-bone"), key)
        typical *= (BENCHMARK_FREQUENCY / 1e6) ** (1 - material.attenuation_power)
        prior = max(prior, typical - value, relative * typical)
    return Parameter(label, kind, float(value), prior, _UNITS[kind], key, regions=numbers)


def _equal_solids(materials: Sequence[Material]) -> list[tuple[int, ...]]:
    """The numbers of the solids, grouped by material."""
    groups: dict[int, tuple[int, ...]] = {}
    for number, material in enumerate(materials):
        if material.is_solid:
            first = next((other for other in groups if _are_equal(materials[other], material)), number)
            groups[first] = (*groups.get(first, ()), number)
    return list(groups.values())


def _are_equal(first: object, second: object) -> bool:
    for kind in (Material, PixelMap):
        if isinstance(first, kind) and isinstance(second, kind):
            return all(_are_equal(getattr(first, item.name), getattr(second, item.name)) for item in fields(kind))
    return first is second or bool(np.array_equal(first, second))  # type: ignore[arg-type]
