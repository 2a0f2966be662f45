"""What a mesh must follow: a setup's regions, the sharp edges of its maps, and which of them are air."""

import logging
import warnings
from dataclasses import dataclass, replace

import numpy as np

from patrecon.setup import Setup
from patrecon.setup.air import air_impedance, fluid_at_sensors, is_air
from phantoms.meshing import make_mesh
from phantoms.pixels import PixelMap
from phantoms.shape import Region, Shape
from solvers.geometry.mesh import Mesh
from solvers.scheme.media import Material


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Regions keep the numbers that they have in the setup. Those cut out of maps are numbered after them.

    Attributes:
        materials: One for each region number.
        shapes: The shape of each region number but 0, in the order of painting. Empty for a mesh made elsewhere.
        air: ``(regions,)``, whether each is air, which gets no elements.
    """

    materials: list[Material]
    shapes: dict[int, Shape]
    air: np.ndarray

    @classmethod
    def of(cls, setup: Setup, materials: list[Material], max_frequency: float) -> "Anatomy":
        """The anatomy of a setup, with the ``materials`` of one model, for waves up to ``max_frequency``."""
        materials, shapes, impedance = list(materials), {}, air_impedance(setup)
        for number in range(len(materials)):
            if setup.mesh is not None:
                _warn_of_air_in_map(materials[number], setup)
                continue
            if number:
                shapes[number] = setup.regions[number - 1].shape
            materials[number], pieces = _cut(setup, number, materials[number], max_frequency)
            for piece in pieces:
                assert piece.material is not None
                shapes[len(materials)] = piece.shape
                materials.append(piece.material)
        return cls(materials, shapes, np.array([is_air(material, impedance) for material in materials]))

    def region_of(self, points: np.ndarray) -> np.ndarray:
        """The region number ``(n,)`` at points ``(n, d)``."""
        numbers = np.zeros(len(points), int)
        for number, shape in self.shapes.items():
            numbers[shape.contains(points)] = number
        return numbers

    def without(self, numbers: list[int]) -> "Anatomy":
        """This anatomy with some regions left unpainted."""
        return replace(self, shapes={number: shape for number, shape in self.shapes.items() if number not in numbers})

    def mesh(self, domain: Shape, sizes: np.ndarray, *, order: int, rim: int) -> Mesh:
        """`make_mesh` of these regions, air included, with edges of ``sizes (regions,)``."""
        numbers = np.array([0, *self.shapes])
        mesh = make_mesh(domain, list(self.shapes.values()), sizes[numbers].tolist(), order=order, rim=rim)
        return replace(mesh, regions=numbers[mesh.regions])


def _cut(setup: Setup, number: int, material: Material, max_frequency: float) -> tuple[Material, list[Region]]:
    """What is left of a region's material once its maps are cut at their sharp edges, and the pieces cut off."""
    values = material.density, material.sound_speed, material.shear_speed
    if not (maps := [value for value in values if isinstance(value, PixelMap)]):
        return material, []
    from phantoms.maps.pieces import cut_at_edges

    outline = setup.regions[number - 1].shape.outline() if number else None
    bounded = outline is not None and all(_covers(picture, outline) for picture in maps)
    if not bounded and not all(picture.outside for picture in maps):
        return material, []  # The material refuses these maps when it is sampled.
    speed = fluid_at_sensors(setup)[0]
    material, pieces = cut_at_edges(
        material,
        (lambda points: setup.region_of(points) == number) if setup.regions else None,
        bounded=bounded,
        wavelength=speed / max_frequency,
        air=Material(sound_speed=speed, density=0.999 * air_impedance(setup) / speed),
    )
    if pieces:
        name = f"region {number}" if number else "the medium"
        logging.getLogger("patrecon").info(
            "The maps of %s have sharp edges: meshing %d more region(s)", name, len(pieces)
        )
    return material, pieces


def _covers(picture: PixelMap, points: np.ndarray) -> bool:
    indices = picture.grid.indices(points)
    return bool(((indices > -1) & (indices < picture.values.shape)).all())


def _warn_of_air_in_map(material: Material, setup: Setup) -> None:
    if isinstance(material.density, PixelMap) and material.density.values.min() < 0.01 * fluid_at_sensors(setup)[1]:
        warnings.warn(
            "a map of density holds air, which a mesh made elsewhere does not follow, so solves may be very slow and "
            "wrong: give the air a tag and a material of its own",
            stacklevel=2,
        )
