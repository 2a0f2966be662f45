"""Refuse a setup that cannot be meant, before anything is meshed.

Every test compares two of the setup's own quantities, so any consistent units pass and a mixture does not.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from patrecon.setup.air import air_impedance, fluid_at_sensors, in_air, is_air
from patrecon.setup.sensors import Sensors
from patrecon.setup.setup import Setup, in_solid, origin_of
from patrecon.support.points import box_points
from phantoms.pixels import PixelMap
from solvers.scheme.media import PROPERTIES, DefaultDensity, Material
from solvers.support.errors import InputError

_METRES = "lengths are in metres (5 mm is 5e-3)"
_HERTZ = "frequencies are in Hz (5 MHz is 5e6)"
_SECONDS = "times are in seconds (8 microseconds is 8e-6)"
_GAS_SPEED = 0.7  # of a liquid's, at most


def check_simulation(setup: Setup) -> None:
    """Raise InputError if the sensors could not sensibly record the sources."""
    with _naming_file(setup):
        boxes = {f"source {i}": s.bounds() for i, s in enumerate(setup.sources, 1) if hasattr(s, "bounds")}
        scan = _check_scan(setup, boxes)
        for name, box in boxes.items():
            scan.refuse_remote(name, box, 5)
        if boxes and len(boxes) == len(setup.sources):
            gaps = [np.linalg.norm(np.clip(scan.positions, *box) - scan.positions, axis=1) for box in boxes.values()]
            if np.min(gaps) > scan.reach:
                raise scan.too_short("the nearest source", np.min(gaps))
            for source, (name, box) in zip(setup.sources, boxes.items(), strict=True):
                warn_if_in_solid(setup, name, points := _lattice(box), source(points))


def check_reconstruction(setup: Setup) -> None:
    """Raise InputError if the traces could not sensibly give the image. `setup` has been completed by the data."""
    with _naming_file(setup):
        if setup.image is None:
            raise InputError("there are no pixels to reconstruct; add [image] with x, y and pixel")
        box = setup.image.bounds()
        scan = _check_scan(setup, {"the image": box})
        points = _lattice(box)
        if setup.image.support is not None:
            support = setup.image.support.bounds()
            scan.refuse_remote("the image's support", support, 20)
            points = _lattice((np.clip(support[0], *box), np.clip(support[1], *box)))
            points = points[setup.image.support.contains(points)]
            if not len(points):
                raise InputError(f"the support lies outside the image; {_METRES}")
        gaps = np.array([np.linalg.norm(scan.positions - point, axis=1).min() for point in points])
        missed = np.mean(gaps > scan.reach)
        if missed > 0.5:
            raise scan.too_short("the far side of the image", gaps.max())
        if missed > 0.02:
            warnings.warn(f"the recording ends before sound from {missed:.0%} of the image arrives", stacklevel=2)


@dataclass(frozen=True)
class _Scan:
    """The scales of a scan: live sensors, the fluid at them, the scene's diagonal and the last sample's time."""

    positions: np.ndarray
    speed: float
    density: float
    size: float
    duration: float

    @property
    def reach(self) -> float:
        return self.speed * self.duration

    def too_short(self, target: str, distance: float) -> InputError:
        mend = "record more samples, or check sampling_rate and start_time in [acquisition]"
        if distance > 20 * self.reach > 0:
            mend = f"are millimetres typed as metres? {_METRES.capitalize()}, and sound_speed is in m/s"
        return InputError(
            f"the recording is too short: it ends at {self.duration:.3g} s, when sound has travelled "
            f"{self.reach:.3g} m, but {target} is {distance:.3g} m from the sensors; {mend}"
        )

    def refuse_remote(self, name: str, box: tuple[np.ndarray, np.ndarray], factor: float) -> None:
        scale = max(np.ptp(self.positions, axis=0).max(), self.reach)
        distance = np.abs(np.array(box) - self.positions.mean(axis=0)).max()
        if distance > factor * scale:
            raise InputError(
                f"{name} extends {distance:.3g} m from the sensors, but the scan spans {scale:.3g} m; "
                f"are millimetres typed as metres? {_METRES.capitalize()}"
            )

    def refuse_long_waves(self, name: str, frequency: float | None) -> None:
        if frequency and self.speed / frequency > 4 * self.size:
            raise InputError(
                f"{name} is {frequency:g} Hz, a wavelength of {self.speed / frequency:.3g} m in a scanner "
                f"{self.size:.3g} m across; {_HERTZ}"
            )


def _check_scan(setup: Setup, boxes: dict[str, tuple[np.ndarray, np.ndarray]]) -> _Scan:
    """The checks that both jobs share. `boxes` bound where the sound comes from."""
    if setup.sensors is None:
        raise InputError("there are no sensors; add [sensors]")
    positions, times = setup.sensors.positions[setup.sensors.live], setup.acquisition.times
    _check_maps("the medium", setup.medium, positions)
    speed = float(np.median(setup.medium.sound_speed_at(positions)))
    density = float(np.median(setup.medium.density_at(positions)))
    if setup.regions and is_air(setup.medium, air_impedance(setup)):  # The sensors stand in a tank.
        speed, density = fluid_at_sensors(setup)
    size = float(np.linalg.norm(np.ptp(np.vstack([positions, *boxes.values()]), axis=0)))
    if times[-1] <= 0:
        raise InputError(f"[acquisition] start_time = {times[0]:g} ends the recording before the pulse; {_SECONDS}")
    scan = _Scan(positions, speed, density, size if boxes else max(size, speed * times[-1] / 4), times[-1])
    _check_timing(setup, scan)
    _check_frequencies_and_sizes(setup, setup.sensors, scan)
    _check_materials(setup, scan)
    _check_sensors_in_fluid(setup, setup.sensors)
    if setup.mesh is None and setup.solver.boundary in ("free", "rigid"):
        warnings.warn(
            f"the {setup.solver.boundary} wall lies just beyond the sensors, and moves with the element size: to place "
            "it yourself, give a [mesh]",
            stacklevel=4,
        )
    return scan


def _check_timing(setup: Setup, scan: _Scan) -> None:
    rate, start = setup.acquisition.sampling_rate, setup.acquisition.start_time or 0
    if rate and scan.speed / rate > scan.size / 4:
        raise InputError(
            f"at [acquisition] sampling_rate = {rate:g}, sound travels {scan.speed / rate:.3g} m between samples "
            f"in a scanner {scan.size:.3g} m across; {_HERTZ}"
        )
    if scan.speed * start > 10 * scan.size:
        raise InputError(f"[acquisition] start_time = {start:g} is long after the sound has left; {_SECONDS}")
    if scan.reach > 100 * scan.size:
        warnings.warn(
            f"sound crosses the scanner {scan.reach / scan.size:.0f} times during the recording; {_HERTZ}", stacklevel=4
        )


def _check_frequencies_and_sizes(setup: Setup, sensors: Sensors, scan: _Scan) -> None:
    scan.refuse_long_waves("[solver] max_frequency", setup.solver.max_frequency)
    scan.refuse_long_waves("[sensors] center_frequency", sensors.center_frequency)
    if sensors.frequency_response is not None:
        scan.refuse_long_waves("the top of [sensors] frequency_response", sensors.frequency_response[-1, 0])
    for name, length in (("[sensors] width", sensors.width), ("[solver] element_size", setup.solver.element_size)):
        if length and length > scan.size / 2:
            raise InputError(f"{name} = {length:g} is too large for a scanner {scan.size:.3g} m across; {_METRES}")


def _check_materials(setup: Setup, scan: _Scan) -> None:
    places = {0: ("the medium", scan.positions)}
    for number, region in enumerate(setup.regions, 1):
        scan.refuse_remote(f"region {number}", box := region.shape.bounds(), 20)
        points = _lattice(box)
        inside = points[region.shape.contains(points)]
        places[number] = f"region {number}", inside if len(inside) else np.mean(box, axis=0)[None]
    if (mesh := setup.mesh) is not None:
        scan.refuse_remote("the mesh", (mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)), 20)
        places |= {tag: (f"mesh tag {tag}", mesh.centroids[mesh.regions == tag]) for tag in setup.mesh_materials}
    given = dict(enumerate((region.material for region in setup.regions), 1)) | dict(setup.mesh_materials)
    for number, own_material in given.items():
        if own_material and own_material.is_solid and isinstance(own_material.density, DefaultDensity):
            warnings.warn(f"{places[number][0]} is a solid with no density; using the medium's", stacklevel=4)
    materials = setup.materials
    for number, (name, points) in places.items():
        _check_maps(name, materials[number], points)
        _check_units(name, materials[number], points, scan)


def _check_maps(name: str, material: Material, points: np.ndarray) -> None:
    """Refuse a map that is needed at points beyond its edge, where it has no usable value."""
    for key in PROPERTIES:
        given = getattr(material, key)
        unusable = isinstance(given, PixelMap) and given.outside == 0 and "attenuation" not in key
        if unusable and not given.grid.covers(given.grid.indices(points)).all():
            raise InputError(f"the map of {key} in {name} is 0 beyond its edge: give it outside, the value there")


def _check_units(name: str, material: Material, points: np.ndarray, scan: _Scan) -> None:
    speeds = {"sound_speed": material.sound_speed_at(points), "shear_speed": material.slowest_speed_at(points)}
    for key, values in speeds.items():
        if not 0.01 < (speed := np.median(values)) / scan.speed < 100:
            raise InputError(f"{key} is {speed:g} in {name}, against {scan.speed:g} in the medium; give both in m/s")
    density = np.median(material.density_at(points))
    lighter = density < scan.density
    # A liquid in g/cm^3 is as light as a gas, but a gas is slow too.
    speed_ratio = np.median(speeds["sound_speed"]) / scan.speed
    is_gas = not material.is_solid and (speed_ratio if lighter else 1 / speed_ratio) < _GAS_SPEED
    if not 0.01 < density / scan.density < 100 and not is_gas:
        message = f"density is {density:g} in {name}, against {scan.density:g} in the medium; give both in kg/m^3"
        if material.is_solid and lighter:
            raise InputError(message)
        warnings.warn(message, stacklevel=5)


def _check_sensors_in_fluid(setup: Setup, sensors: Sensors) -> None:
    positions = sensors.positions[sensors.live]
    _refuse_sensors(sensors, in_solid(setup, positions), "in a solid", "move them into fluid, or list them in dead")
    if setup.mesh is not None:
        outside = setup.mesh.locate(positions)[0] < 0
        _refuse_sensors(sensors, outside, "outside the mesh", "extend the mesh, or check its unit")


def _refuse_sensors(sensors: Sensors, wrong: np.ndarray, where: str, mend: str) -> None:
    if wrong.any():
        first = sensors.live[wrong.argmax()]
        position = ", ".join(f"{coordinate:.4g}" for coordinate in sensors.positions[first])
        others = f", and so are {wrong.sum() - 1} more" if wrong.sum() > 1 else ""
        raise InputError(f"sensor {first} at ({position}) m is {where}{others}; {mend}")


def warn_if_in_solid(setup: Setup, name: str, points: np.ndarray, pressure: np.ndarray) -> None:
    """Warn if much of an initial pressure, sampled evenly at points ``(n, d)``, lies where it is left out."""
    strength = np.abs(pressure)
    for place, test in (("a solid", in_solid), ("air", in_air)):
        if (lost := strength[test(setup, points)].sum()) > 0.05 * strength.sum():
            warnings.warn(
                f"{lost / strength.sum():.0%} of {name} lies in {place}, where initial pressure is left out",
                stacklevel=3,
            )


def _lattice(box: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """About a thousand points ``(n, d)`` that fill a box."""
    return box_points(*box, 31 if len(box[0]) == 2 else 11)


@contextmanager
def _naming_file(setup: Setup) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if (origin := origin_of(setup)) is None:
            raise
        raise InputError(f"{origin.path}: {error}") from None
