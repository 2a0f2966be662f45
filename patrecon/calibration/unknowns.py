"""From a vector of offsets to the setup that it stands for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from patrecon.calibration.body import Body
from patrecon.calibration.parameters import Parameter, material_parameters, pose_parameters, scanner_parameters
from patrecon.scanner.scenes.enclosure import fitted_center
from patrecon.setup import Sensors, Setup
from patrecon.setup_file.rewriting import Edits
from phantoms.pose import Pose
from phantoms.variation import inverse, moved_region, scaled
from solvers.scheme.media import Material

# The change over which the traces are close to linear in a parameter.
_LINEAR_PATH = 1 / 12  # of the shortest wavelength
_LINEAR_OFFSETS = {"speeds": 0.4, "attenuation": 0.8, "density": 0.8}
_FARTHEST = 4.0  # standard deviations of a material's prior
_SHEAR_RATIO = 0.8  # the most that a fit makes of shear_speed / sound_speed
_MARGIN = 0.99


class Unknowns:
    """The parameters that the names in ``kinds`` ask for, in a setup that has a solid.

    Attributes:
        parameters: Those that are varied.
        symmetries: The turns that are not, as they change nothing.
    """

    def __init__(self, setup: Setup, kinds: Sequence[str]) -> None:
        assert setup.sensors is not None
        self.setup = setup
        self.body = Body(setup)
        self._sensors = setup.sensors
        self._positions = setup.sensors.positions[setup.sensors.live]
        pose = pose_parameters(self.body.middle) if "position" in kinds else []
        self.symmetries = [item for item in pose if item.key == "turn" and self.body.is_symmetric(item.axis)]
        self.parameters = [item for item in pose if item not in self.symmetries]
        self.parameters += scanner_parameters(setup, kinds) + material_parameters(setup, kinds)

    def __len__(self) -> int:
        return len(self.parameters)

    def motion(self, offsets: np.ndarray) -> Pose:
        """Of the regions, from where the user put them."""
        parts = {"shift": np.zeros(self.setup.dimension), "turn": np.zeros(3)}
        for parameter, offset in zip(self.parameters, offsets, strict=True):
            if parameter.kind == "position":
                parts[parameter.key][parameter.axis] = parameter.prior * offset
        return self.body.motion(**parts)

    def fitted(self, offsets: np.ndarray) -> Setup:
        """The setup with these values."""
        setup, motion = self._unmoved(offsets), self.motion(offsets)
        if not _moves(motion):
            return setup
        return replace(setup, regions=[moved_region(region, motion) for region in setup.regions])

    def edits(self, offsets: np.ndarray) -> Edits:
        """What turns the regions of the setup's file into those of `fitted`."""
        values: dict[int, dict[str, float]] = {}
        factors: dict[int, dict[str, float]] = {}
        for item, offset in zip(self.parameters, offsets, strict=True):
            for number in item.regions if offset else ():
                (factors if item.is_factor else values).setdefault(number, {})[item.key] = _amount(item, offset)
        motion = self.motion(offsets)
        return Edits(motion if _moves(motion) else None, values, factors)

    def seen_from_skull(self, offsets: np.ndarray) -> tuple[Setup, Pose]:
        """The same scan with the regions left in place: its setup, with the sensors moved, and the pixels' pose."""
        setup, pose = self._unmoved(offsets), inverse(self.motion(offsets))
        sensors = setup.sensors
        assert sensors is not None
        facing = None if sensors.facing is None else sensors.facing @ pose.rotation.T
        return replace(setup, sensors=replace(sensors, positions=pose(sensors.positions), facing=facing)), pose

    def travel(self, offsets: np.ndarray, others: np.ndarray) -> float:
        """How far, in metres, a sensor moves past the skull between two vectors of offsets."""
        first, second = (inverse(self.motion(each))(self._scaled_sensors(each).positions) for each in (offsets, others))
        return float(np.linalg.norm(first - second, axis=1).max())

    def linear_ranges(self, frequency: float) -> np.ndarray:
        """The change in each offset over which traces up to this frequency are close to linear in it."""
        speed = float(np.median(self.setup.medium.sound_speed_at(self._positions)))
        distance = float(np.linalg.norm(self._positions - self.body.middle, axis=1).mean())
        metres_per_unit = {
            "shift": 1.0,
            "turn": np.radians(self.body.radius) / 2,  # Most of a turn slides the bone along itself.
            "sound-speed": distance / speed,
            "radius": 0.5,
            "start-time": speed / 2,
        }
        path = _LINEAR_PATH * speed / frequency
        return np.array(
            [
                _LINEAR_OFFSETS[item.kind]
                if item.regions
                else path / (item.prior * metres_per_unit[item.key or item.kind])
                for item in self.parameters
            ]
        )

    def directions(self, *, tied: bool) -> np.ndarray:
        """``(parameters, n)``, the changes of the offsets that a fit combines. ``tied`` joins each kind of material."""
        names = [item.kind if tied and item.regions else item.label for item in self.parameters]
        return np.array([[name == column for column in dict.fromkeys(names)] for name in names], float)

    def feasible(self, offsets: np.ndarray) -> np.ndarray:
        """Offsets near these at which each solid is stable, and loses energy in compression as well as in shear."""
        offsets = offsets.copy()
        for index, item in enumerate(self.parameters):
            if item.regions:
                least = -item.initial / item.prior * (_MARGIN if item.is_factor else 1)
                offsets[index] = np.clip(offsets[index], max(least, -_FARTHEST), _FARTHEST)
        for numbers in {item.regions for item in self.parameters if item.regions}:
            self._limit_shear(offsets, numbers)
        return offsets

    def _limit_shear(self, offsets: np.ndarray, numbers: tuple[int, ...]) -> None:
        material = self.setup.materials[numbers[0]]
        points = self.body.middle[None] if material.is_uniform else self.body.points_in(numbers)
        if material.stiffness is not None or not len(points):
            return
        indices = {item.key: index for index, item in enumerate(self.parameters) if item.regions == numbers}

        def sampled(key: str) -> np.ndarray:
            value = getattr(material, key)
            if key in indices:
                value = _property(value, self.parameters[indices[key]], offsets[indices[key]])
            return np.broadcast_to(value(points) if callable(value) else value, len(points))

        def lower(key: str, excess: float) -> None:
            if excess > 1 and key in indices:
                item = self.parameters[indices[key]]
                offsets[indices[key]] = (item.value(offsets[indices[key]]) / excess - item.initial) / item.prior

        stated = material.slowest_speed_at(points) / material.sound_speed_at(points)
        lower("shear_speed", (sampled("shear_speed") / sampled("sound_speed")).max() / max(_SHEAR_RATIO, stated.max()))
        needed = 4 / 3 * (sampled("shear_speed") / sampled("sound_speed")) ** 3 * sampled("shear_attenuation")
        lower("shear_attenuation", (needed / np.maximum(_MARGIN * sampled("attenuation"), 1e-30)).max())

    def _unmoved(self, offsets: np.ndarray) -> Setup:
        setup = self.setup
        values = {
            item.kind: item.value(offset) for item, offset in zip(self.parameters, offsets, strict=True) if offset
        }
        materials = self._materials(offsets)
        if "sound-speed" in values:
            setup = replace(setup, medium=replace(setup.medium, sound_speed=values["sound-speed"]))
        if "start-time" in values:
            setup = replace(setup, acquisition=replace(setup.acquisition, start_time=values["start-time"]))
        if setup.mesh is not None:
            setup = replace(setup, mesh_materials={**setup.mesh_materials, **materials})
        regions = [
            replace(region, material=materials.get(number, region.material))
            for number, region in enumerate(setup.regions, 1)
        ]
        return replace(setup, regions=regions, sensors=self._scaled_sensors(offsets))

    def _materials(self, offsets: np.ndarray) -> dict[int, Material]:
        """The solids that these offsets change, by region number."""
        given = self.setup.materials
        changes: dict[int, dict[str, object]] = {}
        for item, offset in zip(self.parameters, offsets, strict=True):
            for number in item.regions if offset else ():
                changes.setdefault(number, {})[item.key] = _property(getattr(given[number], item.key), item, offset)
        return {number: replace(given[number], **values) for number, values in changes.items()}  # type: ignore[arg-type]

    def _scaled_sensors(self, offsets: np.ndarray) -> Sensors:
        for item, offset in zip(self.parameters, offsets, strict=True):
            if item.kind == "radius" and offset:
                center = fitted_center(self._positions)
                positions = center + (self._sensors.positions - center) * item.value(offset) / item.initial
                return replace(self._sensors, positions=positions)
        return self._sensors


def _moves(motion: Pose) -> bool:
    return motion.is_turned or bool(motion.shift.any())


def _amount(parameter: Parameter, offset: float) -> float:
    """A material's value, which rounding must not leave just beside zero."""
    value = parameter.value(offset)
    return value if value > 1e-12 * parameter.prior else 0.0


def _property(given: object, parameter: Parameter, offset: float) -> object:
    return scaled(given, _amount(parameter, offset)) if parameter.is_factor else _amount(parameter, offset)
