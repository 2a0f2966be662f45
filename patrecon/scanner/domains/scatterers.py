"""Where a medium departs from the uniform fluid round its sensors."""

from dataclasses import dataclass, replace

import numpy as np

from patrecon.scanner.domains.anatomy import Anatomy
from patrecon.support.points import grid_points
from phantoms.outlines import dense_outline
from solvers.scheme.media import PROPERTIES, Material

_SAME = 1e-6  # Relative difference under which two values of a property are one.


@dataclass(frozen=True, eq=False)
class Scatterers:
    """Points ``(n, d)`` on every interface and in every material that varies.

    Attributes:
        sensor: ``(1, d)``, the position of one.
        exterior: The fluid at the sensors, if it is the same at all of them.
        fluid_speed: The greatest in any soft tissue or water, in m/s.
        fastest: The greatest in any material.
    """

    anatomy: Anatomy
    points: np.ndarray
    sensor: np.ndarray
    exterior: Material | None
    fluid_speed: float
    fastest: float

    def exterior_in(self, materials: list[Material]) -> Material:
        """The exterior fluid, once the setup's regions have these ``materials``."""
        assert self.exterior is not None
        number = self.anatomy.region_of(self.sensor)[0]
        return _frozen(materials[number], self.sensor) if number < len(materials) else self.exterior

    def in_exterior(self, points: np.ndarray) -> np.ndarray:
        """Whether the medium at each point is the exterior fluid."""
        return _equal(self.anatomy, points, self.exterior)


def find_scatterers(anatomy: Anatomy, bone: np.ndarray, sensors: np.ndarray, spacing: float) -> Scatterers | None:
    """None if the background is air, or a function that may vary anywhere. ``bone (regions,)`` marks the solids."""
    maps = [value for name in PROPERTIES if callable(value := getattr(anatomy.materials[0], name))]
    if anatomy.air[0] or not all(hasattr(value, "bounds") for value in maps):
        return None
    exterior: Material | None = _frozen(anatomy.materials[anatomy.region_of(sensors[:1])[0]], sensors[:1])
    if not _equal(anatomy, sensors, exterior).all():
        exterior = None

    found = [np.zeros((0, sensors.shape[1])), *(dense_outline(shape, spacing) for shape in anatomy.shapes.values())]
    speeds = np.zeros(len(anatomy.materials))
    for number in [0, *anatomy.shapes]:
        material = anatomy.materials[number]
        inside = sensors[:1]
        if not material.is_uniform:
            boxes = [anatomy.shapes[number].bounds()] if number else [value.bounds() for value in maps]
            inside = np.vstack([_lattice(low, high, spacing) for low, high in boxes])
            inside = inside[anatomy.region_of(inside) == number]
            found.append(inside[~_equal(anatomy, inside, exterior)])
        speeds[number] = material.sound_speed_at(inside).max(initial=0)
    fluid_speed = speeds[~bone & ~anatomy.air].max()
    return Scatterers(anatomy, np.vstack(found), sensors[:1], exterior, float(fluid_speed), float(speeds.max()))


def _lattice(low: np.ndarray, high: np.ndarray, spacing: float) -> np.ndarray:
    return grid_points([np.linspace(a, b, 2 + int((b - a) / spacing)) for a, b in zip(low, high, strict=True)])


def _frozen(material: Material, point: np.ndarray) -> Material:
    """The uniform material that has these properties at a point ``(1, d)``."""
    if material.is_solid:
        return material
    sound_speed, density, attenuation = _properties(material, point)[0]
    return replace(material, sound_speed=sound_speed, density=density, attenuation=attenuation)


def _properties(fluid: Material, points: np.ndarray) -> np.ndarray:
    return np.c_[fluid.sound_speed_at(points), fluid.density_at(points), fluid.attenuation_at(points)]


def _equal(anatomy: Anatomy, points: np.ndarray, fluid: Material | None) -> np.ndarray:
    result = np.zeros(len(points), bool)
    if fluid is None or fluid.is_solid:
        return result
    regions = anatomy.region_of(points)
    for number in np.unique(regions):
        material, own = anatomy.materials[number], regions == number
        laws = {(each.attenuation_power, each.reference_frequency) for each in (material, fluid)}
        if not material.is_solid and (len(laws) == 1 or not fluid.is_lossy):
            wanted = _properties(fluid, points[:1])
            result[own] = (np.abs(_properties(material, points[own]) - wanted) <= _SAME * wanted).all(axis=1)
    return result
