"""Hashes by which a resumed run, or another process, tells whether it has the same problem."""

import hashlib
from dataclasses import fields
from typing import Any

import numpy as np

from patrecon.setup import Setup
from patrecon.support.points import box_points
from solvers.scheme.media import Material

# Stored checkpoints hash these fields always. Any other counts only where it differs from its default.
_FIRST_FIELDS = {
    "Acquisition": "sampling_rate samples start_time",
    "Data": "variable axes frame wavelength remove_offset mute_before band hilbert scale dtype shape",
    "Solver": "max_frequency order element_size penalty boundary precision",
    "Material": "sound_speed density shear_speed stiffness",
}


def digest(*parts: object) -> str:
    """A hash of arrays, and of values with an exact ``repr``."""
    result = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            result.update(repr(part.shape).encode() + part.astype(np.float64).tobytes())
        else:
            result.update(repr(part).encode())
    return result.hexdigest()


def setup_digest(setup: Setup, *, exact: bool = False) -> str:
    """A hash of what a setup means. Its text would miss an edited mask or function, and would mind a new comment.

    Arrays count in single precision, since the last bit of an exponential or a sine depends on the processor.
    Checkpoints of version 1 hold the ``exact`` hash.
    """
    sensors, grid = setup.sensors, setup.image
    assert sensors is not None
    pixels = np.zeros((0, setup.dimension)) if grid is None else grid.points
    outlines = [region.shape.outline() for region in setup.regions]
    corners = np.vstack([pixels, sensors.positions])
    box = box_points(corners.min(axis=0), corners.max(axis=0), 256 if setup.dimension == 2 else 48)
    points = np.vstack([pixels, box])
    regions = setup.region_of(points)

    parts = [*vars(sensors).values(), *map(_Record, (setup.acquisition, setup.data, setup.solver))]
    parts += [*(grid.axes if grid else ()), regions, *outlines]
    for number, material in enumerate(setup.materials):
        if len(inside := points[regions == number]):
            parts += _properties(material, inside)
    if setup.mesh is not None:
        parts += [setup.mesh.vertices, setup.mesh.elements]
    parts += [grid and grid.support and grid.support.contains(pixels), setup.initial_pressure(pixels)]
    if not exact:
        parts = [part.astype(np.float32) if isinstance(part, np.ndarray) else part for part in parts]
    return digest(*parts)


def _properties(material: Material, points: np.ndarray) -> list[object]:
    parts: list[object] = [
        material.density_at(points),
        material.sound_speed_at(points),
        material.slowest_speed_at(points),
        material.elasticity_at(points[:: 1 + len(points) // 1000]) if material.is_solid else None,
    ]
    for name, value in _later_fields(material).items():
        parts += [name, np.asarray(value(points) if callable(value) else value)]
    return parts


def _later_fields(record: Any) -> dict[str, Any]:
    first = _FIRST_FIELDS[type(record).__name__].split()
    defaults: dict[str, Any] = {item.name: item.default for item in fields(record) if item.name not in first}
    values = {name: getattr(record, name) for name in defaults}
    return {name: value for name, value in values.items() if not np.array_equal(value, defaults[name])}


class _Record:
    """Stands in for a record, with a ``repr`` that a new field at its default does not change."""

    def __init__(self, record: Any) -> None:
        self._name = type(record).__name__
        self._values = {name: getattr(record, name) for name in _FIRST_FIELDS[self._name].split()}
        for name, value in _later_fields(record).items():
            self._values[name] = digest(value)

    def __repr__(self) -> str:
        return f"{self._name}({', '.join(f'{name}={value!r}' for name, value in self._values.items())})"
