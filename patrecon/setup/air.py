"""Air: any fluid so light that it reflects nearly all the sound that reaches it, and so acts as a free surface."""

import warnings

import numpy as np

from patrecon.setup.setup import Setup
from phantoms.pixels import PixelMap
from solvers.scheme.media import Material

_IMPEDANCE_RATIO = 0.005  # Such a fluid reflects 99% of the pressure. Air against water is 0.0003.


def fluid_at_sensors(setup: Setup) -> tuple[float, float]:
    """The sound speed and density at the live sensor whose fluid has the greatest impedance."""
    if setup.sensors is None:
        points = np.zeros((1, setup.dimension))
        regions = np.zeros(1, int)
    else:
        points = setup.sensors.positions[setup.sensors.live]
        regions = setup.region_of(points)
    found = []
    for number in np.unique(regions):
        material = setup.materials[number]
        fluid, at = setup.medium if material.is_solid else material, points[regions == number]
        found.append(np.c_[fluid.sound_speed_at(at), fluid.density_at(at)])
    pairs = np.concatenate(found)
    speed, density = pairs[pairs.prod(axis=1).argmax()].tolist()
    return speed, density


def air_impedance(setup: Setup) -> float:
    """The impedance below which a fluid counts as air. If every sensor is in air, then nothing does."""
    return _IMPEDANCE_RATIO * float(np.prod(fluid_at_sensors(setup)))


def is_air(material: Material, impedance: float) -> bool:
    """Whether a material is a fluid of constant speed and density, whose product is below ``impedance``."""
    speed, density = material.sound_speed, material.density
    if material.is_solid or speed is None or callable(speed) or callable(density):
        return False
    return speed * density < impedance


def in_air(setup: Setup, points: np.ndarray) -> np.ndarray:
    """Whether each of the points ``(n, d)`` lies in air, be it a region's or a map's."""
    result, impedance, materials = np.zeros(len(points), bool), air_impedance(setup), setup.materials
    if not any(is_air(material, impedance) or _has_density_map(material) for material in materials):
        return result
    regions = setup.region_of(points)
    for number, material in enumerate(materials):
        own = regions == number
        if _has_density_map(material) and setup.mesh is None:
            result[own] = (
                _nearest(material.sound_speed, points[own]) * _nearest(material.density, points[own]) < impedance
            )
        else:
            result[own] = is_air(material, impedance)
    return result


def warn_of_sensors_in_air(setup: Setup) -> None:
    """Warn of live sensors that lie in air, where they hear nothing."""
    assert setup.sensors is not None
    live = setup.sensors.live
    if len(deaf := live[in_air(setup, setup.sensors.positions[live])]):
        others = f", as do {len(deaf) - 1} more" if len(deaf) > 1 else ""
        warnings.warn(
            f"sensor {deaf[0]} lies in air{others}, where the pressure is taken as zero: move them into the liquid, "
            "or list them in dead",
            stacklevel=2,
        )


def _has_density_map(material: Material) -> bool:
    return isinstance(material.density, PixelMap) and material.stiffness is None


def _nearest(value: object, points: np.ndarray) -> np.ndarray:
    """A property at points. A map gives its nearest pixel, as interpolation would move the edge of air."""
    if not isinstance(value, PixelMap):
        return np.asarray(value(points) if callable(value) else value, float)
    indices = value.grid.indices(points)
    covered = value.grid.covers(indices)
    result = np.full(len(points), value.outside)
    result[covered] = value.values[tuple(np.floor(indices[covered] + 0.5).astype(int).T)]
    return result
