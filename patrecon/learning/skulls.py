"""Random poses and materials of a setup's skull, and F for each of them on one mesh.

The regions stay in place, and the sensors and the pixels move the other way.
"""

from dataclasses import dataclass, replace

import numpy as np

from patrecon.calibration.body import Body
from patrecon.scanner.operators import Operators
from patrecon.scanner.scenes.scene import Scene
from patrecon.setup.air import in_air
from patrecon.setup.setup import in_solid
from phantoms.pose import Pose
from phantoms.variation import inverse, scaled_material
from solvers.scheme.media import Material
from solvers.support.errors import InputError
from solvers.support.validation import require_finite

_FACTORS = ("speeds", "density", "attenuation")
_MOST = {"turn": 180.0, "speeds": 0.25, "density": 0.9, "attenuation": 0.9}  # The mesh suits the setup's own speeds.

Draw = dict[str, np.ndarray]  # For each field of `Ranges`, one skull's value.


@dataclass(frozen=True, kw_only=True)
class Ranges:
    """How far a skull may lie from the setup's, in metres and degrees, and by what fraction its solids may differ."""

    shift: float
    turn: float
    speeds: float
    density: float
    attenuation: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if require_finite(name, value) < 0:
                raise InputError(f"{name} must be zero or more, not {value:g}")
            if value > _MOST.get(name, np.inf):
                unit = "degrees" if name == "turn" else "as a fraction (5% is 0.05)"
                raise InputError(f"{name} must be at most {_MOST[name]:g} {unit}, not {value:g}")


class Skulls:
    """The variants of a scene. One without a solid has only itself.

    Attributes:
        pivot: ``(d,)``, about which the skull is turned before it is shifted.
    """

    def __init__(self, scene: Scene, ranges: Ranges) -> None:
        setup = scene.setup
        self._body = Body(setup) if any(material.is_solid for material in setup.materials) else None
        self._ranges = ranges if self._body else Ranges(**dict.fromkeys(vars(ranges), 0.0))
        self.pivot = self._body.middle if self._body else np.zeros(setup.dimension)
        lever = np.linalg.norm(np.vstack([scene.positions, scene.pixels]) - self.pivot, axis=1).max()
        if self._ranges.shift > lever:
            raise InputError(f"shift = {ranges.shift:g} is more than the size of the scanner; give it in metres")
        clearance = self._ranges.shift + 2 * lever * np.sin(np.radians(self._ranges.turn) / 2)
        if clearance and setup.mesh is None and setup.solver.boundary in ("free", "rigid"):
            raise InputError(f"a {setup.solver.boundary} boundary would move with the skull: set shift and turn to 0")
        self._scene = scene
        self._operators = Operators(replace(scene, clearance=float(clearance)))

    def draw(self, random: np.random.Generator) -> Draw:
        """Uniform within the ranges. ``turn`` is an angle in 2D, and a rotation vector in 3D."""
        dimension = len(self.pivot)
        shift = self._ranges.shift * _in_ball(dimension, random)
        turn = self._ranges.turn * _in_ball(1 if dimension == 2 else 3, random).squeeze()
        factors = {name: np.array(1 + getattr(self._ranges, name) * random.uniform(-1, 1)) for name in _FACTORS}
        return {"shift": shift, "turn": turn, **factors}

    def check(self, draw: Draw) -> None:
        """Refuse a pose at which the sensors could not record."""
        setup = self._scene.setup
        before = self._scene.positions
        after = self._seen_from_skull(draw)(before)
        if np.array_equal(before, after):
            return
        if (in_solid(setup, after) | in_air(setup, after)).any():
            raise InputError("the skull can move so far that a sensor lies in bone or air: lower shift or turn")
        if setup.mesh is not None and (setup.mesh.locate(after)[0] < 0).any():
            raise InputError("the mesh moves with the skull, and so can leave a sensor outside: lower shift or turn")

    def operators(self, draw: Draw) -> Operators:
        """Of the scanner with this skull."""
        if self._body is None:
            return self._operators
        setup, sensors = self._scene.setup, self._scene.sensors
        pose = self._seen_from_skull(draw)
        facing = None if sensors.facing is None else sensors.facing @ pose.rotation.T
        materials = [_scaled(material, draw) if material.is_solid else None for material in setup.materials]
        regions = [
            replace(region, material=materials[number] or region.material)
            for number, region in enumerate(setup.regions, 1)
        ]
        varied = replace(
            setup,
            sensors=replace(sensors, positions=pose(sensors.positions), facing=facing),
            regions=regions,
            mesh_materials={tag: materials[tag] or material for tag, material in setup.mesh_materials.items()},
        )
        return self._operators.varied(varied, pose)

    def _seen_from_skull(self, draw: Draw) -> Pose:
        if self._body is None:
            return Pose(np.eye(len(self.pivot)), np.zeros_like(self.pivot))
        turn = draw["turn"] if draw["turn"].ndim else draw["turn"] * np.array([0, 0, 1])
        return inverse(self._body.motion(draw["shift"], turn))


def _scaled(solid: Material, draw: Draw) -> Material:
    """Pressure and shear waves share each factor, so a stable solid stays stable."""
    speeds, density, attenuation = (float(draw[name]) for name in _FACTORS)
    if solid.stiffness is not None:
        return scaled_material(solid, stiffness=density * speeds**2, density=density)
    return scaled_material(
        solid,
        sound_speed=speeds,
        shear_speed=speeds,
        density=density,
        attenuation=attenuation,
        shear_attenuation=attenuation,
    )


def _in_ball(dimension: int, random: np.random.Generator) -> np.ndarray:
    direction = random.normal(size=dimension)
    return direction / np.linalg.norm(direction) * random.uniform() ** (1 / dimension)
